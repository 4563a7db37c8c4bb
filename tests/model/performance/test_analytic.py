"""The analytic budget and the float simulation, against an independent implementation."""

import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from cdc_model.link.channel import quantise
from cdc_model.link.modulation import to_ebn0_db
from cdc_model.performance import analytic
from cdc_model.performance.ber import simulate_ber, simulate_margin
from cdc_model.performance.front_end import front_end_penalty_db
from cdc_model.spec.sizes import check_buildable
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import load_spec, override
from cdc_model.support.errors import CdcWarning

# From a separate float simulation of the default link, itself good to about 3%.
REFERENCE_BER = [
    (160, 128, 50, 8, "time-domain-ls", 1.58e-2),
    (160, 128, 70, 8, "overlap-save-ls", 1.22e-2),
    (192, 128, 130, 8, "frequency-sampling", 1.17e-2),
    (256, 128, 200, 8, "overlap-save-ls", 9.28e-3),
    (256, 128, 250, 8, "time-domain-ls", 7.09e-2),
    (256, 128, 280, 8, "overlap-save-ls", 2.24e-2),
    (256, 128, 200, 12, "time-domain-ls", 3.83e-4),
    (256, 128, 200, 12, "overlap-save-ls", 1.41e-4),
    (256, 128, 250, 12, "overlap-save-ls", 1.23e-3),
    (288, 128, 310, 8, "overlap-save-ls", 1.17e-2),
    (320, 128, 370, 8, "time-domain-ls", 6.22e-2),
    (512, 384, 250, 8, "overlap-save-ls", 1.01e-2),
    (1024, 896, 250, 8, "overlap-save-ls", 9.59e-3),
    (1024, 896, 250, 12, "frequency-sampling", 2.97e-4),
]
REFERENCE_REACH_KM = [(160, 128, 46, 70), (256, 128, 205, 253), (512, 384, 205, 272)]
EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.toml"))


def sized(size, step, method="overlap-save-ls"):
    return load_spec(None, {"filter.fft_size": size, "filter.step": step, "filter.method": method})


@pytest.mark.parametrize(("size", "step", "km", "ebn0_db", "method", "ber"), REFERENCE_BER)
def test_float_ber_matches_the_reference(size, step, km, ebn0_db, method, ber):
    spec = sized(size, step, method)
    expected = pytest.approx(ber, rel=0.05 if ber > 1e-3 else 0.1)
    assert analytic.float_ber(spec, 17 * km, ebn0_db) == expected
    # Above 8 dB the errors come from a few symbols a block, and need a longer run.
    symbols = 1 << (20 if (km, ebn0_db) == (250, 12) else 17)
    assert simulate_ber(spec, 17 * km, ebn0_db, symbols, seed=0).ber == expected


@pytest.mark.parametrize(("size", "step", "fir_km", "paper_km"), REFERENCE_REACH_KM)
def test_reach_matches_the_reference(size, step, fir_km, paper_km):
    for method, km in (("time-domain-ls", fir_km), ("overlap-save-ls", paper_km)):
        assert analytic.reach_ps_nm(sized(size, step, method)) / 17 == pytest.approx(km, abs=1)


@pytest.mark.parametrize(
    "changes",
    [
        ["link.modulation=qpsk", "link.oversampling=2", "link.roll_off=0.5"],
        ["link.modulation=64qam", "filter.fft_size=75", "filter.step=37"],
        ["link.oversampling=255/223", "filter.fft_size=60", "filter.step=29"],
        ["link.oversampling=1", "link.roll_off=0.02", "filter.fft_size=64", "filter.step=20"],
    ],
)
def test_the_budget_agrees_with_simulation_on_other_links(changes):
    spec = load_spec(None, changes)
    dispersion = -0.95 * analytic.reach_ps_nm(spec)
    simulated = simulate_margin(spec, dispersion, 1 << 17, seed=2)
    assert simulated.standard_error_db < 0.02
    expected = analytic.float_margin(spec, dispersion).required_ebn0_db
    assert simulated.required_ebn0_db == pytest.approx(expected, abs=0.04)
    assert 0.05 < simulated.penalty_db < 0.5


@pytest.mark.parametrize(("bits", "level_db"), [(4, 0), (6, 0), (6, 4), (8, -10)])
def test_the_adc_noise_is_that_of_a_quantised_gaussian(bits, level_db):
    spec = load_spec(None, {"core.input_bits": bits})
    x = np.random.default_rng(0).standard_normal(1 << 21) * spec.input_rms * 10 ** (level_db / 20)
    codes = quantise(x.view(complex), bits).ravel()
    gain = codes @ x / (x @ x)
    measured = np.mean((codes / gain - x) ** 2) / np.mean(x**2)
    assert analytic.adc_noise(spec, level_db) == pytest.approx(measured, rel=0.03)


def test_a_six_bit_adc_costs_a_tenth_of_a_db():
    with_adc = to_ebn0_db("16qam", analytic.operating_density(Spec(), 3400))
    cost = with_adc - analytic.float_margin(Spec(), 3400).required_ebn0_db
    assert cost == pytest.approx(0.10, abs=0.01)


@pytest.mark.parametrize("dispersion", [0, 4250, 40000])
def test_allowed_noise_inverts_the_penalty(dispersion):
    for penalty_db in (0.001, 0.1, 3):
        noise = analytic.allowed_noise(Spec(), dispersion, penalty_db)
        assert analytic.penalty_db(Spec(), dispersion, noise) == pytest.approx(penalty_db, rel=1e-6)
    assert analytic.penalty_db(Spec(), dispersion, 0) == 0
    assert analytic.penalty_db(Spec(), dispersion, 0.1) == math.inf


@pytest.mark.parametrize("path", [None, *EXAMPLES], ids=lambda path: getattr(path, "stem", ""))
def test_the_default_and_the_examples_are_buildable_and_within_reach(path):
    spec = load_spec(path)
    check_buildable(spec)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        analytic.warn_beyond_reach(spec)


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        (["link.length_km=[0, 260]"], r"4420 ps/nm .* is 0\.\d\d dB.*fft_size = 270.*per_bin = 2"),
        (["link.length_km=-2000"], r"-34000 ps/nm .*infinite.*fft_size = 4096.*per_bin = 2"),
        (["filter.fft_size=192", "filter.taps_per_bin=2"], "predicted penalty.*overlap by half"),
        (["filter.fft_size=64", "filter.step=32", "core.fft_lanes=8"], "4250 ps/nm"),
        (
            [
                "link.symbol_rate_gbd=10",
                "link.length_km=3000",
                "filter.fft_size=32",
                "filter.step=16",
            ],
            "fft_size = 70",
        ),
        (["filter.method=impulse-truncation"], 'method = "overlap-save-ls"'),
    ],
)
def test_each_remedy_in_the_reach_warning_serves(changes, says):
    spec = load_spec(None, changes)
    with pytest.warns(CdcWarning, match=says) as caught:
        analytic.warn_beyond_reach(spec)
    remedies = re.search(r"This would reach: (.*)\.$", str(caught[0].message))[1].split("; or ")
    assert len(remedies) == 2
    for remedy in remedies:
        better = override(spec, remedy.split(", "))
        check_buildable(better)
        for dispersion in better.link.bank_dispersions_ps_nm:
            whole_db = front_end_penalty_db(better, dispersion) + better.wordlengths.max_penalty_db
            assert whole_db <= 0.5


@pytest.mark.parametrize("changes", [[], ["link.symbol_rate_gbd=1000"]])
def test_a_hopeless_fibre_is_judged_without_trying_large_filters(changes, monkeypatch):
    sizes, design_filter = [], analytic.design_filter

    def spy(spec, *others):
        sizes.append((spec.filter.taps_per_bin, spec.filter.fft_size))
        return design_filter(spec, *others)

    monkeypatch.setattr(analytic, "design_filter", spy)
    with pytest.warns(CdcWarning, match="infinite.*No filter.fft_size up to 4096 would reach"):
        analytic.warn_beyond_reach(load_spec(None, ["link.dispersion_ps_nm=1e6", *changes]))
    assert sizes and max(sizes) <= (1, 512)


@pytest.mark.parametrize(
    ("changes", "cost_db"),
    [
        (["link.roll_off=1"], 3.18),
        (["link.roll_off=0.4"], 0.38),
        (["link.roll_off=0.4", "link.carrier_offset_ghz=2"], 1.97),
    ],
)
def test_aliasing_is_warned_of_once_and_counted(changes, cost_db):
    spec = load_spec(None, ["link.length_km=[0, 50]", *changes])
    with pytest.warns(CdcWarning, match=f"aliases: .* {cost_db} dB; raise") as caught:
        analytic.warn_beyond_reach(spec)
    assert len(caught) == 1
    assert analytic.back_to_back_ebn0_db(spec) == analytic.back_to_back_ebn0_db(Spec())
    assert simulate_margin(spec, 0, 1 << 16, seed=0).penalty_db == pytest.approx(cost_db, rel=0.04)


def test_a_link_that_cannot_work_at_all_says_so():
    with pytest.warns(CdcWarning, match="even without fibre"):
        analytic.warn_beyond_reach(
            load_spec(None, ["link.oversampling=1", "link.roll_off=1", "link.modulation=64qam"])
        )
