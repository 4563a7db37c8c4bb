"""The predicted and measured figures of each core that a search has tried."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from cdc_model.estimate.cost import Cost
from cdc_model.spec.spec import Spec
from cdc_model.support.flat import Flat

MARGIN = 2
"""The standard errors by which a measured penalty must lie within the budget."""


class Slope(NamedTuple):
    """How a core's cost and penalty move with one wordlength, to first order."""

    cost_per_bit: float
    penalty_db: float  # the part of the penalty that this wordlength governs
    delivered: float = 0.7  # the share of the promised fall that more bits bring

    def effect(self, bits: float) -> tuple[float, float]:
        """The change in cost, and in penalty, for this many more bits.

        A bit should quarter that part of the penalty. But the constants were chosen for the words
        as they are, so a move in either direction does about 30% worse than the slope promises.
        """
        cost, penalty_db = bits * self.cost_per_bit, self.penalty_db * (4.0**-bits - 1)
        return (cost, self.delivered * penalty_db) if bits > 0 else (0.7 * cost, 1.2 * penalty_db)


@dataclass(frozen=True)
class Prediction:
    cost: float
    resources: Cost
    penalty_db: float
    front_end_db: float
    sqnr_db: float
    slopes: dict[str, Slope]
    """By the dotted key of each wordlength that has one."""


@dataclass(frozen=True)
class Point(Flat):
    """One core, measured through the bit-accurate model, at its worst bank and corner."""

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
    corner: str = "nominal"
    """Of `[tolerance]`."""
    PARTS = ("resources",)

    @property
    def bound_db(self) -> float:
        """The least budget that this point meets."""
        return penalty_bound(self.penalty_db, self.standard_error_db)

    def might_meet(self, budget_db: float) -> bool:
        """Whether the measurement leaves that possible."""
        return self.penalty_db - MARGIN * self.standard_error_db <= budget_db


def penalty_bound(penalty_db: float, standard_error_db: float) -> float:
    return penalty_db + MARGIN * standard_error_db if math.isfinite(penalty_db) else math.inf
