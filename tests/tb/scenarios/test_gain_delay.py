"""`scaling` follows every key of the link, says what it cannot measure, and catches the rest."""

import json

import numpy as np
import pytest

import cdcgen
from cdc_model.filter.design import design_filter
from cdc_tb.scenarios.gain_delay import filter_delay, measure_scaling
from cdc_tb.stimulus import Stimulus

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")

BASE = {"filter.fft_size": 32, "filter.step": 16, "link.symbol_rate_gbd": 10}
BASE |= {"link.length_km": 320, "link.oversampling": "4/3"}
WORDS = {"wordlengths.data": 10, "wordlengths.twiddle": 9, "wordlengths.coefficient": 9}
RESPONSE = {"frequency_ghz": [0, 3, 9], "magnitude_db": [0, -2, -9], "phase_deg": [0, -20, -200]}
LINKS = {
    "plain": {},
    "offset": {"link.carrier_offset_ghz": 1.5},
    "offset that wraps": {"link.carrier_offset_ghz": -5},
    "slope": {"link.dispersion_ps_nm_km": 0.2, "link.dispersion_slope_ps_nm2_km": 100}
    | {"link.length_km": 2500},
    "negative": {"link.length_km": -320},
    "wavelength": {"link.wavelength_nm": 1000, "link.length_km": 1000},
    "response": {"link.receiver_response": RESPONSE, "link.carrier_offset_ghz": 2},
    "matched": {"filter.matched": True, "link.oversampling": 2, "link.length_km": 200},
    "bandwidth": {"filter.bandwidth": 0.4},
    "aliasing": {"link.roll_off": 1, "link.oversampling": 1},
    "oversampled": {"link.oversampling": 4, "link.length_km": 40},
    "taps": {"filter.taps_per_bin": 2, "link.length_km": 3000, "link.carrier_offset_ghz": 1},
    **{
        method: {"filter.method": method}
        for method in ("time-domain-ls", "impulse-truncation", "frequency-sampling")
    },
}


def spec_of(keys):
    return cdcgen.load_spec(overrides=BASE | keys)


@pytest.mark.parametrize("name", LINKS)
def test_the_probe_measures_the_delay_of_every_kind_of_link(name):
    spec = spec_of(LINKS[name])
    design = design_filter(spec)
    assert filter_delay(spec, design) == design.delay_samples


def test_the_probe_sees_a_filter_that_is_late_or_ignores_the_offset():
    spec, plain = spec_of(LINKS["offset"]), design_filter(spec_of({}))
    assert filter_delay(spec, plain) != plain.delay_samples
    late = type(plain)(**vars(plain) | {"H": plain.H * np.exp(-2j * np.pi * np.arange(32) / 32)})
    assert filter_delay(spec_of({}), late) == plain.delay_samples + 1


@pytest.mark.parametrize(
    "keys",
    [LINKS["response"], LINKS["matched"], {"link.length_km": 20_000}],
    ids=["response", "matched", "beyond reach"],
)
def test_a_wrong_gain_or_delay_is_caught_and_a_right_one_is_not(keys):
    core = cdcgen.model(spec_of(keys | WORDS))
    dispersion = core.spec.link.bank_dispersions_ps_nm[0]
    codes = Stimulus(core.spec, np.random.default_rng(0)).link(14, dispersion)[:, 0]
    x, y = codes @ [1, 1j], core.stream().process(codes) @ [1, 1j]
    found = measure_scaling(core.spec, dispersion, x, y, 0.0)
    assert found.failure(core.gain, core.delay_samples) is None
    assert "the gain is" in found.failure(1.15 * core.gain, core.delay_samples)
    assert "the delay is" in found.failure(core.gain, core.delay_samples + 1)
    assert bool(found.limits) == (dispersion > 1e5)
    late = measure_scaling(core.spec, dispersion, x, np.roll(y, 1), 0.0)
    assert "the delay is" in late.failure(core.gain, core.delay_samples)


@pytest.mark.regress
def test_a_core_for_a_carrier_offset_passes():
    report = cdcgen.verify(spec_of(LINKS["offset"]), simulator="icarus", scenarios=["scaling"])
    assert report.passed and report.scenarios[0].measured["delay_samples"] == 8


def test_words_of_four_bits_cannot_be_measured_and_do_not_fail(cli):
    keys = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": 5, "core.output_bits": 4}
    keys |= WORDS | {"wordlengths.data": 4, "wordlengths.headroom": 8}
    flags = [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
    outcome = cli("verify", *flags, "--sim", "icarus", "--scenario", "scaling")
    assert outcome.status == 0 and "scaling cannot measure the gain" in outcome.out
    assert "Measured on the Verilog: latency" in outcome.out
