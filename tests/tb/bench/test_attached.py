"""The scoreboard and drivers on a core inside a user's own top level."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from cocotb_tools.runner import get_results, get_runner

import cdcgen

HERE = Path(__file__).parent
BREAKABLE = "assign m_axis_tdata = core_m_axis_tdata ^ outer.broken;"
OUTER = """`timescale 1ns / 1ps
module outer(input clk, rst, valid, broken, input [47:0] data, input [1:0] bank);
  cdc inner(.clk(clk), .rst(rst), .s_axis_tdata(data), .s_axis_tvalid(valid), .bank(bank));
endmodule
"""
PADDED_OUTER = """`timescale 1ns / 1ps
module outer(input clk, rst, valid, input [63:0] data);
  wire [63:0] floating;
  for (genvar n = 0; n < 64; n = n + 8) assign floating[n +: 5] = data[n +: 5];
  cdc inner(.clk(clk), .rst(rst), .s_axis_tdata(floating), .s_axis_tvalid(valid),
            .m_axis_tready(1'b1));
endmodule
"""


def test_the_example_passes(tmp_path):
    script = HERE.parents[2] / "examples/own_top/receiver_bench.py"
    environment = {key: value for key, value in os.environ.items() if "PYTEST" not in key}
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and "PASS=1 FAIL=0" in done.stdout, done.stdout + done.stderr


def test_faults_and_misuse_fail_the_users_test(wrapped, tmp_path, monkeypatch):
    build, runner = wrapped("plain", BREAKABLE), get_runner("icarus")
    (tmp_path / "outer.v").write_text(OUTER)
    sources = [tmp_path / "outer.v", *build.verilog]
    runner.build(sources=sources, hdl_toplevel="outer", build_dir=tmp_path)
    monkeypatch.syspath_prepend(HERE)
    results = runner.test("attached_bench", "outer", extra_env={"CORE_BUILD": str(build.path)})
    assert get_results(results) == (5, 0)


@pytest.mark.regress
def test_a_padded_core_may_have_its_spare_inputs_unconnected(small, tmp_path, monkeypatch):
    build, runner = small("block-design"), get_runner("icarus")
    (tmp_path / "outer.v").write_text(PADDED_OUTER)
    sources = [tmp_path / "outer.v", *build.verilog]
    runner.build(sources=sources, hdl_toplevel="outer", build_dir=tmp_path)
    monkeypatch.syspath_prepend(HERE)
    environment = {"CORE_BUILD": str(build.path)}
    assert get_results(runner.test("attached_padded_bench", "outer", extra_env=environment)) == (
        1,
        0,
    )


def test_a_spec_is_not_enough():
    with pytest.raises(cdcgen.CdcError, match="build directory"):
        cdcgen.attach(cdcgen.load_spec(), instance=None, clock=None)
