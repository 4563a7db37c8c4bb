"""The datapath graph as Amaranth hardware, and its export as a build directory."""
