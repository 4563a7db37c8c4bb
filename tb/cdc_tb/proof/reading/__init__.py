"""From the text of the Verilog to bits of a circuit, refusing all that could be misread."""
