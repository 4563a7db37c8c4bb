"""Choosing a core's shape for a link: its FFT size, its fold and its taps a bin."""
