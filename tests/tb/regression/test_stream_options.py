"""Padded TDATA, TUSER and TLAST: every tool takes them, and catches a fault in each."""

import re

import numpy as np
import pytest

import cdcgen
from cdc_model.graph.graph_io import graph_to_json
from cdc_tb.ports import pack, padding_mask, to_integers, without_padding
from cdc_tb.simulators.tools import find_verilator
from cdcgen.project import open_project

CORE = "block-design"
SMALL = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": 3}
ALL = {"core.pad_tdata": True, "core.tuser": True, "core.tlast": True}


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.regress)


def test_each_component_takes_whole_bytes(small):
    build = small(CORE)
    bits = {port["name"]: port["bits"] for port in build.manifest["ports"]}
    assert (bits["s_axis_tdata"], bits["m_axis_tdata"]) == (64, 128)
    assert (build.manifest["input_field_bits"], build.manifest["output_field_bits"]) == (8, 16)
    assert padding_mask(build.core.description) == 0xE0E0_E0E0_E0E0_E0E0
    codes = np.array([[[1, -2], [5, -6]], [[3, -4], [7, -16]]])  # by lane, then polarisation
    assert to_integers(pack(codes, 2, 8)) == [0xF007_FA05_FC03_FE01]
    assert without_padding("XXX10110" + "ZZZ00001", build.core.description.input) == "1011000001"


def test_the_options_change_no_arithmetic():
    one, other = (cdcgen.model(cdcgen.load_spec(overrides=SMALL | more)) for more in (ALL, {}))
    assert graph_to_json(one.graph) == graph_to_json(other.graph)
    np.testing.assert_array_equal(one.tables[0].values, other.tables[0].values)


@pytest.mark.parametrize("simulator", ["icarus", slow("verilator")])
def test_the_core_verifies_and_runs(small, regression, assert_engine_exact, simulator):
    build = small(CORE)
    short = {"scenarios": ["reset", "backpressure"], "blocks": 4} if simulator == "icarus" else {}
    results = regression(build, simulator, **short)
    assert results["backpressure"].cases["output stalled with overflow"]
    assert results["reset"].cases["reset inside a block"]
    assert_engine_exact(build, simulator)


def test_the_core_is_proved(small):
    proof = cdcgen.prove(small(CORE))
    assert proof.passed and any(check.claim.startswith("TLAST") for check in proof.checks)


@pytest.mark.regress
@pytest.mark.parametrize(
    "settings",
    [
        ALL | {"core.input_bits": 9, "core.output_bits": 17},
        ALL | {"core.fft_lanes": 4, "core.reset": "low", "core.input_bits": 8},
        ALL | {"core.fft_lanes": 8, "core.tready": True, "core.clock_gating": True},
        ALL | {"core.coefficients": "programmable", "core.tready": True, "core.output_bits": 7},
        {"core.tlast": True, "core.fft_lanes": 4, "filter.step": 16, "link.length_km": 0},
        {"core.tuser": True},
        {"core.pad_tdata": True, "filter.fft_size": 15, "filter.step": 7},
    ],
    ids=["parallel", "no-tready", "gated", "programmable", "tlast", "tuser", "odd"],
)
def test_other_cores(regression, assert_engine_exact, settings):
    build = open_project(cdcgen.load_spec(overrides=SMALL | settings)).build
    regression(build, "icarus", blocks=4)
    assert_engine_exact(build, "icarus")
    assert cdcgen.prove(build).passed


# A pattern in the Verilog and its replacement; a scenario, its cause, and that of the proof.
FAULTS = {
    "tlast-on-every-beat": (
        (r"assign last = .*;", "assign last = valid;"),
        ("link", "m_axis_tlast is high with beat 0 of block 0", "m_axis_tlast is wrong"),
    ),
    "tlast-counts-stalls": (
        (r"(last_beat \(\n(?:.*\n)*? *\.ready)\(m_axis_tready\)", r"\1(1'b1)"),
        ("backpressure", "m_axis_tlast is", "m_axis_tlast is wrong"),
    ),
    "tlast-misses-a-reset": (
        (r"(last_beat \(\n *\.clk\(clk\),\n *\.rst)\(rst\)", r"\1(rst & ~s_axis_tvalid)"),
        ("reset", "m_axis_tlast is", "m_axis_tlast is wrong"),
    ),
    "tuser-from-before-the-skid": (
        (r"assign m_axis_tuser = .*;", "assign m_axis_tuser = pipeline_overflow;"),
        ("backpressure", "m_axis_tuser is ., where overflow is", "m_axis_tuser is wrong"),
    ),
    "output-padded-with-zeros": (
        (r"\{7\{output_skid_out\[8\]\}\}", "7'h0"),
        ("link", r"X, lane 0: the Verilog gives \(\d+, .*the model \(-", "9 of m_axis_tdata"),
    ),
    "input-takes-its-sign-from-the-padding": (
        (r"s_axis_tdata\[4:0\]", "s_axis_tdata[7], s_axis_tdata[3:0]"),
        ("link", r"the Verilog gives \([01]*X", "bit 4 of pipeline.data"),
    ),
}


def faults(quick):
    """All of them, of which `make test` runs one."""
    return pytest.mark.parametrize(
        "name", [name if name == quick else slow(name) for name in FAULTS]
    )


@pytest.fixture
def faulty(edited):
    return lambda name: edited(CORE, lambda text, _: re.sub(*FAULTS[name][0], text, count=1))


@faults(quick="input-takes-its-sign-from-the-padding")
def test_the_regression_catches_a_fault(faulty, name):
    scenario, cause, _ = FAULTS[name][1]
    report = cdcgen.verify(faulty(name), simulator="icarus", scenarios=[scenario], blocks=4)
    assert re.search(cause, report.failure)


@pytest.mark.regress
def test_random_padding_shows_a_fault_on_a_simulator_without_x(faulty):
    build = faulty("input-takes-its-sign-from-the-padding")
    simulator = "verilator" if find_verilator().hosts_cocotb else "icarus"
    assert (
        "the Verilog gives" in cdcgen.verify(build, simulator=simulator, scenarios=["link"]).failure
    )


@faults(quick="tlast-on-every-beat")
def test_the_proof_catches_a_fault(faulty, name):
    (check,) = (check for check in cdcgen.prove(faulty(name)).checks if check.status != "proved")
    assert check.status == "failed" and FAULTS[name][1][2] in check.cause
