"""Whether a core is far larger than its link needs. It takes a few filters, and builds no graph."""

import math
from bisect import bisect_left

from cdc_model.performance.front_end import worst_front_end_db
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override
from cdc_model.support.errors import CdcError

from .shapes import Shape, families

_LESS_WORK = 0.65
_LESS_SIZE = 0.25  # for a folded core, whose size shows in its buffers and hardly in its work
_SAME_DB = 0.02


def far_smaller(spec: Spec) -> Shape | None:
    """A far smaller shape with the same lanes, whose filter is as good on this link."""
    own, longest = Shape.of(spec), [max(spec.dispersion_span_ps_nm, key=abs)]
    every = (
        shape for family in families(spec.lanes, [own.step] * bool(own.lanes)) for shape in family
    )
    shapes = [s for s in every if s.taps_per_bin == 1 and s.lanes == own.lanes and s.suits(spec)]
    parallel = [s for s in shapes if s.fold == 1 and s.work <= _LESS_WORK * own.work]
    folded = [s for s in shapes if s.fold > 1 and s.fft_lanes == own.fft_lanes]
    folded = [s for s in folded if s.fft_size <= _LESS_SIZE * own.fft_size]
    if not parallel and not folded:
        return None
    limit_db = worst_front_end_db(spec, longest, math.inf) + _SAME_DB

    def serves(shape: Shape) -> bool:
        try:
            smaller = override(spec, shape.settings)
        except CdcError:  # A monitor needs more bins.
            return False
        return worst_front_end_db(smaller, longest, limit_db) <= limit_db < math.inf

    for family in (parallel, folded):
        if family and serves(family[-1]):
            return family[bisect_left(family, True, key=serves)]
    return None
