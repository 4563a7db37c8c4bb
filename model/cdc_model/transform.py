"""Stages for parallel DFTs whose bins each have their own gain and phase.

The multiplier next to the bins can undo any such scale, so each group of twiddles takes the
common gain that makes it cheapest, and that leaves the next words well filled.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .constants import GAINS, Constant, Digit, gain_costs, group, price_of, signed_digits
from .fft_plan import Layer, Tree, plan, radices
from .graph import Compute, Instance
from .kernels import Built, Port, Word, dft_kernel
from .precision import Precision, Scaling

_ONE = Constant(((Digit(0, 0),),))
_BIT_COST = 0.55  # one more bit on a complex wire, through a stage, in complex adders
_ROUNDINGS = 2.75  # a stage's rounding noise, in roundings of its output


class Wire(NamedTuple):
    index: int  # among the outputs of the latest stage
    port: Port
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
        for layer in self._layers:
            levels = np.array([wire.level for wire in wires]) * math.sqrt(layer.plan.radix)
            self._choose(layer, levels, 1, None)
            words = self._words(layer, wires, aim if layer is self._layers[-1] else 0.0)
            if not self._precision.style.textbook:
                words = [word._replace(pad=False) for word in words]
            live = set(range(len(wires)))
            stage, wires = self._stage(layer, layer, wires, words, live, response, 1)
            stages.append(stage)
        n = np.arange(len(wires)) % self._size
        ideal = np.exp(-2j * np.pi * np.outer(n, n[: self._size]) / self._size)
        scales = (response[self._bins] * ideal.conj()).mean(axis=1)
        return stages, [wires[position] for position in self._bins], scales

    def demand(
        self, level: float, bits: int, misfit: Callable[[int, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Choose the inverse's constants, for outputs of rms `level`. Return the level of each bin.

        Levels count only up to a power of two. `misfit(bin, levels)` is the error power that the
        multiplier in front adds, for each level that might be asked of it.
        """
        bin_at = np.argsort(self._bins)
        first, *later = self._layers
        first.levels[:], first.bits[:] = level, bits
        for before, layer in zip(self._layers, later, strict=False):
            root = math.sqrt(layer.plan.radix)

            def extra(position: int, levels: np.ndarray, root: float = root) -> np.ndarray:
                return misfit(int(bin_at[position]), levels / root)

            levels = before.levels / math.sqrt(before.plan.radix)
            self._choose(layer, levels, -1, extra if layer is later[-1] else None)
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

    def _choose(
        self,
        layer: _Layer,
        levels: np.ndarray,
        direction: int,
        extra: Callable[[int, np.ndarray], np.ndarray] | None,
    ) -> None:
        """Pick the layer's rotators, given the level that its outputs would have with unit gain."""
        style = self._precision.style
        price = price_of(style.twiddle_bits)
        levels = levels.copy()
        for positions, turns in layer.plan.twiddles:
            twiddles = np.exp(2j * np.pi * np.array(turns))
            if style.textbook:
                constants = [signed_digits(w, math.ceil(style.twiddle_bits)) for w in twiddles]
            else:
                options = levels[positions[0]] * GAINS**direction
                shift, bits = layer.scaling.fit(options)
                noise = _ROUNDINGS / 12 / (options * 2**shift) ** 2
                if extra:
                    noise = noise + extra(positions[0], options)
                # Noise far above the twiddles' own is not worth rotators of any size to mend.
                worth = max(price, noise.min())
                costs = gain_costs(turns, price) + len(turns) * (_BIT_COST * bits + noise / worth)
                best = int(costs.argmin())
                constants = list(group(turns, best, price))
                levels[list(positions)] = options[best]
            ratios = np.array([constant.value for constant in constants]) / twiddles
            layer.distortion += len(turns) * ratios.var() / abs(ratios.mean()) ** 2 / len(levels)
            for position, constant in zip(positions, constants, strict=True):
                layer.rotators[position] = constant.conjugate() if direction > 0 else constant
        shift, bits = layer.scaling.fit(levels)
        layer.levels, layer.bits = levels * 2**shift, bits.astype(int)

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
        instances, levels, after, inner = [], [], list(wires), 0.0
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
            instances.append(Instance(built.kernel, tuple(wires[p].index for p in positions)))
            response[[positions[m] for m in rows]] = built.matrix @ response[list(positions)]
            for i, m in enumerate(rows):
                after[positions[m]] = wire_of(built, i, len(levels), level)
                levels.append(after[positions[m]].level)
            if radix % 2:
                inner += _inner_distortion(built, rotators, bins)
        distortion = inner / len(levels) + (twiddled.distortion if twiddled else 0.0)
        crest = layer.scaling.crest
        return Compute(layer.name, tuple(instances), None, tuple(levels), crest, distortion), after


def wire_of(built: Built, output: int, index: int, level: float) -> Wire:
    """The wire that a kernel's complex output drives."""
    kernel = built.kernel
    width = max(kernel.ops[node].width for node in kernel.outputs[2 * output : 2 * output + 2])
    return Wire(index, Port(width, built.mean), float(level / 2**built.exponent))


def _inner_distortion(built: Built, rotators: list[Constant], bins: tuple[int, ...]) -> float:
    """The error power of an odd kernel's own constants, summed over its outputs."""
    ideal = np.exp(-2j * np.pi * np.outer(bins, np.arange(len(rotators))) / len(rotators))
    ratios = built.matrix / (ideal * [rotator.value for rotator in rotators])
    return float((ratios.var(axis=1) / np.abs(ratios.mean(axis=1)) ** 2).sum())
