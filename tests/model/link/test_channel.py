"""Modulation, and the transmitter and receiver."""

import numpy as np
import pytest
from scipy.special import erfc

from cdc_model.link.channel import measure_ber, quantise, transmit
from cdc_model.link.modulation import bit_errors, constellation, ideal_ber
from cdc_model.performance.ber import simulate_ber
from cdc_model.spec.link import Link
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

# Textbook sums for Gray QAM: {k: c} stands for c·Q(k·d/σ), where the levels are 2d apart.
CLOSED_FORMS = {
    "qpsk": (2, 2, {1: 1}),
    "16qam": (4, 10, {1: 3 / 4, 3: 1 / 2, 5: -1 / 4}),
    "64qam": (6, 42, {1: 7 / 12, 3: 1 / 2, 5: -1 / 12, 9: 1 / 12, 13: -1 / 12}),
}


def closed_form(modulation, ebn0_db):
    bits, energy, terms = CLOSED_FORMS[modulation]
    distance = np.sqrt(bits * 10 ** (ebn0_db / 10) / energy)
    return sum(weight * erfc(k * distance) / 2 for k, weight in terms.items())


@pytest.mark.parametrize("modulation", CLOSED_FORMS)
def test_neighbours_differ_in_one_bit(modulation):
    points = constellation(modulation)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    distances = np.abs(points[:, None] - points)
    left, right = np.nonzero(np.isclose(distances, distances[distances > 0].min()))
    assert np.all(np.bitwise_count(left ^ right) == 1)
    labels = np.arange(len(points))
    assert bit_errors(modulation, points, points[0 * labels]) == np.bitwise_count(labels).sum()


@pytest.mark.parametrize(
    ("modulation", "ebn0_db", "oversampling"),
    [("qpsk", 4, "2"), ("16qam", 8, "8/7"), ("64qam", 12, "13/10"), ("64qam", -3, "8/7")],
)
def test_back_to_back_agrees_with_the_closed_form(modulation, ebn0_db, oversampling):
    expected = closed_form(modulation, ebn0_db)
    assert ideal_ber(modulation, ebn0_db) == pytest.approx(expected, rel=1e-12)
    link = Link(modulation=modulation, oversampling=oversampling)
    count = measure_ber(link, *transmit(link, 0, 100_001, ebn0_db, seed=3), skip_symbols=50)
    assert count.ber == pytest.approx(expected, rel=4 / np.sqrt(count.errors))
    point = simulate_ber(Spec(link=link), 0, ebn0_db, 1 << 16, seed=3)
    assert point.ber == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("oversampling", "roll_off"), [("8/7", 0.1), ("2", 1.0), ("257/200", 0.25), ("1", 0.0)]
)
def test_the_fibre_has_the_stated_sign_and_no_delay(oversampling, roll_off):
    link = Link(oversampling=oversampling, roll_off=roll_off)
    samples, sent = transmit(link, 1700, 6001, None)
    assert len(samples) == np.ceil(6001 * float(link.samples_per_symbol))
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(1, abs=0.03)
    w = 2 * np.pi * np.fft.fftfreq(len(samples))
    undone = np.fft.ifft(np.fft.fft(samples) * np.exp(1j * link.chirp(1700) * w**2))
    count = measure_ber(link, (3 - 2j) * undone, 7 * sent, skip_symbols=1000)
    assert (count.errors, count.bits) == (0, 4 * 4001)
    assert np.abs(count.symbols - sent[1000:-1000]).max() < (1e-3 if roll_off else 0.05)
    assert measure_ber(link, samples, sent, 1000).ber > 0.4


def test_sent_symbols_need_not_fill_the_constellation():
    link = Link(oversampling="1", roll_off=0)
    sent = np.array([1 + 1j, 1 - 1j, -1 + 3j, 1 + 1j, -1 - 1j] * 4)
    assert measure_ber(link, sent, 0.01 * sent).errors == 0


def test_unusable_symbols_are_refused():
    samples, sent = transmit(Link(modulation="64qam"), 0, 500, 20)
    with pytest.raises(CdcError, match="not 16qam points"):
        measure_ber(Link(), samples, sent)
    with pytest.raises(CdcError, match="not 16qam points"):
        measure_ber(Link(), samples, 0 * sent)
    with pytest.raises(CdcError, match="cannot skip 250 symbols at each end of 500"):
        measure_ber(Link(modulation="64qam"), samples, sent, 250)


def test_the_adc_rounds_and_clips():
    codes = quantise(np.array([0.4 - 0.6j, 31.6 - 40j]), 6)
    assert codes.tolist() == [[0, -1], [31, -32]]


def test_an_offset_signal_wraps_round_and_is_received():
    link = Link(carrier_offset_ghz=3.6)
    samples, sent = transmit(link, 0, 7000, None)
    plain, _ = transmit(Link(), 0, 7000, None)
    turns = 3.6e9 / link.sample_rate_hz * np.arange(len(plain))
    np.testing.assert_allclose(samples, plain * np.exp(2j * np.pi * turns), atol=1e-9)
    assert np.abs(measure_ber(link, samples, sent, 500).symbols - sent[500:-500]).max() < 1e-3
