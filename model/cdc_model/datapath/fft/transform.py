"""Building a parallel transform's stages, from the constants and levels that rotators.py chose.

A stage is a layer of small DFTs, each after its rotators. Going forward a layer's own rotators
come before it. Going back they come after it, and so belong to the next stage.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdc_model.datapath.kernels import Built, Feed, OutputFormat, dft_kernel
from cdc_model.datapath.scaling import Precision
from cdc_model.datapath.shift_add import ONE, Constant, Digit
from cdc_model.datapath.wires import Wire, wire_of
from cdc_model.graph.graph import Compute, Instance

from .rotators import FORWARD, INVERSE, ChosenLayer, ChosenTransform, Direction


class Transform(NamedTuple):
    stages: list[Compute]
    outputs: list[Wire]  # those that were asked for, in natural order
    scales: np.ndarray  # each bin's complex gain, over that of an exact DFT


class _Front(NamedTuple):
    """The wires after the latest stage, by position.

    A value is the sum of its wires. One that nothing needs, or that is always zero, has none.
    """

    wires: list[tuple[Wire, ...]]
    response: np.ndarray  # [position, input]: the linear map built so far, rounding aside


def build_forward(
    precision: Precision,
    chosen: ChosenTransform,
    samples: Sequence[Wire],
    kept: Sequence[int],
    aim: float,
) -> Transform:
    """The `kept` bins. `aim` is the mean error, in LSBs, that the stage after them wants."""
    positions = [chosen.bins[k] for k in kept]
    stages, front = [], _Front([(wire,) for wire in samples], _identity(chosen))
    for layer, wanted in zip(chosen.layers, _needed(chosen.layers, positions), strict=True):
        last = layer is chosen.layers[-1]
        # An exact sum is narrower than its word. Zeros below it are needed only to aim it.
        pad = not precision.techniques.early_truncation or (last and aim != 0)
        word = OutputFormat((), 0, aim if last else 0.0, pad, precision.lean)
        stage, front = _stage(precision, layer, layer, front, word, wanted, FORWARD)
        stages.append(stage)
    n = np.array(kept) % chosen.size
    exact = np.exp(-2j * np.pi * np.outer(n, np.arange(chosen.size)) / chosen.size)
    scales = (front.response[positions] * exact.conj()).mean(axis=1)
    return Transform(stages, _picked(front, positions), scales)


def build_inverse(
    precision: Precision,
    chosen: ChosenTransform,
    bins: Sequence[Sequence[Wire]],
    kept: Sequence[int],
    output: OutputFormat,
) -> Transform:
    """The `kept` samples, from the wires that add up to each bin.

    `output` says how the last stage aims and limits them.
    """
    order, layers = np.argsort(chosen.bins), chosen.layers[::-1]
    stages, front = [], _Front([tuple(bins[k]) for k in order], _identity(chosen)[order])
    previous = None
    for layer, wanted in zip(layers, _needed(layers, kept), strict=True):
        word = output if layer is layers[-1] else OutputFormat((), 0, lean=precision.lean)
        stage, front = _stage(precision, layer, previous, front, word, wanted, INVERSE)
        present = sum(bool(front.wires[position]) for position in wanted)
        stages.append(replace(stage, weight=present / len(wanted)))
        previous = layer
    rows = np.array([n for n in kept if n < chosen.size])
    exact = np.exp(2j * np.pi * np.outer(rows, np.arange(chosen.size)) / chosen.size)
    scales = (front.response[rows] * exact.conj()).mean(axis=0)
    return Transform(stages, _picked(front, kept), np.tile(scales, len(bins) // chosen.size))


def _identity(chosen: ChosenTransform) -> np.ndarray:
    return np.tile(np.eye(chosen.size, dtype=complex), (len(chosen.bins) // chosen.size, 1))


def _needed(layers: Sequence[ChosenLayer], outputs: Iterable[int]) -> list[set[int]]:
    """For each layer, in the order of the signal, the positions that lead to these outputs."""
    needed = [set(outputs)]
    for layer in layers[:0:-1]:
        needed.insert(0, {p for x in layer.plan.butterflies if needed[0] & set(x) for p in x})
    return needed


def _picked(front: _Front, positions: Iterable[int]) -> list[Wire]:
    return [wire for position in positions for wire in front.wires[position]]


def _stage(
    precision: Precision,
    layer: ChosenLayer,
    rotating: ChosenLayer | None,
    before: _Front,
    word: OutputFormat,
    wanted: Collection[int],
    direction: Direction,
) -> tuple[Compute, _Front]:
    """The DFTs of `layer` after the rotators of `rotating`, for the `wanted` positions.

    Each kernel delivers as `word` says, but with its own bits and floor.
    """
    radix = layer.plan.radix
    after = _Front([()] * len(before.wires), np.zeros_like(before.response))
    instances, inner_error = [], 0.0
    made: list[int] = []  # the positions of the stage's outputs
    for positions in layer.plan.butterflies:
        rows = [m for m in range(radix) if positions[m] in wanted]
        inputs = [(m, wire) for m, p in enumerate(positions) for wire in before.wires[p]]
        if not rows or not inputs:
            continue
        outputs, level = [positions[m] for m in rows], layer.levels[positions[0]]
        feeds = tuple(
            Feed(m, wire.format, _levelled(rotating, positions[m], wire, level / math.sqrt(radix)))
            for m, wire in inputs
        )
        bins = tuple(direction * m % radix for m in rows)
        floor = _floor(precision, layer, level, inputs[0][1])
        own = word._replace(bits=tuple(layer.bits[outputs].tolist()), floor=floor)
        built = dft_kernel(precision.style, radix, feeds, bins, own)
        instances.append(Instance(built.kernel, tuple(wire.number for _, wire in inputs)))
        columns = {m: n for n, (m, _) in enumerate(inputs)}  # a value's wires all have one gain
        after.response[outputs] = (
            built.matrix[:, [*columns.values()]] @ before.response[[positions[m] for m in columns]]
        )
        for i, position in enumerate(outputs):
            after.wires[position] = (wire_of(built, i, len(made), level),)
            made.append(position)
        if radix % 2:
            inner_error += _inner_distortion(built, radix, feeds, bins)
    stage = Compute(
        layer.name,
        "fft" if direction == FORWARD else "ifft",
        tuple(instances),
        rom=None,
        levels=tuple(wire.level for wire in _picked(after, made)),
        crests=tuple(layer.scaling.crests[made].tolist()),
        distortion=inner_error / len(made) + (rotating.distortion if rotating else 0.0),
    )
    return stage, after


def _floor(precision: Precision, layer: ChosenLayer, level: float, first_input: Wire) -> int:
    """The exponent of the lowest bit that a kernel keeps inside, counted from its output's LSB."""
    # This is 0, except in the last stage, whose word is the output port's. There it is how many
    # more bits the stage's own `data` has.
    finer = int(layer.scaling.shift(level))
    if not precision.techniques.early_truncation:  # the rotators keep their input's LSB
        unscaled = first_input.level * math.sqrt(layer.plan.radix)
        return min(round(math.log2(level / unscaled)), -finer) - precision.guard
    return -1 - finer - precision.guard


def _levelled(rotating: ChosenLayer | None, position: int, wire: Wire, level: float) -> Constant:
    """The position's rotator, times the power of two that takes `wire` to `level`."""
    rotator = rotating.rotators[position] if rotating else ONE
    return rotator.times(Digit(round(math.log2(level / (wire.level * abs(rotator.value)))), 0))


def _inner_distortion(
    built: Built, radix: int, feeds: tuple[Feed, ...], bins: tuple[int, ...]
) -> float:
    """The error power of the sines and cosines inside an odd DFT, summed over its outputs."""
    exact = np.exp(-2j * np.pi * np.outer(bins, [feed.sample for feed in feeds]) / radix)
    ratios = built.matrix / (exact * [feed.rotator.value for feed in feeds])
    return float((ratios.var(axis=1) / np.abs(ratios.mean(axis=1)) ** 2).sum())
