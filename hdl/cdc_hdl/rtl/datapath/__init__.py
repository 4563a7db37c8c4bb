"""The graph's stages as hardware, and the pipeline that joins them."""
