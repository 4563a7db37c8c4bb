"""The fibres and corners at which a core must keep its budget."""

from functools import lru_cache
from typing import NamedTuple

from cdc_model.datapath.assembly import workload
from cdc_model.datapath.defaults import without_wordlengths
from cdc_model.performance.analytic import penalty_db
from cdc_model.performance.corners import NOMINAL, Corner, corners, nominal_corners
from cdc_model.spec.spec import Spec

_HARDEST = 4  # of the dispersions
_TYPICAL_NOISE = 1e-3


class Condition(NamedTuple):
    dispersion_ps_nm: float
    corner: Corner = NOMINAL

    def __str__(self) -> str:
        corner = "" if self.corner == NOMINAL else f", {self.corner}"
        return f"{self.dispersion_ps_nm:,.0f} ps/nm{corner}"


def conditions(spec: Spec) -> tuple[Condition, ...]:
    """Every dispersion that the core covers, and each corner at the hardest few, hardest first."""
    return _conditions(without_wordlengths(spec).model_dump_json())


def watched(spec: Spec) -> tuple[Condition, ...]:
    """The few that a search measures every core at. Its winner is confirmed at all of them."""
    every = conditions(spec)
    extremes = [corner for corner in corners(spec) if not corner.is_nominal]
    if not extremes:
        return every[: _HARDEST * len(corners(spec))]
    return tuple(Condition(every[0].dispersion_ps_nm, corner) for corner in extremes)


@lru_cache(maxsize=32)
def _conditions(spec_json: str) -> tuple[Condition, ...]:
    spec = Spec.model_validate_json(spec_json)
    served = sorted(
        workload(spec).served_ps_nm, key=lambda d: -round(penalty_db(spec, d, _TYPICAL_NOISE), 9)
    )
    nominal = (Condition(d, corner) for d in served for corner in nominal_corners(spec))
    every = (Condition(d, corner) for d in served[:_HARDEST] for corner in corners(spec))
    return tuple(dict.fromkeys((*nominal, *every)))
