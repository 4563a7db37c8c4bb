"""What `generate` says of its core."""

import re
import warnings

import numpy as np
import pytest

import cdcgen
from cdc_model.assess.headline import headline_rows
from cdc_model.estimate.cost import total_cost

# 8 GBd is 9.14 GS/s, which 8 lanes take at 1,143 MHz.
SLOW = ["link.symbol_rate_gbd=8", "filter.fft_size=16", "filter.step=8", "link.length_km=[100,400]"]
TEXTS = ("cdc_datasheet.md", "cdc.core")


def flags(*settings):
    return [word for setting in (*SLOW, *settings) for word in ("--set", setting)]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return cdcgen.generate(cdcgen.load_spec(None, SLOW), output=tmp_path_factory.mktemp("b"))


def test_the_penalty_and_reach_are_those_that_ber_measures(build):
    figures, report = build.performance, cdcgen.ber(build, symbols=1 << 17, jobs=1)
    assert figures["dispersion_ps_nm"] == 6800 and report.worst.bank == 1
    parts = ("filter_penalty_db", "adc_penalty_db", "fixed_point_penalty_db")
    for key in parts:
        assert figures[key] == pytest.approx(getattr(report.worst.margin, key), abs=0.025), key
    assert figures["penalty_db"] == pytest.approx(sum(figures[key] for key in parts), abs=0.002)
    # It takes the signal as Gaussian, and one that is so little dispersed clips less.
    assert figures["penalty_db"] >= report.worst.margin.penalty_db
    assert figures["reach_km"] == pytest.approx(report.reach_km, rel=0.02)


def test_the_cost_and_the_clock(build):
    cost = total_cost(build.core.description)
    figures = build.performance
    assert figures["ge"] == round(cost.ge)
    assert figures["pj_per_bit"] == pytest.approx(cost.fj / 1000 / 3.5, abs=0.001)
    assert figures["link_clock_mhz"] == 1142.857
    assert figures["far_smaller"] is None


def test_zeros_give_the_same_small_pattern_in_every_block(build):
    outputs = [build.core.stream().process(np.zeros((80, 2), int), bank) for bank in (0, 1)]
    assert all((out.reshape(10, 8, 2) == out[:8]).all() for out in outputs)
    assert 0 < np.abs(outputs).max() == build.performance["zero_input_peak_lsb"]


def test_the_datasheet_has_the_same_figures(build):
    text, figures = (build.path / "cdc_datasheet.md").read_text(), build.performance
    assert f"| Penalty | {figures['penalty_db']:.3f} dB at 6,800 ps/nm: filter " in text
    assert f"| Reach | {figures['reach_ps_nm']:,} ps/nm ({figures['reach_km']:.0f} km)" in text
    assert f"| Cost | {round(figures['ge'], -2):,} gate equivalents" in text
    assert f"a pattern of up to {figures['zero_input_peak_lsb']} LSB" in text
    assert "repeats every 8 samples. The pattern differs between banks" in text


def test_an_fpga_core_gets_its_own_costs_and_a_warning_of_its_clock(cli, tmp_path):
    outcome = cli("generate", "-o", tmp_path, *flags("core.target=fpga", "link.length_km=100"))
    assert outcome.status == 0
    assert "warning: 1142.86 MHz is beyond any FPGA" in outcome.err
    assert "DSPs on an UltraScale+" in outcome.out and "the link needs 1,143 MHz" in outcome.out
    assert "gate equivalents" not in outcome.out


def test_a_core_far_too_large_points_to_init(cli, tmp_path):
    outcome = cli("generate", "-o", tmp_path, *flags("link.length_km=1"))
    assert "far larger than its link needs: even N = 8, M = 8" in outcome.out
    assert f"cdcgen init {tmp_path}" in outcome.out
    assert "MHz is beyond" not in outcome.err


@pytest.mark.regress
def test_a_link_beyond_reach_has_no_penalty_and_still_a_reach(cli, tmp_path, build):
    figures = cli("generate", "-o", tmp_path, *flags("link.length_km=9000"), "--json").json
    assert figures["performance"]["penalty_db"] is None
    reach_km = figures["performance"]["reach_km"]
    assert reach_km == pytest.approx(build.performance["reach_km"], rel=0.02)


def test_a_count_of_one_is_singular(cli, tmp_path):
    one_lane = flags("filter.fft_size=2", "filter.step=1", "link.length_km=0")
    outcome = cli("generate", *one_lane, "-o", tmp_path / "one")
    assert "1 sample a clock" in outcome.out
    for text in (outcome.out, *((tmp_path / "one" / name).read_text() for name in TEXTS)):
        assert not re.search(r"\b1 (new )?(sample|clock|beat|tap)s", text)


@pytest.mark.parametrize(
    ("reach_ps_nm", "says"),
    [(6000, "short of this link"), (10**6, "the most that a spec may give")],
)
def test_a_reach_that_could_mislead_is_explained(build, reach_ps_nm, says):
    assert says not in headline_rows(build.spec, build.performance)["Reach"]
    assert (
        says in headline_rows(build.spec, build.performance | {"reach_ps_nm": reach_ps_nm})["Reach"]
    )
