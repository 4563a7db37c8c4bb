"""Why no core meets a brief, and which change to the brief would let one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from cdc_model.performance.analytic import link_floors_db
from cdc_model.performance.corners import corners
from cdc_model.performance.reach_advice import link_faults
from cdc_model.sizing.prediction import link_noise
from cdc_model.sizing.shapes import Shape
from cdc_model.sizing.verdict import main_cause
from cdc_model.spec.sizes import MAX_LANES
from cdc_model.support.errors import CdcError
from cdc_model.support.plurals import counted

from .brief import BUDGET, Brief
from .candidates import Candidate

_USUAL_ROOM_DB = 0.1  # left for fixed point in a budget that is suggested
_MOST_INPUT_BITS = 12


def what_to_relax(brief: Brief, missed: Sequence[Candidate]) -> str:
    """`missed` are the cores whose filters served, and whose words did not."""
    if missed:
        cause = _words(missed[0])
    elif brief.floor_db > brief.front_end_limit_db:
        cause = _no_room(brief)
    else:
        cause = _no_shape(brief)
    lanes = counted(brief.lanes, "sample")
    return f"no core with {lanes} a clock is within {brief.budget_db:g} dB: {cause}"


def _words(nearest: Candidate) -> str:
    assert nearest.core
    spec, summary = nearest.core.spec, nearest.summary
    cause = main_cause(spec, summary.at.dispersion_ps_nm, link_noise(spec.link, nearest.core.graph))
    return (
        f"at {nearest.shape}, fixed point costs {summary.fixed_point_penalty_db:.3f} dB and has "
        f"room for {nearest.room_db:g}, and {cause}, or raise `max_penalty_db`"
    )


def _no_room(brief: Brief) -> str:
    """The budget is spent before there is any fibre or any rounding."""
    floors, limit_db = link_floors_db(brief.base), brief.front_end_limit_db
    remedies: list[str] = []
    link_db = max(floors.values())
    if link_db >= brief.floor_db / 2:
        faults = link_faults(brief.base, floors, min(max(limit_db, 0), link_db / 2))
        cause = next(faults, "the link costs too much")
    else:
        adc_db, adc = brief.floor_db - link_db, f"the {brief.base.core.input_bits}-bit ADC"
        size = f"{adc_db:.2f} dB" if adc_db < math.inf else "more than any budget"
        where = " at the worst corner of [tolerance]" * (len(corners(brief.base)) > 1)
        cause = f"{adc} alone costs {size}{where}"
        cause += f", and the link itself {link_db:.2f} dB" * (link_db >= 0.005)
        remedies += _finer_adc(brief)
    if BUDGET in brief.settings:
        cause += f", and {BUDGET} takes {brief.base.wordlengths.max_penalty_db:g} dB"
        remedies.append(f"drop {BUDGET}")
    if brief.floor_db < math.inf:
        room_db = brief.room_db(0.0) if BUDGET in brief.settings else _USUAL_ROOM_DB
        enough_db = math.ceil(20 * (brief.floor_db + room_db)) / 20
        remedies.append(f"raise `max_penalty_db` to {enough_db:g}")
    return "; ".join([cause, ", or ".join(remedies)]) if remedies else cause


def _finer_adc(brief: Brief) -> Iterator[str]:
    """The fewest bits that leave fixed point a fair share of the budget."""
    for bits in range(brief.base.core.input_bits + 1, _MOST_INPUT_BITS + 1):
        if _with(brief, {"core.input_bits": bits}).floor_db <= 2 / 3 * brief.front_end_limit_db:
            yield f"set core.input_bits = {bits}"
            return


def _no_shape(brief: Brief) -> str:
    """No filter that is allowed is long enough, or none can be built."""
    if brief.lanes > MAX_LANES:
        return f"a core takes at most {MAX_LANES}; raise the clock rate, or lower `lanes`"
    shapes = [shape for family in brief.shapes() for shape in family]
    given = ", ".join(f"{key} = {value}" for key, value in brief.fixed.items())
    refusals = [_refusal(brief, shape) for shape in shapes]
    longest = abs(max(brief.base.dispersion_span_ps_nm, key=abs))
    if not shapes:
        cause = f"none can be built with {given}"
    elif all(refusals):
        cause = refusals[0]
    else:
        cause = f"no filter{f' with {given}' * bool(given)} is long enough for {longest:,.0f} ps/nm"

    free = _with(brief, dict.fromkeys(brief.fixed))
    if given and (shape := _serving(free)):
        return f"{cause}; drop {' and '.join(brief.fixed)}, since {shape} would serve"
    if all(refusals) and shapes:
        return cause
    # Fewer lanes leave more of each block for the overlap. More shorten several taps' delay lines.
    for lanes in (brief.lanes // 2, brief.lanes // 4, 2 * brief.lanes, 128):
        if lanes and lanes != brief.lanes and (shape := _serving(replace(free, lanes=lanes))):
            mhz = brief.base.link.clock_mhz(lanes)
            return f"{cause}; set `lanes` to {lanes}, for {mhz:,.0f} MHz, and {shape} would serve"
    return f"{cause}; shorten the link, or lower link.symbol_rate_gbd or link.oversampling"


def _refusal(brief: Brief, shape: Shape) -> str:
    try:
        brief.spec(shape)
    except CdcError as error:
        return str(error)
    return ""


def _serving(brief: Brief) -> Shape | None:
    """Some shape whose filter serves, if there is one. Those with one tap are quickest to try."""
    for family in sorted(brief.shapes(), key=lambda family: family[0].taps_per_bin):
        if serving := brief.from_first_serving(family):
            return serving[0]
    return None


def _with(brief: Brief, changes: dict[str, Any]) -> Brief:
    settings = {**brief.settings, **changes}
    return replace(brief, settings={k: v for k, v in settings.items() if v is not None})
