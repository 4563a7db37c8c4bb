"""Proving a core's Verilog equal to its model. docs/proof.md gives the argument.

prover.py lists the parts of a core, and proves each with the folders below it:

    control/    modules with state, against references, for every clock after a reset
    datapath/   kernels and ROMs, against graph.json and the tables, for every input
    reading/    from the Verilog's text to bits of a circuit
    logic/      that circuit, and the methods that settle a question about it

Nothing here shares code with the lowering in `cdc_hdl.rtl`, or a fault there would be on both sides
of the comparison.
"""
