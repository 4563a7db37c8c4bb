"""Constellations, shaping and decisions, against counting from their definitions."""

import numpy as np
import pytest

from cdc_model.link.channel import measure_ber, transmit
from cdc_model.link.modulation import (
    bit_errors,
    constellation,
    decisions,
    ideal_ber,
    ideal_noise_density,
    nearest_symbols,
    priors,
    to_ebn0_db,
)
from cdc_model.performance.ber import simulate_ber
from cdc_model.performance.slicer import histogram
from cdc_model.spec.link import Link
from cdc_model.spec.spec import Filter, Spec

FORMATS = [("8qam", None), ("32qam", None), ("16qam", 3.4), ("64qam", 4.5), ("32qam", 4.0)]


def noisy(link, density, count):
    """The labels that were sent, and the received symbols."""
    rng, points = np.random.default_rng(5), constellation(link)
    sent = rng.choice(len(points), count, p=priors(link))
    return sent, points[sent] + np.sqrt(density / 2) * rng.standard_normal(2 * count).view(complex)


def most_probable(link, received, density):
    distances = np.abs(received[:, None] - constellation(link)) ** 2
    return (np.log(priors(link)) - distances / density).argmax(1)


@pytest.mark.parametrize(("modulation", "entropy"), [*FORMATS, ("8qam", 2.01), ("qpsk", 2)])
def test_a_constellation_has_unit_energy_and_its_entropy(modulation, entropy):
    link = Link(modulation=modulation, entropy_bits=entropy)
    points, p = constellation(link), priors(link)
    assert p @ np.abs(points) ** 2 == pytest.approx(1)
    assert -p @ np.log2(p) == pytest.approx(entropy or np.log2(len(points)))
    assert np.array_equal(nearest_symbols(link, points), points)


def test_the_cross_is_as_near_to_gray_as_is_usual():
    points = constellation("32qam")
    assert set(np.abs(np.rint(points * np.sqrt(20)).real)) == {1, 3, 5}
    near = np.isclose(np.abs(points[:, None] - points), 2 / np.sqrt(20))
    bits = np.bitwise_count(np.arange(32)[:, None] ^ np.arange(32))
    assert np.mean((bits * near).sum(1) / near.sum(1)) == pytest.approx(7 / 6)


@pytest.mark.parametrize("target", [2e-2, 0.1])
@pytest.mark.parametrize(("modulation", "entropy"), FORMATS)
def test_the_closed_form_agrees_with_plain_counting(modulation, entropy, target):
    link = Link(modulation=modulation, entropy_bits=entropy, target_ber=target)
    density, points = ideal_noise_density(link), constellation(link)
    sent, received = noisy(link, density, 100_000)
    decided = most_probable(link, received, density)
    errors, bits = np.bitwise_count(decided ^ sent).sum(), len(sent) * np.log2(len(points))
    assert errors / bits == pytest.approx(target, rel=4 / np.sqrt(errors))
    assert np.array_equal(nearest_symbols(link, received, density), points[decided])
    assert bit_errors(link, received, points[sent]) == pytest.approx(int(errors), rel=0.003)


@pytest.mark.parametrize(("modulation", "entropy"), FORMATS)
def test_back_to_back_has_the_closed_forms_ber(modulation, entropy):
    link = Link(modulation=modulation, entropy_bits=entropy, target_ber=2e-2)
    ebn0_db = to_ebn0_db(link, ideal_noise_density(link))
    assert ideal_ber(link, ebn0_db) == pytest.approx(2e-2)
    count = measure_ber(link, *transmit(link, 0, 50_000, ebn0_db, seed=3), skip_symbols=50)
    assert count.ber == pytest.approx(2e-2, rel=4 / np.sqrt(count.errors))
    spec = Spec(link=link, filter=Filter(fft_size=16, step=8))
    assert simulate_ber(spec, 0, ebn0_db, 1 << 16, seed=3).ber == pytest.approx(2e-2, rel=0.005)


def test_priors_lower_the_ber_of_a_shaped_signal():
    link = Link(modulation="64qam", entropy_bits=4.5)
    rule, density = decisions(link), ideal_noise_density(link)
    assert rule.ber(1.0, density, assumed=0.0) > 1.1 * link.target_ber


@pytest.mark.parametrize("modulation", ["8qam", "32qam"])
def test_the_histograms_cells_stand_for_their_symbols(modulation):
    link = Link(modulation=modulation)
    rule, density = decisions(link), ideal_noise_density(link)
    sent, received = noisy(link, 0.81 * density, 1 << 15)
    exact = rule.error_share(received, sent, 0.19 * density, 0.0).mean()
    cells = histogram(link, received, sent[:, None])
    assert cells.ber(0.19 * density).value == pytest.approx(exact, rel=1e-3)
