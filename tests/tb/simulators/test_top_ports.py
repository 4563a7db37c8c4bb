"""Verilog whose top module has other ports than the build's is refused, by their names."""

import pytest

import cdcgen
from cdc_tb.simulators.engine import RtlStream

PORTS = (
    "input clk, input rst, input [47:0] s_axis_tdata, input s_axis_tvalid, input [1:0] bank, "
    "output [63:0] m_axis_tdata, output m_axis_tvalid, output overflow"
)
CASES = [
    ("clk, input rst", "clock, input reset", "lacks the ports clk, rst; .* are clock, reset"),
    (", output overflow", "", "module cdc lacks the port overflow$"),
    ("[47:0]", "[46:0]", "s_axis_tdata .* is a 47-bit input, and the build has a 48-bit input"),
    ("output overflow", "input overflow", "overflow .* is a 1-bit input"),
]


@pytest.mark.parametrize(("old", "new", "cause"), CASES)
def test_verify_names_the_ports(small, tmp_path, old, new, cause):
    (tmp_path / "top.v").write_text(f"module cdc({PORTS.replace(old, new)}); endmodule\n")
    with pytest.raises(cdcgen.CdcError, match=cause):
        cdcgen.verify(small("plain"), verilog=[tmp_path / "top.v"])


@pytest.mark.parametrize(
    ("simulator", "old", "new", "cause"),
    [*(("verilator", *case) for case in CASES), ("icarus", *CASES[2])],
)
def test_the_engine_names_the_ports(edited, simulator, old, new, cause):
    build = edited("plain", lambda *_: f"module cdc({PORTS.replace(old, new)}); endmodule\n")
    with pytest.raises(cdcgen.CdcError, match=cause):
        RtlStream(build, simulator=simulator)
