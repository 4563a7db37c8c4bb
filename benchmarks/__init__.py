"""Benchmarks, by subject. Run one from the checkout: `python -m benchmarks.SUBJECT.NAME`."""
