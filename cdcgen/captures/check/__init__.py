"""Checks and blind estimates of a capture's level, sample rate and dispersion."""
