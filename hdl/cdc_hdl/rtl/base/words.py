"""The wires of a `Wiring`. A word is a tuple of bits, lowest first.

Slices, concatenations and sign extension need no logic, and here they are only tuple operations.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple


class Bit(NamedTuple):
    net: str
    position: int


Word = tuple[Bit, ...]

HIGH: Word = (Bit("", 0),)
"""The constant 1."""


@lru_cache(maxsize=4096)
def bits_of(net: str, bits: int) -> Word:
    return tuple([Bit(net, position) for position in range(bits)])


def join(words: Iterable[Word]) -> Word:
    """The words side by side, the first lowest."""
    return tuple(chain.from_iterable(words))


def split(word: Word, bits: int) -> list[Word]:
    return [word[low : low + bits] for low in range(0, len(word), bits)]


def resize(word: Word, bits: int) -> Word:
    """A signed word, sign-extended or cut to `bits` bits."""
    return word[:bits] + word[-1:] * (bits - len(word))


def widen(pair: Word, bits: int) -> Word:
    """A complex word, real part in the low half, sign-extended to `bits` bits a component."""
    half = len(pair) // 2
    return resize(pair[:half], bits) + resize(pair[half:], bits)


class Slice(NamedTuple):
    """`copies` times the `bits` bits of `net` from bit `low` up. The net "" is the constant 1."""

    net: str
    low: int
    bits: int
    copies: int


def slices(word: Word) -> Iterator[Slice]:
    """A word as a concatenation of few slices, lowest first."""
    start, size = 0, len(word)
    while start < size:
        net, low = word[start]
        end = start + 1
        if end < size and word[end] == word[start]:
            while end < size and word[end] == word[start]:
                end += 1
            yield Slice(net, low, 1, end - start)
        else:
            while end < size and word[end] == (net, low + end - start):
                end += 1
            yield Slice(net, low, end - start, 1)
        start = end
