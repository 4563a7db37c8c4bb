"""The description of a core: its ports, buffers, store and registers, resolved from the spec."""
