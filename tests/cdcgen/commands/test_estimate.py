"""`estimate` on signals with the flaws of a real capture, and on things that are no signal."""

import shlex

import numpy as np
import pytest
import scipy.signal

from benchmarks.captures.dispersion_intervals import ordinary_recipe, try_recipe
from benchmarks.captures.random_captures import Recipe, make_capture, random_recipe
from cdc_model.link.channel import transmit
from cdc_model.spec.spec_io import load_spec
from cdc_model.support.errors import CdcError
from cdcgen.commands.estimate import estimate
from cdcgen.project import open_project

DEFAULT = load_spec()
TIME = np.arange(6000)
NOISE = np.random.default_rng(8).normal(size=(6000, 4)).view(complex)


def capture(spec, dispersion_ps_nm, symbols=16_000):
    """Two polarisations at 8 dB, mixed, with a timing phase, 800 MHz of offset and phase noise."""
    rng = np.random.default_rng(9)
    x = np.stack([transmit(spec, dispersion_ps_nm, symbols, 8, seed)[0] for seed in (1, 2)], 1)
    late = np.exp(-2j * np.pi * 0.37 * np.fft.fftfreq(len(x)))[:, None]
    x = np.fft.ifft(np.fft.fft(x, axis=0) * late, axis=0)
    x = x @ np.linalg.qr(rng.normal(size=(2, 4)).view(complex))[0]
    phase = np.cumsum(2 * np.pi * 0.8e9 / spec.link.sample_rate_hz + rng.normal(0, 0.004, len(x)))
    return x * np.exp(1j * phase)[:, None]


@pytest.mark.parametrize("dispersion", [0, 100, 3400, -3400, 20_000, 50_000])
def test_from_none_to_a_long_haul(dispersion):
    found = estimate(samples=capture(DEFAULT, dispersion))
    assert found.dispersion_ps_nm == pytest.approx(dispersion, abs=5)
    assert found.method == "clock-tone"
    low, high = found.interval_ps_nm
    assert low <= dispersion <= high < low + 40 + dispersion / 1000


@pytest.mark.parametrize(
    "link",
    [
        {"symbol_rate_gbd": 118.203, "modulation": "64qam"},
        {"symbol_rate_gbd": 32, "oversampling": 2, "modulation": "qpsk", "roll_off": 0.3},
        {"roll_off": 0.02},
        {"wavelength_nm": 1310},
    ],
    ids=str,
)
def test_other_links(link):
    spec = load_spec(None, {f"link.{key}": value for key, value in link.items()})
    found = estimate(spec, samples=capture(spec, 2400))
    assert found.dispersion_ps_nm == pytest.approx(2400, rel=0.01)


def test_a_pulse_without_excess_bandwidth_is_scanned():
    samples = capture(load_spec(None, {"link.roll_off": 0}), -1700, symbols=3000)
    found = estimate(samples=samples)
    assert (found.method, found.dispersion_ps_nm) == ("power-scan", pytest.approx(-1700, abs=10))


def test_one_polarisation_of_a_scope_with_its_own_clock_a_spur_and_an_offset():
    x = capture(DEFAULT, 3400, symbols=35_000)[:, 0]
    fast = scipy.signal.resample(x, 70_007)  # 120 GS/s and 100 ppm.
    fast += 2 + 0.5 * np.exp(2j * np.pi * np.arange(len(fast)) / 4)
    found = estimate(samples=fast, sample_rate_hz=120e9)
    assert (found.method, found.dispersion_ps_nm) == ("clock-tone", pytest.approx(3400, abs=15))


@pytest.mark.parametrize("seed", range(3))
def test_a_broad_peak_gives_a_wide_interval(seed):
    """Strong shaping leaves the scan nothing to find, and the tone's band is only 600 MHz."""
    recipe = Recipe(order=64, shaping=4, roll_off=0.01, snr_db=20, symbols=30_000, seed=seed)
    spec = load_spec(None, {"link.roll_off": 0.01})
    low, high = estimate(spec, samples=make_capture(recipe), sample_rate_hz=80e9).interval_ps_nm
    assert low <= 1700 <= high
    assert 300 < high - low < 3000


def test_the_intervals_of_random_captures_hold_the_truth():
    recipes = [r for r in map(random_recipe, range(100, 160)) if r.symbols < 4000]
    answers = [trial for trial in map(try_recipe, recipes) if trial.found.interval_ps_nm]
    assert len(answers) >= 8
    assert [trial.recipe for trial in answers if not trial.holds] == []


@pytest.mark.parametrize("seed", range(4))
def test_ordinary_16qam_is_within_a_percent(seed):
    trial = try_recipe(ordinary_recipe(seed))
    assert trial.holds
    assert trial.error < 0.01 * trial.recipe.dispersion_ps_nm


@pytest.mark.filterwarnings("ignore:.*does not look like")
@pytest.mark.parametrize("roll_off", [0, 0.1])
def test_a_sample_rate_that_the_signal_contradicts_gives_no_answer(roll_off):
    found = estimate(samples=make_capture(Recipe(roll_off=roll_off, symbols=6000)))
    assert (found.dispersion_ps_nm, found.interval_ps_nm) == (None, None)
    assert "does not look like 60 GBd at 68.5714 GS/s" in found.reason


NO_SIGNAL = {
    "noise": NOISE,
    "one column of noise": NOISE[:, 0],
    "filtered noise": scipy.signal.resample(NOISE[:2500], 3000),
    "uniform codes": np.random.default_rng(10).integers(-32, 32, (6000, 4)),
    "a burst": NOISE * (abs(TIME - 2000) < 250)[:, None],
    "a short burst": NOISE[:, 0] * (abs(TIME - 2000) < 100),
    "a click": NOISE[:, 0] * (abs(TIME - 2000) < 20),
    "a tone": np.exp(0.3j * TIME),
    "tones a symbol rate apart": np.cos(2 * np.pi * 7 / 16 * TIME) + 0.1 * NOISE[:, 0],
    "zeros": 0 * NOISE,
    "beyond the search": capture(DEFAULT, 50_000, symbols=2000),
}


@pytest.mark.filterwarnings("ignore:.*does not look like")
@pytest.mark.parametrize("name", NO_SIGNAL)
def test_no_clear_answer(name):
    found = estimate(samples=NO_SIGNAL[name])
    assert (found.dispersion_ps_nm, found.method) == (None, None)
    assert found.clarity <= 1


def test_bad_captures_are_refused():
    with pytest.raises(CdcError, match="too short: an estimate needs at least 293 samples"):
        estimate(samples=NOISE[:200])
    with pytest.raises(CdcError, match="sample 5 is NaN"):
        estimate(samples=np.where(TIME == 5, np.nan, NOISE[:, 0]))


def test_command_line(cli, tmp_path):
    path = tmp_path / "in.npy"
    np.save(path, capture(DEFAULT, 3400).conj())
    # The spec's own lengths play no part.
    flipped = cli("estimate", "--input", path, "--json", "--set", "link.length_km=7")
    assert (flipped.status, flipped.json["dispersion_ps_nm"]) == (0, pytest.approx(-3400, abs=5))
    assert "--conjugate" in cli("estimate", "--input", path).out
    found = cli("estimate", "--input", path, "--conjugate", "--json").json
    assert (found["length_km"], found["nearest_bank"]) == (pytest.approx(200, abs=0.3), 2)
    low, high = found["interval_ps_nm"]
    text = cli("estimate", "--input", path, "--conjugate").out
    assert f"Interval     {low:.0f} to {high:.0f} ps/nm" in text
    assert "Nearest bank 2 (200 km), inside the interval" in text

    np.save(path, NOISE)
    unclear = cli("estimate", "--input", path, "--json")
    assert (unclear.status, unclear.json["dispersion_ps_nm"]) == (1, None)
    assert "no clear answer" in cli("estimate", "--input", path).out


@pytest.mark.parametrize(
    ("coefficients", "more"),
    [
        ("rom", {}),
        ("fixed", {}),
        ("programmable", {}),
        ("programmable", {"filter.taps_per_bin": 2}),
        ("programmable", {"core.dispersion_range_ps_nm": [0, 50]}),
    ],
    ids=str,
)
def test_run_takes_the_advice_for_a_build(cli, tmp_path, coefficients, more):
    small = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": 2}
    build = open_project(None, {**small, **more, "core.coefficients": coefficients}).build.path
    np.save(path := tmp_path / "in.npy", capture(DEFAULT, 100, symbols=4000))
    advice = cli("estimate", build, "--input", path).out.splitlines()[-1]
    words = shlex.split(advice.removeprefix("To filter at the estimate: cdcgen "))[:-1]
    result = cli(*words, "--input", path, "--output", tmp_path / "out.npy", "--json")
    assert result.json["dispersion_ps_nm"] == pytest.approx(100, abs=10)
