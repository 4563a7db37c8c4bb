"""Blind estimates and the reference receiver, on seeded captures."""
