"""What an exploration finds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from cdc_model.sizing.cost import Cost
from cdc_model.spec.spec import Spec

FORMAT_VERSION = 1
MARGIN = 2
"""The standard errors by which a measured penalty must lie within the budget."""


@dataclass(frozen=True)
class Point:
    """One core, measured through the bit-accurate model. The figures are its worst bank's."""

    spec: Spec
    """With every wordlength resolved."""
    cost: float
    """Estimated, in the exploration's `unit`."""
    resources: Cost
    dispersion_ps_nm: float
    penalty_db: float
    """Over the float filter and the ADC of the spec that was explored."""
    standard_error_db: float
    front_end_db: float
    """The part of the penalty that comes from another ADC or filter. It may be negative."""
    sqnr_db: float
    saturations_per_million: float
    """Values saturated in all stages, for a million samples."""
    predicted_penalty_db: float
    predicted_sqnr_db: float
    synthesised_cost: float | None = None

    @property
    def bound_db(self) -> float:
        """The least budget that this point meets."""
        return penalty_bound(self.penalty_db, self.standard_error_db)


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
    """Of the twiddles, or of the filter's coefficients in the stage "multiply"."""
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
    max_penalty_db: float
    unit: str
    """Of costs: "GE", or "LUT" with each DSP block counted as 100."""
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


def penalty_bound(penalty_db: float, standard_error_db: float) -> float:
    return penalty_db + MARGIN * standard_error_db if math.isfinite(penalty_db) else math.inf


def pareto_front(points: Iterable[Point]) -> tuple[Point, ...]:
    front: list[Point] = []
    for point in sorted(points, key=lambda point: (point.cost, point.penalty_db)):
        if point.penalty_db < (front[-1].penalty_db if front else math.inf):
            front.append(point)
    return tuple(front)
