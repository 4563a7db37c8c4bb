"""Default wordlengths, measured on noise and data that played no part in choosing them."""

from pathlib import Path

import pytest

import cdcgen
from cdc_model.estimate.cost import LUTS_PER_DSP
from cdc_model.performance.penalty import measure_penalty
from cdc_model.search.evaluator import ProbeEvaluator
from cdc_model.search.space import COEFFICIENT, DATA, TWIDDLE
from cdc_model.search.wordlengths import resolve_wordlengths

EXAMPLES = Path(__file__).parents[3] / "examples"
SMALL = {"filter.fft_size": 32, "filter.step": 16, "link.length_km": 20}


def penalties_db(core):
    return [measure_penalty(core, bank, seed=2718).penalty_db for bank in range(len(core.tables))]


def test_every_default_bank_is_within_a_tenth_of_a_db():
    penalties = penalties_db(cdcgen.model())
    assert max(penalties) <= 0.1
    assert max(penalties) > 0.08, "the words are larger than they need to be"


@pytest.mark.parametrize("count", [3, pytest.param(26, marks=pytest.mark.regress)])
def test_a_programmable_core_holds_its_penalty_at_any_length(count):
    lengths_km = [250 * (n / (count - 1)) ** 0.8 for n in range(count)]
    core = cdcgen.model(EXAMPLES / "programmable.toml")
    assert max(penalties_db(core.with_dispersions([17 * km for km in lengths_km]))) <= 0.1


@pytest.mark.regress
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_is_within_a_tenth_of_a_db(path):
    assert max(penalties_db(cdcgen.model(path))) <= 0.1


@pytest.mark.parametrize(
    "changes",
    [
        {"filter.fft_size": 30},
        {"link.modulation": "64qam", "core.input_bits": 7},
        {"link.modulation": "qpsk", "link.oversampling": 2, "link.length_km": 5},
        {"core.coefficients": "fixed"},
        {"core.architecture": "textbook"},
        {"core.target": "fpga", "core.fft_lanes": 8},
        {"filter.taps_per_bin": 2, "link.length_km": 60},
        {
            "wordlengths.rounding": "truncate",
            "wordlengths.overflow": "wrap",
            "core.output_bits": 10,
        },
    ],
    ids=str,
)
def test_other_cores_are_within_a_tenth_of_a_db(changes):
    assert 0.03 < penalties_db(cdcgen.model(cdcgen.load_spec(overrides=SMALL | changes)))[0] <= 0.1


def test_one_given_wordlength_changes_no_other():
    default = resolve_wordlengths(cdcgen.load_spec(overrides=SMALL))
    assert resolve_wordlengths(default) == default
    given = resolve_wordlengths(cdcgen.load_spec(overrides=SMALL | {"wordlengths.data": 7}))
    assert given.wordlengths == default.wordlengths.model_copy(update={"data": 7, "stages": {}})


def test_an_output_too_narrow_for_the_target_gets_a_warning():
    with pytest.warns(cdcgen.CdcWarning, match="raise core.output_bits"):
        cdcgen.model(cdcgen.load_spec(overrides=SMALL | {"core.output_bits": 5}))


@pytest.mark.parametrize("budget_db", [0.04, 0.3])
def test_the_budget_is_a_key_of_the_spec(budget_db):
    changes = {"wordlengths.max_penalty_db": budget_db, "core.output_bits": 10}
    (penalty_db,) = penalties_db(cdcgen.model(cdcgen.load_spec(overrides=SMALL | changes)))
    assert 0.6 * budget_db < penalty_db <= budget_db


def test_an_fpga_core_is_priced_in_its_own_resources():
    spec = cdcgen.load_spec(overrides=SMALL | {"core.target": "fpga"})
    (point,) = ProbeEvaluator(spec, 0.1).measure([resolve_wordlengths(spec)])
    assert point.cost == point.resources.luts + LUTS_PER_DSP * point.resources.dsps


@pytest.mark.filterwarnings("error::cdc_model.support.errors.CdcWarning")
def test_a_search_that_ends_on_longer_words_keeps_the_headroom_that_it_measured(monkeypatch):
    start = {DATA: 10, TWIDDLE: 10, COEFFICIENT: 9}
    monkeypatch.setattr("cdc_model.search.wordlengths.first_guess", lambda *_: start)
    options = {"core.fft_lanes": 4, "core.output_bits": 10, "wordlengths.max_penalty_db": 0.021}
    words = cdcgen.model(cdcgen.load_spec(overrides=SMALL | options)).spec.wordlengths
    assert words.data > 10 and words.headroom == 3.8
