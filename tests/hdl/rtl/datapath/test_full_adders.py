"""Sums of single full adders: their values, and the inverters that they leave."""

import itertools

import numpy as np
import pytest

import cdcgen
from cdc_hdl.rtl.base.netlist import AND, FULL_ADD, INVERTED_FULL_ADD, XOR, Netlist
from cdc_hdl.rtl.base.words import constant, invert
from cdc_hdl.rtl.datapath.full_adders import FullAdders

ENERGY = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 3, "core.optimize": "energy"}


def evaluate(netlist, values):
    """The value of any word, given those of the input nets."""

    def number(word):
        return sum((values[net] >> i & 1 ^ flip) << n for n, (net, i, flip) in enumerate(word))

    for net, operator, operands in netlist.cells:
        bits = [number(word) for word in operands]
        values[net] = {AND: min(bits), XOR: sum(bits) % 2}.get(operator, sum(bits))
    return number


@pytest.mark.parametrize("seed", range(40))
def test_any_heap_of_bits_is_added_up(seed):
    """With constants, and with one wire several times in a column, in either polarity."""
    rng, netlist = np.random.default_rng(seed), Netlist()
    pool = netlist.net("x", 6) + constant(0, 1)
    pool += invert(pool)
    terms = [
        tuple(pool[n] for n in rng.integers(len(pool), size=rng.integers(1, 7)))
        for _ in range(rng.integers(1, 7))
    ]
    drop = int(rng.integers(3))
    result = FullAdders(netlist).add("sum", terms, 6, drop)
    for x in range(64):
        number = evaluate(netlist, {"": 0, "x": x})
        assert number(result) == sum(map(number, terms)) % 64 >> drop


def test_the_forms_alternate_along_a_carry_chain():
    netlist = Netlist()
    adders = FullAdders(netlist)
    adders.add("sum", [netlist.net("a", 8), netlist.net("b", 8)], 9, 0)
    adders.choose_forms()
    forms = [c.operator for c in netlist.cells if c.operator in (FULL_ADD, INVERTED_FULL_ADD)]
    assert len(forms) == 7 and all(a is not b for a, b in itertools.pairwise(forms))


@pytest.mark.parametrize("coefficients", ["programmable", "fixed"])
def test_the_energy_core_equals_its_model(coefficients):
    spec = cdcgen.load_spec(overrides=ENERGY | {"core.coefficients": coefficients})
    assert cdcgen.verify(spec, simulator="icarus").passed
    assert cdcgen.prove(spec).passed
