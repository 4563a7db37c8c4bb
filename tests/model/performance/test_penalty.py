"""The measured fixed-point penalty, against plain counting of bit errors."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.generator import build_core
from cdc_model.link.channel import measure_ber, quantise, transmit
from cdc_model.link.modulation import to_ebn0_db
from cdc_model.performance import analytic
from cdc_model.performance.penalty import measure_penalty
from cdc_model.spec.spec_io import load_spec
from cdc_model.support.errors import CdcError, CdcWarning

SMALL = ["filter.fft_size=32", "filter.step=16", "link.length_km=15"]
DISPERSION = 17 * 15


def small_core(*changes):
    fine = [f"wordlengths.{key}=12" for key in ("data", "twiddle", "coefficient")]
    return build_core(load_spec(None, [*SMALL, *fine, *changes]))


def first_costly(key, values, *changes):
    """The core with the first of `values` for a wordlength key that costs over 0.2 dB."""
    cores = (small_core(f"wordlengths.{key}={value}", *changes) for value in values)
    return next(c for c in cores if measure_penalty(c, 0, symbols=1 << 14).penalty_db > 0.2)


def coarse_core(*changes):
    return first_costly("data", range(10, 4, -1), *changes)


def damaged_float_core(damage):
    """A stand-in core: the float filter, then `damage` on I and Q, with a gain of 256."""
    spec = load_spec(None, SMALL)

    def process(codes, bank):
        out = FloatStream(design_filter(spec)).process(codes @ [1, 1j], bank)
        return np.rint(256 * damage(out.view(float).reshape(-1, 2))).astype(np.int32)

    stream = SimpleNamespace(process=process, saturations={})
    return SimpleNamespace(spec=spec, gain=256, delay_samples=8, stream=lambda _=0: stream)


def counted_ber(core, ebn0_db):
    """Plain Monte Carlo, always on the same data and noise."""
    samples, sent = transmit(core.spec, DISPERSION, 14 << 16, ebn0_db, seed=99)
    codes = quantise(samples * core.spec.input_rms / samples.real.std(), 6)
    out = core.stream().process(codes, 0)[core.delay_samples :]
    return measure_ber(core.spec, out @ [1, 1j], sent, skip_symbols=100).ber


@pytest.fixture(scope="module")
def float_point():
    """The Eb/N0 at which the ADC and the float filter have BER 1e-2, and the BER counted there."""
    core = damaged_float_core(lambda out: out)
    ebn0_db = to_ebn0_db("16qam", analytic.operating_density(core.spec, DISPERSION))
    return ebn0_db, counted_ber(core, ebn0_db)


@pytest.mark.parametrize(
    "make",
    [
        lambda: coarse_core("wordlengths.rounding=truncate"),
        lambda: first_costly("headroom", (2.75, 2.5, 2.25, 2)),
        lambda: damaged_float_core(lambda out: np.clip(out, -17, 17)),
        lambda: damaged_float_core(lambda out: out + 0.7),
    ],
    ids=["coarse", "saturating", "clipped-output", "biased"],
)
def test_the_penalty_restores_the_counted_ber(make, float_point):
    core, (ebn0_db, ber) = make(), float_point
    penalty = measure_penalty(core, 0)
    assert 0.15 < penalty.penalty_db < 2
    assert ber == pytest.approx(1e-2, rel=0.02)
    # 1.3% of BER is 0.02 dB, and about three standard errors of this paired count.
    assert counted_ber(core, ebn0_db + penalty.penalty_db) == pytest.approx(ber, rel=0.013)


def test_white_error_costs_what_the_budget_says():
    rng, noise = np.random.default_rng(5), 1e-3
    core = damaged_float_core(
        lambda out: out + math.sqrt(noise) * out.std() * rng.standard_normal(out.shape)
    )
    penalty = measure_penalty(core, 0)
    assert penalty.sqnr_db == pytest.approx(30, abs=0.05)
    assert penalty.standard_error_db < 0.002
    expected = analytic.penalty_db(core.spec, DISPERSION, noise)
    assert penalty.penalty_db == pytest.approx(expected, abs=0.005)


def test_the_standard_error_is_the_spread_over_seeds():
    core = coarse_core()
    runs = [measure_penalty(core, 0, symbols=1 << 14, seed=seed) for seed in range(24)]
    spread = np.std([run.penalty_db for run in runs], ddof=1)
    assert spread == pytest.approx(np.mean([run.standard_error_db for run in runs]), rel=0.4)
    assert measure_penalty(core, 0, symbols=1 << 14, seed=0) == runs[0]


def test_the_input_level_moves_the_error_and_the_saturations():
    core = coarse_core()
    low, best, high = (measure_penalty(core, 0, symbols=1 << 16, level_db=db) for db in (-6, 0, 4))
    assert low.sqnr_db < best.sqnr_db - 1
    assert min(low.adc_penalty_db, high.adc_penalty_db) > 2 * best.adc_penalty_db
    assert list(high.saturations) == list(core.stage_names)
    assert sum(high.saturations.values()) > sum(best.saturations.values())


def test_where_ber_1e_2_is_out_of_reach_the_penalty_is_infinite():
    dead = measure_penalty(damaged_float_core(np.zeros_like), 0, symbols=1 << 12)
    assert (dead.penalty_db, dead.sqnr_db) == (math.inf, 0)
    with pytest.warns(CdcWarning, match="beyond the reach"):
        core = small_core("link.length_km=200")
    too_long = measure_penalty(core, 0, symbols=1 << 12)
    assert too_long.penalty_db == math.inf
    assert too_long.sqnr_db > 20


def test_a_band_limited_core_quantises_well():
    core = build_core(load_spec(None, ["filter.bandwidth=0.9625", "link.length_km=200"]))
    assert np.abs(design_filter(core.spec).H).max() < 2
    assert 0 < measure_penalty(core, 0).penalty_db <= 0.15


@pytest.mark.parametrize(
    ("bank", "options", "says"),
    [
        (1, {}, "no bank 1"),
        (0, {"symbols": 10}, "symbols must be from 1,024"),
        (0, {"seed": -1}, "seed cannot be negative"),
        (0, {"level_db": math.nan}, "within ±40 dB"),
    ],
)
def test_bad_arguments_are_refused(bank, options, says):
    with pytest.raises(CdcError, match=says):
        measure_penalty(damaged_float_core(np.zeros_like), bank, **options)
