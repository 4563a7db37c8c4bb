"""A core in standard cells: the flows that make its netlist, and its timing."""
