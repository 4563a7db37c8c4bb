"""Sweeps, one core's noise budget, synthesis of the front, and bad input."""

import math
import socket

import pytest

from cdc_model.performance.penalty import measure_penalty
from cdc_model.spec.spec_io import load_spec
from cdcgen import workers
from cdcgen.commands.explore import explore
from cdcgen.commands.explore.sweeps import parse_sweep
from cdcgen.commands.generate import generate, model

SETTINGS = ["filter.fft_size=8", "filter.step=4", "link.length_km=5"]
SETTINGS += ["wordlengths.data=8", "wordlengths.twiddle=6", "wordlengths.coefficient=6"]
SPEC = load_spec(None, SETTINGS)
OPTIONS = [*(word for setting in SETTINGS for word in ("--set", setting)), "--symbols", 1 << 14]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("8:12", [8, 9, 10, 11, 12]),
        ("6:7:0.5", [6, 6.5, 7]),
        ("12:8:-2", [12, 10, 8]),
        ("8, 10", [8, 10]),
        ("half-up,truncate", ["half-up", "truncate"]),
        ("[[0, 5], 10]", [[0, 5], 10]),
        ("9", [9]),
    ],
)
def test_sweep_values(text, values):
    assert parse_sweep([f"a.b={text}"]) == {"a.b": values}


def test_a_sweep_measures_every_combination_and_picks_the_cheapest(cli, tmp_path):
    sweeps = ["--sweep", "wordlengths.data=6:9", "--sweep", "wordlengths.coefficient=5,7"]
    options = [*OPTIONS, *sweeps, "--jobs", 1, "-o", tmp_path]
    found = cli("explore", *options, "--max-penalty", 0.3, "--json").json
    words = [point["spec"]["wordlengths"] for point in found["points"]]
    grid = [(data, coefficient) for data in range(6, 10) for coefficient in (5, 7)]
    assert [(w["data"], w["coefficient"]) for w in words] == grid
    meeting = [p for p in found["points"] if p["penalty_db"] + 2 * p["standard_error_db"] <= 0.3]
    assert found["best"]["cost"] == min(point["cost"] for point in meeting)
    assert 1 < len(meeting) < 8
    # A sweep fails only against a budget that was asked for.
    assert cli("explore", *options, "--max-penalty", 0.001).status == 1
    outcome = cli("explore", *OPTIONS, "--sweep", "wordlengths.data=5", "-o", tmp_path, "--jobs", 1)
    assert outcome.status == 0
    assert "rounding inside the core" in outcome.out


def test_a_coarser_adc_is_charged_to_the_penalty():
    symbols = 1 << 16
    five, six = explore(SPEC, sweep={"core.input_bits": [5, 6]}, symbols=symbols, jobs=1).points
    own = [measure_penalty(model(point.spec), 0, symbols=symbols) for point in (five, six)]
    assert six.front_end_db == 0
    assert five.front_end_db == pytest.approx(
        own[0].adc_penalty_db - own[1].adc_penalty_db, abs=0.03
    )
    assert five.front_end_db > 0.2
    assert five.penalty_db == pytest.approx(own[0].penalty_db + five.front_end_db)


def test_a_builds_noise_budget_comes_from_its_stored_graph(tmp_path, monkeypatch):
    build = generate(SPEC, output=tmp_path / "build")
    monkeypatch.setattr("cdc_model.datapath.assembly._graph", None)
    monkeypatch.setattr("cdcgen.commands.explore.evaluator.resolve", None)
    result = explore(
        build.path, sweep=(), max_penalty_db=1, symbols=1 << 14, output=tmp_path, jobs=1
    )
    noise = result.noise
    assert tuple(stage.name for stage in noise.stages) == build.core.stage_names
    error = sum(stage.rounding + stage.clipping + stage.constants for stage in noise.stages)
    assert -10 * math.log10(error) == pytest.approx(noise.point.sqnr_db, abs=1.5)
    quiet, *_, loud = noise.levels
    nominal = next(level for level in noise.levels if level.level_db == 0)
    assert quiet.penalty_db > 1.5 * nominal.penalty_db
    assert loud.overflowed_blocks > 10 * nominal.overflowed_blocks > 0
    shares = [stage.saturated_blocks for stage in noise.stages]
    assert max(shares) <= nominal.overflowed_blocks <= sum(shares) + 1e-12
    assert not (tmp_path / "best.toml").exists()


@pytest.mark.regress
def test_synthesis_confirms_the_estimate(cli, tmp_path):
    outcome = cli(
        "explore", *OPTIONS, "--no-search", "--synth", "-o", tmp_path, "--jobs", 1, "--json"
    )
    (point,) = outcome.json["front"]
    assert 0 < abs(point["cost"] / point["synthesised_cost"] - 1) < 0.1
    assert f"{point['synthesised_cost']:,.0f}" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--max-penalty 0", "must be above 0"),
        ("--max-penalty nan", "must be above 0"),
        ("--keep datum", "--keep takes data, "),
        ("--vary step", "--vary takes input_bits, "),
        ("--symbols 10", "symbols must be from"),
        ("--sweep wordlengths.data", "expected section.key="),
        ("--sweep wordlengths.dta=8:9", "did you mean wordlengths.data"),
        ("--sweep wordlengths.data=8:x", "expected numbers"),
        ("--sweep wordlengths.data=8:9:0", "expected numbers"),
        ("--sweep wordlengths.data=9:8", "no values"),
        ("--sweep wordlengths.data=2:9", "greater than or equal to 4"),
        ("--sweep wordlengths.data=4:1e12", "at most 4,096 points"),
        ("--sweep wordlengths.stages.fft9=8", "there is no stage 'fft9'"),
        ("--sweep filter.fft_size=11:12", "cannot be fully parallel"),
        ("--sweep core.target=asic,fpga", "different units"),
        ("--sweep wordlengths.data=8 --no-search", "not both"),
        ("--sweep wordlengths.data=8 --keep data", "are for a search"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, tmp_path, words, message):
    outcome = cli("explore", *OPTIONS[:-2], "-o", tmp_path / "out", *words.split())
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


def test_an_output_that_is_a_file_is_refused(cli, tmp_path):
    (tmp_path / "taken").write_text("mine")
    outcome = cli("explore", *OPTIONS, "-o", tmp_path / "taken")
    assert (outcome.status, (tmp_path / "taken").read_text()) == (2, "mine")
    assert "taken: it is a file" in outcome.err


def test_an_unreachable_scheduler_is_refused_before_any_work(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = cli("explore", *OPTIONS, "-o", tmp_path / "out", "--scheduler", address)
    assert outcome.status == 2
    assert f"cannot reach a Dask scheduler at '{address}'" in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_short_run_says_that_it_cannot_tell(cli, tmp_path):
    small = ["--set", "filter.fft_size=16", "--set", "filter.step=8", "--set", "link.length_km=10"]
    options = ["--no-search", "--symbols", 2048, "--max-penalty", 0.1, "--jobs", 1]
    outcome = cli("explore", *small, *options, "-o", tmp_path)
    assert outcome.status == 1
    assert "too short to tell" in outcome.out and "Nothing meets" not in outcome.out
