import platform
import sys
from importlib.metadata import PackageNotFoundError

import numpy as np
import pytest

from cdc_model.support.progress import silent
from cdc_synth.gates.flows import TimedMapper
from cdc_synth.gates.wiring import Wiring
from cdc_synth.layout.flow import lay_out, map_placed
from cdc_synth.layout.pins import cell_areas
from cdc_synth.layout.settings import PlacementSettings
from cdcgen.commands.synth import synth

HAS_WHEEL = sys.version_info < (3, 13) and (sys.platform, platform.machine()) == ("linux", "x86_64")
placing = pytest.mark.skipif(not HAS_WHEEL, reason="the placer has no wheel for this platform")
SUM = """
module top(input clk, input [23:0] a, input [23:0] b, output reg [23:0] y);
  reg [23:0] c, d;
  always @(posedge clk) {c, d, y} <= {a, b, c + d};
endmodule
"""


@pytest.fixture(scope="module")
def slow_core(make_build):
    return make_build(core__clock_mhz=50)


def mapper_of(library, period_ns):
    return TimedMapper(SUM, "top", Wiring(library, 0), period_ns, 1, silent)


@placing
def test_a_small_core_is_placed(cli, slow_core, tmp_path):
    options = ["--flow", "placed", "--row-height-um", 10, "--utilization", 0.6, "--jobs", 1]
    result = cli("synth", slow_core.path, *options, "-o", tmp_path, "--json")
    report = result.json
    die, wires, area = report["die"], report["wires"], report["area"]
    assert (result.status, report["mismatches"]) == (0, 0) and report["path"]["slack_ns"] > 0
    assert "Placing the cells: 0%" in result.err
    assert die["utilization"] == pytest.approx(area["units"] / die["area_mm2"] / 1e6)
    assert 0.57 < die["utilization"] < 0.63 and die["side_um"] % 10 == 0
    assert sum(stage["units"] for stage in report["stages"].values()) == area["units"]
    # Two pins at random places would be two thirds of the side apart.
    assert 5 < wires["um_per_pin"] < die["side_um"] / 15 and 0.05 < wires["energy_share"] < 0.5
    cells = (tmp_path / "cdc_gates.v").read_text().count(" _g")
    assert cells == area["cells"] - report["stages"]["clock_tree"]["cells"] and wires["buffers"]
    assert (tmp_path / "cdc_placement.png").read_bytes().startswith(b"\x89PNG")


@placing
def test_a_placement_is_legal_and_follows_its_seed(osu):
    netlist = mapper_of(osu, 20).meet_clock().netlist
    layout, again, other = (
        lay_out(netlist, PlacementSettings(0.7, 10, 2, 0.1, seed), silent) for seed in (1, 1, 2)
    )
    assert np.array_equal(layout.positions, again.positions) and layout.netlist.repeated
    assert not np.array_equal(layout.positions, other.positions)
    ports, cells = np.split(layout.positions, [layout.pins.ports])
    assert np.isin(ports, (0, layout.side_um)).any(axis=1).all()
    assert len(np.unique(ports, axis=0)) == len(ports) == 73
    halves = cell_areas(layout.netlist) / 10 / 2
    assert (cells[:, 1] % 10 == 5).all() and 0 < cells[:, 1].min() < cells.max() < layout.side_um
    along = cells[:, 0] + 2 * layout.side_um * cells[:, 1]  # the rows, end to end
    order = np.argsort(along)
    gaps = np.diff(along[order]) - halves[order][1:] - halves[order][:-1]
    assert gaps.min() > -0.5  # widths are rounded to a twentieth of a row


@placing
def test_a_module_that_its_wires_make_late_gets_more_effort(osu):
    easy = mapper_of(osu, 20).meet_clock()
    mapper = mapper_of(osu, easy.timing.path.delay_ns + 0.001)
    placed, _ = map_placed(mapper, PlacementSettings().for_library(osu), silent)
    assert easy.core.cell_counts["top"]["FAX1"] and not placed.core.cell_counts["top"]["FAX1"]
    assert placed.timing.path.slack_ns >= 0


@placing
@pytest.mark.regress
def test_a_placed_core_with_clock_gates_passes_the_regression(cli, make_build):
    settings = {"core__coefficients": "programmable", "link__length_km": 2}
    settings |= {"core__bus_clock": True, "core__test_enable": True}
    build = make_build(core__clock_mhz=50, core__clock_gating=True, **settings)
    report = synth(build, flow="placed", verify=True, jobs=1)
    assert report.verification.passed and report.mismatches == 0 and report.wires.buffers
    text = cli("synth", build.path, "--flow", "placed", "--area-only").out
    assert f"Wires: {report.wires.length_mm:,.1f} mm" in text and "Energy" not in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--utilization", 0.5], "--utilization is only for --flow placed"),
        (["--flow", "timed", "--seed", 1], "--seed is only for --flow placed"),
        (["--target", "ecp5", "--row-height-um", 1], "--row-height-um is only for --flow placed"),
        (["--wire-ff-per-um", 0.2], "--wire-ff-per-um is only for --flow placed"),
        (["--wire-ohm-per-um", 0], "--wire-ohm-per-um is only for --flow placed"),
        (["--flow", "placed", "--wire-ff", 1], "the placed flow takes --wire-ff-per-um"),
        (["--flow", "placed", "--utilization", 65], "--utilization must be from 0.1 to 0.9"),
        (["--flow", "placed", "--wire-ff-per-um", "nan"], "--wire-ff-per-um must be from 0"),
        (["--flow", "placed", "--seed", -1], "--seed must be from 0"),
    ],
)
def test_bad_options_are_one_line(cli, arguments, cause):
    result = cli("synth", *arguments)
    assert result.status == 2 and cause in result.err and result.err.count("\n") == 1


def test_a_missing_placer_is_named_before_any_work(cli, monkeypatch):
    def absent(name):
        raise PackageNotFoundError(name)

    monkeypatch.setattr("cdc_synth.layout.placer.version", absent)
    result = cli("synth", "--flow", "placed")
    assert result.status == 2 and result.err.count("\n") == 1
    assert "--flow placed needs coloquinte" in result.err and "x86-64 Linux" in result.err


@placing
def test_what_cannot_work_is_refused_before_mapping(cli, slow_core, monkeypatch):
    monkeypatch.delattr("cdc_synth.asic.TimedMapper")
    result = cli("synth", slow_core.path, "--flow", "placed", "--row-height-um", 0.27)
    assert result.status == 2 and "--row-height-um is 0.27, which would make" in result.err
    monkeypatch.setattr("cdc_synth.layout.memory.memory_bytes", lambda: 401e6)
    result = cli("synth", slow_core.path, "--flow", "placed")
    assert result.status == 2 and "there is 0.4 GB; use --flow timed" in result.err
