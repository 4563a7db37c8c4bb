from pathlib import Path

import numpy as np
import pytest

from cdc_model.performance.ber import simulate_ber
from cdc_model.spec.spec_io import load_spec
from cdc_model.support.errors import CdcError
from cdcgen.commands.ber import ber
from cdcgen.commands.design import design

SMALL = ["filter.fft_size=32", "filter.step=16", "link.length_km=[0, 20]"]
SMALL += ["wordlengths.data=10", "wordlengths.twiddle=8", "wordlengths.coefficient=8"]
QUICK = [*(word for change in SMALL for word in ("--set", change)), "--symbols", 1 << 15]


def test_float_reports_every_bank_at_every_level(cli):
    report = cli("ber", "--engine", "float", "--ebn0", 6, 8, "--json", *QUICK).json
    assert (report["format_version"], report["mismatches"]) == (1, None)
    assert report["back_to_back_ebn0_db"] == pytest.approx(7.882, abs=1e-3)
    assert report["reach_ps_nm"] == pytest.approx(17 * report["reach_km"])
    assert [bank["dispersion_ps_nm"] for bank in report["banks"]] == [0, 340]
    near, far = report["banks"]
    assert [point["ebn0_db"] for point in near["points"]] == [6, 8]
    assert near["points"][1]["ber"] == pytest.approx(9.247e-3, rel=0.005)
    assert abs(near["penalty_db"]) < 0.01 < far["penalty_db"]
    assert far["fixed_point_penalty_db"] is None


def test_the_fixed_penalty_is_the_sum_of_its_parts_and_shows_in_the_ber():
    spec = load_spec(None, SMALL)
    fixed, ideal = (ber(spec, engine=how, bank=1, symbols=1 << 17) for how in ("fixed", "float"))
    margin, (point,) = fixed.banks[0].margin, fixed.banks[0].points
    assert margin.filter_penalty_db == ideal.banks[0].margin.penalty_db
    assert margin.adc_penalty_db == pytest.approx(0.1, abs=0.02)
    assert margin.required_ebn0_db - fixed.back_to_back_ebn0_db == pytest.approx(margin.penalty_db)
    assert point.ber == pytest.approx(point.errors / point.bits, rel=0.05)
    assert 0 < fixed.reach_km < ideal.reach_km
    again = ber(spec, bank=1, ebn0_db=margin.required_ebn0_db, symbols=1 << 17, seed=1)
    assert again.banks[0].points[0].ber == pytest.approx(1e-2, rel=0.02)


def test_default_keys_give_the_figures_of_the_first_release():
    def same(*figures):
        return pytest.approx(figures, rel=1e-5)

    one, two = (
        design(load_spec(None, changes))
        for changes in ([], ["filter.taps_per_bin=2", "link.length_km=1000"])
    )
    assert (one.error_db[3], one.penalty_db[3]) == same(-16.34671, 0.3880642)
    assert (two.error_db[0], two.penalty_db[0]) == same(-36.5038, 0.007521976)

    report = ber(Path(__file__).parents[2] / "hdl/stored/v1-taps", symbols=1 << 15, jobs=1)
    margin, (point,) = report.banks[1].margin, report.banks[1].points
    assert (report.reach_ps_nm, point.ber, point.errors) == same(287.3586, 0.01281721, 1727)
    parts = margin.filter_penalty_db, margin.adc_penalty_db, margin.fixed_point_penalty_db
    assert parts == pytest.approx((0.3813, 0.1059, 0.0562), abs=1e-4)


def test_every_corner_is_reported_with_the_worst(cli):
    tolerance = ["tolerance.level_db=3", "tolerance.carrier_offset_ghz=3", "link.target_ber=0.0125"]
    words = ("ber", *QUICK, "--bank", 1, *(word for key in tolerance for word in ("--set", key)))
    report = cli(*words, "--json").json
    (bank,) = report["banks"]
    nominal, *others = bank["corners"]
    assert report["target_ber"] == 0.0125 and nominal["penalty_db"] == bank["penalty_db"]
    places = [(corner["level_db"], corner["carrier_offset_ghz"]) for corner in others]
    assert places == [(-3, -3), (-3, 3), (3, -3), (3, 3)]
    assert all(corner["filter_penalty_db"] > nominal["filter_penalty_db"] for corner in others)
    assert report["worst"] == max(others, key=lambda corner: corner["penalty_db"])
    own = report["worst_fixed_point"]
    assert own == max(others, key=lambda corner: corner["fixed_point_penalty_db"])
    text = cli(*words).out
    assert "For BER 1.25e-2" in text
    assert f"Worst fixed-point penalty: {own['fixed_point_penalty_db']:.3f} dB, in bank 1" in text


def test_the_confidence_interval_covers_the_long_run():
    spec = load_spec(None, SMALL)
    points = [simulate_ber(spec, 600, 10, 1 << 13, seed) for seed in range(60)]
    mean = sum(point.ber for point in points) / len(points)
    assert sum(point.ber_low < mean < point.ber_high for point in points) >= 51
    assert all(point.ber_high < 1.5 * point.ber_low for point in points)


def test_the_verilog_gives_the_models_figures():
    spec = load_spec(None, ["filter.fft_size=8", "filter.step=4", "link.length_km=[0, 3]"])
    options = {"bank": 1, "symbols": 1 << 11, "ebn0_db": []}
    rtl = ber(spec, engine="rtl", simulator="icarus", **options)
    assert rtl.mismatches == 0
    assert rtl.banks == ber(spec, **options).banks


def test_text_takes_a_spec_after_the_levels(cli, tmp_path):
    spec = tmp_path / "qpsk.toml"
    spec.write_text('[link]\nmodulation = "qpsk"\n')
    outcome = cli("ber", "--ebn0", "4:5:0.5", "7,30", spec, "--bank", 1, *QUICK)
    assert outcome.status == 0
    rows = [line.split() for line in outcome.out.splitlines() if line.startswith("1: 20 km")]
    assert [row[3] for row in rows[:-1]] == ["4", "4.5", "5", "7", "30"]
    assert outcome.out.startswith("qpsk, fixed engine")


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_beyond_reach_is_a_warning_and_no_number(cli, engine):
    beyond = ("ber", "--engine", engine, *QUICK, "--set", "link.length_km=300")
    outcome = cli(*beyond, "--json")
    assert outcome.status == 0
    assert "5100 ps/nm is beyond the reach" in outcome.err
    assert outcome.json["banks"][0]["penalty_db"] is None
    assert outcome.json["banks"][0]["points"][0]["ber"] > 0.3
    assert "never enough" in cli(*beyond).out


@pytest.mark.parametrize(
    ("words", "says"),
    [
        (["--ebn0", "loud"], "expected dB values"),
        (["--ebn0", "1:2:0"], "expected dB values"),
        (["--ebn0", "1:2:3:4"], "expected dB values"),
        (["--ebn0", "0:99:0.001"], "from 1 to 200 values"),
        (["--ebn0", "nan"], "Eb/N0 must be from -20 to 100"),
        (["--bank", 4], "there is no bank 4"),
        (["--symbols", 10**10], "symbols must be from"),
        (["--engine", "float", "--jobs", 0], "--jobs must be from 1"),
        (["--engine", "rtl", "--jobs", 2], "one local process"),
        (["--sim", "icarus"], "goes with --engine rtl"),
        (["a.toml", "b.toml"], "one spec or build directory"),
    ],
)
def test_bad_input_gets_one_line(cli, words, says):
    outcome = cli("ber", *words)
    assert (outcome.status, outcome.out) == (2, "")
    assert says in outcome.err.splitlines()[-1]


def test_arguments_are_understood_as_people_give_them():
    options = {"engine": "Float", "ebn0_db": np.array([6, 8]), "symbols": 2e3, "bank": np.int64(0)}
    report = ber(load_spec(None, SMALL), **options)
    assert (report.engine, report.symbols) == ("float", 2000)
    assert [point.ebn0_db for point in report.banks[0].points] == [6, 8]


def test_an_unknown_engine_is_refused():
    with pytest.raises(CdcError, match="unknown engine 'exact'"):
        ber(engine="exact")


def test_a_core_with_several_taps_reaches_no_further_than_its_delay_lines():
    spec = load_spec(None, [*SMALL, "filter.taps_per_bin=2"])
    assert ber(spec, symbols=1 << 15, jobs=1).reach_km == pytest.approx(20)
