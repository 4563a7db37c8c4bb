"""The Verilog of the delay lines against the model, where the other benches do not reach."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

import cdcgen
from cdc_hdl.directory.writer import write_build
from cdc_model.graph.selects import pick

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")

TAPS = {"filter.fft_size": 8, "filter.step": 4, "filter.taps_per_bin": 2, "core.tready": True}
TAPS |= {"wordlengths.data": 9, "wordlengths.twiddle": 7, "wordlengths.coefficient": 6}


def assert_testbench_passes(core, folder):
    write_build(core, folder)
    subprocess.run(["iverilog", "testbench/cdc_tb.v", "cdc.v"], cwd=folder, check=True)
    log = subprocess.run(["vvp", "a.out"], cwd=folder, capture_output=True, text=True).stdout
    assert log.startswith("PASS"), log


def test_a_multiplexer_ignores_the_bits_that_it_does_not_need():
    def picked(select):
        bits = [select >> bit & 1 for bit in range(3)]
        return pick("abc", bits, lambda bit, high, low: high if bit else low)

    assert "".join(map(picked, range(8))) == "abccabcc"


def test_a_select_out_of_range_is_the_same_in_the_model_and_the_verilog(tmp_path):
    settings = TAPS | {"link.length_km": [-60, 60], "core.coefficients": "programmable"}
    core = cdcgen.model(cdcgen.load_spec(overrides=settings))
    counts = np.array([[len(tap) for tap in lane] for lane in core.graph.tap_stage.choices])
    selects = np.random.default_rng(0).integers(1 << core.graph.select_bits, size=(2, 1, 8, 2))
    assert (selects >= counts).sum() > 8
    tables = tuple(replace(t, selects=s) for t, s in zip(core.tables, selects, strict=True))
    assert_testbench_passes(replace(core, tables=tables), tmp_path)


def test_long_gaps_in_a_line_are_rams(tmp_path):
    settings = TAPS | {"link.length_km": [-150, 150], "core.target": "fpga"}
    assert_testbench_passes(cdcgen.model(cdcgen.load_spec(overrides=settings)), tmp_path)
    assert (tmp_path / "cdc.v").read_text().count("module cdc_taps_ram_") > 1
