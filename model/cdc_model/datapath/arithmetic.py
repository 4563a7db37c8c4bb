"""Writing a kernel as arithmetic on fixed-point values.

Shifts and signs are free, so a `Real` carries them until an adder needs them. The builder tracks
the range of each result, which gives its width, and its mean error, which lets the carry input of
a later adder cancel the bias of truncation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, assert_never

import numpy as np

from cdc_model.graph.operations import (
    Clip,
    Input,
    Kernel,
    Low,
    Op,
    Product,
    Sum,
    Term,
    Turn,
    signed_width,
    sources,
)
from cdc_model.spec.spec import Rounding


class Real(NamedTuple):
    """±(the result of operation `node`) · 2^exponent."""

    node: int
    exponent: int = 0
    negated: bool = False

    def scaled(self, shift: int) -> "Real":
        return Real(self.node, self.exponent + shift, self.negated)

    def __neg__(self) -> "Real":
        return Real(self.node, self.exponent, not self.negated)


ZERO = Real(-1)
"""No operation at all. Sums leave it out, however it has been scaled."""

_FORCED_BITS = 4  # of a lean limiter, below the sign: the result is within 1/16 of full scale


@dataclass(frozen=True)
class Complex:
    builder: "Builder"
    re: Real
    im: Real

    def scaled(self, shift: int) -> "Complex":
        return Complex(self.builder, self.re.scaled(shift), self.im.scaled(shift))

    def turned(self, quarters: int) -> "Complex":
        """Times j^quarters."""
        re, im = self.re, self.im
        for _ in range(quarters % 4):
            re, im = -im, re
        return Complex(self.builder, re, im)

    def swapped(self) -> "Complex":
        """j times the conjugate."""
        return Complex(self.builder, self.im, self.re)

    def __add__(self, other: "Complex") -> "Complex":
        add = self.builder.add
        return Complex(self.builder, add(self.re, other.re), add(self.im, other.im))

    def __sub__(self, other: "Complex") -> "Complex":
        return self + other.turned(2)


def total(values: Sequence[Complex]) -> Complex:
    """A tree of adders, which leaves out any zeros."""
    builder, live = values[0].builder, [x for x in values if x.re.node != ZERO.node] or values
    return Complex(
        builder, builder.total([x.re for x in live]), builder.total([x.im for x in live])
    )


class _Analysis(NamedTuple):
    """A result is `linear · ports` plus an error, and lies from `low` to `high`. All in LSBs."""

    linear: np.ndarray
    error_low: float
    error_high: float
    mean: float
    low: int
    high: int


def truncation_mean(bits: int) -> float:
    """The mean error, in new LSBs, of dropping `bits` evenly distributed bits."""
    return -(1 - 2.0**-bits) / 2


class Builder:
    """Collects one kernel. No sum keeps bits below 2^floor once it has been rounded.

    On `chains`, an FPGA's carry chains, no constant is cheap but the carry input. Rounding then
    cuts the operands first, and leaves the adder a single bit to drop.
    """

    def __init__(
        self, port_widths: Sequence[int], rounding: Rounding, floor: int, chains: bool = False
    ) -> None:
        self.rounding, self.chains = rounding, chains
        self.floor = floor
        self.ops: list[Op] = []
        self.analyses: list[_Analysis] = []
        self._packed: dict[tuple[int, int], int] = {}
        self._halves = np.array([2.0 ** (width - 1) - 0.5 for width in port_widths])
        for width, linear in zip(port_widths, np.eye(len(port_widths)), strict=True):
            half = 1 << width - 1
            self._emit(Input(width), _Analysis(linear, 0, 0, 0, -half, half - 1))

    def port(self, index: int, mean: float = 0.0) -> Complex:
        """Complex port `index`, whose components err by `mean` LSBs on average."""
        for node in (2 * index, 2 * index + 1):
            self.analyses[node] = self.analyses[node]._replace(mean=mean)
        return Complex(self, Real(2 * index), Real(2 * index + 1))

    def add(self, a: Real, b: Real) -> Real:
        """a + b. Compensated rounding truncates the operands first; other modes are exact.

        Two operands that both lose bits still pass on the carry of the highest, for one gate.
        """
        if ZERO.node in (a.node, b.node):
            return a if b.node == ZERO.node else b
        exponent, drop = min(a.exponent, b.exponent), 0
        compensated = self.rounding == "compensated"
        if compensated:
            drop = int(max(a.exponent, b.exponent) < self.floor)
            exponent = max(exponent, self.floor - drop)
        flip = a.negated and b.negated
        terms = tuple(Term(x.node, x.exponent - exponent, x.negated != flip) for x in (a, b))
        offset = self._carry(terms, drop, 0.0) if compensated else 0
        return Real(self._sum(terms, offset, drop), exponent + drop, flip)

    def total(self, values: Sequence[Real]) -> Real:
        """A balanced tree of adders, with the small terms together."""
        if len(values) == 1 or values[0].node == ZERO.node:
            return values[0]
        values = sorted(values, key=lambda x: -x.exponent - self.ops[x.node].width)
        half = len(values) // 2
        return self.add(self.total(values[:half]), self.total(values[half:]))

    def product(self, a: Real, b: Real) -> Real:
        x, y = self.analyses[a.node], self.analyses[b.node]
        corners = [p * q for p in (x.low, x.high) for q in (y.low, y.high)]
        low, high = min(corners), max(corners)
        node = self._opaque(Product(signed_width(low, high), a.node, b.node), low, high, 0.0)
        return Real(node, a.exponent + b.exponent, a.negated != b.negated)

    def products(self, x: Real, pair: Complex, room: int) -> tuple[Real, Real]:
        """x times each component of a port, from one multiplier. Each product has `room` bits.

        x · (re + im · 2^room) holds x · re in its low bits, and x · im above them. A negative
        x · re borrows 1 from x · im, which is half an LSB on average.
        """
        key = pair.re.node, room
        if key not in self._packed:
            terms = Term(pair.re.node, 0, False), Term(pair.im.node, room, False)
            self._packed[key] = self._sum(terms, 0, 0)
        both, half = self.product(x, Real(self._packed[key], pair.re.exponent)), 1 << room - 1
        low = self._opaque(Low(room, both.node), -half, half - 1, 0.0)
        high = self._sum((Term(both.node, -room, False),), 0, 0)
        return both._replace(node=low), both._replace(node=high)

    def turn(self, same: Real, other: Real, sign: Real, partner: Real, digit: int) -> Real:
        """A `Turn` of ports, cut at the floor.

        Complementing x gives -x - 1, so the result is ±(x + ½) - ½: the multiplier sees its input
        half an LSB higher than it is, and each partial product is half an LSB low.
        """
        exponent = max(same.exponent, self.floor)
        shift = same.exponent - exponent
        width = max(1, max(self.ops[x.node].width for x in (same, other)) + shift)
        op = Turn(width, same.node, other.node, sign.node, partner.node, digit, shift)
        return Real(self._opaque(op, -(1 << width - 1), (1 << width - 1) - 1, -0.5), exponent)

    def narrow(self, value: Real) -> Real:
        """`value` with no bits below the floor."""
        if (
            value.exponent >= self.floor
            or self.rounding == "compensated"
            or value.node == ZERO.node
        ):
            return value
        return self.round(value, self.floor)

    def round(self, value: Real, exponent: int, aim: float = 0.0, any_offset: bool = False) -> Real:
        """`value` as a plain integer of LSB 2^exponent, with a mean error near `aim` LSBs.

        Where the value comes straight from an adder, that adder does the rounding. Its constant is
        then a carry input, unless `any_offset` says that a larger one costs nothing.
        """
        op = self.ops[value.node]
        drop = exponent - value.exponent
        terms: tuple[Term, ...] = (Term(value.node, 0, False),)
        offset = 0
        if (
            isinstance(op, Sum)
            and not op.drop
            and (drop >= 0 or all(t.shift >= 0 for t in op.terms))
        ):
            terms, offset = op.terms, op.offset
        terms = tuple(
            Term(t.source, t.shift + max(-drop, 0), t.negate != value.negated) for t in terms
        )
        offset = (-offset if value.negated else offset) << max(-drop, 0)
        drop = max(drop, 0)
        if self.chains and self.rounding == "compensated" and drop > 1 and len(terms) > 1:
            terms = tuple(term._replace(shift=term.shift + 1 - drop) for term in terms)
            drop, any_offset = 1, False
        if any_offset:
            wanted = 0 if self.rounding == "truncate" else aim - truncation_mean(drop)
            ideal = wanted * 2**drop - self._mean(terms)
            offset = math.ceil(ideal if self.rounding == "half-up" else ideal - 0.5)
        elif self.rounding == "compensated" and exponent >= value.exponent:
            offset = self._carry(terms, drop, aim)
        elif self.rounding == "half-up":
            offset += math.floor((0.5 + aim) * 2**drop)
        unchanged = terms == (Term(value.node, 0, False),) and not offset and not drop
        if unchanged and not isinstance(op, Input):  # an output is always an operation's result
            return Real(value.node, exponent)
        return Real(self._sum(terms, offset, drop), exponent)

    def clip(self, value: Real, bits: int, wrap: bool, lean: bool = False) -> Real:
        """A rounded value within `bits` bits. It costs nothing where the value cannot overflow."""
        width, analysis = self.ops[value.node].width, self.analyses[value.node]
        if width <= bits:
            return value
        half, op = 1 << bits - 1, Clip(bits, value.node, wrap)
        if lean:
            # With one bit above the word, a value must pass three times full scale before it wraps
            # back into range. If it cannot, every overflow is seen, and no higher bit is needed.
            reach = max(analysis.high + 1, -analysis.low) + half
            seen = max((reach - 1).bit_length(), bits + 1)
            kept = 0 if wrap else max(bits - 1 - _FORCED_BITS, 0)
            op = op._replace(unseen=max(width - seen, 0), kept=kept)
        return Real(self._emit(op, analysis._replace(low=-half, high=half - 1)), value.exponent)

    def finish(self, kind: str, inputs: int, outputs: Sequence[Real]) -> Kernel:
        """The kernel that computes the rounded `outputs`, and nothing else."""
        ports = len(self._halves)
        live = set(range(ports)) | {value.node for value in outputs}
        for node in range(len(self.ops) - 1, -1, -1):
            if node in live:
                live.update(sources(self.ops[node]))
        index = {old: new for new, old in enumerate(sorted(live))}
        ops = tuple(_renumber(self.ops[old], index) for old in index)
        return Kernel(kind, inputs, ports // 2 - inputs, ops, tuple(index[v.node] for v in outputs))

    def _mean(self, terms: Sequence[Term]) -> float:
        return sum(
            (self.analyses[source].mean * 2.0**shift + truncation_mean(max(-shift, 0)))
            * (-1 if negate else 1)
            for source, shift, negate in terms
        )

    def _carry(self, terms: Sequence[Term], drop: int, aim: float) -> int:
        """The offset that leaves the mean error nearest `aim`, of those that cost little.

        A negated term is a complement and a carry, so leaving that carry out gives -1. Bits that
        are dropped take any constant cheaply, since only their carry is computed.
        """
        lowest = -sum(term.negate for term in terms)
        ideal = (aim - truncation_mean(drop)) * 2**drop - self._mean(terms)
        highest = lowest + len(terms) - 1 if drop <= 1 and len(terms) > 1 else 1 << drop
        return min(max(math.ceil(ideal - 0.5), lowest), max(highest, 0))

    def _sum(self, terms: tuple[Term, ...], offset: int, drop: int) -> int:
        linear = np.zeros_like(self._halves)
        error_low = error_high = float(offset)
        low = high = offset
        for source, shift, negate in terms:
            x, weight = self.analyses[source], 2.0**shift
            errors = (x.error_low * weight - max(1 - weight, 0), x.error_high * weight)
            ends = [v << shift if shift >= 0 else v >> -shift for v in (x.low, x.high)]
            if negate:
                errors, ends, weight = (-errors[1], -errors[0]), [-ends[1], -ends[0]], -weight
            linear += weight * x.linear
            error_low, error_high = error_low + errors[0], error_high + errors[1]
            low, high = low + ends[0], high + ends[1]
        # Terms that share a port cannot all peak at once, which the linear form knows.
        middle, reach = -0.5 * linear.sum(), np.abs(linear) @ self._halves
        reach += 1e-12 * reach + 1e-6
        low = max(low, math.ceil(middle - reach + error_low)) >> drop
        high = min(high, math.floor(middle + reach + error_high)) >> drop
        scale = 2.0**-drop
        mean = (self._mean(terms) + offset) * scale + truncation_mean(drop)
        errors = (error_low * scale - (1 - scale), error_high * scale)
        op = Sum(signed_width(low, high), terms, offset, drop)
        return self._emit(op, _Analysis(linear * scale, *errors, mean, low, high))

    def _opaque(self, op: Op, low: int, high: int, mean: float) -> int:
        return self._emit(op, _Analysis(np.zeros_like(self._halves), low, high, mean, low, high))

    def _emit(self, op: Op, analysis: _Analysis) -> int:
        self.ops.append(op)
        self.analyses.append(analysis)
        return len(self.ops) - 1


def _renumber(op: Op, index: dict[int, int]) -> Op:
    match op:
        case Sum():
            return op._replace(
                terms=tuple(Term(index[s], shift, sign) for s, shift, sign in op.terms)
            )
        case Product():
            return Product(op.width, index[op.a], index[op.b])
        case Turn():
            same, other, sign, partner = (index[s] for s in sources(op))
            return Turn(op.width, same, other, sign, partner, op.digit, op.shift)
        case Clip() | Low():
            return op._replace(source=index[op.source])
        case Input():
            return op
        case _:
            assert_never(op)
