"""How a transform is split into passes, and what its stages are called.

A pass is a parallel DFT across the lanes, on one digit of the sample index. A fully parallel core
has one pass. A folded core has several: 64 points on 8 lanes are two passes of 8 points, with
twiddles from a ROM between them. In front of each, an exchange brings that pass's digit from the
clock phase into the lanes.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cdc_model.core.techniques import techniques_of
from cdc_model.graph.graph import Role, Swaps, exchange
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

from .plan import Tree, decimation_in_time, radices


class Pass(NamedTuple):
    """One digit of the forward transform. The inverse runs the same passes in reverse."""

    tree: Tree
    size: int
    below: int  # the weight of its digit: the product of the later passes' sizes
    swaps: Swaps  # the exchange in front of it
    places: np.ndarray  # [phase, lane]: the place in the block that passes there
    forward_names: tuple[str, ...]  # its stages, from the time side
    inverse_names: tuple[str, ...]  # likewise, so the signal meets these in reverse
    forward_multiplier: str  # the stage on its frequency side: twiddles, or the filter itself
    inverse_multiplier: str

    @property
    def twiddles(self) -> np.ndarray:
        """[phase, lane]: the forward factors between this pass and the next."""
        digit, rest = self.places // self.below % self.size, self.places % self.below
        return np.exp(-2j * np.pi * digit * rest / (self.size * self.below))


def passes_of(spec: Spec) -> list[Pass]:
    """The passes of the forward transform, from the time side."""
    techniques, shape = techniques_of(spec), (spec.filter.fft_size, spec.fft_lanes)
    passes = _passes(spec, techniques.radix, *shape)
    if techniques.fallback_radix is None or not _unknown_stage(spec, passes):
        return passes
    others = _passes(spec, techniques.fallback_radix, *shape)
    return passes if _unknown_stage(spec, others) else others


def inverse_passes_of(spec: Spec) -> list[Pass]:
    """Those of the inverse transform, which differ only if the output has another rate."""
    if spec.rate_ratio == 1:
        return passes_of(spec)
    points = spec.at_output(spec.filter.fft_size)
    # Next to the bins, a seven-point layer saves most by the inputs that are always zero.
    return _passes(spec, techniques_of(spec).radix, points, points, sevens_last=True)


def _passes(
    spec: Spec, radix: int, points: int, lanes: int, sevens_last: bool = False
) -> list[Pass]:
    sizes, threes_last = _sizes(points, lanes), techniques_of(spec).threes_last
    trees = [decimation_in_time(size, radix, threes_last, sevens_last) for size in sizes]
    layers = sum(len(radices(tree)) for tree in trees)
    places = np.arange(points).reshape(-1, lanes)
    passes: list[Pass] = []
    for i, (size, tree) in enumerate(zip(sizes, trees, strict=True)):
        below, last = math.prod(sizes[i + 1 :]), i == len(sizes) - 1
        swaps = _swaps(places, size, below) if len(sizes) > 1 else ()
        places = exchange(places, swaps)
        first = sum(len(earlier.forward_names) for earlier in passes)
        numbers = range(first, first + len(radices(tree)))
        passes.append(
            Pass(
                tree,
                size,
                below,
                swaps,
                places,
                forward_names=tuple(f"fft{n + 1}" for n in numbers),
                inverse_names=tuple(f"ifft{layers - n}" for n in numbers),
                forward_multiplier="multiply" if last else f"twiddle{i + 1}",
                inverse_multiplier="multiply" if last else f"itwiddle{len(sizes) - 1 - i}",
            )
        )
    return passes


def bins_of(passes: list[Pass], places: np.ndarray) -> np.ndarray:
    """The bin that ends up at each of these places in the block: its digits, reversed."""
    bins = np.zeros_like(places)
    for p in reversed(passes):
        bins = bins * p.size + places // p.below % p.size
    return bins


def stage_names(spec: Spec) -> list[str]:
    """The names of the computing stages, in the order of the signal."""
    return list(stage_roles(spec))


def stage_roles(spec: Spec) -> dict[str, Role]:
    return _roles(spec, passes_of(spec))


def mirror_stage_name(spec: Spec) -> str | None:
    """With one tap a bin, the I/Q correction is part of the bin multipliers, and has no stage."""
    return "mirror" if spec.filter.iq_correction and spec.filter.taps_per_bin > 1 else None


def _roles(spec: Spec, passes: list[Pass]) -> dict[str, Role]:
    roles: dict[str, Role] = {}
    for p in passes:
        roles |= dict.fromkeys(p.forward_names, "fft")
        if name := mirror_stage_name(spec):
            roles[name] = "mirror"
        roles[p.forward_multiplier] = "filter" if p is passes[-1] else "twiddle"
    for p in reversed(passes if spec.rate_ratio == 1 else inverse_passes_of(spec)):
        roles.setdefault(p.inverse_multiplier, "twiddle")
        roles |= dict.fromkeys(reversed(p.inverse_names), "ifft")
    return roles


def check_stage_names(spec: Spec) -> None:
    if unknown := _unknown_stage(spec, passes_of(spec)):
        (key, name), choices = unknown, ", ".join(stage_names(spec))
        raise CdcError(f"{key}: there is no stage {name!r}; this core has {choices}")


def _unknown_stage(spec: Spec, passes: list[Pass]) -> tuple[str, str] | None:
    """The first stage that the spec names and these passes lack, with the key that names it."""
    names = _roles(spec, passes)
    tables: dict[str, Iterable[str]] = {
        "wordlengths.stages": spec.wordlengths.stages,
        "wordlengths.stage_headroom": spec.wordlengths.stage_headroom,
        "core.stage_adder_depth": spec.core.stage_adder_depth,
    }
    unknown = ((key, name) for key, given in tables.items() for name in given if name not in names)
    return next(unknown, None)


def _sizes(points: int, lanes: int) -> list[int]:
    """As many passes of `lanes` points as fit, after one for the rest: 512 on 128 is 4, 128."""
    sizes: list[int] = []
    while points > 1:
        sizes.insert(0, min(lanes, points))
        points //= sizes[0]
    return sizes


def _swaps(places: np.ndarray, size: int, below: int) -> Swaps:
    """The (lane bit, phase bit) pairs that put the digit of weight `below` in the lowest lanes."""
    swaps = []
    for lane_bit in range(size.bit_length() - 1):
        phase = int(np.argwhere(places == below << lane_bit)[0, 0])
        if phase:
            swaps.append((lane_bit, phase.bit_length() - 1))
    return tuple(swaps)
