"""The blocks that firmware accesses: the AXI4-Lite port, the coefficient store and the monitor."""
