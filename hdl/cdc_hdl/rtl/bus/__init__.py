"""What firmware reaches: the AXI4-Lite port, the coefficient store and the monitor."""
