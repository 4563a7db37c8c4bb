"""Proving a core's Verilog equal to its model. docs/proof.md gives the argument.

Nothing here shares code with the lowering in `cdc_hdl.rtl`, or a fault there would be on both sides
of the comparison.
"""
