"""Cores with I/Q correction, or with a table for each polarisation."""

import random
import re
from pathlib import Path

import pytest

import cdcgen
from cdcgen.project import open_project

EXAMPLE = Path(__file__).parents[3] / "examples/calibrated_module/core.toml"
WORDS = {"wordlengths.data": 9, "wordlengths.twiddle": 7, "wordlengths.coefficient": 6}
BASE = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": [1, 4], "core.polarizations": 2}
BASE |= {"link.iq_skew_ps": [2, -1], "link.iq_phase_deg": [3, 5], "core.separate_tables": True}
MIRROR = {"filter.iq_correction": True, "wordlengths.mirror": 4}
PROGRAMMABLE = {"core.coefficients": "programmable", "core.tready": True}
SHARED_TAPS = MIRROR | PROGRAMMABLE | {"core.lanes": 2, "filter.taps_per_bin": 2}
pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


def built(changes):
    return open_project(cdcgen.load_spec(overrides=BASE | WORDS | changes)).build


def random_core(seed):
    rng = random.Random(seed)
    keys = {"core.coefficients": rng.choice(["rom", "programmable", "programmable", "fixed"])}
    keys["core.separate_tables"] = keys["core.coefficients"] != "fixed" and rng.random() < 0.7
    keys |= {"link.length_km": 3} if keys["core.coefficients"] == "fixed" else {}
    if seed % 5 == 0:
        keys |= {"core.fft_lanes": 4}
    else:
        keys |= MIRROR | {"filter.taps_per_bin": rng.choice([1, 2, 2, 3])}
        keys |= {"core.lanes": rng.choice([1, 2, 3, 4]), "filter.fft_size": rng.choice([8, 9, 10])}
    keys["core.max_adder_depth"] = rng.choice([None, None, 1, 2, 64])
    keys["core.multiplier"] = rng.choice([None, None, "three"])
    flags = ("tready", "clock_gating", "control_registers", "late_limiters")
    return keys | {f"core.{flag}": rng.random() < 0.5 for flag in flags}


@pytest.mark.parametrize(
    "keys",
    [
        MIRROR,
        SHARED_TAPS,
        *(pytest.param(random_core(n), marks=pytest.mark.regress) for n in range(16)),
    ],
)
def test_the_verilog_is_bit_exact_and_proved(regression, keys):
    build = built(keys)
    assert "scaling" in regression(build, "icarus", blocks=8)
    assert cdcgen.prove(build).passed


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (r"(module cdc_multiply_table\b.*?y_now \? )y0 : x0", r"\1x0 : x0"),
        (r"(cdc_store_active active \(.*?\.en\()swapped", r"\1follower_started"),
    ],
    ids=["Y gets a word of X's", "the taps change with the mirror words"],
)
def test_a_table_that_reaches_the_wrong_block_is_caught(right, wrong, tmp_path):
    build = cdcgen.generate(built(SHARED_TAPS).spec, output=tmp_path / "build")
    text, count = re.subn(right, wrong, build.verilog[0].read_text(), count=1, flags=re.S)
    assert count
    build.verilog[0].write_text(text)
    assert not cdcgen.prove(build).passed
    assert not cdcgen.verify(build, simulator="icarus", scenarios=["reload"], blocks=64).passed


@pytest.mark.regress
def test_the_full_size_core_is_bit_exact_and_proved(regression):
    build = open_project(EXAMPLE).build
    assert {"reload", "monitor"} <= regression(build, "verilator").keys()
    assert cdcgen.prove(build).passed
