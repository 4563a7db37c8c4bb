"""Planted faults, and which of them `verify` and `prove` catch."""
