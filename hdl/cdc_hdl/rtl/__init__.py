"""A graph as Amaranth hardware, with its stores and its bus."""
