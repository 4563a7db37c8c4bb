"""Each impairment against its closed form, on tones."""

import numpy as np
import pytest

from cdc_model.link.impairments import Impairments, impair
from cdc_model.support.errors import CdcError

RATE = 80e9
TIME = np.arange(4000) / RATE


def tone(hertz, jones=(1, 0)):
    return np.outer(np.exp(2j * np.pi * hertz * TIME), jones)


def impaired(samples, **flaws):
    return impair(samples, RATE, Impairments(**flaws), np.random.default_rng(1))


def test_the_defaults_change_nothing():
    assert np.array_equal(impaired(tone(3e9)), tone(3e9))


def test_rotation():
    wanted = tone(3e9, (np.cos(0.4), np.sin(0.4)))
    assert impaired(tone(3e9), rotation_rad=0.4) == pytest.approx(wanted)


@pytest.mark.parametrize(("jones", "delay_s"), [((1, 1), 5e-12), ((1, -1), -5e-12)])
def test_each_axis_has_half_of_the_differential_delay(jones, delay_s):
    wanted = tone(20e9, jones) * np.exp(-2j * np.pi * 20e9 * delay_s)
    assert impaired(tone(20e9, jones), differential_delay_ps=10) == pytest.approx(wanted)


def test_carrier_offset():
    assert impaired(tone(3e9), carrier_offset_hz=1e9) == pytest.approx(tone(4e9))


@pytest.mark.parametrize("hertz", [39e9, -20e9])
def test_a_fast_clock_sees_a_lower_frequency(hertz):
    found = impaired(tone(hertz), clock_error_ppm=200)
    assert found == pytest.approx(tone(hertz / 1.0002), abs=1e-8)


def test_a_laser_loses_coherence_at_pi_times_its_linewidth():
    field = impaired(np.ones((200_000, 1)), linewidth_hz=100e6)[:, 0]
    coherence = np.mean(field[100:] * field[:-100].conj()).real
    assert coherence == pytest.approx(np.exp(-np.pi * 100e6 * 100 / RATE), abs=0.02)


def test_one_polarisation_cannot_be_rotated():
    with pytest.raises(CdcError, match="needs two polarisations"):
        impaired(np.ones((8, 1)), rotation_rad=1)
