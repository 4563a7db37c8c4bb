"""Seeded random specs over every key: each builds and passes `verify`, or is refused by name."""

import json
import math
from typing import Literal, get_args, get_origin

import pytest

import cdcgen
from benchmarks.faults import random_cores
from benchmarks.faults.random_cores import SOUND, judge, model_scaling
from benchmarks.faults.random_specs import RULES, random_overrides
from cdc_model.spec.spec import Spec

FIELDS = {
    f"{section}.{name}": field
    for section, part in Spec.model_fields.items()
    for name, field in part.annotation.model_fields.items()
}
# With only these keys drawn, a core's noise follows from its words by a rule of thumb.
PLAIN = {"filter.fft_size", "filter.step", "link.length_km", "core.fft_lanes", "core.architecture"}
PLAIN |= {"core.coefficients", "core.target", "core.input_bits", "core.output_bits"}
PLAIN |= {
    f"wordlengths.{key}" for key in ("data", "twiddle", "coefficient", "rounding", "overflow")
}


def seeds(quick, count):
    slow = (pytest.param(seed, marks=pytest.mark.regress) for seed in range(quick, count))
    return pytest.mark.parametrize("seed", [*range(quick), *slow])


def choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if annotation is bool:
        return [False, True]
    return [choice for part in get_args(annotation) for choice in choices(part)]


def test_200_seeds_give_valid_specs_that_vary_every_key_and_meet_every_choice():
    assert RULES.keys() == FIELDS.keys(), "give the new key a rule in random_specs.py"
    drawn = []
    for seed in range(200):
        try:
            drawn.append(cdcgen.load_spec(overrides=random_overrides(seed)).model_dump())
        except cdcgen.CdcError as error:
            assert random_cores.names_a_key(error)
    assert 160 <= len(drawn) < 200
    for key, field in FIELDS.items():
        section, name = key.split(".")
        values = {repr(spec[section][name]) for spec in drawn}
        assert len(values) > 1 and values >= set(map(repr, choices(field.annotation))), key


@seeds(4, 16)
def test_a_random_spec_passes_or_is_refused_by_name(seed):
    found = judge(seed)
    assert found["verdict"] in SOUND, found["detail"]


@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
@seeds(3, 30)
def test_a_random_core_is_as_exact_as_its_words(seed):
    overrides = random_overrides(seed, PLAIN, unruly_share=0)
    core = cdcgen.model(cdcgen.load_spec(overrides=overrides))
    # A data word's rms is its full scale over the headroom, and a path's roundings stay within
    # 4 LSBs rms. Any other word loses about three bits to its sign and range.
    words, output_bits = core.spec.wordlengths, core.spec.core.output_bits
    bits = min(
        words.data - 1 - math.log2(4 * words.headroom),
        min(words.twiddle, words.coefficient, output_bits) - 3.5,
    )
    assert model_scaling(core, seed).sqnr_db > 6 * bits


def test_the_script_reports_each_kind_of_fault_and_resumes(tmp_path, monkeypatch, capsys):
    errors = [cdcgen.CdcError("filter.step is odd"), cdcgen.CdcError("no"), ValueError("shift")]

    def load_spec(overrides):
        raise errors.pop(0)

    monkeypatch.setattr(cdcgen, "load_spec", load_spec)
    log = tmp_path / "log.jsonl"
    options = ["--jobs", "1", "--log", str(log), "--seeds"]
    assert random_cores.main([*options, "1"]) == 0
    log.write_text(log.read_text() + '{"seed": 1, "cut sh')
    assert random_cores.main([*options, "3"]) == 1
    verdicts = [json.loads(line)["verdict"] for line in log.read_text().splitlines()]
    assert verdicts == ["refused", "refused by no name", "crashed"]
    assert "ValueError: shift" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
@pytest.mark.parametrize("key", ["wordlengths.twiddle", "wordlengths.coefficient"])
def test_a_word_much_finer_than_the_data_adds_no_noise(key):
    keys = {"filter.fft_size": 16, "filter.step": 8, "core.fft_lanes": 4, "link.length_km": 5}
    keys |= {"core.coefficients": "programmable", "wordlengths.data": 9}
    keys |= {"wordlengths.twiddle": 9, "wordlengths.coefficient": 9}
    usual, finer = (cdcgen.load_spec(overrides=keys | {key: bits}) for bits in (9, 16))
    sqnr_db = [model_scaling(cdcgen.model(spec), 0).sqnr_db for spec in (usual, finer)]
    assert sqnr_db[1] > sqnr_db[0] - 1
