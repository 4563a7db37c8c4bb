"""A datapath as data: its graph of operations, its pipeline schedule and its coefficient tables."""
