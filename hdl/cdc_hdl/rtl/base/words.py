"""A word of a netlist: a tuple of bits, lowest first, each of which names a bit of some net.

Slices, concatenations, shifts and sign extension are only wiring, and here they are only tuple
operations. So is inversion, which synthesis folds into whatever gate reads the bit.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

Bit = tuple[str, int, bool]
"""A net, the index of a bit in it, and whether that bit is inverted. The net "" is ground."""
Word = tuple[Bit, ...]

_ZERO, _ONE = ("", 0, False), ("", 0, True)


def bits_of(net: str, bits: int) -> Word:
    return tuple([(net, index, False) for index in range(bits)])


def constant(value: int, bits: int) -> Word:
    """`value` modulo 2^bits."""
    return tuple([_ONE if value >> index & 1 else _ZERO for index in range(bits)])


def invert(word: Word) -> Word:
    return tuple([(net, index, not inverted) for net, index, inverted in word])


def join(words: Iterable[Word]) -> Word:
    """The words side by side, the first lowest."""
    return tuple(chain.from_iterable(words))


def split(word: Word, bits: int) -> list[Word]:
    return [word[low : low + bits] for low in range(0, len(word), bits)]


def resize(word: Word, bits: int) -> Word:
    """A signed word, sign-extended or cut to `bits` bits."""
    return word[:bits] + word[-1:] * (bits - len(word))


def shift(word: Word, left: int) -> Word:
    """floor(word · 2^left) of a signed word. `left` may be negative."""
    return (_ZERO,) * left + word if left >= 0 else word[-left:] or word[-1:]


def widen(pair: Word, bits: int) -> Word:
    """A complex word, real part in the low half, sign-extended to `bits` bits a component."""
    half = len(pair) // 2
    return resize(pair[:half], bits) + resize(pair[half:], bits)


class Slice(NamedTuple):
    """`copies` times the `bits` bits of `net` from bit `low` up."""

    net: str
    low: int
    bits: int
    inverted: bool
    copies: int


class Constant(NamedTuple):
    value: int
    bits: int


def pieces(word: Word) -> Iterator[Slice | Constant]:
    """A word as a concatenation of few pieces, lowest first, for a back end to write."""
    start, size = 0, len(word)
    while start < size:
        net, low, inverted = word[start]
        end = start + 1
        if not net:
            while end < size and not word[end][0]:
                end += 1
            yield Constant(sum(bit[2] << n for n, bit in enumerate(word[start:end])), end - start)
        elif end < size and word[end] == word[start]:
            while end < size and word[end] == word[start]:
                end += 1
            yield Slice(net, low, 1, inverted, end - start)
        else:
            while end < size and word[end] == (net, low + end - start, inverted):
                end += 1
            yield Slice(net, low, end - start, inverted, 1)
        start = end
