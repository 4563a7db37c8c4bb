"""The check of a sample rate against the signal: when it speaks, and when it keeps quiet."""

import re

import numpy as np
import pytest
import scipy.signal

from benchmarks.captures.random_captures import Recipe, make_capture, random_recipe
from cdc_model.spec.spec_io import load_spec
from cdcgen.captures.check.signal_rate import rate_warning
from cdcgen.captures.interpret.capture import open_capture

LINK = load_spec().link
TIME = np.arange(8000)
NOISE = np.random.default_rng(1).normal(size=(8000, 4)).view(complex)
SIGNAL = make_capture(Recipe(symbols=6000))


def warning(samples, sample_rate_hz):
    with open_capture(samples) as capture:
        return rate_warning(capture, LINK, sample_rate_hz)


def suggested_hz(text):
    return 1e9 * float(re.search(r"suggests (?:about )?([\d.]+) GS/s", text)[1])


def test_the_warning_names_both_cures():
    assert warning(SIGNAL, LINK.sample_rate_hz) == (
        "does not look like 60 GBd at 68.5714 GS/s: its clock tone shows 1.333 samples a symbol, "
        "which suggests 80 GS/s (`sample_rate_hz`), or else 51.43 GBd (link.symbol_rate_gbd)"
    )


@pytest.mark.parametrize(
    ("changes", "taken_hz"),
    [
        ({}, 80.3e9),
        ({}, 60e9),
        ({"sample_rate_hz": 60e9 * 8 / 7}, 120e9),
        ({"sample_rate_hz": 640e9}, 80e9),
        ({"roll_off": 0.4}, 100e9),
        ({"droop_db": 6, "offset_hz": 3e9, "dispersion_ps_nm": 20_000}, 70e9),
    ],
    ids=str,
)
def test_the_tone_gives_the_rate(changes, taken_hz):
    recipe = Recipe(**changes)
    found = suggested_hz(warning(make_capture(recipe), taken_hz))
    assert found == pytest.approx(recipe.sample_rate_hz, rel=1e-3)


@pytest.mark.parametrize(
    "changes", [{"roll_off": 0}, {"subcarriers": 4, "roll_off": 0.02}], ids=str
)
@pytest.mark.parametrize("taken_hz", [LINK.sample_rate_hz, 120e9])
def test_the_bandwidth_gives_it_roughly(changes, taken_hz):
    text = warning(make_capture(Recipe(symbols=6000, **changes)), taken_hz)
    assert "bandwidth" in text
    assert suggested_hz(text) == pytest.approx(80e9, rel=0.06)


def test_right_rates_pass():
    for recipe in map(random_recipe, range(20)):
        assert warning(make_capture(recipe), recipe.sample_rate_hz) is None, recipe


@pytest.mark.parametrize("changes", [{"roll_off": 0.02}, {"subcarriers": 8}], ids=str)
def test_a_signal_that_fills_the_sampled_band_passes(changes):
    recipe = Recipe(sample_rate_hz=LINK.sample_rate_hz, symbols=40_000, **changes)
    assert warning(make_capture(recipe), LINK.sample_rate_hz) is None


def test_a_scopes_shelf_of_noise_is_not_the_signal():
    noisy = make_capture(Recipe(roll_off=0, snr_db=8, sample_rate_hz=120e9, symbols=6000))
    assert warning(scipy.signal.resample_poly(noisy, 2, 1), 240e9) is None


def test_a_repeating_pattern_and_spurs_pass():
    assert warning(np.tile(SIGNAL[:512], (16, 1)), 80e9) is None
    spurs = np.cos(2 * np.pi * 0.3 * TIME) + 3
    assert warning(SIGNAL + spurs[:, None], 80e9) is None


CANNOT_TELL = {
    "noise": NOISE,
    "drooping noise": scipy.signal.lfilter([1, 0.7], [1, -0.3], NOISE, axis=0),
    "a tone": np.exp(0.3j * TIME),
    "tones in noise": np.cos(2 * np.pi * 0.31 * TIME) + 0.3 * NOISE[:, 0],
    "a click": (TIME == 4000) + 0j,
    "a constant": np.full(8000, 1 + 1j),
    "zeros": 0 * NOISE,
    "a short capture": SIGNAL[:500],
}


@pytest.mark.parametrize("name", CANNOT_TELL)
@pytest.mark.parametrize("taken_hz", [LINK.sample_rate_hz, 160e9])
def test_no_evidence_gives_no_warning(name, taken_hz):
    assert warning(CANNOT_TELL[name], taken_hz) is None


def test_little_of_a_huge_capture_is_read():
    class Huge:
        length, polarizations, samples_read = 10**12, 2, 0

        def read(self, start, stop):
            self.samples_read += stop - start
            return make_capture(Recipe(symbols=50_000))[: stop - start]

    huge = Huge()
    assert suggested_hz(rate_warning(huge, LINK, 100e9)) == 80e9
    assert huge.samples_read == 1 << 16
