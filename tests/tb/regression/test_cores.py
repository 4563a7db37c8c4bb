"""The whole regression on each kind of core."""

from pathlib import Path

import pytest

import cdcgen
from cdcgen.project import open_project

EXAMPLES = Path(__file__).parents[3] / "examples"
ALWAYS = {"power_up", "link", "scaling", "impulses", "corners", "overload", "gaps", "reset"}
BUS = {"registers", "bus_traffic", "counters", "reload", "stalled_reload", "backpressure"}
UNSTALLED = BUS - {"backpressure", "stalled_reload"}
EXTRA = {
    "programmable-folded": BUS,
    "rom-folded-ram": {"banks"},
    "fast-folded": BUS,
    "fast-packed": {"banks"},
    "fixed-odd": {"backpressure"},
    "programmable-taps": BUS,
    "gated-matched": BUS,
    "matched-folded": BUS,
    "rom-taps": {"banks", "backpressure"},
    "shared": BUS,
    "uneven": {"banks"},
    "shared-taps": {"banks", "backpressure"},
}
LONG = {"fast-folded", "fast-packed", "uneven", "shared-taps"}


def assert_covered(build, results, extra, gain_tolerance):
    assert set(results) - {"power_up_ones"} == ALWAYS | extra
    fold, overload = build.spec.fold, results["overload"]
    assert 0 < overload.overflows < overload.beats // fold
    measured, manifest = results["scaling"].measured, build.manifest
    assert measured["gain"] == pytest.approx(manifest["gain"], rel=gain_tolerance)
    assert measured["delay_samples"] == manifest["delay_samples"]
    assert measured["latency_cycles"] == manifest["latency_cycles"]
    assert measured["sqnr_db"] > 24


@pytest.mark.parametrize(
    ("core", "simulator"),
    [
        pytest.param(core, simulator, marks=[pytest.mark.regress] * long)
        for core in EXTRA
        for simulator, long in (("verilator", core in LONG), ("icarus", "shared-" in core))
    ],
)
def test_small_core(small, regression, assert_engine_exact, core, simulator):
    build = small(core)
    results = regression(build, simulator, blocks=24 if simulator == "verilator" else 4)
    assert_covered(build, results, EXTRA[core], 0.03)
    if core == "programmable-folded":
        assert results["stalled_reload"].measured["commits_held"] > 0
    assert_engine_exact(build, simulator)


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_default_core_at_full_size(regression, simulator):
    build = open_project().build
    assert build.manifest["lanes"] == 128
    assert_covered(build, regression(build, simulator), {"banks"}, 0.015)


@pytest.mark.regress
@pytest.mark.parametrize("name", ["n160", "n192", "n256", "n288", "n320", "n512", "n1024"])
def test_paper_core(regression, name):
    build = open_project(EXAMPLES / f"{name}.toml").build
    extra = {"banks"} if build.manifest["bank_bits"] else set()
    assert_covered(build, regression(build, "verilator"), extra, 0.015)


@pytest.mark.regress
@pytest.mark.parametrize("name", ["ecp5", "lab_receiver", None])
def test_fpga_core(regression, name):
    build = open_project(name and EXAMPLES / f"{name}.toml", {"core.target": "fpga"}).build
    extra = {"ecp5": set(), "lab_receiver": UNSTALLED, None: {"banks"}}[name]
    assert_covered(build, regression(build, "verilator"), extra, 0.015)


@pytest.mark.regress
def test_long_reach_core(regression):
    build = open_project(EXAMPLES / "long_reach.toml", {"link.length_km": [1000, 2000]}).build
    assert build.spec.filter.taps_per_bin == 2
    assert_covered(build, regression(build, "verilator"), {"banks"}, 0.015)


@pytest.mark.regress
def test_programmable_core_of_two_polarisations_at_full_size(regression):
    options = {"core.coefficients": "programmable", "core.polarizations": 2, "core.tready": True}
    build = open_project(cdcgen.load_spec(overrides=options)).build
    assert_covered(build, regression(build, "verilator"), BUS, 0.015)


@pytest.mark.regress
def test_shared_core_at_full_size(regression):
    build = open_project(EXAMPLES / "shared.toml").build
    assert (build.manifest["lanes"], build.manifest["datapaths"]) == (128, 1)
    assert build.manifest["performance"]["reach_km"] >= 246
    assert_covered(build, regression(build, "verilator"), UNSTALLED, 0.015)
    assert cdcgen.prove(build).passed


@pytest.mark.regress
@pytest.mark.parametrize("goal", ["area", "energy"])
def test_optimised_core_and_its_netlist_at_full_size(regression, goal):
    build = open_project(EXAMPLES / "programmable.toml", {"core.optimize": goal}).build
    assert_covered(build, regression(build, "verilator"), UNSTALLED, 0.015)
    assert cdcgen.synth(build, jobs=1).mismatches == 0
    if goal == "energy":  # with which the smallest core shares most of its mapped kernels
        smallest = open_project(EXAMPLES / "least_area.toml").build
        assert cdcgen.prove(smallest).passed and cdcgen.synth(smallest, jobs=1).mismatches == 0
