"""The corners of the tolerance, in the budget, the simulation and the input's spectrum."""

import numpy as np
import pytest

from cdc_model.generator import build_core
from cdc_model.performance import analytic
from cdc_model.performance.ber import simulate_margin
from cdc_model.performance.corners import NOMINAL, Corner, corners
from cdc_model.performance.input_spectrum import input_spectrum
from cdc_model.performance.link_trial import LinkTrial
from cdc_model.performance.penalty import measure_penalty, operating_point
from cdc_model.spec.spec_io import load_spec
from cdc_model.support.errors import CdcWarning

SMALL = {"filter.fft_size": 64, "filter.step": 32, "link.length_km": 20}
SLOPED = {"link.receiver_response": {"frequency_ghz": [0, 15, 50], "magnitude_db": [0, -1, -15]}}
HARD = Corner(level_db=-2, carrier_offset_ghz=3.6, carrier_leakage_db=-15)


def test_the_corners_span_the_tolerance():
    assert corners(load_spec()) == (NOMINAL,)
    assert corners(load_spec(None, ["tolerance.level_db=2"])) == (NOMINAL, Corner(-2), Corner(2))
    keys = {"level_db": 2, "carrier_offset_ghz": 3.6, "carrier_leakage_db": -26}
    first, *rest = corners(load_spec(None, {f"tolerance.{key}": keys[key] for key in keys}))
    assert first == NOMINAL
    assert rest == [Corner(db, ghz, -26) for db in (-2, 2) for ghz in (-3.6, 0, 3.6)]
    assert str(rest[0]) == "-2 dB, -3.6 GHz, leakage -26 dB"


@pytest.mark.parametrize(("coefficients", "cost_db"), [("rom", 0.22), ("programmable", 0.0)])
def test_only_a_programmable_core_follows_the_offset(coefficients, cost_db):
    spec = load_spec(None, {"link.length_km": 140, "core.coefficients": coefficients})
    predicted = analytic.float_margin(spec, 2380, corner=HARD).penalty_db
    assert predicted == pytest.approx(cost_db, abs=0.01)
    simulated = simulate_margin(spec, 2380, 1 << 17, seed=0, corner=HARD)
    assert simulated.penalty_db == pytest.approx(predicted, abs=0.02)


def test_an_offset_that_a_fixed_matched_filter_cannot_follow_is_warned_of():
    spec = load_spec(None, SMALL | {"filter.matched": True, "tolerance.carrier_offset_ghz": 6})
    with pytest.warns(CdcWarning, match="offset of .6 GHz.*has a table for each"):
        analytic.warn_beyond_reach(spec)


@pytest.mark.parametrize(
    ("changes", "corner"),
    [
        (SLOPED, HARD),
        ({"filter.matched": True, "link.oversampling": 2, "link.length_km": 5}, NOMINAL),
        ({"link.modulation": "8qam", "link.target_ber": 2e-2}, Corner(-6)),
        ({"link.modulation": "32qam", "link.entropy_bits": 4.2}, Corner(-3)),
    ],
)
def test_the_budget_predicts_what_the_adc_and_white_error_cost(changes, corner):
    spec = load_spec(None, SMALL | {"core.coefficients": "programmable"} | changes)
    (dispersion,) = spec.link.bank_dispersions_ps_nm
    point = operating_point(spec, dispersion, 1 << 17, 0, corner=corner)
    with_adc = analytic.to_ebn0_db(spec.link, point.trial.density)
    adc_db = with_adc - analytic.float_margin(spec, dispersion, corner=corner).required_ebn0_db
    assert (point.with_adc - point.without_adc).value == pytest.approx(adc_db, rel=0.15)

    exact, noise = point.trial.reference, analytic.allowed_noise(spec, dispersion, 0.3, corner)
    error = np.random.default_rng(1).standard_normal(2 * len(exact)).view(complex)
    noisy = exact + error * np.sqrt(noise * np.mean(np.abs(exact) ** 2) / 2)
    assert (point.margin_db(noisy) - point.with_adc).value == pytest.approx(0.3, abs=0.04)


def test_a_programmable_core_is_measured_with_the_table_for_the_offset():
    fine = {f"wordlengths.{key}": 12 for key in ("data", "twiddle", "coefficient")}
    sizes = {"filter.fft_size": 32, "filter.step": 16, "filter.taps_per_bin": 2}
    kind = {"core.coefficients": "programmable", "tolerance.carrier_offset_ghz": 3.6}
    core = build_core(load_spec(None, fine | sizes | kind | {"link.length_km": 50}))
    penalty = measure_penalty(core, 0, symbols=1 << 15, corner=Corner(0, 3.6, -26))
    assert abs(penalty.penalty_db) < 0.05 and penalty.sqnr_db > 30


def test_the_input_spectrum_is_that_of_the_simulated_codes():
    spec = load_spec(None, SMALL | SLOPED | {"link.carrier_offset_ghz": 1})
    expected = input_spectrum(spec, 1024, HARD, noise_density=0.04)
    codes = LinkTrial(spec, 340, 0.04, 7 << 15, corner=HARD).codes @ [1, 1j]
    power = np.abs(np.fft.fft(codes)) ** 2 / (len(codes) * 2 * spec.input_rms**2)
    tone = power.argmax()
    assert tone / len(codes) == pytest.approx(expected.tone_frequency, abs=1e-5)
    assert power[tone] / len(codes) == pytest.approx(expected.tone_power, rel=0.05)
    power[tone] = power[tone + 1]
    found, wanted = (x.reshape(16, -1).mean(1) for x in (power, expected.density))
    assert found == pytest.approx(wanted, rel=0.05)
