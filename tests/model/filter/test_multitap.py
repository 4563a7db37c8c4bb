"""Several taps a bin."""

import numpy as np
import pytest

from cdc_model.filter.design import delay_limits, design_filter
from cdc_model.filter.multitap import fit_taps
from cdc_model.filter.one_tap import design_taps
from cdc_model.filter.target import Target
from cdc_model.performance.analytic import float_margin
from cdc_model.performance.ber import simulate_margin
from cdc_model.spec.link import Link
from cdc_model.spec.spec import Filter
from cdc_model.spec.spec_io import load_spec
from cdc_model.support.errors import CdcError


def two_taps(length_km, **more):
    return load_spec(None, {"filter.taps_per_bin": 2, "link.length_km": length_km, **more})


def fibre(chirp):
    return Target(Link(), chirp / Link().chirp(1))


@pytest.mark.parametrize(("size", "step"), [(256, 128), (45, 22)])
def test_one_tap_with_no_delay_and_white_input_is_the_papers_design(size, step):
    white, delay = fibre(9.0).flat_integrals(1, size), (size - step) // 2
    fitted, _ = fit_taps(np.zeros((1, size), int), step, delay, white, np.ones(size), (0.0,))
    paper = np.fft.fft(design_taps(Filter(fft_size=size, step=step), fibre(9.0)))
    np.testing.assert_allclose(fitted[0], paper, rtol=0, atol=1e-11)


def test_the_normal_equations_equal_a_dense_fit_over_tones():
    size, step, delay, chirp, ridge = 12, 5, 14, 1.7, 1e-3
    delays = np.random.default_rng(0).integers(0, 4, size) + np.arange(2)[:, None]
    integrals = fibre(chirp).received_integrals(1.0, 900)
    w = np.pi * ((2 * np.arange(2000) + 1) / 2000 - 1)
    lags = np.arange(-900, 901)
    density = (np.cos(w[:, None] * lags) @ integrals.weight(lags)).real
    root = np.sqrt(density / len(w) / step)

    # The output of each tap, in each kept row, for the input exp(jwn).
    bins, rows = np.arange(size), np.arange(size - step, size)
    spectra = np.fft.fft(np.exp(1j * w[:, None] * bins))
    taps = spectra[:, None] * np.exp(-1j * w[:, None, None] * step * delays)
    inverse = np.exp(2j * np.pi * rows[:, None] * bins / size) / size
    matrix = root[:, None, None, None] * taps[:, None] * inverse[:, None]
    matrix = matrix.reshape(-1, 2 * size)
    target = (root[:, None] * np.exp(1j * w[:, None] * (chirp * w[:, None] + rows - delay))).ravel()
    loading = np.diag(np.sqrt(ridge) * np.linalg.norm(matrix, axis=0))
    expected = np.linalg.lstsq(np.vstack([matrix, loading]), np.pad(target, (0, 2 * size)))[0]

    fitted, error = fit_taps(delays, step, delay, integrals, np.ones(size), (ridge,))
    np.testing.assert_allclose(fitted.ravel(), expected, rtol=0, atol=1e-4)
    residual = np.linalg.norm(matrix @ expected - target) / np.linalg.norm(target)
    assert error == pytest.approx(residual**2, rel=1e-4)


@pytest.mark.parametrize("length_km", [1000, 2000, -1000, -2000])
def test_long_reach_is_within_a_twentieth_of_a_db_at_any_timing_phase(length_km):
    spec = two_taps(length_km)
    for phase in (0, 0.0625, 0.3, 0.5, 0.81):
        assert 0 < float_margin(spec, 17 * length_km, phase).penalty_db < 0.05
    assert np.abs(design_filter(spec).H).max() <= 1.25


def test_simulation_confirms_the_long_reach_penalty():
    spec = two_taps(-2000)
    simulated = simulate_margin(spec, -34000, 1 << 17, seed=1)
    assert simulated.penalty_db == pytest.approx(float_margin(spec, -34000).penalty_db, abs=0.01)


def test_any_dispersion_in_the_span_fits_the_same_delay_lines():
    spec = two_taps(100, **{"core.dispersion_range_ps_nm": [-9000, 34000]})
    least, most = delay_limits(spec)
    design = design_filter(spec, np.linspace(-9000, 34000, 9))
    assert design.delay_samples == design_filter(spec).delay_samples
    assert np.array_equal(design.delays[:, 0].min(0), least)
    assert np.array_equal(design.delays[:, 0].max(0), most)
    assert np.array_equal(design.delays[:, 1], design.delays[:, 0] + 1)
    assert (least.min(), most.max()) == (0, 8)
    assert np.abs(design.H).max() <= 1.25


@pytest.mark.parametrize(("size", "dispersion"), [(256, 1750), (320, 17000), (384, 34000)])
def test_coefficients_that_overshoot_are_bounded_at_no_cost(size, dispersion):
    spec = two_taps(100, **{"core.dispersion_range_ps_nm": [0, 34000], "filter.fft_size": size})
    assert np.abs(design_filter(spec, [dispersion]).H).max() <= 1.25
    assert float_margin(spec, dispersion).penalty_db < 0.002


@pytest.mark.parametrize("taps", [3, 4])
def test_more_taps_lower_the_error(taps):
    small = {"filter.fft_size": 64, "filter.step": 32}
    fewer, more = (
        design_filter(two_taps(300, **small, **{"filter.taps_per_bin": count}))
        for count in (taps - 1, taps)
    )
    assert more.H.shape == (1, taps, 64)
    assert more.error_db[0] < fewer.error_db[0] - 1


def test_limits_are_refused_by_name():
    with pytest.raises(CdcError, match="outside the 1700 to 3400 ps/nm"):
        design_filter(two_taps([100, 200]), [3401])
    with pytest.raises(CdcError, match="fft_size of at most 1024"):
        design_filter(two_taps(100, **{"filter.fft_size": 2048}))
    with pytest.raises(CdcError, match="the limit is 1,024"):
        design_filter(two_taps(5000, **{"filter.step": 2}))
