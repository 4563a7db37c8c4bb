"""Placing the pipeline registers, with the fewest flip-flops that meet a limit on adder depth.

Depth counts adders. A multiplier, or the selection of its partial products, counts as one.
"""

import itertools
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import assert_never

from .graph import Compute, Exchange, Graph, Stage, Taps
from .operations import Clip, Input, Kernel, Low, Op, Product, Sum, Turn, sources

Schedule = dict[str, tuple[int, ...]]
"""For each computing stage, the depths after which it has a register."""


@lru_cache(maxsize=8192)
def depths(kernel: Kernel) -> tuple[int, ...]:
    """The adders on the longest path to each operation, itself included."""
    result: list[int] = []
    for op in kernel.ops:
        result.append(_adders(op) + max((result[source] for source in sources(op)), default=0))
    return tuple(result)


def _adders(op: Op) -> int:
    match op:
        case Sum():
            return int(len(op.terms) > 1 or op.offset != 0 or op.terms[0].negate)
        case Product() | Turn():
            return 1
        case Input() | Clip() | Low():
            return 0
        case _:
            assert_never(op)


def slots(kernel: Kernel, cuts: tuple[int, ...], late_limiters: bool = False) -> list[int]:
    """For each operation, how many of the registers at `cuts` come before it.

    A late limiter comes just after the register that would otherwise follow it.
    """
    return [
        min(bisect_left(cuts, depth) + (late_limiters and isinstance(op, Clip)), len(cuts))
        for op, depth in zip(kernel.ops, depths(kernel), strict=True)
    ]


@lru_cache(maxsize=32768)
def crossing_bits(kernel: Kernel, depth: int) -> int:
    """The flip-flops of a register after `depth` adders, with one for any overflow so far."""
    at = depths(kernel)
    later = {s for op, d in zip(kernel.ops, at, strict=True) if d > depth for s in sources(op)}
    flag = any(isinstance(op, Clip) and d <= depth for op, d in zip(kernel.ops, at, strict=True))
    return flag + sum(kernel.ops[n].width for n in later | set(kernel.outputs) if at[n] <= depth)


def stage_depth(stage: Compute) -> int:
    return max(1, *(max(depths(kernel)) for kernel, _ in stage.instances))


def register_bits(stage: Compute, depth: int) -> int:
    kernels = Counter(kernel for kernel, _ in stage.instances)
    return sum(count * crossing_bits(kernel, depth) for kernel, count in kernels.items())


def schedule(
    graph: Graph,
    limit: int | None,
    own: Mapping[str, int] | None = None,
    fixed: Mapping[str, Sequence[int]] = MappingProxyType({}),
    whole: Collection[str] = (),
) -> Schedule:
    """Cut each run of stages. A run ends in a register, at an exchange or at the output.

    A stage with a limit of its `own` is a run by itself, and none may exceed `limit`. The `fixed`
    cuts of each stage are made in any case. A `whole` stage without a limit of its own is not cut.
    """
    limits = {name: min(depth, limit or depth) for name, depth in (own or {}).items()}
    uncut = (stage for stage in graph.computes if limit is None or stage.name in whole)
    limits = {stage.name: stage_depth(stage) + 1 for stage in uncut} | limits

    def run_of(stage: Stage) -> str | None:
        """Equal for neighbours in one run. Delay lines go with the multipliers that they feed."""
        name = graph.filter_stage.name if isinstance(stage, Taps) else stage.name
        return None if isinstance(stage, Exchange) else name if name in limits else ""

    cuts = {stage.name: [*fixed.get(stage.name, ())] for stage in graph.computes}
    for name, run in itertools.groupby(graph.stages, run_of):
        if name is not None:
            for stage, depth in _fewest_bits(run, limits.get(name) or limit or 1, fixed):
                if depth not in cuts[stage.name]:
                    cuts[stage.name].append(depth)
    return {name: tuple(sorted(found)) for name, found in cuts.items()}


def _fewest_bits(
    run: Iterable[Stage], limit: int, fixed: Mapping[str, Sequence[int]]
) -> tuple[tuple[Compute, int], ...]:
    """Dynamic programming over the places for a register, each after some depth of some stage."""
    places: list[tuple[Compute, int] | None] = []
    for stage in run:
        if isinstance(stage, Compute):
            first = 0 if 0 in fixed.get(stage.name, ()) else 1
            places += [(stage, depth) for depth in range(first, stage_depth(stage) + 1)]
        elif limit > 1:  # a delay line's multiplexer takes an adder's time, and has no register
            places.append(None)
    best: dict[int, tuple[int, tuple[tuple[Compute, int], ...]]] = {-1: (0, ())}
    for i, place in enumerate(places):
        if place:
            stage, depth = place
            reach = limit + (depth == 0)  # no adder lies just before a stage's inputs
            starts = (best[j] for j in range(i - reach, i) if j in best)
            bits, chosen = min(starts, key=lambda start: start[0])
            if depth in fixed.get(stage.name, ()):
                best.clear()  # no path may skip this place
            best[i] = bits + register_bits(*place), (*chosen, place)
    return best[len(places) - 1][1]
