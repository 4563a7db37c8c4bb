"""The searches for what a spec leaves open: wordlengths, pipelining and shape."""
