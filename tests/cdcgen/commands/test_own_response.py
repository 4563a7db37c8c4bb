"""A finished core with a user's own response and delay, and in other modes."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import cdcgen
from cdc_model.assess.reloading import reloaded_core
from cdcgen.project import open_project

KEYS = {"filter.fft_size": 64, "filter.step": 32, "link.length_km": 0, "core.polarizations": 2}
KEYS |= {"core.coefficients": "programmable", "core.separate_tables": True}
KEYS |= {"wordlengths.data": 10, "wordlengths.twiddle": 9, "wordlengths.coefficient": 8}
RATE_GHZ = 60 * 8 / 7
TAPS = np.array([0.1 - 0.05j, 0.7, -0.15j, 0.05])


def fir(ghz):
    return np.exp(-2j * np.pi * np.multiply.outer(ghz / RATE_GHZ, np.arange(len(TAPS)))) @ TAPS


@pytest.fixture(scope="module")
def build():
    return open_project(cdcgen.load_spec(overrides=KEYS)).build


@pytest.fixture(scope="module")
def codes():
    """One period of noise in the signal's band."""
    white = np.random.default_rng(0).normal(0, 10.2, (4096, 2)) @ [1, 1j]
    x = np.fft.ifft(np.fft.fft(white) * (np.abs(np.fft.fftfreq(len(white))) < 0.44))
    return np.stack([x.real, x.imag], axis=1).round().clip(-32, 31).astype(int)


def sqnr_db(core, polarization, codes, wanted):
    out = core.stream(polarization).process(np.tile(codes, (2, 1))) @ [1, 1j] / core.gain
    error = np.roll(out[len(codes) :], -core.delay_samples) - wanted
    return 10 * math.log10(np.mean(np.abs(wanted) ** 2) / np.mean(np.abs(error) ** 2))


def delayed(x, samples):
    return np.fft.ifft(np.fft.fft(x) * np.exp(-2j * np.pi * np.fft.fftfreq(len(x)) * samples))


@pytest.mark.filterwarnings("ignore:this core's words were not sized")
def test_a_response_and_a_delay_match_a_direct_convolution(codes):
    # A fractional delay has a long response, which needs the overlap of the default filter.
    keys = {key: value for key, value in KEYS.items() if key.startswith(("core", "link"))}
    keys |= {"wordlengths.data": 9, "wordlengths.twiddle": 7.75, "wordlengths.coefficient": 7}
    built, x = cdcgen.model(cdcgen.load_spec(overrides=keys)), codes @ [1, 1j]
    own_db = sqnr_db(built, 0, codes, x)
    changes = {"filter.response": [fir, lambda ghz: 1], "filter.extra_delay_samples": [0.3, -2.6]}
    core = reloaded_core(built, cdcgen.load_spec(built.spec, changes))
    convolved = sum(tap * np.roll(x, n) for n, tap in enumerate(TAPS))
    weaker_db = -10 * math.log10(np.sum(np.abs(TAPS) ** 2))
    assert own_db > 29
    assert sqnr_db(core, "X", codes, delayed(convolved, 0.3)) > own_db - weaker_db - 1
    assert sqnr_db(core, "Y", codes, delayed(x, -2.6)) > own_db - 1


def test_a_file_keeps_its_gain_its_delay_and_its_sign(build, codes, tmp_path):
    rows = (f"{ghz},-2,{180 - 360 * ghz / RATE_GHZ * 3}" for ghz in range(1, 41))
    (tmp_path / "mine.csv").write_text("\n".join(["GHz,dB,deg", *rows]))
    core = cdcgen.model(cdcgen.load_build(build, {"filter.response": tmp_path / "mine.csv"}))
    assert sqnr_db(core, 1, codes, -(10**-0.1) * np.roll(codes @ [1, 1j], 3)) > 31


@pytest.mark.parametrize("gain", [0.02, 30])
def test_a_new_core_is_sized_for_its_own_response(codes, gain):
    spec = cdcgen.load_spec(
        overrides=KEYS | {"filter.response": lambda ghz: gain * math.cos(ghz / 60)}
    )
    x = np.fft.fft(codes @ [1, 1j]) * np.cos(np.fft.fftfreq(len(codes)) * RATE_GHZ / 60)
    assert sqnr_db(cdcgen.model(spec), 0, codes, gain * np.fft.ifft(x)) > 33


def test_a_response_that_is_too_large_is_refused_with_how_much(build):
    def excess_db(gain):
        with pytest.raises(cdcgen.CdcError, match=r"cannot hold that filter.response") as error:
            cdcgen.coefficients(build, overrides={"filter.response": lambda ghz: gain})
        return float(re.search(r"([\d.]+) dB too large", str(error.value))[1])

    assert 3 < excess_db(2) <= 6.1
    assert excess_db(4) - excess_db(2) == pytest.approx(6, abs=0.2)


def test_a_weak_response_is_loaded_with_a_warning(build):
    with pytest.warns(cdcgen.CdcWarning, match="it is 12.0 dB too small"):
        cdcgen.coefficients(build, overrides={"filter.response": lambda ghz: 0.25})


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda f: 1 / f, "not finite at 0 GHz"),
        (lambda f: 0, "is zero"),
        (math.sqrt, "raised ValueError"),
    ],
)
def test_a_function_that_gives_no_response_is_refused(function, message):
    with pytest.raises(cdcgen.CdcError, match=f"filter.response .*{message}"):
        cdcgen.load_spec(overrides={"filter.response": function})


def test_the_model_switches_between_public_tables_in_mid_stream(build, codes):
    first, second = cdcgen.coefficients(build, length_km=[10, 30])
    core, half = cdcgen.model(build), len(codes) // 2
    stream = core.stream("y")
    stream.load(first)
    before = stream.process(codes[:half])
    stream.load(second.words)
    out = np.concatenate([before, stream.process(codes[half:])])
    banks = np.arange(len(codes) // 32) >= half // 32
    both = core.with_tables([first, second]).stream("y").process(codes, banks.astype(int))
    reloaded = cdcgen.model(cdcgen.load_build(build, {"link.length_km": 30})).stream(1)
    np.testing.assert_array_equal(out, both)
    np.testing.assert_array_equal(out[half:], reloaded.process(codes)[half:])

    with pytest.raises(cdcgen.CdcError, match="for a core with the signature"):
        stream.load(replace(first, signature=1))
    with pytest.raises(cdcgen.CdcError, match="or its 128 words as integers"):
        stream.load(first.words[1:])


@pytest.mark.filterwarnings("ignore:this core's words were not sized")
def test_a_finished_core_is_judged_in_each_mode(build):
    def cost_db(changes):
        loaded = cdcgen.load_build(build, {"link.length_km": 20} | changes)
        return cdcgen.ber(loaded, symbols=1 << 15, jobs=1).banks[0].fixed_point_penalty_db

    qpsk, own, dense = (cost_db({"link.modulation": name}) for name in ("qpsk", "16qam", "64qam"))
    assert qpsk < own < dense / 2
    assert cost_db({"link.target_ber": 1e-4}) > 1.5 * own


def test_another_symbol_rate_scales_the_dispersion(build):
    (own,), (slow,) = (
        cdcgen.coefficients(build, length_km=km, overrides={"link.symbol_rate_gbd": gbd})
        for km, gbd in ((10, 60), (40, 30))
    )
    np.testing.assert_array_equal(own.words, slow.words)
    with pytest.warns(cdcgen.CdcWarning, match="64 GBd needs a clock of 2,286 MHz"):
        cdcgen.coefficients(build, overrides={"link.symbol_rate_gbd": 64})


def test_each_mode_has_its_own_table_name(build, tmp_path):
    modes = [
        {},
        {"link.roll_off": 0.05},
        {"link.symbol_rate_gbd": 32},
        {"link.polarization_skew_ps": 2},
    ]
    modes += [{"filter.extra_delay_samples": 0.5}]
    names = {
        cdcgen.coefficients(build, overrides=each, output=tmp_path)[0].files[0] for each in modes
    }
    assert len(names) == len(modes)


def test_a_wider_roll_off_than_a_matched_core_has_bins_for_is_refused():
    keys = {"filter.fft_size": 16, "filter.step": 8, "filter.matched": True, "link.oversampling": 2}
    keys |= {"link.roll_off": 0.5, "wordlengths.max_penalty_db": 1}
    matched = open_project(cdcgen.load_spec(overrides=KEYS | keys)).build
    assert cdcgen.coefficients(matched, overrides={"link.roll_off": 0.4})
    with pytest.raises(cdcgen.CdcError, match=r"link.roll_off = 0.9 needs 4 bins"):
        cdcgen.coefficients(matched, overrides={"link.roll_off": 0.9})
    with pytest.raises(cdcgen.CdcError, match=r"cannot change link.oversampling"):
        cdcgen.load_build(matched, {"link.oversampling": 3})
