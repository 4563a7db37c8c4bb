"""Complex constants as shifts and adds, and the search for cheap ones.

Doubling and multiplying by j are free, so a constant's cost depends only on its place on a torus:
log magnitude modulo log 2, and angle modulo π/2. Distance there is relative error. The search
minimises adders + error² / price, where `price` is the error power that one adder is worth.
"""

import cmath
import itertools
import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .arithmetic import Complex

_LEVELS, _ANGLES = 192, 512
_TORUS = np.array([math.log(2), math.pi / 2])
_MAX_SHIFT = 9
_CANDIDATES = 2000
GAINS = np.exp2(np.arange(_LEVELS) / _LEVELS)
"""The magnitudes of gain among which a group of twiddles chooses."""


class Digit(NamedTuple):
    """2^shift · j^quarters."""

    shift: int
    quarters: int

    @property
    def value(self) -> complex:
        return 2.0**self.shift * (1, 1j, -1, -1j)[self.quarters % 4]


class Constant(NamedTuple):
    """A product of factors, each a sum of digits. The factors share their partial results."""

    factors: tuple[tuple[Digit, ...], ...]

    @property
    def value(self) -> complex:
        return math.prod(sum(digit.value for digit in factor) for factor in self.factors)

    @property
    def adders(self) -> int:
        """Complex adders."""
        return sum(len(factor) - 1 for factor in self.factors)

    def times(self, digit: Digit) -> "Constant":
        first, *rest = self.factors
        moved = (Digit(d.shift + digit.shift, (d.quarters + digit.quarters) % 4) for d in first)
        return Constant((tuple(moved), *rest))

    def conjugate(self) -> "Constant":
        return Constant(tuple(tuple(Digit(s, -q % 4) for s, q in f) for f in self.factors))

    def apply(self, x: Complex) -> Complex:
        """x times this constant."""
        builder = x.builder
        for factor in self.factors:
            terms = [x.scaled(shift).turned(quarters) for shift, quarters in factor]
            x = Complex(
                builder, builder.total([t.re for t in terms]), builder.total([t.im for t in terms])
            )
        return Complex(builder, builder.narrow(x.re), builder.narrow(x.im))


ONE = Constant(((Digit(0, 0),),))


def price_of(bits: float) -> float:
    """The price that gives about the error of rounding to `bits` bits, two of them integer."""
    return 8 * 4.0**-bits


FINEST_PRICE = price_of(10)  # below this the table is too sparse, and digits are appended


def signed_digits(value: complex, bits: int) -> Constant:
    """`value` rounded to `bits` bits, two of them integer, in canonical signed digits."""
    digits = []
    for quarters, part in enumerate((value.real, value.imag)):
        rest, shift = round(part * 2 ** (bits - 2)), 2 - bits
        while rest:
            if rest & 1:
                sign = 2 - (rest & 3)
                digits.append(Digit(shift, quarters + (0 if sign > 0 else 2)))
                rest -= sign
            rest, shift = rest >> 1, shift + 1
    return Constant((tuple(digits) or (Digit(-bits, 0),),))


def nearest(value: complex, price: float) -> Constant:
    """The best constant for `value`, whose gain is fixed."""
    return _refine(_lookup([value], price)[0], value, price)


class Candidates:
    """The cheapest constants, in that order, each doubled and turned to come nearest to `value`."""

    def __init__(self, value: complex) -> None:
        self._constants, places, costs = _table()
        places, self.costs = places[:_CANDIDATES], costs[:_CANDIDATES]
        apart = (places - _place(np.array(value)) + _TORUS / 2) % _TORUS - _TORUS / 2
        self.values = value * np.exp(apart[:, 0] + 1j * apart[:, 1])

    def constant(self, index: int) -> Constant:
        found = self._constants[index]
        return found.times(_nearest_digit(self.values[index] / found.value))


def gain_costs(turns: tuple[float, ...], price: float) -> np.ndarray:
    """For each of `GAINS`, the least cost of a group of twiddles that share a gain of that size.

    The twiddles are exp(2πj · turns), and the angle of the shared gain is free.
    """
    return _profile(turns, max(price, FINEST_PRICE))[0]


def group(turns: tuple[float, ...], gain_index: int, price: float) -> tuple[Constant, ...]:
    """The constants that `gain_costs(turns, price)[gain_index]` counts."""
    angle = _profile(turns, max(price, FINEST_PRICE))[1][gain_index]
    twiddles = np.exp(2j * np.pi * np.array(turns))
    chosen = _lookup(GAINS[gain_index] * cmath.exp(1j * angle) * twiddles, price)
    if price >= FINEST_PRICE:
        return tuple(chosen)
    anchor = min(range(len(turns)), key=lambda i: chosen[i].adders)
    gain = chosen[anchor].value / twiddles[anchor]
    return tuple(_refine(c, gain * w, price) for c, w in zip(chosen, twiddles, strict=True))


def _cost(constant: Constant) -> float:
    """Area in typical adders. A further digit of a factor adds only its own, narrower, bits."""
    return sum(
        1.1 + sum(0.25 + 0.12 * max(9 + digit.shift, 1) for digit in factor[2:])
        for factor in constant.factors
        if len(factor) > 1
    )


@cache
def _table() -> tuple[list[Constant], np.ndarray, np.ndarray]:
    """Every constant that is two adders deep, with its place on the torus and its cost."""
    one = Digit(0, 0)
    digits = [Digit(0, 1)] + [Digit(-s, q) for s in range(1, _MAX_SHIFT + 1) for q in range(4)]
    sums = (rest for count in range(4) for rest in itertools.combinations(digits, count))
    constants = [Constant(((one, *rest),)) for rest in sums]
    pairs = itertools.combinations_with_replacement(digits, 2)
    constants += [Constant(((one, a), (one, b))) for a, b in pairs]
    values = np.array([constant.value for constant in constants])
    costs = np.array([_cost(constant) for constant in constants])
    # Digits that nearly cancel would need wider words for the same accuracy.
    usable = np.flatnonzero(np.abs(values) > 0.7)
    usable = usable[np.argsort(costs[usable], kind="stable")]
    places = _place(values[usable])
    first = np.sort(np.unique(places.round(9), axis=0, return_index=True)[1])
    return [constants[i] for i in usable[first]], places[first], costs[usable[first]]


def _place(values: np.ndarray) -> np.ndarray:
    logs = np.log(values)
    return (np.stack([logs.real, logs.imag], axis=-1) + 1e-12) % _TORUS


@lru_cache(maxsize=16)
def _tree(price: float) -> KDTree:
    """With cost as a third coordinate, the nearest point has the least error² + price · cost."""
    _, places, costs = _table()
    return KDTree(np.column_stack([places, np.sqrt(price * costs)]), boxsize=[*_TORUS, 100])


def _lookup(values: Sequence[complex] | np.ndarray, price: float) -> list[Constant]:
    places = np.column_stack([_place(np.asarray(values, complex)), np.zeros(len(values))])
    found = [_table()[0][i] for i in _tree(max(price, FINEST_PRICE)).query(places)[1]]
    return [c.times(_nearest_digit(v / c.value)) for c, v in zip(found, values, strict=True)]


def _nearest_digit(value: complex) -> Digit:
    size = max(abs(value.real), abs(value.imag))
    return Digit(math.floor(math.log2(size * 4 / 3)), round(cmath.phase(value) / _TORUS[1]) % 4)


def _refine(constant: Constant, value: complex, price: float) -> Constant:
    """Append digits for as long as the error is worth more than an adder.

    At a price that the table serves, it has already made that trade, unless `value` lies in one of
    its gaps. A twiddle's free gain avoids those, but a fixed gain cannot.
    """
    if price >= FINEST_PRICE and abs(constant.value / value - 1) ** 2 <= 2.5 * price:
        return constant
    while abs(constant.value / value - 1) ** 2 > price:
        *first, last = constant.factors
        rest = (value - constant.value) / Constant(tuple(first)).value
        constant = Constant((*first, (*last, _nearest_digit(complex(rest)))))
    return constant


@lru_cache(maxsize=16)
def _landscape(price: float) -> np.ndarray:
    """The least cost at each point of a grid on the torus, twice along the angle."""
    # Conjugates cost the same, so half of the angles give the rest.
    grid = np.indices((_LEVELS, _ANGLES // 2 + 1, 1)).reshape(3, -1).T
    distance = _tree(price).query(grid * [*(_TORUS / (_LEVELS, _ANGLES)), 0])[0]
    half = (distance**2 / price).reshape(_LEVELS, -1).astype(np.float32)
    return np.hstack([half, half[:, -2:0:-1]] * 2)


@lru_cache(maxsize=4096)
def _profile(turns: tuple[float, ...], price: float) -> tuple[np.ndarray, np.ndarray]:
    landscape = _landscape(price)
    total = np.zeros((_LEVELS, _ANGLES), np.float32)
    for turn in turns:
        start = round(4 * turn * _ANGLES) % _ANGLES
        total += landscape[:, start : start + _ANGLES]
    return total.min(axis=1), total.argmin(axis=1) * _TORUS[1] / _ANGLES
