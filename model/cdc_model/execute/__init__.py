"""The bit-accurate model, which executes a graph."""
