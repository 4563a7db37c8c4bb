"""Two quick proofs that words are equal, whatever the bits `leaves` that they are made from.

Each says True only with a proof. False means that another method must decide.
"""

import heapq
from collections import defaultdict
from collections.abc import Container
from functools import cache

from .circuit import FALSE, MAJORITY, PARITY, BitVector, Circuit

_FRACTION = 96  # bits below the LSB, for the weights of the columns that a sum drops
_MOST_TABLE_INPUTS = 22


def equal_as_sums(circuit: Circuit, a: BitVector, b: BitVector, leaves: Container[int]) -> bool:
    """Follow the difference of two words back through their full adders.

    The difference is a weighted sum of bits, modulo 2^width. A full adder has x + y + z = 2·carry +
    sum, so each carry can give way to its adder's other four bits. If both words add up the same
    operands, in any order, everything cancels but the low bits that they drop. Those weigh less
    than 1 together, and the difference is an integer, so it is 0.
    """
    half = 1 << len(a) - 1 + _FRACTION
    weights: dict[int, int] = defaultdict(int)  # by node; node 0 stands for the constant 1
    order: list[tuple[int, int, int]] = []

    def add(literal: int, weight: int) -> None:
        node = literal >> 1
        if literal & 1:  # 1 - x
            weights[0] += weight
            weight = -weight
        if node:
            kind, _, _, latest = circuit.nodes[node]
            if not weights[node] and kind >= MAJORITY and node not in leaves:
                # Readers come first, then an adder's carry, and then its sum.
                heapq.heappush(order, (-(latest >> 1), kind, node))
            weights[node] += weight

    def centred(weight: int) -> int:
        return (weight + half) % (2 * half) - half

    for n, (x, y) in enumerate(zip(a, b, strict=True)):
        add(x, 1 << n + _FRACTION)
        add(y, -1 << n + _FRACTION)
    while order:
        _, kind, node = heapq.heappop(order)
        weight, operands = centred(weights[node]), circuit.nodes[node][1:]
        weights[node] = weight
        if kind == MAJORITY and weight and not weight & 1:
            weights[node] = 0
            for operand in operands:
                add(operand, weight // 2)
            add(circuit.parity(*operands), -weight // 2)
        elif kind == PARITY and weight == -half:  # the top column, whose carry weighs nothing
            weights[node] = 0
            for operand in operands:
                add(operand, weight)
    offset = weights.pop(0, 0)
    rest = [centred(weight) for weight in weights.values()]
    lowest = centred(offset + sum(weight for weight in rest if weight < 0))
    return lowest > -1 << _FRACTION and lowest + sum(map(abs, rest)) < 1 << _FRACTION


def equal_in_every_case(
    circuit: Circuit, a: BitVector, b: BitVector, leaves: Container[int]
) -> bool:
    """Compare truth tables, bit by bit."""
    for x, y in reversed([*zip(a, b, strict=True)]):  # the top bit is the likeliest to be too large
        if (difference := circuit.parity(x, y)) == FALSE:
            continue
        cone = circuit.cone([difference], leaves)
        free = [node for node in cone if node in leaves or circuit.nodes[node][0] < MAJORITY]
        if len(free) > _MOST_TABLE_INPUTS:
            return False
        values = dict(zip(free, truth_columns(len(free)), strict=True))
        circuit.evaluate(cone, values)
        if (values[difference >> 1] ^ -(difference & 1)) & (1 << (1 << len(free))) - 1:
            return False
    return True


@cache
def truth_columns(inputs: int) -> list[int]:
    """For each input, an integer whose bit k is that input's value in case k."""
    if not inputs:
        return []
    cases = 1 << inputs - 1
    return [column | column << cases for column in truth_columns(inputs - 1)] + [
        (1 << cases) - 1 << cases
    ]
