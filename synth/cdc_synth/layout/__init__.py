"""The placed flow: a placement of the timed flow's netlist, and the wires that it gives."""
