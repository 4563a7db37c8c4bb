"""From a spec with all its wordlengths set to a graph."""
