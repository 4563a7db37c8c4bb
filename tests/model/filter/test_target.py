"""Designs for a general response: slope, offset, matched filter and the receiver's inverse."""

from dataclasses import replace

import numpy as np
import pytest

from cdc_model.filter.bins import live_bins
from cdc_model.filter.design import delay_limits, design_filter, retuned
from cdc_model.filter.target import MAX_BOOST_DB, Target
from cdc_model.link.spectra import fibre_phase
from cdc_model.performance.analytic import float_margin, warn_beyond_reach
from cdc_model.performance.ber import simulate_margin
from cdc_model.performance.response import slicer_response
from cdc_model.spec.link import LIGHT_SPEED_M_S, Link
from cdc_model.spec.spec_io import load_spec, override
from cdc_model.support.errors import CdcWarning

GHZ = np.linspace(0, 50, 251)


def front_end(down_db):
    """A receiver `down_db` low at 30 GHz, with ripple, a curved phase and 0.8 ns of cable."""
    db = -down_db * (GHZ / 30) ** 2 + 0.5 * np.sin(2 * np.pi * GHZ / 7.5)
    degrees = -360 * 0.8 * GHZ + 25 * np.sin(2 * np.pi * GHZ / 23) - 40 * (GHZ / 30) ** 3
    table = {"frequency_ghz": GHZ, "magnitude_db": db, "phase_deg": degrees}
    return {"link.receiver_response": {key: column.tolist() for key, column in table.items()}}


MATCHED, OFFSET, TAPS = (
    {"filter.matched": True},
    {"link.carrier_offset_ghz": 3.6},
    {"filter.taps_per_bin": 2},
)
EVERYTHING = MATCHED | OFFSET | front_end(6) | {"link.dispersion_slope_ps_nm2_km": 0.5}


@pytest.mark.parametrize(
    ("length_km", "changes", "most_db"),
    [
        (220, MATCHED, 0.05),
        (140, OFFSET, 0.03),
        (140, front_end(6), 0.05),
        (200, front_end(6), 0.05),
        (140, OFFSET | front_end(6) | {"filter.bandwidth": 0.97}, 0.05),
        (140, EVERYTHING | {"filter.method": "time-domain-ls"}, 0.05),
        (140, EVERYTHING | {"filter.method": "frequency-sampling"}, 0.05),
        (-1000, EVERYTHING | TAPS, 0.05),
    ],
)
def test_the_response_is_undone_in_the_budget_and_in_simulation(length_km, changes, most_db):
    spec = load_spec(None, {"link.length_km": length_km, **changes})
    predicted = float_margin(spec, 17 * length_km).penalty_db
    simulated = simulate_margin(spec, 17 * length_km, 1 << 16, seed=1).penalty_db
    assert 0 < predicted < most_db and simulated < most_db
    assert simulated == pytest.approx(predicted, abs=0.006)


@pytest.mark.parametrize("changes", [front_end(6), {"link.dispersion_slope_ps_nm2_km": 3.0}])
def test_a_filter_that_ignores_the_response_fails(changes):
    plain = load_spec(None, {"link.length_km": 140})
    response = slicer_response(override(plain, changes).link, design_filter(plain))
    assert response.interference.min() > 0.02


def test_the_slope_gives_the_fibres_group_delay():
    link, length_km = Link(dispersion_slope_ps_nm2_km=0.06), 1000
    w, dw = np.array([-2.5, 2.5]), 1e-4
    phases = [fibre_phase(link, 17 * length_km, w + step) for step in (-dw, dw)]
    delay_ps = (phases[1] - phases[0]) / (2 * dw) / link.sample_rate_hz * 1e12
    # The group delay against wavelength, from the definitions of D and S.
    optical_hz = LIGHT_SPEED_M_S / 1550e-9 - w / (2 * np.pi) * link.sample_rate_hz
    longer_nm = 1e9 * LIGHT_SPEED_M_S / optical_hz - 1550
    expected = length_km * (17 * longer_nm + 0.06 * longer_nm**2 / 2)
    assert delay_ps == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("bandwidth", [1, 0.75])
@pytest.mark.parametrize("kind", ["flat_integrals", "received_integrals"])
def test_summed_integrals_equal_the_closed_forms(kind, bandwidth):
    exact, lags = Target(Link(), 3400), np.arange(-300, 300)
    summed = replace(exact, link=Link(carrier_offset_ghz=1e-12))
    expected, found = (getattr(target, kind)(bandwidth, 300) for target in (exact, summed))
    np.testing.assert_allclose(found.weight(lags), expected.weight(lags), atol=1e-6)
    np.testing.assert_allclose(found.cross(lags), expected.cross(lags), atol=1e-6)
    assert found.power == pytest.approx(expected.power)


def test_a_matched_design_is_the_least_squares_fit_around_its_zeros():
    size, step = 24, 12
    sizes = {"filter.fft_size": size, "filter.step": step, "link.oversampling": 2}
    design = design_filter(load_spec(None, EVERYTHING | sizes), [60])
    live = design.H[0, 0] != 0
    w = 2 * np.pi * (np.arange(2000) / 2000 - 0.5)
    rows = np.arange(size - step, size)[:, None]
    lags = rows - (rows - np.arange(size)) % size
    by_tap = np.exp(-1j * w[:, None] * lags[:, None, :]).reshape(-1, size)
    wanted = np.tile(design.targets[0].at(w) * np.exp(-1j * w * design.delay_samples), step)
    expected = np.linalg.lstsq(np.fft.ifft(by_tap)[:, live], wanted)[0]
    assert live.sum() == 13
    np.testing.assert_allclose(design.H[0, 0, live], expected, atol=1e-4)


@pytest.mark.parametrize("taps", [1, 2])
def test_a_matched_filter_at_two_samples_a_symbol_has_45_per_cent_zeros(taps):
    changes = {"link.oversampling": 2, "link.length_km": [20, 60], "filter.taps_per_bin": taps}
    spec = load_spec(None, MATCHED | changes)
    live, design = live_bins(spec), design_filter(spec)
    assert (~live).sum() == 115
    assert not design.H[..., ~live].any() and design.H[..., live].all()
    assert float_margin(spec, 17 * 60).penalty_db < 0.01
    assert live_bins(override(spec, {"filter.matched": False})).all()


def test_the_boost_is_limited_and_the_rest_is_warned_of():
    spec = load_spec(None, {"link.length_km": 50, **front_end(30)})
    assert 20 * np.log10(np.abs(design_filter(spec).H).max()) < MAX_BOOST_DB + 1
    with pytest.warns(CdcWarning, match="needs more than 12 dB of boost"):
        warn_beyond_reach(spec)


@pytest.mark.parametrize(
    ("changes", "serves"),
    [
        ({"link.carrier_offset_ghz": -3.6}, True),
        ({"link.carrier_offset_ghz": 1.234, "link.wavelength_nm": 1567}, True),
        (front_end(6) | {"link.dispersion_slope_ps_nm2_km": 0.06}, True),
        ({"link.carrier_offset_ghz": 12}, False),
    ],
)
def test_another_link_gets_a_table_for_the_same_hardware(changes, serves):
    core = {"core.coefficients": "programmable", "tolerance.carrier_offset_ghz": 3.6}
    sizes = {"filter.fft_size": 128, "filter.step": 64, "link.oversampling": "5/4"}
    built = load_spec(None, MATCHED | TAPS | core | sizes | {"link.length_km": 300})
    other = retuned(built, override(built, {"link.length_km": 290, **changes}).link)
    design, (least, most) = design_filter(other), delay_limits(built)
    assert design.delay_samples == design_filter(built).delay_samples
    assert np.all((least <= design.delays[0, 0]) & (design.delays[0, 0] <= most))
    assert not live_bins(built).all() and not design.H[..., ~live_bins(built)].any()
    assert (float_margin(other, 17 * 290).penalty_db < 0.05) == serves


def test_a_notch_is_named_and_not_made_worse():
    spec = load_spec(overrides={"filter.fft_size": 32, "filter.step": 16, "link.length_km": 0})
    table = {"frequency_ghz": [0, 0.25, 40], "magnitude_db": [-60, 0, 0]}
    notched = override(spec, {"link.receiver_response": table})
    ignored = slicer_response(notched.link, design_filter(spec)).interference.mean()
    assert slicer_response(notched.link, design_filter(notched)).interference.mean() < 1.1 * ignored
    with pytest.warns(CdcWarning, match="60 dB down at 0 GHz"):
        warn_beyond_reach(notched)


def test_a_matched_filter_that_is_too_short_is_told_a_near_size():
    sizes = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": 0, "link.oversampling": 2}
    with pytest.warns(CdcWarning, match=r"would reach: filter.fft_size = \d\d;"):
        warn_beyond_reach(load_spec(overrides=sizes | MATCHED))
