"""Building a parallel transform's stages, from the constants and levels that rotators.py chose.

A stage is a layer of small DFTs, each behind its rotators. Going forward a layer's own rotators
come before it. Going back they come after it, and so belong to the next stage.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cdc_model.graph.graph import Compute, Instance

from .kernels import Built, Word, dft_kernel
from .rotators import FORWARD, INVERSE, ChosenLayer, ChosenTransform, Direction
from .scaling import Precision
from .shift_add import ONE, Constant, Digit
from .wires import Wire, wire_of


class Transform(NamedTuple):
    stages: list[Compute]
    outputs: list[Wire]  # in natural order
    scales: np.ndarray  # each bin's complex gain, over that of an exact DFT


class _Front(NamedTuple):
    """The wires behind the latest stage, by position."""

    wires: list[Wire]
    response: np.ndarray  # [position, input]: the linear map built so far, rounding aside


def build_forward(
    precision: Precision, chosen: ChosenTransform, samples: list[Wire], aim: float
) -> Transform:
    """`aim` is the mean error, in LSBs, that the stage behind the transform wants."""
    stages, front = [], _Front(samples, _identity(chosen))
    for layer in chosen.layers:
        words = _words(precision, layer, front.wires, aim if layer is chosen.layers[-1] else 0.0)
        if not precision.style.textbook:
            # An exact sum is narrower than its word. Zeros below it are needed only to aim it.
            words = [word._replace(pad=word.aim != 0) for word in words]
        stage, front = _stage(precision, layer, layer, front, words, range(len(samples)), FORWARD)
        stages.append(stage)
    n = np.arange(len(samples)) % chosen.size
    exact = np.exp(-2j * np.pi * np.outer(n, n[: chosen.size]) / chosen.size)
    scales = (front.response[chosen.bins] * exact.conj()).mean(axis=1)
    return Transform(stages, [front.wires[position] for position in chosen.bins], scales)


def build_inverse(
    precision: Precision, chosen: ChosenTransform, bins: list[Wire], kept: range, aim: float
) -> Transform:
    """Only the `kept` samples, and the butterflies that they need, are built."""
    wanted = [set(kept)]
    for layer in chosen.layers[:-1]:
        wanted.append({p for x in layer.plan.butterflies if wanted[-1] & set(x) for p in x})
    order = np.argsort(chosen.bins)
    stages, front = [], _Front([bins[k] for k in order], _identity(chosen)[order])
    previous = None
    for layer, outputs in zip(chosen.layers[::-1], wanted[::-1], strict=True):
        words = _words(precision, layer, front.wires, aim if layer is chosen.layers[0] else 0.0)
        stage, front = _stage(precision, layer, previous, front, words, outputs, INVERSE)
        stages.append(stage)
        previous = layer
    rows = np.array([n for n in kept if n < chosen.size])
    exact = np.exp(2j * np.pi * np.outer(rows, np.arange(chosen.size)) / chosen.size)
    scales = (front.response[rows] * exact.conj()).mean(axis=0)
    return Transform(
        stages, [front.wires[n] for n in kept], np.tile(scales, len(bins) // chosen.size)
    )


def _identity(chosen: ChosenTransform) -> np.ndarray:
    return np.tile(np.eye(chosen.size, dtype=complex), (len(chosen.bins) // chosen.size, 1))


def _words(precision: Precision, layer: ChosenLayer, wires: list[Wire], aim: float) -> list[Word]:
    """The word of each output. Its floor is the lowest bit that the kernel keeps inside."""
    # The shift is 0, except in the last stage, whose word is the output port's. There it says
    # how many more bits the stage's own `data` has.
    shifts = layer.scaling.fit(layer.levels)[0]
    floors = -1 - shifts
    if precision.style.textbook:  # its rotators keep their input's LSB
        unscaled = np.array([wire.level for wire in wires]) * math.sqrt(layer.plan.radix)
        floors = np.minimum(np.round(np.log2(layer.levels / unscaled)), -shifts)
    return [
        Word(int(bits), int(floor) - precision.guard, aim)
        for bits, floor in zip(layer.bits, floors, strict=True)
    ]


def _stage(
    precision: Precision,
    layer: ChosenLayer,
    rotating: ChosenLayer | None,
    before: _Front,
    words: list[Word],
    wanted: Collection[int],
    direction: Direction,
) -> tuple[Compute, _Front]:
    """The DFTs of `layer` behind the rotators of `rotating`, for the `wanted` positions."""
    radix = layer.plan.radix
    after = _Front(list(before.wires), before.response.copy())
    instances, inner_error = [], 0.0
    levels: list[float] = []
    for positions in layer.plan.butterflies:
        rows = [m for m in range(radix) if positions[m] in wanted]
        if not rows:
            continue
        level, inputs = layer.levels[positions[0]], [before.wires[p] for p in positions]
        rotators = tuple(
            _levelled(rotating.rotators[p] if rotating else ONE, wire, level, radix)
            for p, wire in zip(positions, inputs, strict=True)
        )
        bins = tuple(direction * m % radix for m in rows)
        formats = tuple(wire.format for wire in inputs)
        built = dft_kernel(precision.style, formats, rotators, bins, words[positions[0]])
        instances.append(Instance(built.kernel, tuple(wire.number for wire in inputs)))
        outputs = [positions[m] for m in rows]
        after.response[outputs] = built.matrix @ before.response[list(positions)]
        for i, position in enumerate(outputs):
            after.wires[position] = wire_of(built, i, len(levels), level)
            levels.append(after.wires[position].level)
        if radix % 2:
            inner_error += _inner_distortion(built, rotators, bins)
    distortion = inner_error / len(levels) + (rotating.distortion if rotating else 0.0)
    stage = Compute(
        layer.name, tuple(instances), None, tuple(levels), layer.scaling.crest, distortion
    )
    return stage, after


def _levelled(rotator: Constant, wire: Wire, level: float, radix: int) -> Constant:
    """`rotator` times the power of two that brings the sum of `radix` such wires to `level`."""
    ratio = level / (math.sqrt(radix) * wire.level * abs(rotator.value))
    return rotator.times(Digit(round(math.log2(ratio)), 0))


def _inner_distortion(built: Built, rotators: tuple[Constant, ...], bins: tuple[int, ...]) -> float:
    """The error power of the sines and cosines inside an odd DFT, summed over its outputs."""
    exact = np.exp(-2j * np.pi * np.outer(bins, np.arange(len(rotators))) / len(rotators))
    ratios = built.matrix / (exact * [rotator.value for rotator in rotators])
    return float((ratios.var(axis=1) / np.abs(ratios.mean(axis=1)) ** 2).sum())
