"""A datapath as data, and the bit-accurate model that executes it."""
