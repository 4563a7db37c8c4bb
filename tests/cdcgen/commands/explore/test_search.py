"""A search, and what it writes."""

import csv
import math
from html.parser import HTMLParser

import pytest

from cdc_model.generator import build_core
from cdc_model.graph.graph_io import graph_signature
from cdc_model.performance.penalty import measure_penalty
from cdc_model.spec.spec_io import load_spec, override, spec_to_toml
from cdcgen.commands.explore import explore
from cdcgen.commands.generate import generate

SPEC = load_spec(None, ["filter.fft_size=8", "filter.step=4", "link.length_km=[2, 5]"])
BUDGET_DB, SYMBOLS = 0.25, 1 << 14
QUICK = {"max_penalty_db": BUDGET_DB, "symbols": SYMBOLS, "jobs": 1}
FEW_AXES = ("twiddle", "guard", "headroom", "rounding", "overflow")


def as_options(spec, folder):
    (folder / "spec.toml").write_text(spec_to_toml(spec))
    return folder / "spec.toml", "-o", folder, "--symbols", SYMBOLS, "--jobs", 1


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder, shown = tmp_path_factory.mktemp("search"), []
    result = explore(SPEC, output=folder, progress=lambda *step: shown.append(step), **QUICK)
    return result, folder, shown


def test_the_winner_is_cheapest_and_holds_on_unseen_data(searched):
    result, folder, shown = searched
    assert all(result.best.cost <= baseline.cost for baseline in result.baselines.values())
    assert result.best.cost < result.baselines["default"].cost
    assert result.best not in result.points  # Its figures are from fresh data.
    build = generate(folder / "best.toml", output=folder / "build")
    assert build.spec == result.best.spec
    assert graph_signature(build.core.graph) == graph_signature(build_core(result.best.spec).graph)
    for bank in (0, 1):
        assert measure_penalty(build.core, bank, symbols=1 << 17, seed=99).penalty_db <= BUDGET_DB
    assert len({done for task, done, _ in shown if task == "Searching stage by stage"}) > 20
    assert all(done <= total for _, done, total in shown if total)


def test_every_point_is_the_models_measurement_in_its_worst_bank(searched):
    result, _, _ = searched
    for point in result.points[::6]:
        core = build_core(point.spec)
        banks = [measure_penalty(core, bank, symbols=SYMBOLS) for bank in (0, 1)]
        worst = max(banks, key=lambda bank: bank.penalty_db + 2 * bank.standard_error_db)
        assert (point.penalty_db, point.sqnr_db) == (worst.penalty_db, worst.sqnr_db)
    words = [point.spec.wordlengths for point in result.points]
    assert len({w.rounding for w in words}) == 3
    assert len({w.overflow for w in words}) == 2
    assert any(w.stages for w in words)
    assert any(w.stage_headroom for w in words)


def test_the_front_is_unbeaten_and_spans_the_budget(searched):
    result, _, _ = searched
    for point in result.points:
        assert any(p.cost <= point.cost and p.penalty_db <= point.penalty_db for p in result.front)
        assert not any(
            point.cost < p.cost and point.penalty_db < p.penalty_db for p in result.front
        )
    assert result.front[0].penalty_db > 1.2 * BUDGET_DB
    assert sum(point.penalty_db < 0.8 * BUDGET_DB for point in result.front) >= 2


def test_a_row_of_the_csv_rebuilds_its_point(searched):
    result, folder, _ = searched
    with (folder / "points.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert sum("best" in row["role"] for row in rows) == 1
    for row, point in zip(rows, result.points, strict=True):
        settings = [f"{key}={value}" for key, value in row.items() if "." in key and value]
        assert override(SPEC, settings) == point.spec
        assert float(row["penalty_db"]) == pytest.approx(point.penalty_db)


def test_the_report_is_self_contained(searched):
    result, folder, _ = searched
    links, text = [], (folder / "report.html").read_text()

    class Links(HTMLParser):
        def handle_starttag(self, tag, attributes):
            links.extend(value for name, value in attributes if name in ("src", "href"))

    Links().feed(text)
    assert all(link.startswith("data:") for link in links)
    assert sum(link.startswith("data:image/png;base64,iVBOR") for link in links) == 5
    assert f"{result.best.cost:,.0f} GE" in text


def test_the_command_reuses_the_whole_search(searched, cli):
    result, folder, _ = searched
    outcome = cli("explore", *as_options(SPEC, folder), "--max-penalty", BUDGET_DB, "--json")
    assert outcome.status == 0
    assert (outcome.json["computed"], outcome.json["reused"]) == (0, result.computed)
    assert outcome.json["best"]["cost"] == result.best.cost


@pytest.mark.regress
def test_a_finished_spec_is_searched_again_but_for_what_is_kept(searched):
    result = explore(searched[0].best.spec, keep=FEW_AXES, **QUICK | {"max_penalty_db": 0.6})
    given = searched[0].best.spec.wordlengths
    assert result.best.cost < searched[0].best.cost
    for point in result.points:
        words = point.spec.wordlengths
        assert (words.twiddle, words.rounding) == (given.twiddle, given.rounding)


@pytest.mark.regress
@pytest.mark.filterwarnings("ignore:.*beyond the reach")
@pytest.mark.parametrize(
    "changes",
    [
        ["filter.fft_size=16", "filter.step=8", "core.fft_lanes=4"],
        ["filter.taps_per_bin=2", "link.length_km=20", "core.coefficients=programmable"],
        ["core.architecture=textbook"],
        ["core.target=fpga", "core.coefficients=fixed"],
    ],
    ids=["folded", "two taps", "textbook", "fpga"],
)
def test_other_kinds_of_core(changes):
    spec = override(SPEC, ["link.length_km=4", "wordlengths.twiddle=7", *changes])
    result = explore(spec, keep=FEW_AXES, **QUICK)
    rival = result.baselines["default"]
    if rival.bound_db > BUDGET_DB:  # So few symbols cannot show that it meets the budget.
        rival = result.baselines["uniform data"]
    assert result.best.cost < rival.cost
    assert result.unit == ("LUT" if spec.core.target == "fpga" else "GE")
    core = build_core(result.best.spec)
    if spec.core.coefficients == "programmable":
        core = core.with_dispersions([123.0])
    assert measure_penalty(core, 0, symbols=1 << 16, seed=99).penalty_db <= BUDGET_DB


@pytest.mark.regress
def test_the_ports_and_the_fft_size_are_searched_on_request():
    changes = [
        "filter.fft_size=12",
        "link.length_km=1",
        "core.input_bits=11",
        "core.output_bits=12",
    ]
    spec = override(SPEC, [*changes, "wordlengths.twiddle=7"])
    best = explore(spec, keep=FEW_AXES, vary="input_bits,output_bits,fft_size", **QUICK).best
    assert best.spec.filter.fft_size < 12
    assert best.spec.core.input_bits < 11
    assert best.spec.core.output_bits < 12
    assert 0 != best.front_end_db < best.penalty_db <= BUDGET_DB


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("core.output_bits=4", "the 4-bit output; raise core.output_bits"),
        ("wordlengths.coefficient=3", "raise wordlengths.coefficient"),
        (
            "link.length_km=500",
            "at 8500 ps/nm the ADC and the float filter never reach BER 1e-2",
        ),
    ],
)
def test_a_budget_that_nothing_meets_names_its_limit(cli, tmp_path, setting, cause):
    (tmp_path / "best.toml").write_text("# This core is within 1 dB")
    outcome = cli("explore", *as_options(SPEC, tmp_path), "--set", setting, "--json")
    assert outcome.status == 1
    assert outcome.json["best"] is None
    assert cause in outcome.json["limit"]
    least = min(point["penalty_db"] or math.inf for point in outcome.json["points"])
    assert 0.1 < least == (outcome.json["noise"]["point"]["penalty_db"] or math.inf)
    assert cause in (tmp_path / "report.html").read_text()
    assert not (tmp_path / "best.toml").exists()
    assert (tmp_path / "previous-best.toml").read_text() == "# This core is within 1 dB"
