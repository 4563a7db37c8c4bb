"""Sums of single full adders: their values, and the inverters that they leave."""

import itertools
import re

import numpy as np
import pytest
from amaranth.hdl import Fragment, Module, Signal, signed
from amaranth.sim import Simulator

import cdcgen
from cdc_hdl.rtl.datapath.full_adders import FullAdders
from cdc_hdl.rtl.datapath.sums import Addend, add_words

ENERGY = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 3, "core.optimize": "energy"}


def adders_of(m, *inputs):
    adders = FullAdders(m)
    for signal in inputs:
        adders.note_gates(signal, [], 0)
    return adders


@pytest.mark.parametrize("seed", range(40))
def test_any_words_are_added_up_in_both_forms(seed):
    """With a constant, and with one wire several times in a column, in either polarity."""
    rng, m = np.random.default_rng(seed), Module()
    a, b = Signal(signed(4), name="a"), Signal(signed(2), name="b")
    addends = [
        Addend((a, b)[rng.integers(2)], *rng.integers(3, size=2).tolist(), bool(rng.integers(2)))
        for _ in range(rng.integers(1, 7))
    ]
    offset, drop = int(rng.integers(-20, 20)), int(rng.integers(3))
    adders = adders_of(m, a, b)
    bitwise, wordwise = adders.add("sum", addends, offset, 6, drop), Signal(6)
    adders.finish()
    m.d.comb += wordwise.eq(add_words(addends, offset, 6))

    async def bench(ctx):
        for x, y in itertools.product(range(-8, 8), range(-2, 2)):
            ctx.set(a, x)
            ctx.set(b, y)
            terms = ((-1) ** t.negate * (ctx.get(t.source) >> t.right << t.left) for t in addends)
            total = (sum(terms) + offset) % 64
            assert (ctx.get(wordwise), ctx.get(bitwise.as_unsigned())) == (total, total >> drop)

    simulator = Simulator(m)
    simulator.add_testbench(bench)
    simulator.run()


def test_the_forms_alternate_along_a_carry_chain():
    m, words = Module(), [Signal(signed(8), name=name) for name in "ab"]
    adders = adders_of(m, *words)
    adders.add("sum", [Addend(word, 0, 0, False) for word in words], 0, 9, 0)
    adders.finish()
    statements = repr(Fragment.get(m, None).statements["comb"])
    forms = re.findall(r"\(eq \(sig sum_c\d_add0\) \((.)", statements)
    assert "".join(forms) in ("+~+~+~+", "~+~+~+~")


@pytest.mark.parametrize("coefficients", ["programmable", "fixed"])
def test_the_energy_core_equals_its_model(coefficients):
    spec = cdcgen.load_spec(overrides=ENERGY | {"core.coefficients": coefficients})
    assert cdcgen.verify(spec, simulator="icarus").passed
    assert cdcgen.prove(spec).passed
