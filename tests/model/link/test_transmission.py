from dataclasses import replace

import numpy as np
import pytest

from cdc_model.link.impairments import Impairments
from cdc_model.link.spectra import fibre_phase, root_raised_cosine
from cdc_model.link.transmission import Transmission
from cdc_model.spec.link import Link
from cdcgen.captures.receiver.scoring import score

PLAIN = Impairments()


def test_the_samples_do_not_depend_on_how_they_are_read():
    impairments = Impairments(linewidth_hz=1e6, carrier_offset_hz=1e9)
    whole, parts = (Transmission(Link(), 500, 0.1, 2, impairments, seed=3) for _ in range(2))
    pieces = [parts.read(count) for count in (5, 0, 40_000, 29_995)]
    assert np.array_equal(whole.read(70_000), np.concatenate(pieces))
    assert np.mean(np.abs(pieces[2]) ** 2) == pytest.approx(1, rel=0.02)


def test_noise_has_its_density():
    noisy, clean = (
        Transmission(Link(), 0, density, 1, PLAIN, seed=1).read(40_000) for density in (0.05, 0)
    )
    noise_power = 0.05 * 8 / 7  # over the whole sampled band
    noise = noisy * np.sqrt(1 + noise_power) - clean
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(noise_power, rel=0.02)


def test_a_receiver_finds_the_symbols_clock_and_carrier_across_the_stretches():
    link = Link(carrier_offset_ghz=1.0)
    impairments = replace(PLAIN, rotation_rad=0.6, retardance_rad=1, clock_error_ppm=20)
    signal = Transmission(link, 2000, 0, 2, impairments, seed=2)
    signal.read(20_000)
    samples, sent = signal.read(1 << 15), signal.sent(20_000, 20_000 + (1 << 15))
    w = 2 * np.pi * np.fft.fftfreq(len(samples)) - link.radians(1.0)
    inverse = np.exp(1j * fibre_phase(link, 2000, w))
    inverse *= root_raised_cosine(link.roll_off, w / (2 * link.nyquist)) > 0
    compensated = np.fft.ifft(np.fft.fft(samples, axis=0) * inverse[:, None], axis=0)
    for found in score(link, 2000, compensated, sent)[0]:
        assert found.errors == 0 and found.snr_db > 40
        assert found.clock_error_ppm == pytest.approx(20, abs=0.5)
        assert found.carrier_offset_hz == pytest.approx(1e9, rel=1e-3)


@pytest.mark.parametrize("rotation_rad", [0.0, 0.5])
def test_a_receiver_does_not_take_a_long_differential_delay_for_dispersion(rotation_rad):
    signal = Transmission(Link(), 0, 0.02, 2, Impairments(rotation_rad, 25), seed=0)
    for found in score(Link(), 0, signal.read(1 << 14), signal.sent(0, 1 << 14))[0]:
        assert abs(found.equalized_ps_nm) < 5
