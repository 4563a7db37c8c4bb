"""A capture through the float filter, the model or the Verilog."""
