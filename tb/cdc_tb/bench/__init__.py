"""The cocotb bench: drivers for the core's ports, and checkers of its pins."""
