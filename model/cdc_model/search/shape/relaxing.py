"""Why no core meets the requirements, and which change to them would let one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from cdc_model.assess.shapes import Shape
from cdc_model.assess.verdict import main_cause
from cdc_model.estimate.prediction import link_noise
from cdc_model.performance.analytic import link_floors_db
from cdc_model.performance.corners import corners
from cdc_model.performance.reach_advice import link_faults
from cdc_model.spec.sizes import MAX_LANES
from cdc_model.support.errors import CdcError
from cdc_model.support.plurals import counted

from .candidates import Candidate
from .requirements import BUDGET, Requirements

_USUAL_ROOM_DB = 0.1  # left for fixed point in a budget that is suggested
_MOST_INPUT_BITS = 12


def what_to_relax(requirements: Requirements, missed: Sequence[Candidate]) -> str:
    """`missed` are the cores whose filters met the budget, and whose words did not."""
    if missed:
        cause = _words(missed[0])
    elif requirements.floor_db > requirements.front_end_limit_db:
        cause = _no_room(requirements)
    else:
        cause = _no_shape(requirements)
    lanes = counted(requirements.lanes, "sample")
    return f"no core with {lanes} a clock is within {requirements.budget_db:g} dB: {cause}"


def _words(nearest: Candidate) -> str:
    assert nearest.core
    spec, summary = nearest.core.spec, nearest.summary
    cause = main_cause(spec, summary.at.dispersion_ps_nm, link_noise(spec.link, nearest.core.graph))
    return (
        f"at {nearest.shape}, fixed point costs {summary.fixed_point_penalty_db:.3f} dB and has "
        f"room for {nearest.room_db:g}, and {cause}, or raise `max_penalty_db`"
    )


def _no_room(requirements: Requirements) -> str:
    """The budget is spent before there is any fibre or any rounding."""
    floors, limit_db = link_floors_db(requirements.base), requirements.front_end_limit_db
    remedies: list[str] = []
    link_db = max(floors.values())
    if link_db >= requirements.floor_db / 2:
        faults = link_faults(requirements.base, floors, min(max(limit_db, 0), link_db / 2))
        cause = next(faults, "the link costs too much")
    else:
        adc_db, adc = (
            requirements.floor_db - link_db,
            f"the {requirements.base.core.input_bits}-bit ADC",
        )
        size = f"{adc_db:.2f} dB" if adc_db < math.inf else "more than any budget"
        where = " at the worst corner of [tolerance]" * (
            not corners(requirements.base)[-1].is_nominal
        )
        cause = f"{adc} alone costs {size}{where}"
        cause += f", and the link itself {link_db:.2f} dB" * (link_db >= 0.005)
        remedies += _finer_adc(requirements)
    if BUDGET in requirements.settings:
        cause += f", and {BUDGET} takes {requirements.base.wordlengths.max_penalty_db:g} dB"
        remedies.append(f"drop {BUDGET}")
    if requirements.floor_db < math.inf:
        room_db = requirements.room_db(0.0) if BUDGET in requirements.settings else _USUAL_ROOM_DB
        enough_db = math.ceil(20 * (requirements.floor_db + room_db)) / 20
        remedies.append(f"raise `max_penalty_db` to {enough_db:g}")
    return "; ".join([cause, ", or ".join(remedies)]) if remedies else cause


def _finer_adc(requirements: Requirements) -> Iterator[str]:
    """The fewest bits that leave fixed point a fair share of the budget."""
    for bits in range(requirements.base.core.input_bits + 1, _MOST_INPUT_BITS + 1):
        if (
            _with(requirements, {"core.input_bits": bits}).floor_db
            <= 2 / 3 * requirements.front_end_limit_db
        ):
            yield f"set core.input_bits = {bits}"
            return


def _no_shape(requirements: Requirements) -> str:
    """No filter that is allowed is long enough, or none can be built."""
    if requirements.lanes > MAX_LANES:
        return f"a core takes at most {MAX_LANES}; raise the clock rate, or lower `lanes`"
    shapes = [shape for family in requirements.shapes() for shape in family]
    given = ", ".join(f"{key} = {value}" for key, value in requirements.fixed.items())
    refusals = [_refusal(requirements, shape) for shape in shapes]
    longest = abs(max(requirements.base.dispersion_span_ps_nm, key=abs))
    if not shapes:
        cause = f"none can be built with {given}"
    elif all(refusals):
        cause = refusals[0]
    else:
        cause = f"no filter{f' with {given}' * bool(given)} is long enough for {longest:,.0f} ps/nm"

    free = _with(requirements, dict.fromkeys([*requirements.fixed, "core.lanes"]))
    if given and (shape := _serving(free)):
        return (
            f"{cause}; drop {' and '.join(requirements.fixed)}, since {shape} would meet the budget"
        )
    if all(refusals) and shapes:
        return cause
    if hint := _other_lanes(free):
        return f"{cause}; {hint}"
    return f"{cause}; shorten the link, or lower link.symbol_rate_gbd or link.oversampling"


def _other_lanes(requirements: Requirements) -> str:
    """Advice that names the nearest number of lanes that meets the budget, if any does."""
    if BUDGET not in requirements.settings:
        # A filter that only just meets the budget would leave nothing for fixed point.
        spare_db = (requirements.front_end_limit_db - requirements.floor_db) / 2
        requirements = replace(requirements, budget_db=requirements.budget_db - spare_db)
    asked = requirements.lanes

    @cache
    def shape(lanes: int) -> Shape | None:
        return _serving(replace(requirements, lanes=lanes))

    def edge(failing: int, serving: int) -> int:
        while abs(serving - failing) > 1:
            middle = (serving + failing) // 2
            failing, serving = (failing, middle) if shape(middle) else (middle, serving)
        return serving

    # Fewer lanes leave more of each block for the overlap. More shorten several taps' delay lines.
    powers = [2**k for k in range(MAX_LANES.bit_length()) if 2**k != asked]
    powers = [lanes for lanes in powers if asked / 8 <= lanes <= max(2 * asked, 128)]
    power = next(filter(shape, sorted(powers, key=lambda lanes: abs(lanes - asked))), None)
    if power is None:
        return ""
    lanes = edge(asked, power)
    if 1 <= (opposite := 2 * asked - lanes) <= MAX_LANES and shape(opposite):
        lanes = edge(asked, opposite)
    mhz = requirements.base.link.clock_mhz(lanes)
    hint = f"set `lanes` to {lanes}, for {mhz:,.0f} MHz, and {shape(lanes)} would meet the budget"
    return hint + f"; the nearest power of two that fits is {power}" * (lanes != power)


def _refusal(requirements: Requirements, shape: Shape) -> str:
    try:
        requirements.spec(shape)
    except CdcError as error:
        return str(error)
    return ""


def _serving(requirements: Requirements) -> Shape | None:
    """Some shape whose filter meets the budget, if any does. One tap is quickest to try."""
    for family in sorted(requirements.shapes(), key=lambda family: family[0].taps_per_bin):
        if serving := requirements.from_first_serving(family):
            return serving[0]
    return None


def _with(requirements: Requirements, changes: dict[str, Any]) -> Requirements:
    settings = {**requirements.settings, **changes}
    return replace(requirements, settings={k: v for k, v in settings.items() if v is not None})
