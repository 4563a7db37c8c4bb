"""Circuits of single bits, and the methods that prove a bit of one to be always 0."""
