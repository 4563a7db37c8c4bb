"""Cores whose output has another sample rate."""

import random
from fractions import Fraction

import numpy as np
import pytest

import cdcgen
from benchmarks.cost.equaliser import BASE, RATES
from benchmarks.firmware.tables import excess_db, fibres
from cdcgen.project import open_project

WORDS = {"wordlengths.data": 9, "wordlengths.twiddle": 7, "wordlengths.coefficient": 7}
UP = {"filter.fft_size": 8, "filter.step": 4, "filter.output_oversampling": 2, "link.length_km": 2}
DOWN = {"filter.fft_size": 12, "filter.step": 6, "link.oversampling": 2, "link.roll_off": 0.5}
DOWN |= {"filter.output_oversampling": 1, "filter.matched": True, "link.length_km": 1}
DOWN |= {"core.polarizations": 2, "core.lanes": 2, "core.tlast": True}
pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


def built(keys):
    return open_project(cdcgen.load_spec(overrides=WORDS | keys)).build


def random_core(seed):
    rng = random.Random(seed)
    given, wanted = rng.choice(
        [
            ("8/7", "4/3"),
            (2, "5/4"),
            (2, 1),
            ("3/2", 2),
            ("4/3", 2),
            (2, "4/3"),
            ("3/2", 1),
            ("5/4", "5/2"),
        ]
    )
    unit = (Fraction(wanted) / Fraction(given)).denominator
    beats = rng.choice([n for n in (2, 3, 4, 5, 6, 8) if 6 <= n * unit <= 18])
    step = rng.randint(1, beats - 1)
    keys = {
        "link.oversampling": given,
        "filter.output_oversampling": wanted,
        "link.length_km": [0, 1],
    }
    keys |= {"filter.fft_size": beats * unit, "filter.step": step * unit}
    keys |= {
        "core.lanes": rng.randint(1, step) * unit,
        "filter.taps_per_bin": rng.choice([1, 1, 2]),
    }
    keys |= {"filter.matched": wanted == 1 or rng.random() < 0.3, "core.polarizations": 2}
    keys |= {"core.coefficients": rng.choice(["rom", "programmable"]), "link.roll_off": 0.12}
    keys |= {"tolerance.carrier_offset_ghz": rng.choice([0, 6])}
    if rng.random() < 0.5:
        keys |= {"filter.iq_correction": True, "wordlengths.mirror": 4, "link.iq_skew_ps": [1, -1]}
    flags = ("tready", "tlast", "pad_tdata", "clock_gating", "control_registers", "separate_tables")
    return keys | {f"core.{flag}": rng.random() < 0.5 for flag in flags}


@pytest.mark.parametrize(
    "keys",
    [UP, DOWN, *(pytest.param(random_core(n), marks=pytest.mark.regress) for n in range(14))],
)
def test_the_verilog_is_bit_exact_and_proved(regression, keys):
    build = built(keys)
    assert "scaling" in regression(build, "icarus", blocks=8)
    assert cdcgen.prove(build).passed


def test_the_manifest_and_the_rtl_engine_have_the_outputs_rate():
    build = built(UP | {"filter.fft_size": 16, "filter.step": 4})
    assert (build.lanes, build.delay_samples) == (4, 4)
    assert (build.output_lanes, build.output_delay_samples) == (7, 7)
    samples = np.random.default_rng(0).normal(size=(50, 2)) @ [1, 1j]
    rtl = cdcgen.run(build, samples=samples, engine="rtl", simulator="icarus")
    assert rtl.mismatches == 0 and rtl.length == 88


@pytest.mark.parametrize("rates", [("8/7", 2), (2, "5/4")])
def test_the_firmware_gives_each_carrier_its_own_bins(rates):
    keys = {"link.oversampling": rates[0], "filter.output_oversampling": rates[1]}
    keys |= {"filter.fft_size": 32, "filter.step": 16, "link.length_km": 5}
    build = built(keys | {"core.coefficients": "programmable", "tolerance.carrier_offset_ghz": 3.6})
    assert len(build.core.graph.resampling.frequencies) > min(32, build.core.graph.output_size)
    for fibre in fibres(build, 3):
        assert excess_db(build, *fibre, symbols=1 << 15) < 0.03


@pytest.mark.regress
@pytest.mark.parametrize(("keys", "rate"), [each[1:3] for each in RATES])
def test_the_full_size_core_is_bit_exact_and_proved(regression, keys, rate):
    spec = cdcgen.load_spec(overrides=BASE | keys | {"filter.output_oversampling": rate})
    build = open_project(spec).build
    assert "reload" in regression(build, "verilator")
    assert cdcgen.prove(build).passed
