"""What the user asks of a core, and which shapes could give it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cdc_model.assess.shapes import SHAPE_KEYS, Shape, families, longer_steps
from cdc_model.datapath.fft.passes import check_stage_names
from cdc_model.performance.front_end import least_front_end_db, worst_front_end_db
from cdc_model.spec.sizes import check_buildable
from cdc_model.spec.spec import MAX_FFT_SIZE, Core, Spec
from cdc_model.spec.spec_io import load_spec, override
from cdc_model.support.errors import CdcError

BUDGET = "wordlengths.max_penalty_db"
_RESERVE = 0.02  # of the budget, for the closed form's error
_LEAST_ROOM_DB = 0.005
_MOST_ROOM_DB = 3.0  # the limit of `BUDGET`


def link_spec(settings: Mapping[str, Any]) -> Spec:
    """`settings` validated, in a shape that fits whatever else they say."""
    Core(monitor=settings.get("core.monitor", False))
    roomy = {"filter.fft_size": MAX_FFT_SIZE, "filter.step": 1}
    return load_spec(None, {**roomy, **settings, "core.monitor": False})


@dataclass(frozen=True)
class Requirements:
    settings: Mapping[str, Any]
    """Every key that the user gave. None of them is changed."""
    lanes: int
    budget_db: float
    """For the whole penalty: the filter's, the ADC's and the fixed-point core's."""

    @cached_property
    def base(self) -> Spec:
        """The link and the options. Its shape means nothing."""
        return link_spec(self.settings)

    @cached_property
    def fixed(self) -> dict[str, int]:
        """Those of `SHAPE_KEYS` that the user gave."""
        given = zip(SHAPE_KEYS, Shape.of(self.base)[:4], strict=True)
        return {key: value for key, value in given if key in self.settings}

    @cached_property
    def floor_db(self) -> float:
        """What the ADC and the link cost with a perfect filter."""
        return least_front_end_db(self.base)

    @property
    def front_end_limit_db(self) -> float:
        """The most that the ADC and the filter may cost."""
        if BUDGET in self.settings:
            return self.budget_db - self.base.wordlengths.max_penalty_db
        return (1 - _RESERVE) * self.budget_db - _LEAST_ROOM_DB

    def room_db(self, front_end_db: float) -> float:
        """The fixed-point budget, after an ADC and a filter that cost `front_end_db`."""
        if BUDGET in self.settings:
            return self.base.wordlengths.max_penalty_db
        left_db = (1 - _RESERVE) * self.budget_db - front_end_db
        return min(math.floor(1000 * left_db) / 1000, _MOST_ROOM_DB)

    def spec(self, shape: Shape) -> Spec:
        """The settings in this shape. Raises CdcError if they do not fit it."""
        spec = load_spec(None, {**shape.settings, **self.settings})
        check_buildable(spec)
        check_stage_names(spec)
        return spec

    def shapes(self) -> list[list[Shape]]:
        """The families of shapes that agree with `fixed`."""

        def agrees(shape: Shape) -> bool:
            own = dict(zip(SHAPE_KEYS, shape[:4], strict=True))
            return shape.suits(self.base) and self.fixed.items() <= own.items()

        steps = longer_steps(self.base, self.lanes)
        if (step := self.fixed.get("filter.step", 0)) > self.lanes:
            steps = [step]
        kept = ([*filter(agrees, family)] for family in families(self.lanes, steps))
        return [family for family in kept if family]

    def front_end_db(self, shape: Shape) -> float:
        """The cost of the ADC and this filter on the longest fibre. Infinite if too much."""
        try:
            spec = self.spec(shape)
            if shape.taps_per_bin > 1 and spec.core.coefficients == "programmable":
                # Each offset would need a slow design of its own, and all cost nearly the same.
                spec = override(spec, {"tolerance.carrier_offset_ghz": 0})
            longest = max(spec.dispersion_span_ps_nm, key=abs)
            found_db = worst_front_end_db(spec, [longest], self.front_end_limit_db)
        except CdcError:  # The settings forbid this shape, or its delay lines would be too long.
            return math.inf
        return found_db if found_db <= self.front_end_limit_db else math.inf

    def from_first_serving(self, family: list[Shape]) -> list[Shape]:
        """`family` without the sizes that are too short for the link.

        Large filters are slow to design, so this tries ever longer strides, and then halves them.
        """
        short, stride = -1, 1
        while short + 1 < len(family):
            serving = min(short + stride, len(family) - 1)
            if self.front_end_db(family[serving]) < math.inf:
                while serving - short > 1:
                    middle = (short + serving) // 2
                    serves = self.front_end_db(family[middle]) < math.inf
                    short, serving = (short, middle) if serves else (middle, serving)
                return family[serving:]
            short, stride = serving, 2 * stride
        return []
