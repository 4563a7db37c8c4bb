"""Both sides of a proof are built from these gates, so they are held to Python's integers."""

import itertools
import operator

import pytest

from cdc_tb.proof.logic.circuit import FALSE, TRUE, Circuit, constant, invert, shift


def value_of(circuit, word, given):
    """A signed word, where `given` has a number for each word of inputs."""
    values = {bit >> 1: number >> n & 1 for bits, number in given for n, bit in enumerate(bits)}
    circuit.evaluate(circuit.cone(word), values)
    bits = [(values[bit >> 1] ^ bit) & 1 for bit in word]
    return sum(bit << n for n, bit in enumerate(bits)) - (bits[-1] << len(bits))


@pytest.mark.parametrize("widths", [(1, 1), (1, 3), (4, 2), (3, 3)])
@pytest.mark.parametrize(
    ("build", "right"),
    [
        (lambda c, a, b: c.add(a, b), operator.add),
        (lambda c, a, b: c.add(a, invert(b), TRUE), operator.sub),
        (lambda c, a, b: c.add(a, shift(a, -1)), lambda a, b: a + (a >> 1)),
        (lambda c, a, b: c.add(shift(a, 2), constant(-3, 3)), lambda a, b: 4 * a - 3),
        (lambda c, a, b: c.multiply(a, b), operator.mul),
        (lambda c, a, b: c.multiply(a, a), lambda a, b: a * a),
        (lambda c, a, b: [c.less(a, b), FALSE], operator.lt),
    ],
)
def test_arithmetic_is_exact(widths, build, right):
    circuit = Circuit()
    words = [circuit.inputs(name, bits) for name, bits in zip("ab", widths, strict=True)]
    result = build(circuit, *words)
    for pair in itertools.product(*(range(-1 << bits - 1, 1 << bits - 1) for bits in widths)):
        assert value_of(circuit, result, zip(words, pair, strict=True)) == right(*pair)


def test_functions_of_an_unsigned_word():
    circuit, rows = Circuit(), [3, 1, 4, 1, 5, 7, 2, 6]
    word = circuit.inputs("a", 3)
    cases = [
        ([circuit.within(word, 2, 5)], lambda a: 2 <= a <= 5),
        ([circuit.within(word, 4, 20)], lambda a: a >= 4),
        ([circuit.equals(word, 6)], lambda a: a == 6),
        ([circuit.equals(word, 9)], lambda a: False),
        (circuit.count(word, word[1]), lambda a: (a + (a >> 1 & 1)) % 8),
        (circuit.lookup(word, [constant(row, 3) for row in rows]), rows.__getitem__),
        (circuit.given(circuit.count(word, TRUE), word[0], TRUE), lambda a: ((a | 1) + 1) % 8),
    ]
    for (result, right), a in itertools.product(cases, range(8)):
        assert value_of(circuit, [*result, FALSE], [(word, a)]) == right(a)


def test_a_bit_is_known_only_if_no_unknown_one_can_change_it():
    circuit = Circuit()
    a, b = circuit.inputs("a", 2)
    gates = [circuit.any(a, b), circuit.all(a ^ 1, b), circuit.all(a, b), circuit.parity(a, b)]
    known = circuit.known_bits({a >> 1: 1})
    found = [known[bit >> 1] ^ bit & 1 if bit >> 1 in known else None for bit in gates]
    assert found == [1, 0, None, None]
