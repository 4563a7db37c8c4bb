"""The quick proofs, on random sums that are equal or very nearly so, against every input."""

import random

import numpy as np

from cdc_tb.proof.logic.algebra import equal_as_sums, equal_in_every_case
from cdc_tb.proof.logic.circuit import Circuit, constant, invert, resize, shift

BITS = 3
VALUES = np.indices([1 << BITS] * 3).reshape(3, -1) - (1 << BITS - 1)


def total(circuit, words, terms, offset, drop, bits):
    """A sum as logic, and its value for every input."""
    word, values = constant(offset, 6), offset
    for source, left, negate in terms:
        term, value = shift(words[source], left), np.floor(VALUES[source] * 2.0**left).astype(int)
        word = circuit.add(word, invert(term) if negate else term, negate)
        values = values + (-value if negate else value)
    return resize(shift(word, -drop), bits), (values >> drop) % (1 << bits)


def test_only_equal_sums_are_proved_equal():
    rng, reordered, different = random.Random(0), [], 0
    for _ in range(600):
        circuit = Circuit()
        words = [circuit.inputs(name, BITS) for name in "abc"]
        terms = [(source, rng.randint(-2, 2), rng.randint(0, 1)) for source in range(3)]
        offset, drop, bits = rng.randint(-8, 8), rng.randint(0, 3), rng.randint(1, 7)
        others, change = rng.sample(terms, 3), rng.choice([0, 0, -1, 1, 8, "term"])
        if change == "term":
            others[0], change = (others[0][0], rng.randint(-2, 2), rng.randint(0, 1)), 0
        a, first = total(circuit, words, terms, offset, drop, bits)
        b, second = total(circuit, words, others, offset + change, drop, bits)
        equal, proved = (first == second).all(), equal_as_sums(circuit, a, b, ())
        assert equal_in_every_case(circuit, a, b, ()) == equal
        assert equal or not proved
        different += not equal
        if sorted(others) == terms and not change:
            reordered.append(proved)
    assert different > 200 and len(reordered) > 150 and np.mean(reordered) > 0.9
