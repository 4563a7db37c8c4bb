import os
import re
import shutil
import subprocess
import sys

import pytest

from benchmarks.cost import transitions
from cdc_hdl.export.tools import run_tool
from cdc_model.support.progress import silent
from cdc_synth.gates.flows import map_timed
from cdc_synth.gates.wiring import Wiring
from cdc_synth.library.cells import osu_library
from cdc_synth.library.special_cells import has_inverting_adder
from cdc_tb.regression.runner import run_regression
from cdcgen import CdcWarning, load_spec
from cdcgen.commands.synth import synth

SMALL = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": 2}
SUMS = """
module wide(input clk, input [23:0] a, input [23:0] b, output reg [23:0] y);
  always @(posedge clk) y <= a + b;
endmodule
module narrow(input clk, input [2:0] a, input [2:0] b, output reg [4:0] y, output zero);
  always @(posedge clk) y <= a + b;
  assign zero = 0;
endmodule
module top(input clk, input [23:0] a, input [23:0] b, output [23:0] y, output [5:0] z);
  wide slow (.clk(clk), .a(a), .b(b), .y(y));
  narrow quick (.clk(clk), .a(a[2:0]), .b(b[2:0]), .y(z[4:0]), .zero(z[5]));
endmodule
"""
FAN = """
module leaf(input clk, input a, input [7:0] b, output reg [7:0] y);
  always @(posedge clk) y <= a ? b : 0;
endmodule
module top(input clk, input a, input [7:0] b, output [799:0] y);
{}
endmodule
""".format(
    "\n".join(f"leaf k{k} (.clk(clk), .a(a), .b(b), .y(y[{8 * k}+:8]));" for k in range(100))
)


@pytest.fixture(scope="module")
def slow_core(make_build):
    return make_build(core__clock_mhz=50)


def test_only_modules_that_miss_the_clock_get_more_effort(osu):
    (easy, _, slow), (hard, _, fast) = (
        map_timed(SUMS, "top", Wiring(osu, 5), period_ns, 1, silent) for period_ns in (20, 3)
    )
    assert slow.path.delay_ns > 3 and fast.path.slack_ns >= 0
    assert (easy.cell_counts["wide"]["FAX1"], easy.cell_counts["wide"]["HAX1"]) == (22, 1)
    assert not hard.cell_counts["wide"]["FAX1"]
    assert hard.cell_counts["narrow"] == easy.cell_counts["narrow"]


@pytest.mark.filterwarnings("error::cdcgen.CdcWarning")
def test_inverting_adders_are_said_not_to_suit_a_library(osu, load_text, modern_liberty):
    assert has_inverting_adder(load_text(modern_liberty)) and not has_inverting_adder(osu)
    spec = load_spec(overrides=SMALL | {"core.adders": "inverting"})
    with pytest.raises(CdcWarning, match=r'osu018_stdcells lacks; core\.adders = "carry-save"'):
        synth(spec, flow="timed")


def test_no_net_outweighs_its_driver(osu):
    wiring = Wiring(osu, 5)
    _, netlist, timing = map_timed(FAN, "top", wiring, 10, 1, silent)
    assert netlist.loads[netlist.ports["a"]] <= wiring.port_load and timing.path.delay_ns < 4
    for gates in netlist.gates:
        for nets in gates.outputs.values():
            assert netlist.loads[nets].max() <= wiring.drive(gates.cell)


def test_inverting_adders_and_tie_cells(cli, slow_core, modern_liberty, tmp_path):
    cut = modern_liberty.index("cell (adder3)")
    head = modern_liberty[: modern_liberty.index("cell (buffer)")]
    (tmp_path / "a.lib").write_text(modern_liberty[:cut] + "}")
    (tmp_path / "b.lib").write_text(head + modern_liberty[cut:])
    files = ["--liberty", tmp_path / "a.lib", "--liberty", tmp_path / "b.lib"]
    options = ["--flow", "timed", "--avoid", "small*", "--jobs", 1, "-o", tmp_path, "--json"]
    report = cli("synth", slow_core.path, *files, *options).json
    assert (report["mismatches"], report["advice"]) == (0, None) and report["path"]["slack_ns"] > 0
    assert report["wire_ff"] == pytest.approx(8 * 2**0.5 * 0.166, abs=1e-3)
    assert sum(stage["units"] for stage in report["stages"].values()) == report["area"]["units"]
    gates = (tmp_path / "cdc_gates.v").read_text()
    assert " adder3 " in gates and " adder2 " in gates
    assert "small_nand" not in gates and "1'b" not in gates


def test_transitions_agree_with_icarus(slow_core, osu):
    kernels = dict(transitions.kernel_netlists(slow_core, osu))
    assert len(kernels) >= 3
    glitching = []
    for netlist in kernels.values():
        icarus, timed, settled = transitions.count_both_ways(netlist, 30)
        assert abs(timed - icarus).sum() < 0.1 * icarus.sum()
        glitching.append(icarus.sum() / settled.sum())
    assert max(glitching) > 1.5


@pytest.mark.regress
def test_the_netlist_passes_the_bench_and_is_smaller(slow_core, tmp_path):
    report = synth(slow_core, flow="timed", output=tmp_path, jobs=1)
    sources = [tmp_path / "cdc_gates.v", tmp_path / "cdc_cells.v"]
    verdict = run_regression(slow_core, sources=sources, blocks=4)
    assert verdict.passed and report.mismatches == 0, verdict.failure
    assert report.area.ge < synth(slow_core, area_only=True, jobs=1).area.ge


@pytest.mark.regress
def test_advice_for_a_missed_clock_works(make_build):
    tasks = []

    def report(**changes):
        build = make_build(**changes)
        return synth(build, flow="timed", jobs=1, progress=lambda task, *_: tasks.append(task))

    missed = report(core__clock_mhz=330)
    assert missed.path.slack_ns < 0 and missed.mismatches == 0
    depth, mhz = re.findall(r"core\.\w+ = (\d+)", missed.advice)
    assert any(f"trying core.max_adder_depth = {depth}." in task for task in tasks)
    assert report(core__clock_mhz=330, core__max_adder_depth=int(depth)).path.slack_ns >= 0
    assert report(core__clock_mhz=int(mhz)).path.slack_ns >= 0
    assert report(core__clock_mhz=2000).advice.startswith("No core.max_adder_depth meets")


OLD_YOSYS = """#!/bin/sh
echo " Yosys 0.23 (git sha1 7ce5011c24b)"
grep -q '^help' "$2" && exit
echo 'ERROR: Assertion failed: selection is not empty: t:$_*'; echo Selection contains:; exit 1
"""


@pytest.mark.parametrize(
    ("files", "causes"),
    [
        (1, ["name the library's clock gate in MAP", "This is Yosys 0.23", "gates/yosys.log"]),
        (2, ["several library files"]),
    ],
)
def test_the_builds_script_names_the_yosys_that_it_needs(slow_core, tmp_path, files, causes):
    """The stand-in answers as Debian's Yosys does to a core with clock gates."""
    (yosys := tmp_path / "yosys").write_text(OLD_YOSYS)
    yosys.chmod(0o755)
    command = ["sh", slow_core.path / "synthesis/cdc_synth.sh", *[osu_library()] * files]
    settings = os.environ | {"YOSYS": str(yosys)}
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert all(cause in done.stderr for cause in [*causes, "Yosys 0.70 or later"]), done.stderr
    assert "Yosys 0.23" in (tmp_path / "gates/yosys.log").read_text()


@pytest.mark.parametrize("flow", ["reference", "timed"])
def test_opensta_reads_the_kept_netlist(slow_core, tmp_path, flow):
    report = synth(slow_core, flow=flow, area_only=True, output=tmp_path, jobs=1)
    shutil.copy(osu_library(), tmp_path / "osu.lib")
    shutil.copy(slow_core.path / "cdc.sdc", tmp_path)
    (tmp_path / "run.tcl").write_text(
        "read_liberty osu.lib\nread_verilog cdc_gates.v\nlink_design cdc\nread_sdc cdc.sdc\n"
        'check_setup\nreport_checks\nputs "[llength [all_registers]] registers"\n'
    )
    log = run_tool("OpenSTA", ["sta", "-no_init", "-no_splash", "-exit", "run.tcl"], tmp_path)
    assert "Error" not in log and "Warning" not in log and "slack" in log, log
    assert f"{report.area.flip_flops} registers" in log


@pytest.mark.regress
@pytest.mark.parametrize(("clock_mhz", "status"), [(50, 0), (2000, 1)])
def test_the_builds_script_needs_no_cdcgen(make_build, slow_core, tmp_path, clock_mhz, status):
    build = make_build(core__clock_mhz=clock_mhz)
    folder = shutil.copytree(build.path, tmp_path / 'my "core" $x')
    synth(slow_core, flow="timed", area_only=True, output=folder / "ours", jobs=1)
    (yosys := tmp_path / "yosys").write_text(
        f"#!{sys.executable}\nimport sys\nfrom pyosys import libyosys as yosys\n"
        "yosys.run_pass('script ' + sys.argv[2])\n"
    )
    yosys.chmod(0o755)
    settings = {"YOSYS": str(yosys), "MAP": "ours/cdc_cell_map.v", "AVOID": "AOI22* CLKBUF?"}
    command = ["sh", "synthesis/cdc_synth.sh", osu_library()]
    done = subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True)
    assert done.returncode == status, done.stderr
    assert done.stdout.count(b"VIOLATED") == 3 * status
    gates = folder / "gates/gates.v"
    assert ("FAX1" in gates.read_text()) == (status == 0) and "AOI22" not in gates.read_text()
