"""Integer operations, and the kernels that are lists of them.

Every value is a two's complement integer of `width` bits. Only `Clip` and `Low` lose high bits.
Every other width is proven to hold every result.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, assert_never


class Input(NamedTuple):
    """A kernel's port."""

    width: int


class Term(NamedTuple):
    """±floor(source · 2^shift)."""

    source: int
    shift: int
    negate: bool


class Sum(NamedTuple):
    """floor((terms + offset) / 2^drop), of one or two terms."""

    width: int
    terms: tuple[Term, ...]
    offset: int
    drop: int


class Product(NamedTuple):
    """a · b."""

    width: int
    a: int
    b: int


class Turn(NamedTuple):
    """One component of a complex value turned by a coefficient digit: 1, j, -1 or -j.

    The digit is bit `digit` of the words `sign` and `partner`, in offset binary. The result is
    `same` where the bits agree and `other` where they differ, scaled as a `Term` is, and
    complemented where the bit of `sign` is 0.
    """

    width: int
    same: int
    other: int
    sign: int
    partner: int
    digit: int
    shift: int


class Clip(NamedTuple):
    """`source` saturated, or wrapped, to `width` bits. Any change counts as an overflow.

    A lean limiter differs only when it overflows. It ignores the top `unseen` bits of `source`, and
    so may take a gross overflow to the wrong end of the range. It also passes the lowest `kept`
    bits as they are, and so stops a little short of full scale.
    """

    width: int
    source: int
    wrap: bool
    unseen: int = 0
    kept: int = 0


class Low(NamedTuple):
    """The lowest `width` bits of `source`: one of two products that share a multiplier."""

    width: int
    source: int


Op = Input | Sum | Product | Turn | Clip | Low


def sources(op: Op) -> tuple[int, ...]:
    """The indices of the operations that `op` reads."""
    match op:
        case Sum():
            return tuple(term.source for term in op.terms)
        case Product():
            return op.a, op.b
        case Turn():
            return op.same, op.other, op.sign, op.partner
        case Clip() | Low():
            return (op.source,)
        case Input():
            return ()
        case _:
            assert_never(op)


def signed_width(low: int, high: int) -> int:
    """The bits that hold every integer from `low` to `high`."""
    return max(high if high > 0 else 0, ~low if low < 0 else 0).bit_length() + 1


@dataclass(frozen=True)
class Kernel:
    """Operations in evaluation order. Complex values are pairs, real part first.

    The list starts with the ports: `inputs` complex samples, then `coefficients` complex
    coefficients.
    """

    kind: str
    inputs: int
    coefficients: int
    ops: tuple[Op, ...]
    outputs: tuple[int, ...]

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        """Equal kernels pickle alike, whatever each has cached."""
        return Kernel, (self.kind, self.inputs, self.coefficients, self.ops, self.outputs)

    @cached_property
    def _hash(self) -> int:
        return hash((self.ops, self.outputs))

    @property
    def ports(self) -> int:
        return 2 * (self.inputs + self.coefficients)

    @cached_property
    def output_bits(self) -> tuple[int, ...]:
        """For each complex output, the bits of its wider component."""
        pairs = zip(self.outputs[::2], self.outputs[1::2], strict=True)
        return tuple(max(self.ops[re].width, self.ops[im].width) for re, im in pairs)

    @cached_property
    def can_overflow(self) -> bool:
        return any(isinstance(op, Clip) for op in self.ops)
