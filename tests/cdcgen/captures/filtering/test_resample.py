import numpy as np
import pytest

from cdcgen.captures.filtering import resample
from cdcgen.captures.filtering.resample import Resampled
from cdcgen.captures.interpret.capture import open_capture

CORE_HZ = 60e9 * 8 / 7


def tones(frequencies_hz, rate_hz, length):
    return np.exp(2j * np.pi * np.outer(np.arange(length) / rate_hz, frequencies_hz))


@pytest.mark.parametrize("rate_hz", [64e9, 68.6e9, 80e9, 92.160001e9, 120e9, 256e9])
def test_tones_in_the_band_keep_their_size_and_time(rate_hz):
    frequencies = np.array([0.013, -0.481]) * min(rate_hz, CORE_HZ)
    with open_capture(tones(frequencies, rate_hz, 20_000)) as capture:
        signal = Resampled(capture, rate_hz, CORE_HZ)
        out = signal.read(0, signal.length)
    assert len(out) == pytest.approx(20_000 * CORE_HZ / rate_hz, abs=1)
    assert np.abs(out - tones(frequencies, CORE_HZ, len(out)))[80:-80].max() < 2e-4


def test_tones_that_would_alias_into_the_band_are_80_db_down():
    with open_capture(tones([0.519 * CORE_HZ, -CORE_HZ], 160e9, 4000)) as capture:
        signal = Resampled(capture, 160e9, CORE_HZ)
        assert np.abs(signal.read(80, signal.length - 80)).max() < 1e-4


def test_any_stretch_equals_that_of_the_whole(monkeypatch):
    with open_capture(np.random.default_rng(4).normal(size=(3000, 4))) as capture:
        signal = Resampled(capture, 80.0003e9, CORE_HZ)
        whole = signal.read(0, signal.length)
        monkeypatch.setattr(resample, "_INPUT_STRETCH", 100)
        cuts = [0, 1, 2, 2, 777, signal.length - 1, signal.length]
        pieces = [signal.read(*cuts[k : k + 2]) for k in range(len(cuts) - 1)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


def test_the_band_follows_the_carrier():
    frequencies = 9e9 + np.array([0.47, -0.47]) * CORE_HZ
    with open_capture(tones(frequencies, 120e9, 4000)) as capture:
        signal = Resampled(capture, 120e9, CORE_HZ, 9e9)
        out = np.concatenate([signal.read(0, 777), signal.read(777, signal.length)])
    assert np.abs(out - tones(frequencies, CORE_HZ, len(out)))[80:-80].max() < 2e-4
