"""What every function of the API does with an argument of the wrong type, or with None."""

import inspect

import numpy as np
import pytest

import cdcgen
from cdc_model.spec.values import plain_arguments

FUNCTIONS = [name for name in cdcgen.__all__ if name.islower()]
SMALL = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 2}
SIGNAL = np.random.default_rng(0).normal(size=(200, 2)) @ [1, 1j]
HANDLES = {"instance", "clock", "bus_clock", "dut"}  # cocotb's, which only a running test has


def keywords(name):
    parameters = inspect.signature(getattr(cdcgen, name)).parameters.values()
    return [p for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in HANDLES]


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("wrong", [object(), [object()], 1j], ids=["object", "list", "complex"])
def test_a_wrong_type_is_refused_by_name(name, wrong, tmp_path):
    function = getattr(cdcgen, name)
    usual = {"samples": SIGNAL, "output": tmp_path / "out.npy", "instance": None, "clock": None}
    usual |= {"dut": None, "name": "link"}
    parameters = inspect.signature(function).parameters
    needed = {key: usual[key] for key in usual if key in parameters}
    needed = {k: v for k, v in needed.items() if parameters[k].default is inspect.Parameter.empty}
    first, source = next(iter(parameters)), cdcgen.load_spec(None, SMALL)
    with pytest.raises(cdcgen.CdcError):
        function(**{first: wrong}, **needed)
    for parameter in keywords(name):
        signal = "Samples" in str(parameter.annotation) or "ArrayLike" in str(parameter.annotation)
        with pytest.raises(cdcgen.CdcError, match=None if signal else f"`{parameter.name}`"):
            function(source, **needed | {parameter.name: wrong})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if keywords(name)])
def test_none_is_the_default(name):
    function = getattr(cdcgen, name)

    def stand_in(**given):
        return given

    stand_in.__signature__ = inspect.signature(function)
    assert function.__code__ is plain_arguments(stand_in).__code__  # so it is wrapped alike
    defaults = {p.name: p.default for p in keywords(name) if p.default is not p.empty}
    assert plain_arguments(stand_in)(**dict.fromkeys(defaults)) == defaults


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: cdcgen.generate(output=None), "`output` must be a string or a path, not None"),
        (lambda: cdcgen.prove(verilog=[3]), r"`verilog` must be a path, or a list of them, not \["),
        (lambda: cdcgen.verify(coverage="no"), "`coverage` must be True or False, not 'no'"),
        (lambda: cdcgen.verify(scenarios="gap"), "no scenario 'gap'; did you mean gaps"),
        (lambda: cdcgen.prove(verilog="absent.v"), "absent.v is not a file"),
        (lambda: cdcgen.ber(progress=True), "`progress` must be a function"),
        (lambda: cdcgen.run(samples=None, bank=0), "samples"),
    ],
)
def test_the_words_of_a_refusal(call, cause):
    with pytest.raises(cdcgen.CdcError, match=cause):
        call()
