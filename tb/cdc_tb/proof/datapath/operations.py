"""The operations of graph.json as logic, from their definitions in docs/build-directory.md.

Results are exact integers, as in the model. That each fits its stated width is part of the proof.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from cdc_model.graph.operations import Clip, Kernel, Low, Op, Product, Sum, Turn
from cdc_tb.proof.findings import Undecided
from cdc_tb.proof.logic.circuit import (
    FALSE,
    TRUE,
    BitVector,
    Circuit,
    constant,
    invert,
    resize,
    shift,
)


def encode(
    circuit: Circuit, ops: Sequence[Op], op: Op, words: Sequence[BitVector]
) -> tuple[BitVector, int]:
    """An operation's result, and whether it overflows. `words` are the results before it."""
    match op:
        case Sum():
            total = constant(op.offset, op.offset.bit_length() + 1)
            for source, left, negate in op.terms:
                term = shift(words[source], left)
                total = circuit.add(total, invert(term) if negate else term, int(negate))
            return shift(total, -op.drop), FALSE
        case Product():
            return circuit.multiply(words[op.a], words[op.b]), FALSE
        case Turn():
            # Offset binary is two's complement with the top bit inverted.
            sign, partner = (
                resize(words[x], ops[x].width)[op.digit] ^ (op.digit == ops[x].width - 1)
                for x in (op.sign, op.partner)
            )
            bits = max(len(words[op.same]), len(words[op.other]))
            same, other = resize(words[op.same], bits), resize(words[op.other], bits)
            picked = shift(circuit.choose(circuit.parity(sign, partner), other, same), op.shift)
            return circuit.choose(sign, picked, invert(picked)), FALSE
        case Clip():
            seen = resize(words[op.source], ops[op.source].width - op.unseen)
            wrapped = resize(seen, op.width)
            overflow = circuit.differ(seen, resize(wrapped, len(seen)))
            if op.wrap:
                return wrapped, overflow
            highest = [TRUE] * (op.width - 1) + [FALSE]
            limit = circuit.choose(seen[-1], invert(highest), highest)
            return seen[: op.kept] + circuit.choose(overflow, limit, wrapped)[op.kept :], overflow
        case Low():
            return resize(words[op.source], op.width), FALSE
    raise Undecided(f"the proof has no meaning for the operation {type(op).__name__}")


class _Range(NamedTuple):
    """An integer from `low` to `high`. It is also Σ weight · unknown over `form`.

    Unknown 0 is 1, and every other one lies from 0 to 1. The form knows that x - x/4 is smaller
    than x, which the two ends alone do not.
    """

    low: int
    high: int
    form: dict[int, Fraction]


def known_to_fit(kernel: Kernel) -> list[bool]:
    """For each operation, whether affine arithmetic shows that its result fits its width."""
    unknowns = count(1)

    def anywhere(low: int, high: int) -> _Range:
        return _Range(low, high, {0: Fraction(low), next(unknowns): Fraction(high - low)})

    def scaled(x: _Range, left: int) -> _Range:
        weight = Fraction(2) ** left
        form = {unknown: value * weight for unknown, value in x.form.items()} if left else x.form
        if left < 0:  # what the floor takes off
            form[next(unknowns)] = weight - 1
        return _Range(math.floor(x.low * weight), math.floor(x.high * weight), form)

    def total(op: Sum) -> _Range:
        low = high = op.offset
        form = {0: Fraction(op.offset)}
        for source, left, negate in op.terms:
            x = scaled(ranges[source], left)
            low, high = (low - x.high, high - x.low) if negate else (low + x.low, high + x.high)
            for unknown, value in x.form.items():
                form[unknown] = form.get(unknown, 0) + (-value if negate else value)
        swings = [value for unknown, value in form.items() if unknown]
        low = max(low, math.ceil(form[0] + sum(value for value in swings if value < 0)))
        high = min(high, math.floor(form[0] + sum(value for value in swings if value > 0)))
        return scaled(_Range(low, high, form), -op.drop)

    ranges: list[_Range] = []
    fits = []
    for op in kernel.ops:
        half = 1 << op.width - 1
        match op:
            case Sum():
                found = total(op)
            case Product():
                corners = [a * b for a in ranges[op.a][:2] for b in ranges[op.b][:2]]
                found = anywhere(min(corners), max(corners))
            case Turn():
                rows = [scaled(ranges[x], op.shift) for x in (op.same, op.other)]
                reach = max(max(row.high, ~row.low) for row in rows)
                found = anywhere(~reach, reach)
            case _:
                found = anywhere(-half, half - 1)
        ranges.append(found)
        fits.append(-half <= found.low and found.high < half)
    return fits
