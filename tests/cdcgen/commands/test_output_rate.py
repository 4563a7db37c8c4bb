"""An output at another sample rate, in float and in the bit-accurate model."""

import json
import math
import warnings

import numpy as np
import pytest

import cdcgen
from cdc_model.assess.verdict import judge
from cdc_model.link.channel import measure_ber, transmit
from cdc_model.performance.analytic import float_margin

RATES = {  # from, to, N, whether matched, and a length near the reach
    "8/7 to 2": ("8/7", 2, 256, False, 225),
    "8/7 to 4/3": ("8/7", "4/3", 252, False, 220),
    "2 to 5/4": (2, "5/4", 256, False, 125),
    "2 to 1": (2, 1, 256, True, 125),
}
SMALL = {"8/7 to 2": 32, "8/7 to 4/3": 36, "2 to 5/4": 32, "2 to 1": 32}


def spec_of(name, small=False, **more):
    given, wanted, size, matched, km = RATES[name]
    size, km = (SMALL[name], km / 16) if small else (size, km)
    keys = {"link.oversampling": given, "filter.output_oversampling": wanted, "link.length_km": km}
    keys |= {"filter.fft_size": size, "filter.step": size // 2, "filter.matched": matched}
    keys |= {"link.roll_off": 0.5} if small and matched else {}
    return cdcgen.load_spec(overrides=keys | {k.replace("__", "."): v for k, v in more.items()})


@pytest.mark.parametrize("name", RATES)
@pytest.mark.parametrize("offset_ghz", [0, 3])
def test_the_float_penalty_is_that_of_the_core_that_keeps_its_rate(name, offset_ghz):
    spec = spec_of(name, link__carrier_offset_ghz=offset_ghz)
    plain = cdcgen.load_spec(spec, {"filter.output_oversampling": None})
    (dispersion,) = spec.link.bank_dispersions_ps_nm
    ours, theirs = (float_margin(each, dispersion).penalty_db for each in (spec, plain))
    assert theirs > 0.02 and abs(ours - theirs) < 0.02
    simulated = cdcgen.ber(spec, engine="float", symbols=1 << 16, jobs=1).banks[0]
    assert simulated.penalty_db == pytest.approx(ours, abs=0.015)


@pytest.mark.parametrize("name", ["8/7 to 2", "8/7 to 4/3", "2 to 5/4"])
@pytest.mark.parametrize("taps", [1, 2])
def test_run_gives_the_signal_at_the_new_instants(name, taps):
    spec = spec_of(name, link__length_km=0, filter__taps_per_bin=taps, link__carrier_offset_ghz=3)
    ghz = np.array([-20, 1.5, 29, 34.9])  # The last is past half of a rate of 8/7.

    def tones(count, link):
        return np.exp(2e9j * np.pi * np.outer(np.arange(count) / link.sample_rate_hz, ghz)) @ [
            1,
            1,
            1,
            0.3,
        ]

    with warnings.catch_warnings(action="ignore"):  # Tones are not the signal that it expects.
        result = cdcgen.run(spec, samples=tones(3001, spec.link), engine="float")
    assert result.length == len(result.samples) == math.ceil(3001 * spec.rate_ratio)
    assert result.sample_rate_hz == pytest.approx(60e9 * spec.output_link.samples_per_symbol)
    error = (result.samples - tones(result.length, spec.output_link))[400:-400]
    assert np.mean(np.abs(error) ** 2) < 1e-3


def test_at_one_sample_a_symbol_the_output_is_the_symbols_once_the_timing_is_right():
    spec = spec_of("2 to 1", link__length_km=50)
    samples, symbols = transmit(spec, 850, 4096, None)

    def error(delay):
        late = cdcgen.load_spec(spec, {"filter.extra_delay_samples": delay})
        out = cdcgen.run(late, samples=samples[1:], engine="float").samples
        return np.mean(np.abs(out - symbols[: len(out)])[300:-300] ** 2)

    assert error(1) < 1e-3 and error(0) > 0.3


@pytest.mark.parametrize(
    ("name", "small"),
    [
        *((name, True) for name in RATES),
        *(pytest.param(name, False, marks=pytest.mark.regress) for name in RATES),
    ],
)
def test_the_fixed_core_keeps_its_budget(name, small):
    spec = spec_of(name, small)
    assert judge(cdcgen.model(spec)).within_budget
    (bank,) = cdcgen.ber(spec, symbols=1 << 17, jobs=1).banks
    assert 0.03 < bank.fixed_point_penalty_db < 0.1 + 2 * bank.fixed_point_standard_error_db


def test_empty_bins_have_no_hardware_and_aliases_are_added():
    words = {"wordlengths__data": 10, "wordlengths__twiddle": 9, "wordlengths__coefficient": 8}
    up, down = (cdcgen.model(spec_of(name, True, **words)) for name in ("8/7 to 2", "2 to 1"))
    first = next(stage for stage in up.graph.computes if stage.role == "ifft")
    assert {(k.kind, k.inputs) for k, _ in first.instances} == {("dft7", 4)}
    terms = down.description.spectrum
    assert [term.source_bin for term in terms[7]] == [7, 32 - 9] and len(terms[0]) == 1


@pytest.mark.parametrize("name", ["8/7 to 2", "2 to 1"])
def test_the_reference_receiver_and_a_saved_capture_follow_the_rate(name, tmp_path):
    words = {"wordlengths__data": 10, "wordlengths__twiddle": 9, "wordlengths__coefficient": 8}
    spec = spec_of(name, True, **words)
    samples, symbols = transmit(spec, spec.link.bank_dispersions_ps_nm[0], 1 << 14, 9)
    path = tmp_path / "out.sigmf-meta"
    result = cdcgen.run_file(spec, samples=samples, symbols=symbols, output=path)
    (score,) = result.scores
    direct = measure_ber(spec, cdcgen.run(spec, samples=samples).samples, symbols, 200).ber
    same_rate = cdcgen.load_spec(spec, {"filter.output_oversampling": None})
    kept = cdcgen.run(same_rate, samples=samples, symbols=symbols)
    assert score.locked and result.sqnr_db > kept.sqnr_db - 1
    assert score.penalty_db == pytest.approx(kept.scores[0].penalty_db, abs=0.05)
    assert score.ber == pytest.approx(direct, rel=0.15) and direct < 7e-3
    rate_hz = json.loads(path.read_text())["global"]["core:sample_rate"]
    assert rate_hz == pytest.approx(60e9 * spec.output_link.samples_per_symbol)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"filter.output_oversampling": "4/3"}, "298.667 points.*sizes that work are 252 or 270"),
        ({"filter.step": 126}, "filter.step = 126 then comes to 220.5.*are 124 or 128"),
        ({"core.lanes": 30}, "core.lanes = 30 then comes to 52.5.*are 28 or 32"),
        ({"filter.output_oversampling": "11/7"}, "no size gives this ratio"),
        ({"filter.output_oversampling": 1}, "must be the matched filter; set filter.matched"),
        ({"filter.output_oversampling": 0.5}, "filter.output_oversampling.* from 1 to 8"),
        ({"core.fft_lanes": 64}, "filter.output_oversampling needs a fully parallel core"),
    ],
)
def test_what_does_not_scale_is_refused_with_the_nearest_that_does(changes, message):
    with pytest.raises(cdcgen.CdcError, match=message):
        cdcgen.model(cdcgen.load_spec(spec_of("8/7 to 2"), changes))


def test_init_considers_only_sizes_that_scale():
    keys = {"link.length_km": 10, "filter.output_oversampling": "4/3"}
    choice = cdcgen.init(overrides=keys, lanes=6)
    assert all(each.fft_size % 6 == each.step % 6 == 0 for each in choice.candidates)
    with pytest.raises(cdcgen.CdcError, match="6 or 12 would"):
        cdcgen.init(overrides=keys, lanes=8)


def test_a_delay_that_was_rounded_down_is_named_with_its_remedy():
    keys = {"link.symbol_rate_gbd": 5, "link.length_km": 300, "filter.fft_size": 16}
    keys |= {"filter.step": 8, "filter.matched": True, "filter.output_oversampling": 1}
    with pytest.warns(cdcgen.CdcWarning, match=r"4 samples early.*delay_samples = 3\.42857 moves"):
        cdcgen.design(cdcgen.load_spec(overrides=keys))
    moved = cdcgen.load_spec(overrides=keys | {"filter.extra_delay_samples": 3.42857})
    assert cdcgen.design(moved).penalty_db[0] < 0.1
