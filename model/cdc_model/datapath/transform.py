"""Stages for parallel DFTs whose bins each have their own gain and phase.

The multiplier next to the bins can undo any such scale, so each group of twiddles takes the
common gain that makes it cheapest, and that leaves the next words well filled.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cdc_model.graph.graph import Compute, Instance

from .fft_plan import Layer, Tree, plan, radices
from .gains import choose_gains
from .kernels import Built, InputFormat, Style, Word, dft_kernel
from .scaling import Precision, Scaling
from .shift_add import FINEST_PRICE, GAINS, Constant, Digit, group, price_of

_ONE = Constant(((Digit(0, 0),),))
_BIT_COST = 0.55  # one more bit on a complex wire, through a stage, in complex adders
_ROUNDINGS = 2.75  # a stage's rounding noise, in roundings of its output

Misfit = Callable[[int, np.ndarray], np.ndarray]


class Wire(NamedTuple):
    number: int  # among the outputs of the latest stage
    port: InputFormat
    level: float  # rms in LSBs


@dataclass
class _Layer:
    """A layer of the plan with its constants chosen, all indexed by position."""

    plan: Layer
    name: str
    scaling: Scaling
    rotators: list[Constant]
    levels: np.ndarray  # of the layer's outputs
    bits: np.ndarray
    distortion: float = 0.0


class Transform:
    """DFTs of the tree's size on `lanes` wires. `names` and `scalings` start at the time side."""

    def __init__(
        self,
        precision: Precision,
        tree: Tree,
        lanes: int,
        names: Sequence[str],
        scalings: Sequence[Scaling],
    ) -> None:
        self._precision = precision
        self._size = math.prod(radices(tree))
        layers, self._bins = plan(tree, lanes)
        self._layers = [
            _Layer(layer, name, scaling, [_ONE] * lanes, np.zeros(lanes), np.zeros(lanes, int))
            for layer, name, scaling in zip(layers, names, scalings, strict=True)
        ]

    def forward(
        self, wires: list[Wire], aim: float
    ) -> tuple[list[Compute], list[Wire], np.ndarray]:
        """The stages, the bins' wires in natural order, and the scale of each bin."""
        stages = []
        response = self._identity()
        self._choose(wires[0].level * math.sqrt(self._layers[0].plan.radix), 1, None)
        for layer in self._layers:
            words = self._words(layer, wires, aim if layer is self._layers[-1] else 0.0)
            # An exact result needs its padding only where it must be aimed half an LSB low.
            if not self._precision.style.textbook:
                words = [word._replace(pad=word.aim != 0) for word in words]
            live = set(range(len(wires)))
            stage, wires = self._stage(layer, layer, wires, words, live, response, 1)
            stages.append(stage)
        n = np.arange(len(wires)) % self._size
        ideal = np.exp(-2j * np.pi * np.outer(n, n[: self._size]) / self._size)
        scales = (response[self._bins] * ideal.conj()).mean(axis=1)
        return stages, [wires[position] for position in self._bins], scales

    def demand(self, level: float, bits: int, misfit: Misfit) -> np.ndarray:
        """Choose the inverse's constants, for outputs of rms `level`. Return the level of each bin.

        Levels count only up to a power of two. `misfit(bin, levels)` is the error power that the
        multiplier in front adds, for each level that might be asked of it.
        """
        self._choose(level, -1, misfit)
        self._layers[0].levels[:], self._layers[0].bits[:] = level, bits
        last = self._layers[-1]
        return last.levels[self._bins] / math.sqrt(last.plan.radix)

    def inverse(
        self, bins: list[Wire], kept: range, aim: float
    ) -> tuple[list[Compute], list[Wire], np.ndarray]:
        """After `demand`: the stages, the `kept` samples' wires, and the scale of each bin."""
        live = [set(kept)]
        for layer in self._layers[:-1]:
            live.append({p for x in layer.plan.butterflies if live[-1] & set(x) for p in x})
        wires = [bins[k] for k in np.argsort(self._bins)]
        response = self._identity()[np.argsort(self._bins)]
        stages, twiddled = [], None
        for layer, wanted in zip(self._layers[::-1], live[::-1], strict=True):
            words = self._words(layer, wires, aim if layer is self._layers[0] else 0.0)
            stage, wires = self._stage(layer, twiddled, wires, words, wanted, response, -1)
            stages.append(stage)
            twiddled = layer
        rows = np.array([n for n in kept if n < self._size])
        ideal = np.exp(2j * np.pi * np.outer(rows, np.arange(self._size)) / self._size)
        scales = (response[rows] * ideal.conj()).mean(axis=0)
        return stages, [wires[n] for n in kept], np.tile(scales, len(bins) // self._size)

    def _identity(self) -> np.ndarray:
        return np.tile(np.eye(self._size, dtype=complex), (len(self._bins) // self._size, 1))

    def _choose(self, level: float, direction: int, misfit: Misfit | None) -> None:
        """Pick all rotators and levels, given the level of the first layer's outputs."""
        style, layers = self._precision.style, self._layers
        price = price_of(style.twiddle_bits)
        # With unit gains, each layer's outputs would have these levels.
        roots = np.sqrt([layer.plan.radix for layer in layers])
        steps = roots[1:] if direction > 0 else 1 / roots[:-1]
        bases = level * np.cumprod([1, *steps])

        gains = [[0] * len(layer.plan.twiddles) for layer in layers]
        if not style.textbook:
            costs = []
            for layer, base in zip(layers, bases, strict=True):
                shift, bits = layer.scaling.fit(base * GAINS)
                noise = np.tile(1 / 12 / (base * GAINS * 2**shift) ** 2, (len(self._bins), 1))
                if misfit and layer is layers[-1]:
                    # Going back, this layer has no rotators, and the multipliers feed it.
                    options = base * GAINS / roots[-1]
                    noise += [misfit(int(k), options) for k in np.argsort(self._bins)]
                else:
                    noise *= _ROUNDINGS
                costs.append(_BIT_COST * bits + noise / max(price, FINEST_PRICE))
            gains = choose_gains([layer.plan for layer in layers], costs, price, direction)

        so_far = np.ones(len(self._bins))
        for layer, base, indices in zip(layers, bases, gains, strict=True):
            for (positions, turns), index in zip(layer.plan.twiddles, indices, strict=True):
                constants, error = _rotators(style, turns, index)
                layer.distortion += error / len(so_far)
                so_far[list(positions)] *= GAINS[index] ** direction
                for position, constant in zip(positions, constants, strict=True):
                    layer.rotators[position] = constant.conjugate() if direction > 0 else constant
            shift, bits = layer.scaling.fit(base * so_far)
            layer.levels, layer.bits = base * so_far * 2**shift, bits.astype(int)

    def _words(self, layer: _Layer, wires: list[Wire], aim: float) -> list[Word]:
        if self._precision.style.textbook:
            # Rotators keep their input's LSB.
            growth = np.array([wire.level for wire in wires]) * math.sqrt(layer.plan.radix)
            floors = np.round(np.log2(layer.levels / growth))
            floors = np.minimum(floors, -layer.scaling.fit(layer.levels)[0])
        else:
            floors = -1 - layer.scaling.fit(layer.levels)[0]
        floors -= self._precision.guard
        return [Word(int(b), int(f), aim) for b, f in zip(layer.bits, floors, strict=True)]

    def _stage(
        self,
        layer: _Layer,
        twiddled: _Layer | None,
        wires: list[Wire],
        words: list[Word],
        wanted: set[int],
        response: np.ndarray,
        direction: int,
    ) -> tuple[Compute, list[Wire]]:
        """The layer's DFTs behind the rotators of `twiddled`. Updates `response` in place."""
        radix = layer.plan.radix
        instances, after, inner = [], list(wires), 0.0
        levels: list[float] = []
        for positions in layer.plan.butterflies:
            rows = [m for m in range(radix) if positions[m] in wanted]
            if not rows:
                continue
            level = layer.levels[positions[0]]
            rotators = []
            for p in positions:
                rotator = twiddled.rotators[p] if twiddled else _ONE
                ratio = level / (math.sqrt(radix) * wires[p].level * abs(rotator.value))
                rotators.append(rotator.times(Digit(round(math.log2(ratio)), 0)))
            bins = tuple(direction * m % radix for m in rows)
            ports = tuple(wires[p].port for p in positions)
            built = dft_kernel(
                self._precision.style, ports, tuple(rotators), bins, words[positions[0]]
            )
            instances.append(Instance(built.kernel, tuple(wires[p].number for p in positions)))
            response[[positions[m] for m in rows]] = built.matrix @ response[list(positions)]
            for i, m in enumerate(rows):
                after[positions[m]] = wire_of(built, i, len(levels), level)
                levels.append(after[positions[m]].level)
            if radix % 2:
                inner += _inner_distortion(built, rotators, bins)
        distortion = inner / len(levels) + (twiddled.distortion if twiddled else 0.0)
        crest = layer.scaling.crest
        return Compute(layer.name, tuple(instances), None, tuple(levels), crest, distortion), after


@lru_cache(maxsize=4096)
def _rotators(
    style: Style, turns: tuple[float, ...], gain_index: int
) -> tuple[tuple[Constant, ...], float]:
    """The constants for exp(2πj · turns), and the sum of their relative error powers."""
    twiddles = np.exp(2j * np.pi * np.array(turns))
    if style.textbook:
        constants = tuple(style.constant(w, style.twiddle_bits) for w in twiddles)
    else:
        constants = group(turns, gain_index, price_of(style.twiddle_bits))
    ratios = np.array([constant.value for constant in constants]) / twiddles
    return constants, float(len(turns) * ratios.var() / abs(ratios.mean()) ** 2)


def wire_of(built: Built, output: int, index: int, level: float) -> Wire:
    """The wire that a kernel's complex output drives."""
    kernel = built.kernel
    width = max(kernel.ops[node].width for node in kernel.outputs[2 * output : 2 * output + 2])
    return Wire(index, InputFormat(width, built.mean), float(level / 2**built.exponent))


def _inner_distortion(built: Built, rotators: list[Constant], bins: tuple[int, ...]) -> float:
    """The error power of an odd kernel's own constants, summed over its outputs."""
    ideal = np.exp(-2j * np.pi * np.outer(bins, np.arange(len(rotators))) / len(rotators))
    ratios = built.matrix / (ideal * [rotator.value for rotator in rotators])
    return float((ratios.var(axis=1) / np.abs(ratios.mean(axis=1)) ** 2).sum())
