import subprocess
from textwrap import dedent

import numpy as np
import pytest

from cdc_model.support.errors import CdcError
from cdc_model.support.progress import silent
from cdc_synth.asic import cell_models
from cdc_synth.gates.flows import map_reference, map_timed
from cdc_synth.gates.wiring import Wiring
from cdc_synth.power.activity import Activity, Meter
from cdc_synth.power.electrical import Electrical
from cdc_synth.power.energy import energy_by_instance
from cdc_synth.power.simulation import RUNS

# y takes x when `load` was high a clock before, and z takes y when `pass` is high too.
GATED = """
module top_clock_gate(input clk, input en, output gclk);  // replace me; any cell will do
  reg open;
  always @* if (!clk) open = en;
  assign gclk = clk & open;
endmodule
module top_word(input clk, input [3:0] d, output reg [3:0] q);
  always @(posedge clk) q <= d;
endmodule
module top(input clk, input load, input pass, input [3:0] x, output [3:0] y, output [3:0] z);
  wire outer, inner;
  reg loading;
  always @(posedge clk) loading <= load;
  top_clock_gate gate (.clk(clk), .en(loading), .gclk(outer));
  top_clock_gate nested(.clk(outer), .en(pass), .gclk(inner));
  top_word first (.clk(outer), .d(x), .q(y));
  top_word second (.clk(inner), .d(y), .q(z));
endmodule
"""
BENCH = """
module bench;
  reg clk = 0, load = 1, pass = 1; reg [3:0] x = 0; wire [3:0] y, z; integer k;
  top core (clk, load, pass, x, y, z);
  initial for (k = 0; k < 60; k = k + 1) begin
    #1 clk = 1;
    #1 if (k > 3) {load, pass, x} = $random;  // a bare AND would let this through
    #1 clk = 0;
    #1 if (k > 3) $display(y, z);
  end
endmodule
"""


@pytest.fixture(params=["integrated", "latch"])
def library(request, modern_liberty, load_text, osu):
    return load_text(modern_liberty) if request.param == "integrated" else osu


def timed(library):
    return map_timed(GATED, "top", Wiring(library, 0), 10, 1, silent)


def test_the_gate_becomes_the_librarys_cells(library, tmp_path):
    def outputs(verilog):
        (tmp_path / "all.v").write_text(verilog + BENCH)
        subprocess.run(["iverilog", "all.v"], cwd=tmp_path, check=True)
        return subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True).splitlines()

    wanted = {"stopper", "low"} if "stopper" in library.cells else {"LATCH", "AND2X1", "INVX1"}
    expected = outputs(GATED)
    assert len(set(expected)) > 10
    for core in (timed(library)[0], map_reference(GATED, "top", library, 1, silent)):
        assert core.cell_counts["top_clock_gate"].keys() == wanted
        assert outputs(core.verilog + cell_models(core, library)) == expected


def test_gated_registers_hold_in_each_run_apart(library):
    netlist, rng = timed(library)[1], np.random.default_rng(0)
    meter = Meter(netlist, Electrical(netlist))
    loading = y = z = np.ones((1, RUNS), int)
    for clock in range(30):
        load, passing, x = (rng.integers(2, size=(n, RUNS)) | (clock < 4) for n in (1, 1, 4))
        meter.step({"load": load, "pass": passing, "x": x}, counted=False)
        if clock > 3:
            assert (meter.simulator.read("y") == y).all() and (meter.simulator.read("z") == z).all()
        loading, y, z = load, np.where(loading, x, y), np.where(loading & passing, y, z)


def test_a_clock_costs_only_where_it_toggles(modern_liberty, load_text):
    netlist = timed(load_text(modern_liberty))[1]
    meter = Meter(netlist, electrical := Electrical(netlist))
    for clock in range(12):
        inputs = {"load": clock % 4 == 0, "pass": 0, "x": 0}
        meter.step({name: np.array(value) for name, value in inputs.items()}, counted=clock >= 4)
    instances = energy_by_instance(netlist, electrical, Activity(*meter.rates(), 1, "", 0))
    clock_fj = {each.path: 1e3 * each.clock for each in instances}
    flop_fj, gate_fj, enable_fj = 2 * (4 + 5), 2 * (4 + 7), 4 * 2 / 4
    assert clock_fj == pytest.approx(
        {
            (): flop_fj,
            ("gate",): gate_fj + enable_fj,
            ("nested",): gate_fj / 4,
            ("first",): 4 * flop_fj / 4,
            ("second",): 0,
        }
    )


def test_the_enable_is_timed(library):
    stages = timed(library)[2].path.stages_ns
    if "stopper" in library.cells:
        assert (stages["gate"], stages["nested"]) == pytest.approx((0.2 + 0.4, 0.4 / 0.8))
    else:  # OSU's latch needs 0.1 to 0.4 ns, and its flip-flop takes 0.1 to 0.2 ns
        assert 0.2 < stages["gate"] < 0.6 and 0.1 < 0.8 * stages["nested"] < 0.4


def test_clocks_that_cannot_be_handled_are_refused(round_liberty, load_text, osu):
    with pytest.raises(CdcError, match="has no clock gate for top_clock_gate, nor a latch"):
        timed(load_text(round_liberty))
    bare = GATED.replace(".clk(inner)", ".clk(clk & pass)")
    with pytest.raises(CdcError, match="clocked by something other than the rising edge of clk"):
        map_timed(bare, "top", Wiring(osu, 0), 10, 1, silent)


def test_a_test_pin_reaches_the_librarys_gate(library, tmp_path):
    verilog = """
        module top_clock_gate(input clk, input en, input test_en, output gclk); endmodule
        module top(input clk, input en, input test_en, output gclk);
          top_clock_gate gate (.clk(clk), .en(en), .test_en(test_en), .gclk(gclk));
        endmodule
    """
    bench = """
        module bench; reg clk = 0; reg [2:0] n; wire gclk; top dut(clk, n[0], n[1], gclk);
          initial for (n = 0; n < 4; n = n + 1) begin #1 clk = 1; #1 $write(gclk); clk = 0; end
        endmodule
    """
    core = map_reference(dedent(verilog), "top", library, 1, silent)
    (tmp_path / "all.v").write_text(core.verilog + cell_models(core, library) + bench)
    subprocess.run(["iverilog", "all.v"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True) == "0111"
