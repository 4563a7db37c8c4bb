"""FFT algorithms as index arithmetic: which positions each butterfly and twiddle acts on.

A plan works in place and is written from the time side. The forward transform follows it, and the
inverse follows it backwards, which transposes it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

Tree = int | tuple["Tree", "Tree"]
"""A small DFT of this size, or a split into the transform on the time side and the one after it."""


class Twiddles(NamedTuple):
    """Factors exp(-2πj · turns) on all inputs of one sub-transform, so they may share any gain."""

    positions: tuple[int, ...]
    turns: tuple[float, ...]


@dataclass
class Layer:
    """Twiddles, then small DFTs."""

    radix: int
    twiddles: list[Twiddles] = field(default_factory=list)
    butterflies: list[tuple[int, ...]] = field(default_factory=list)


def radices(tree: Tree) -> list[int]:
    return [tree] if isinstance(tree, int) else radices(tree[0]) + radices(tree[1])


def plan(tree: Tree, positions: int) -> tuple[list[Layer], list[int]]:
    """Transform each run of samples in `positions`. Return the layers and each bin's position."""
    layers = [Layer(radix) for radix in radices(tree)]
    size = math.prod(radices(tree))
    starts = range(0, positions, size)
    return layers, [p for s in starts for p in _dft(tree, range(s, s + size), layers)]


def _dft(tree: Tree, x: Sequence[int], layers: list[Layer]) -> list[int]:
    if isinstance(tree, int):
        layers[0].butterflies.append(tuple(x))
        return list(x)
    n, n1 = len(x), math.prod(radices(tree[0]))
    n2 = n // n1
    later = layers[len(radices(tree[0])) :]
    # Coprime factors take Good's index map, which needs no twiddles; others, Cooley and Tukey's.
    coprime = math.gcd(n1, n2) == 1
    stride = n1 if coprime else 1
    columns = [
        _dft(tree[0], [x[(stride * i + n2 * a) % n] for a in range(n1)], layers) for i in range(n2)
    ]
    rows = []
    for k1 in range(n1):
        row = tuple(column[k1] for column in columns)
        turns = tuple(0.0 if coprime else i * k1 / n for i in range(n2))
        later[0].twiddles.append(Twiddles(row, turns))
        rows.append(_dft(tree[1], row, later))
    return [rows[k % n1][k % n2 if coprime else k // n1] for k in range(n)]


def decimation_in_time(
    size: int, radix: int, threes_last: bool = False, sevens_last: bool = False
) -> Tree:
    """A chain of layers for each prime. `radix`, 2 or 4, is for the power of two.

    In a chain, a group of twiddles is only one butterfly's inputs. A balanced tree has a few per
    cent fewer twiddles, but many more of them must share each free gain, and it comes out larger.
    Odd factors go first, where words are narrowest. With `threes_last`, the first layer is one of
    two or four points instead: that is exact, and so keeps the words of the next narrow too.
    """
    sevens, fives, threes, twos = (
        max(e for e in range(13) if size % p**e == 0) for p in (7, 5, 3, 2)
    )
    fours, twos = divmod(twos, 2) if radix == 4 else (0, twos)
    first = [[7] * sevens * (not sevens_last), [5] * fives]
    chains = [*first, [3] * threes, [2] * twos + [4] * fours]
    if threes_last and threes:
        chains = [*first, [4] * min(fours, 1) + [2] * twos + [4] * (fours - 1), [3] * threes]
    chains.append([7] * sevens * sevens_last)
    return _chain([_chain(layers) for layers in chains if layers])


def _chain(trees: Sequence[Tree]) -> Tree:
    return trees[0] if len(trees) == 1 else (_chain(trees[:-1]), trees[-1])
