"""From Amaranth to one file of Verilog."""
