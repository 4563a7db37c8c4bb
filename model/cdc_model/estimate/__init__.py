"""Noise, area and energy, estimated from a core without simulation or synthesis."""
