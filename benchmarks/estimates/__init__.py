"""Fitting and checking the estimates of noise, area and energy."""
