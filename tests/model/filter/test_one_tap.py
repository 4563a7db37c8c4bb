"""The one-tap designs, against numerical integration and dense least squares."""

import numpy as np
import pytest

from cdc_model.filter import one_tap
from cdc_model.filter.chirp import band_integral, raised_cosine_integral, rule_of_thumb_taps
from cdc_model.filter.design import design_filter
from cdc_model.filter.one_tap import OUT_OF_BAND_WEIGHTS
from cdc_model.filter.target import Target
from cdc_model.performance.response import error_spectrum
from cdc_model.spec.link import Link
from cdc_model.spec.spec import Filter, Spec
from cdc_model.support.errors import CdcError

METHODS = ["overlap-save-ls", "time-domain-ls", "impulse-truncation", "frequency-sampling"]


def fibre(chirp):
    return Target(Link(), chirp / Link().chirp(1))


def design_taps(filter, chirp):
    return one_tap.design_taps(filter, fibre(chirp))


def design_error(filter, chirp, taps):
    return one_tap.design_error(filter, fibre(chirp), taps)


def quadrature(*edges, points=300):
    """Gauss-Legendre nodes, and weights that give 1/(2π) ∫, over consecutive intervals."""
    x, weights = np.polynomial.legendre.leggauss(points)
    low, high = np.array(edges[:-1])[:, None], np.array(edges[1:])[:, None]
    return (low + (high - low) * (x + 1) / 2).ravel(), ((high - low) * weights / 4 / np.pi).ravel()


def dense_problem(filter, chirp, out_of_band=0.0):
    """A and b such that |A h - b|² is the mean error over the rows, from the definition."""
    size, step, band = filter.fft_size, filter.step, np.pi * filter.bandwidth
    w, weights = quadrature(-np.pi, -band, band, np.pi, points=120)
    root = np.sqrt(weights * np.where(np.abs(w) < band, 1, out_of_band) / step)
    rows = np.arange(size - step, size)[:, None]
    lags = rows - (rows - np.arange(size)) % size
    matrix = root[:, None] * np.exp(-1j * w[:, None] * lags[:, None, :])
    target = root * np.exp(1j * chirp * w**2 - 1j * w * ((size - step) // 2))
    return matrix.reshape(-1, size), np.tile(target, step)


def test_the_default_link_has_the_papers_filter_lengths():
    link = Link()
    assert link.chirp(17 * 200) == pytest.approx(10.19526, abs=1e-5)
    assert [rule_of_thumb_taps(link.chirp(17 * km)) for km in (200, 250, -250)] == [129, 161, 161]


@pytest.mark.parametrize("chirp", [12.74407, -3.3, 0.05, 1e-4, -1e-9, 1e-15, 1e-300, 0])
@pytest.mark.parametrize("bandwidth", [1, 0.9625])
def test_the_closed_form_equals_numerical_integration(chirp, bandwidth):
    lags = np.arange(-200, 201)
    w, weights = quadrature(*np.linspace(-np.pi, np.pi, 5) * bandwidth)
    expected = np.exp(1j * chirp * w**2 + 1j * w * lags[:, None]) @ weights
    np.testing.assert_allclose(band_integral(chirp, bandwidth, lags), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("chirp", [0, 7.7, -0.4])
@pytest.mark.parametrize(("nyquist", "roll_off"), [(2.7, 0.1), (1.5, 1.0), (3.0, 0.3), (2.0, 0)])
def test_the_raised_cosine_integral_equals_numerical_integration(chirp, nyquist, roll_off):
    flat, stop = nyquist * (1 - roll_off), min(nyquist * (1 + roll_off), np.pi)
    w, weights = quadrature(-stop, -flat, flat, stop)
    slope = np.clip((np.abs(w) - flat) / (2 * nyquist * roll_off or 1), 0, 1)
    lags = np.arange(-60, 61)
    terms = np.cos(np.pi / 2 * slope) ** 2 * np.exp(1j * chirp * w**2 + 1j * w * lags[:, None])
    actual = raised_cosine_integral(chirp, 1, nyquist, roll_off, lags)
    np.testing.assert_allclose(actual, terms @ weights, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("size", "step"), [(16, 8), (15, 8), (12, 12), (9, 1), (20, 17)])
@pytest.mark.parametrize("chirp", [0.8, -0.5, 0])
def test_full_band_designs_equal_a_dense_solve(size, step, chirp):
    matrix, target = dense_problem(Filter(fft_size=size, step=step), chirp)
    for method, length in (("overlap-save-ls", size), ("time-domain-ls", size - step + 1)):
        expected = np.pad(np.linalg.lstsq(matrix[:, :length], target)[0], (0, size - length))
        taps = design_taps(Filter(fft_size=size, step=step, method=method), chirp)
        np.testing.assert_allclose(taps, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("size", "step"), [(24, 12), (21, 12)])
@pytest.mark.parametrize("method", METHODS[:2])
def test_a_band_limited_design_solves_its_weighted_problem(size, step, method):
    filter = Filter(fft_size=size, step=step, method=method, bandwidth=0.8)
    length = size if method == "overlap-save-ls" else size - step + 1
    taps = design_taps(filter, 0.9)
    problems = (dense_problem(filter, 0.9, weight) for weight in OUT_OF_BAND_WEIGHTS)
    solutions = [np.linalg.lstsq(matrix[:, :length], target)[0] for matrix, target in problems]
    assert min(np.abs(solution - taps[:length]).max() for solution in solutions) < 1e-10
    full_band = design_taps(filter.model_copy(update={"bandwidth": 1.0}), 0.9)
    assert design_error(filter, 0.9, taps) < 0.8 * design_error(filter, 0.9, full_band)


def test_the_papers_closed_form_equals_the_general_solve():
    size, step, centre, chirp = 256, 128, 64, Link().chirp(17 * 250)
    n = np.arange(1, step)
    late, early = (band_integral(chirp, 1, centre + lag) for lag in (n, step - n))
    head = band_integral(chirp, 1, np.arange(size - step + 1) - centre)
    closed_form = np.concatenate([head, ((step - n) * late + n * early) / step])

    rows = np.arange(size - step, size)[:, None]
    lags = rows - (rows - np.arange(size)) % size
    gram = sum(np.sinc(row[:, None] - row) for row in lags)
    general = np.linalg.solve(gram, band_integral(chirp, 1, lags - centre).sum(0))
    np.testing.assert_allclose(closed_form, general, rtol=0, atol=1e-12)
    np.testing.assert_allclose(design_taps(Filter(), chirp), general, rtol=0, atol=1e-12)


@pytest.mark.parametrize("bandwidth", [1, 0.8])
@pytest.mark.parametrize("method", METHODS)
def test_the_reported_error_is_the_error_by_definition(method, bandwidth):
    filter = Filter(fft_size=21, step=12, method=method, bandwidth=bandwidth)
    taps = design_taps(filter, -0.9)
    matrix, target = dense_problem(filter, -0.9)
    expected = np.linalg.norm(matrix @ taps - target) ** 2 / bandwidth
    assert design_error(filter, -0.9, taps) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("length_km", [20, 150, 200, 250, -280])
def test_the_papers_design_has_the_least_error(length_km):
    chirp, rng = Link().chirp(17 * length_km), np.random.default_rng(1)
    best, *others = (design_taps(Filter(method=method), chirp) for method in METHODS)
    nudged = best + 1e-4 * rng.standard_normal((20, 512)).view(complex)
    least = design_error(Filter(), chirp, best)
    assert all(design_error(Filter(), chirp, taps) > least for taps in [*others, *nudged])


def test_the_error_spectrum_averages_to_the_design_error():
    spec = Spec(link=Link(length_km=[100, 280]), filter=Filter(fft_size=400, step=272))
    design = design_filter(spec)
    mean_db = 10 * np.log10(error_spectrum(spec.link, design, 1).mean())
    assert mean_db == pytest.approx(design.error_db[1], abs=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_zero_dispersion_is_a_delay_and_negative_dispersion_the_conjugate(method):
    filter = Filter(fft_size=33, step=16, method=method)
    np.testing.assert_allclose(design_taps(filter, 0), np.eye(33)[8], atol=1e-14)
    np.testing.assert_allclose(design_taps(filter, -1), design_taps(filter, 1).conj(), atol=1e-13)


def test_impulse_truncation_is_the_sampled_chirp_within_the_rule_of_thumb():
    taps = design_taps(Filter(method="impulse-truncation"), 5.0)
    assert np.flatnonzero(taps).tolist() == list(range(64 - 31, 64 + 32))
    assert taps[64 + 10] == pytest.approx(np.exp(1j * (np.pi / 4 - 5)) / np.sqrt(20 * np.pi))


@pytest.mark.parametrize("method", METHODS[:2])
def test_band_limited_coefficients_stay_small(method):
    link = Link(length_km=[0, 100, 200, 250, 300])
    design = design_filter(Spec(link=link, filter=Filter(bandwidth=0.9625, method=method)))
    assert np.abs(design.H).max() < 2


def test_a_design_has_its_stated_shape_and_cannot_be_changed():
    design = design_filter(Spec())
    assert design.H.shape == design.delays.shape == (4, 1, 256)
    assert (design.step, design.delay_samples, design.delays.any()) == (128, 64, False)
    assert np.array_equal(design_filter(Spec(), [3400]).H[0], design.H[2])
    with pytest.raises(ValueError, match="read-only"):
        design.H[0, 0, 0] = 0


@pytest.mark.parametrize("dispersions", [[], [float("nan")], [2e6]])
def test_impossible_dispersions_are_refused(dispersions):
    with pytest.raises(CdcError, match="dispersion"):
        design_filter(Spec(), dispersions)
