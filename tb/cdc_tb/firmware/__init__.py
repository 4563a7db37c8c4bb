"""A build's C firmware, compiled for this machine and run against the model or the Verilog."""
