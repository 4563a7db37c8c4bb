"""A kernel's sums of whole words, in the forms from which synthesis makes the least logic."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Signal, Value

from cdc_model.graph.operations import signed_width


class Addend(NamedTuple):
    """±floor(source / 2^right) · 2^left, of a signed `source`."""

    source: Signal
    right: int
    left: int
    negate: bool

    @property
    def lowest(self) -> int:
        """The lowest bit of the source that counts. The sign always does."""
        return min(self.right, len(self.source) - 1)


def shifted(value: Value, left: int) -> Value:
    """floor(value · 2^left) of a signed value. `left` may be negative."""
    if left < 0:
        return value[min(-left, len(value) - 1) :].as_signed()
    return value.shift_left(left) if left else value


def resized(value: Value, bits: int) -> Value:
    """The bits of a signed value, sign-extended or cut to that many."""
    if len(value) >= bits:
        return value[:bits]
    return Cat(value, value[-1].replicate(bits - len(value)))


def add_words(addends: Sequence[Addend], offset: int, bits: int) -> Value:
    """The addends plus `offset`, right in the lowest `bits` bits."""
    words = [addend.source[addend.lowest :] for addend in addends]
    if len(addends) > 2:
        flips, offset = unsigned_form(addends, offset, bits)
        terms = [
            _flipped(word, *flip).shift_left(addend.left)[:bits]
            for addend, word, flip in zip(addends, words, flips, strict=True)
        ]
        return reduce(operator.add, [*terms, Const(offset)] if offset else terms)

    def term(word: Value, addend: Addend) -> Value:
        return word.shift_left(addend.left)[:bits].as_signed()

    if [addend.negate for addend in addends] == [False, True] and not offset:
        return term(words[0], addends[0]) - term(words[1], addends[1])
    # -x is ~x + 1, and synthesis takes that 1 as a carry input.
    terms = [term(~x if a.negate else x, a) for x, a in zip(words, addends, strict=True)]
    if offset := offset + sum(addend.negate << addend.left for addend in addends):
        terms.append(Const(offset, signed_width(offset, offset))[:bits].as_signed())
    return reduce(operator.add, terms)


def unsigned_form(
    addends: Sequence[Addend], offset: int, bits: int
) -> tuple[list[tuple[bool, bool]], int]:
    """How to add signed words as unsigned ones, modulo 2^bits.

    Returns whether to invert each addend's other bits and its sign bit, and the constant to add.

    Sign extension would fill a carry-save tree's upper columns with full adders. Inverting a word's
    sign bit instead makes it unsigned and too high by that bit's weight, which the constant takes
    back. In four bits, -3 is 1101; that becomes 0101, or 5, and the constant gains -8.
    """
    flips = []
    for addend in addends:
        top = len(addend.source) - addend.lowest + addend.left
        offset += (addend.negate << addend.left) - ((top < bits) << top - 1)
        flips.append((addend.negate, addend.negate != (top < bits)))
    return flips, offset % (1 << bits)


def _flipped(word: Value, others: bool, sign: bool) -> Value:
    if others == sign or len(word) == 1:
        return ~word if sign else word
    return Cat(~word[:-1], word[-1]) if others else Cat(word[:-1], ~word[-1])
