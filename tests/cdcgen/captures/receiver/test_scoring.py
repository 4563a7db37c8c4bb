"""The reference receiver, on signals whose SNR and impairments are known."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.captures.reference_receiver import trial
from cdc_model.link.channel import measure_ber, noise_at_adc, transmit
from cdc_model.link.impairments import Impairments, impair
from cdc_model.link.spectra import Band, pulse_spectrum
from cdc_model.spec.link import Link
from cdc_model.spec.spec_io import load_spec
from cdc_model.support.errors import CdcWarning
from cdcgen.captures.receiver.scoring import score
from cdcgen.project import open_project

LINK = Link()
REAL = Impairments(0.7, 10, 500e3, 1e9, 20)

pytestmark = pytest.mark.filterwarnings("error")


def capture(flaws=REAL, link=LINK, snr_db=14, count=10_000, left_ps_nm=0, polarizations=2):
    """(samples, sent), as they are after the dispersion filter."""
    rng = np.random.default_rng(3)
    pairs = [transmit(link, left_ps_nm, count, None, seed) for seed in range(polarizations)]
    clean, sent = (np.stack(columns, axis=1) for columns in zip(*pairs, strict=True))
    noise = noise_at_adc(Band(link, clean.size), rng).reshape(clean.shape) * 10 ** (-snr_db / 20)
    return impair(clean, link.sample_rate_hz, flaws, rng) + noise, sent


def scores(samples, sent, link=LINK, reference=None):
    return score(link, 0, samples, sent, reference)[0]


def test_a_clean_signal_scores_as_it_does_with_nothing_to_adapt():
    samples, sent = capture(Impairments())
    for k, found in enumerate(scores(samples, sent)):
        plain = measure_ber(LINK, samples[:, k], sent[:, k], 100)
        assert (found.bits, found.offset_samples) == (plain.bits, 0)
        assert found.errors == pytest.approx(plain.errors, rel=0.04)
        assert found.snr_db == pytest.approx(14, abs=0.1)


@pytest.mark.parametrize(
    "flaws",
    [
        REAL,
        replace(REAL, rotation_rad=np.pi / 2, differential_delay_ps=0),
        replace(REAL, rotation_rad=np.pi / 4, carrier_offset_hz=-5e9, clock_error_ppm=-200),
        replace(REAL, differential_delay_ps=16, carrier_offset_hz=3.6e9, clock_error_ppm=200),
    ],
    ids=str,
)
def test_impairments_are_undone_and_measured(flaws):
    for found in scores(*capture(flaws)):
        assert found.snr_db == pytest.approx(13.9, abs=0.15)
        assert found.carrier_offset_hz == pytest.approx(flaws.carrier_offset_hz, abs=3e6)
        assert found.clock_error_ppm == pytest.approx(flaws.clock_error_ppm, abs=4)
        assert found.equalized_ps_nm == pytest.approx(0, abs=1.5)


@pytest.mark.parametrize(
    ("settings", "snr_db"),
    [
        ({"modulation": "qpsk"}, 3),
        ({"modulation": "8qam", "oversampling": "2", "roll_off": 0.4}, 10),
        ({"modulation": "32qam", "roll_off": 0}, 16),
        ({"modulation": "64qam", "entropy_bits": 4.5, "symbol_rate_gbd": 90}, 16),
    ],
    ids=str,
)
def test_other_links(settings, snr_db):
    link = Link(**settings)
    for found in scores(*capture(link=link, snr_db=snr_db), link):
        assert found.snr_db == pytest.approx(snr_db - 0.1, abs=0.2)


def test_a_wandering_delay_is_tracked():
    samples, sent = capture(Impairments(), snr_db=20)
    w = 2j * np.pi * np.fft.fftfreq(len(samples))[:, None]
    slope = np.fft.ifft(w * np.fft.fft(samples, axis=0), axis=0)
    # Left alone, ±0.05 of a sample would cost 1.1 dB.
    wandering = samples + 0.05 * np.sin(np.arange(len(samples)) / 300)[:, None] * slope
    assert all(found.snr_db > 19.75 for found in scores(wandering, sent))


def test_a_matched_core_gets_no_second_matched_filter():
    spec = load_spec(None, ["link.oversampling=2", "link.roll_off=0.05", "filter.matched=true"])
    samples, sent = capture(Impairments(), spec.link, snr_db=30)
    pulse = pulse_spectrum(0.05, len(samples), len(sent))[:, None]
    filtered = np.fft.ifft(np.fft.fft(samples, axis=0) * pulse, axis=0)
    assert [found.snr_db for found in scores(filtered, sent, spec)] == pytest.approx(
        [30] * 2, abs=0.1
    )
    assert scores(filtered, sent, spec.link)[0].snr_db < 27


def test_a_short_capture():
    for found in scores(*capture(count=600)):
        assert found.snr_db == pytest.approx(14, abs=0.6)


def test_one_polarisation():
    flaws = replace(REAL, rotation_rad=0, differential_delay_ps=0)
    (found,) = scores(*capture(flaws, polarizations=1))
    assert found.snr_db == pytest.approx(14, abs=0.2)


@pytest.mark.parametrize(("late_samples", "late_symbols"), [(5000, 0), (0, 6000)])
def test_either_may_start_long_after_the_other(late_samples, late_symbols):
    samples, sent = capture()
    for found in scores(samples[late_samples:], sent[late_symbols:]):
        wanted = late_symbols * 8 / 7 * (1 + 20e-6) - late_samples
        assert found.offset_samples == pytest.approx(wanted, abs=0.1)
        assert found.snr_db > 13.7


def test_a_whole_period_of_a_repeating_pattern_is_scored():
    samples, sent = capture(Impairments(), snr_db=99, count=3500)
    looped = np.tile(samples, (3, 1))[3000:]
    looped = impair(looped, LINK.sample_rate_hz, REAL, np.random.default_rng(4))
    for found in scores(looped, sent):
        assert (found.errors, found.bits) == (0, 4 * 3300)


@pytest.mark.parametrize("left_ps_nm", [-80, 10])
def test_dispersion_that_the_equaliser_takes_out_is_told(left_ps_nm):
    with pytest.warns(CdcWarning, match="the filter left dispersion"):
        for found in scores(*capture(left_ps_nm=left_ps_nm)):
            assert found.equalized_ps_nm == pytest.approx(left_ps_nm, rel=0.1)


def test_the_equaliser_is_too_short_for_twelve_kilometres():
    with pytest.warns(CdcWarning):
        assert all(found.snr_db < 8 for found in scores(*capture(left_ps_nm=200)))


def test_an_error_that_the_equaliser_could_undo_still_counts_against_the_core():
    reference, sent = capture()
    echoed = reference + 0.1 * np.roll(reference, 1, axis=0)
    for alone, beside in zip(
        scores(echoed, sent), scores(echoed, sent, LINK, reference), strict=True
    ):
        assert alone.snr_db == pytest.approx(beside.float_snr_db, abs=0.03)
        assert beside.penalty_db > 0.5
        assert beside.ber > beside.float_ber


SAMPLES, SENT = capture()
NO_LOCK = {
    "noise": capture(snr_db=-40)[0],
    "silence": 0 * SAMPLES,
    "conjugated": SAMPLES.conj(),
    "uncompensated": capture(left_ps_nm=3400)[0],
    "lost samples": np.delete(SAMPLES, np.s_[9000:9040], axis=0),
}


@pytest.mark.parametrize("name", NO_LOCK)
def test_it_says_when_it_cannot_lock(name):
    with pytest.warns(CdcWarning, match="cannot lock"):
        found = scores(NO_LOCK[name], SENT)
    assert [(each.locked, each.snr_db) for each in found] == [(False, None)] * 2


def test_a_cores_penalty_is_resolved_through_the_impairments():
    project = open_project(None, ["filter.fft_size=32", "filter.step=16", "link.length_km=15"])
    loss_db, penalty_db, error_db = trial(project, 0, 1 << 16, 0, seed=1)
    assert 0 < loss_db < 0.3
    assert penalty_db > 0.1
    assert abs(error_db) < 0.02
