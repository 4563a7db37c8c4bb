"""Choosing a parallel transform's constants and levels. transform.py builds what is chosen here.

The multiplier next to the bins can undo any gain and phase on a bin. So the twiddles in front of
one butterfly need only be in the right ratios, and may share any complex gain. That gain has two
effects. It decides how many adders the constants take. It also sets the level of every wire after
it: a 9-bit word with a headroom of 4 holds an rms of up to 64 LSBs, and a gain that leaves it at 33
wastes almost a bit. gains.py weighs the two.

Both directions are planned from the time side, where the level is given: by the ADC going forward,
and by the output port going back.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from cdc_model.datapath.kernels import Style
from cdc_model.datapath.scaling import Scaling
from cdc_model.datapath.shift_add import FINEST_PRICE, GAINS, ONE, Constant, group, price_of

from .gains import choose_gains
from .plan import Layer

_BIT_COST = 0.55  # one more bit on a complex wire, through a stage, in complex adders
_ROUNDINGS = 2.75  # a stage's rounding noise, in roundings of its output

Direction = Literal[1, -1]
FORWARD: Direction = 1
INVERSE: Direction = -1

Misfit = Callable[[int, np.ndarray], np.ndarray]
"""The relative error power of a bin's multiplier, for each level that might be asked of it."""


class ChosenLayer(NamedTuple):
    """A layer of the plan with all its choices made. Lists and arrays are indexed by position."""

    plan: Layer
    name: str
    scaling: Scaling
    rotators: list[Constant]  # on the time side of its butterflies
    distortion: float  # the rotators' mean relative error power
    levels: np.ndarray  # of its outputs
    bits: np.ndarray  # likewise


class ChosenTransform(NamedTuple):
    """DFTs of `size` points, side by side on all the lanes."""

    layers: list[ChosenLayer]  # from the time side
    bins: list[int]  # the position of each bin
    size: int

    @property
    def bin_levels(self) -> np.ndarray:
        """What an inverse transform wants at each bin, up to a power of two."""
        last = self.layers[-1]
        return last.levels[self.bins] / math.sqrt(last.plan.radix)


class Shape(NamedTuple):
    """A transform before any choice. `names` and `scalings` are its stages', from the time side."""

    layers: list[Layer]
    bins: list[int]  # the position of each bin
    names: Sequence[str]
    scalings: Sequence[Scaling]

    @property
    def lanes(self) -> int:
        return len(self.bins)


def choose_forward(style: Style, shape: Shape, input_level: float) -> ChosenTransform:
    """The forward transform for inputs whose rms is `input_level`."""
    layers = shape.layers
    growth = np.sqrt([layer.radix for layer in layers])
    plain = input_level * math.sqrt(layers[0].radix) * np.cumprod([1, *growth[1:]])
    noises = [
        _ROUNDINGS * _rounding_noise(scaling, level, shape.lanes)
        for scaling, level in zip(shape.scalings, plain, strict=True)
    ]
    return _choose(style, shape, plain, noises, FORWARD)


def choose_inverse(
    style: Style, shape: Shape, output_level: float, misfit: Misfit
) -> ChosenTransform:
    """The inverse transform whose outputs have `output_level`."""
    layers = shape.layers
    growth = np.sqrt([layer.radix for layer in layers])
    plain = output_level * np.cumprod([1, *(1 / growth[:-1])])
    *inner, first = (
        _rounding_noise(scaling, level, shape.lanes)
        for scaling, level in zip(shape.scalings, plain, strict=True)
    )
    # The layer that the signal meets first has no rotators, so it rounds only once. Its level
    # is also the one that the bin multipliers must deliver, which suits some of them better.
    options = plain[-1] * GAINS / growth[-1]
    first += [misfit(int(k), options) for k in np.argsort(shape.bins)]
    noises = [*(_ROUNDINGS * noise for noise in inner), first]
    chosen = _choose(style, shape, plain, noises, INVERSE)
    levels = np.full(shape.lanes, output_level)
    output = chosen.layers[0]._replace(levels=levels, bits=shape.scalings[0].widths(levels))
    return chosen._replace(layers=[output, *chosen.layers[1:]])


def _rounding_noise(scaling: Scaling, plain_level: float, lanes: int) -> np.ndarray:
    """[position, gain]: the relative error power of rounding once to the stage's word."""
    return np.tile(1 / 12 / scaling.fitted(plain_level * GAINS) ** 2, (lanes, 1))


def _choose(
    style: Style,
    shape: Shape,
    plain_levels: np.ndarray,
    noises: list[np.ndarray],
    direction: Direction,
) -> ChosenTransform:
    """`plain_levels` are those of each layer's outputs if every gain were 1."""
    price, layers = price_of(style.twiddle_bits), shape.layers
    gains = [[0] * len(layer.twiddles) for layer in layers]
    if style.techniques.free_gains:
        costs = [
            _BIT_COST * scaling.widths(scaling.fitted(level * GAINS)[:, None]).T
            + noise / max(price, FINEST_PRICE)
            for scaling, level, noise in zip(shape.scalings, plain_levels, noises, strict=True)
        ]
        gains = choose_gains(layers, costs, price, direction)

    chosen = []
    gain_so_far = np.ones(shape.lanes)  # the product of the gains between a wire and the time side
    for layer, name, scaling, level, indices in zip(
        layers, shape.names, shape.scalings, plain_levels, gains, strict=True
    ):
        rotators, distortion = [ONE] * shape.lanes, 0.0
        for (positions, turns), index in zip(layer.twiddles, indices, strict=True):
            constants, error = _group(style, turns, index)
            distortion += error / shape.lanes
            gain_so_far[list(positions)] *= GAINS[index] ** direction
            for position, constant in zip(positions, constants, strict=True):
                rotators[position] = constant.conjugate() if direction == FORWARD else constant
        levels = scaling.fitted(level * gain_so_far)
        chosen.append(
            ChosenLayer(layer, name, scaling, rotators, distortion, levels, scaling.widths(levels))
        )
    return ChosenTransform(chosen, shape.bins, math.prod(layer.radix for layer in layers))


@lru_cache(maxsize=4096)
def _group(
    style: Style, turns: tuple[float, ...], gain_index: int
) -> tuple[tuple[Constant, ...], float]:
    """The constants for exp(2πj · turns), and the sum of their relative error powers."""
    twiddles = np.exp(2j * np.pi * np.array(turns))
    if style.techniques.free_gains:
        constants = group(turns, gain_index, price_of(style.twiddle_bits))
    else:
        constants = tuple(style.constant(w, style.twiddle_bits) for w in twiddles)
    ratios = np.array([constant.value for constant in constants]) / twiddles
    return constants, float(len(turns) * ratios.var() / abs(ratios.mean()) ** 2)
