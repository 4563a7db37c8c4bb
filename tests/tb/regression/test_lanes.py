"""Cores with fewer lanes than their step: their samples, their timing, and their idle clocks."""

import random
import re
import subprocess

import numpy as np
import pytest

import cdcgen
from cdc_tb.ports import pack, unpack
from cdc_tb.simulators.pins import Pins
from cdc_tb.simulators.tools import find_simulator
from cdcgen.project import open_project

WORDS = {"wordlengths.data": 9, "wordlengths.twiddle": 8, "wordlengths.coefficient": 7}
BASE = {"filter.fft_size": 10, "filter.step": 7, "link.length_km": 2, "core.polarizations": 2}
pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


def built(changes):
    return open_project(cdcgen.load_spec(overrides=BASE | WORDS | changes)).build


def played(build, codes, offered):
    """The output, and the clock of each of its beats, for an input beat on each clock `offered`."""
    lanes, clocks = build.manifest["lanes"], offered[-1] + 40
    beats, valid = pack(codes, lanes, 6), np.isin(np.arange(clocks), offered)
    data = beats[np.maximum(np.cumsum(valid) - 1, 0)]
    pins = Pins(build, find_simulator("icarus"), lambda *_: None)
    try:
        pins.run(1, {"rst": 1})
        inputs = {"rst": 0, "s_axis_tvalid": valid[:, None].astype(np.uint8), "s_axis_tdata": data}
        trace = pins.run(clocks, inputs)
    finally:
        pins.close()
    given = np.flatnonzero(trace.value("m_axis_tvalid"))
    return unpack(trace.octets["m_axis_tdata"][given], lanes, 2, 8), given


@pytest.mark.parametrize(("lanes", "datapaths"), [(1, 1), (3, 1), (4, 2)])
def test_any_lanes_give_the_same_samples_at_the_documented_times(lanes, datapaths):
    whole, build = cdcgen.model(built({}).spec), built({"core.lanes": lanes})
    assert (build.manifest["lanes"], build.manifest["datapaths"]) == (lanes, datapaths)
    rng, count = np.random.default_rng(lanes), 30
    codes = rng.integers(-20, 20, (count * lanes, 2, 2))
    blocks = count * lanes // 7
    expected = np.stack([whole.stream().process(x[: blocks * 7]) for x in codes.swapaxes(0, 1)], 1)
    beats = np.arange(blocks * 7 // lanes)
    # The input beat that completes the block of each output beat's last sample.
    ends = ((((beats + 1) * lanes - 1) // 7 + 1) * 7 - 1) // lanes
    steady = build.manifest["latency_cycles"] + build.manifest["beats_per_block"] - 1
    for offered in (np.arange(count), np.cumsum(rng.choice([1, 1, 2, 9], count))):
        out, given = played(build, codes, offered)
        np.testing.assert_array_equal(out, expected[: len(beats) * lanes])
        np.testing.assert_array_equal(given, offered[ends] + steady - (ends - beats))


def test_lanes_that_equal_the_step_change_nothing():
    plain, given = built({}), built({"core.lanes": 7})
    assert plain.verilog[0].read_text() == given.verilog[0].read_text()


@pytest.mark.parametrize("taps", [1, 2])
def test_the_datapath_is_still_on_a_clock_without_a_block(taps, tmp_path):
    changes = {"core.lanes": 1, "core.clock_gating": True, "filter.taps_per_bin": taps}
    build = built(changes | {"filter.step": 5})
    files = [build.path / "testbench/cdc_tb.v", *build.verilog]
    subprocess.run(["iverilog", "-o", "tb.vvp", *files], cwd=tmp_path, check=True)
    options = ["+vcd", f"+vectors={build.path / 'testbench'}"]
    said = subprocess.check_output(["vvp", "tb.vvp", *options], cwd=tmp_path, text=True)
    turns = 2 * int(re.search(r"PASS: (\d+) beats", said)[1]) // 5
    head, body = (tmp_path / "cdc_tb.vcd").read_text().split("$enddefinitions")

    def changes_of(stage, port):
        """How many time steps change a port of a stage."""
        scope = head[head.index(f"$scope module {stage} $end") :]
        code = re.escape(re.search(rf"\$var wire \d+ (\S+) {port}\b", scope)[1])
        return sum(bool(re.search(rf"^(b\S+ |[01]){code}$", t, re.M)) for t in body.split("\n#"))

    for stage in ("fft1", "multiply", "ifft1"):
        assert turns / 2 < changes_of(stage, "x1") <= turns + 2, stage
    assert changes_of("multiply", "clk") <= 2 * turns + 2


def random_core(seed):
    rng = random.Random(seed)
    size = rng.choice([4, 6, 8, 9, 10, 12, 16])
    step = rng.randint(3, size)
    keys = {"filter.fft_size": size, "filter.step": step, "link.length_km": [0, 2, 3]}
    keys["core.lanes"] = rng.choice([n for n in range(2, step) if step % n] or [1])
    keys["core.polarizations"] = rng.choice([1, 2, 2])
    keys["core.coefficients"] = rng.choice(["rom", "programmable"])
    keys["filter.taps_per_bin"] = rng.choice([1, 1, 2])
    flags = ("tready", "tlast", "tuser", "pad_tdata", "clock_gating", "control_registers")
    return keys | {f"core.{flag}": rng.random() < 0.5 for flag in flags}


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.regress) for seed in range(2, 20))]
)
def test_random_lanes_with_gaps_stalls_and_resets(regression, seed):
    build = built(random_core(seed))
    assert {"gaps", "reset"} <= regression(build, "icarus", blocks=8).keys()
    assert cdcgen.prove(build).passed


@pytest.mark.parametrize(("size", "step", "lanes"), [(5, 4, 2), (9, 6, 4)])
def test_a_size_that_the_common_factor_of_step_and_lanes_does_not_divide(size, step, lanes):
    keys = {"filter.fft_size": size, "filter.step": step, "core.lanes": lanes}
    assert cdcgen.prove(built(keys)).passed


@pytest.mark.regress
@pytest.mark.parametrize("lanes", [4, 5, 7])
def test_the_monitor_at_other_lanes(regression, lanes):
    keys = {"filter.fft_size": 16, "filter.step": 10, "link.oversampling": 2, "link.roll_off": 0.5}
    keys |= {"core.coefficients": "programmable", "core.monitor": True, "core.tready": True}
    build = built(keys | {"core.lanes": lanes, "link.length_km": 1})
    assert "monitor" in regression(build, "verilator", blocks=32)
    assert cdcgen.prove(build).passed


def test_run_takes_the_verilog_of_any_lanes():
    build = built({"core.lanes": 3})
    samples = np.random.default_rng(0).normal(size=(100, 2, 2)) @ [1, 1j]
    fixed, rtl = (
        cdcgen.run(build, samples=samples, engine=engine, **options).samples
        for engine, options in (("fixed", {}), ("rtl", {"simulator": "icarus"}))
    )
    np.testing.assert_array_equal(rtl, fixed)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"core.lanes": 8}, r"core.lanes \(8\) cannot exceed filter.step \(7\)"),
        ({"core.lanes": 0}, "core.lanes"),
        (
            {"filter.fft_size": 16, "filter.step": 8, "core.fft_lanes": 4, "core.lanes": 1},
            "core.lanes = 1 needs a fully parallel core",
        ),
        ({"filter.fft_size": 1080}, "up to 1024"),
        (
            {"filter.fft_size": 1024, "filter.step": 1000, "core.output_bits": 24},
            "takes core.output_bits up to 16",
        ),
    ],
)
def test_what_cannot_be_built_is_refused_by_name(changes, message):
    with pytest.raises(cdcgen.CdcError, match=message):
        built(changes)
