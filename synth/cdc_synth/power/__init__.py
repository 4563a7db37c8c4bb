"""Switching activity and energy of a netlist of standard cells."""
