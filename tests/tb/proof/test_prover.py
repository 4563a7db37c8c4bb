"""Each kind of core is proved, and the report has a claim for each of its parts."""

from dataclasses import replace
from pathlib import Path

import pytest

import cdcgen
from cdc_hdl.directory.reader import FORMAT_VERSION
from cdc_hdl.export.verilog import to_verilog
from cdcgen.project import open_project

ROOT = Path(__file__).parents[3]
STORED = sorted((ROOT / "tests/hdl/stored").iterdir())
SMALL = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": [0, 5]}


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.regress)


def assert_proved(build, **options):
    proof = cdcgen.prove(build, **options)
    assert proof.passed, [check for check in proof.checks if check.status != "proved"]
    graph = build.core.graph
    parts = {check.part: check.count for check in proof.checks}
    assert parts.keys() >= {"text", "pipeline", "top", *(stage.name for stage in graph.stages)}
    assert ("frame" in parts) == (build.manifest["beats_per_block"] > 1)
    for stage in graph.computes:
        assert parts[stage.name] == len({kernel for kernel, _ in stage.instances})
    on_the_bus = sum("AXI4-Lite" in check.claim for check in proof.checks)
    assert on_the_bus == 2 * (build.spec.core.coefficients == "programmable")
    return proof


@pytest.mark.parametrize(
    "core",
    [
        *("plain", "programmable-folded", "rom-folded-ram", "fixed-odd", "rom-taps"),
        *("uneven", slow("shared"), slow("shared-taps")),
        *map(slow, ("gated-matched", "programmable-taps", "matched-folded")),
        *map(slow, ("fast-folded", "fast-packed")),
    ],
)
def test_small_core(small, core):
    assert_proved(small(core))


@pytest.mark.parametrize(
    "settings",
    [
        {
            "core.adders": "inverting",
            "filter.fft_size": 8,
            "filter.step": 4,
            "link.length_km": [0, 2],
        },
        # A stage with neither a register nor a limiter, behind one whose flag is a clock late
        {"filter.fft_size": 6, "filter.step": 3, "link.length_km": [0, 2]}
        | {"core.control_registers": True, "wordlengths.data": 9, "wordlengths.twiddle": 8},
        slow({"core.architecture": "textbook"}),
        slow({"core.fft_lanes": 4, "core.control_registers": True, "core.tready": True}),
        slow({"core.fft_lanes": 4, "core.clock_gating": True, "core.tready": True}),
        slow({"core.fft_lanes": 4, "core.target": "fpga", "core.tready": True}),
        slow({"core.fft_lanes": 4, "filter.step": 16, "link.length_km": 0}),
        slow({"core.coefficients": "fixed", "link.length_km": 30, "filter.taps_per_bin": 2}),
        slow({"core.target": "fpga", "link.length_km": 150, "filter.taps_per_bin": 2}),
        slow({"wordlengths.overflow": "wrap", "wordlengths.rounding": "truncate"}),
        slow({"core.max_adder_depth": 1, "core.reset": "low", "wordlengths.data": 16}),
    ],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")  # a poor filter is proved all the same
def test_other_options(settings):
    assert_proved(open_project(cdcgen.load_spec(overrides=SMALL | settings)).build)


@pytest.mark.regress
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_the_graph_of_each_stored_format(path, tmp_path):
    """The stored builds have no Verilog, so this is their model in today's."""
    build = cdcgen.load_build(path)
    (tmp_path / "core.v").write_text("".join(to_verilog(build.core).files.values()))
    today = replace(build, manifest=build.manifest | {"format_version": FORMAT_VERSION})
    assert_proved(today, verilog=[tmp_path / "core.v"])


@pytest.mark.regress
@pytest.mark.parametrize(
    "name", ["n160", "n192", "n256", "n288", "n320", "n512", "n1024", "ecp5", "programmable"]
)
def test_example_at_full_size(name):
    assert_proved(open_project(ROOT / f"examples/{name}.toml").build)


@pytest.mark.regress
def test_long_reach_core():
    lengths = {"link.length_km": [1000, 2000]}
    assert_proved(open_project(ROOT / "examples/long_reach.toml", lengths).build)


@pytest.mark.regress
def test_1600zr():
    shape = {"filter.fft_size": 1024, "filter.step": 512, "filter.taps_per_bin": 2}
    choice = cdcgen.init(preset="1600zr", lanes=512, overrides=shape)
    assert choice.penalty_db <= choice.max_penalty_db
    assert_proved(open_project(choice.spec).build)


@pytest.mark.regress
def test_default_core():
    assert_proved(open_project().build)
