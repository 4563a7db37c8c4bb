"""From a file's arrays to complex samples with a sample rate."""
