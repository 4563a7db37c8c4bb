"""What an exploration finds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from cdc_model.assess.points import Point

FORMAT_VERSION = 1


@dataclass(frozen=True)
class StageBudget:
    """One stage. The three errors are predicted powers, relative to the signal's."""

    name: str
    least_bits: int
    mean_bits: float
    most_bits: int
    cost: float
    rounding: float
    clipping: float
    constants: float
    """Of the stage's twiddle factors, or of the filter's coefficients."""
    saturated_blocks: float
    """The measured share of blocks in which the stage saturates."""


@dataclass(frozen=True)
class LevelPoint:
    """A core with its ADC driven `level_db` above the best level."""

    level_db: float
    penalty_db: float
    """Over the float filter fed the same ADC codes."""
    adc_penalty_db: float
    overflowed_blocks: float
    """The share of blocks that raise the core's `overflow` output."""


@dataclass(frozen=True)
class NoiseBudget:
    """Where the error of `point` comes from. `default_levels` are the default wordlengths'."""

    point: Point
    stages: tuple[StageBudget, ...]
    levels: tuple[LevelPoint, ...]
    default_levels: tuple[LevelPoint, ...]


@dataclass(frozen=True)
class Exploration:
    """The cheapest core that `explore` found, and every point that it measured."""

    max_penalty_db: float
    unit: str
    """Of costs: "GE", "fJ" for each sample, or "LUT" with each DSP block counted as 100."""
    best: Point | None
    """The cheapest core that meets the budget, as measured on fresh data in every bank."""
    limit: str | None
    """Where nothing meets the budget, what stands in the way."""
    baselines: dict[str, Point]
    """A search's "default" wordlengths, and its cheapest "uniform" and "uniform data" ones."""
    points: tuple[Point, ...]
    """All that were measured, on common data."""
    front: tuple[Point, ...]
    """The points that no other beats in both cost and penalty, cheapest first."""
    noise: NoiseBudget
    """Of `best`, or else of the point with the least penalty."""
    computed: int
    reused: int
    """Results taken from an earlier run, where `computed` counts the new ones."""
    files: tuple[Path, ...] = ()
    """The results that were written."""


def pareto_front(points: Iterable[Point]) -> tuple[Point, ...]:
    front: list[Point] = []
    for point in sorted(points, key=lambda point: (point.cost, point.penalty_db)):
        if point.penalty_db < (front[-1].penalty_db if front else math.inf):
            front.append(point)
    return tuple(front)
