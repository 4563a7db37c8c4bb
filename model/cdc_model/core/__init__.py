"""The description of a core: all that surrounds its graph, resolved once from the spec."""
