"""New tables for a finished programmable core, and whether its words can hold them."""

import math
from dataclasses import replace
from operator import attrgetter

import numpy as np

from cdc_model.estimate.conditions import Condition
from cdc_model.execute.fixed import FixedCore
from cdc_model.filter.bins import live_frequencies
from cdc_model.filter.design import design_tables
from cdc_model.filter.target import Target
from cdc_model.graph.tables import clipping_factor, excess_db, make_tables
from cdc_model.performance.analytic import warn_beyond_reach
from cdc_model.performance.corners import nominal_corners
from cdc_model.spec.link import IQ_KEYS
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError, warn
from cdc_model.support.plurals import listed

from .verdict import judge

SHAPE_KEYS = (
    *("link.receiver_response", "link.carrier_offset_ghz", "filter.response"),
    *(f"link.{key}" for key in IQ_KEYS),
)
"""These change how strong the coefficients and the wires are."""
MODE_KEYS = (
    *("link.modulation", "link.entropy_bits", "link.target_ber"),
    *("link.roll_off", "link.symbol_rate_gbd"),
)
"""These change what the core's own noise costs."""

_TOLERATED = 2  # times the budget: past this, a table is refused
_SAME_LEVEL_DB = 0.5
_REBUILD = "generate a core for it"


def reloaded_core(core: FixedCore, spec: Spec) -> FixedCore:
    """`core` with the tables of `spec`, which is its own spec as `retuned` to another link.

    A fibre or a delay changes only phases, which any core can hold. Other tables are measured.
    """
    reshaped, modes = (_changed(core.spec, spec, keys) for keys in (SHAPE_KEYS, MODE_KEYS))
    if missing := np.setdiff1d(live_frequencies(spec), live_frequencies(core.spec)).size:
        raise CdcError(
            f"link.roll_off = {spec.link.roll_off:g} needs {missing} bins that this core's matched "
            f"filter, built for {core.spec.link.roll_off:g}, has no hardware for; {_REBUILD}"
        )
    refusal = f"this core's words cannot hold that {listed(reshaped)}"
    if reshaped and (cause := _clipping(core, spec)):
        raise CdcError(f"{refusal}: {cause}; {_REBUILD}")
    loaded = replace(core, spec=spec, tables=make_tables(core.graph, spec))
    warn_beyond_reach(spec)
    _warn_of_ranges(core.spec, spec)
    if not reshaped and not modes:
        return loaded

    budget_db, fibres = spec.wordlengths.max_penalty_db, spec.link.bank_dispersions_ps_nm
    verdict = judge(loaded, [Condition(d, at) for d in fibres for at in nominal_corners(spec)])
    cost = f"they cost {verdict.penalty_db:.3g} dB at {verdict.at}, for a budget of {budget_db:g}"
    louder_db = 20 * math.log10(
        max(Target.of(spec, 0.0, each).own_gain for each in (0, 1)) / core.graph.response_gain
    )
    if abs(louder_db) > _SAME_LEVEL_DB:
        cost = (
            f"it is {abs(louder_db):.1f} dB too {'large' if louder_db > 0 else 'small'}, and {cost}"
        )
    # Another mode is there to be judged, and a weak response of the user's overloads nothing.
    excused = modes or ("filter.response" in reshaped and louder_db <= _SAME_LEVEL_DB)
    if verdict.penalty_db > _TOLERATED * budget_db and not excused:
        raise CdcError(f"{refusal}: {cost}; {_REBUILD}")
    if not verdict.within_budget:
        warn(f"this core's words were not sized for that {listed(reshaped + modes)}: {cost}")
    return loaded


def _changed(old: Spec, new: Spec, keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if attrgetter(key)(old) != attrgetter(key)(new)]


def _clipping(core: FixedCore, spec: Spec) -> str | None:
    tables = [(design, bank) for design in design_tables(spec) for bank in range(spec.banks)]
    if not any(clipping_factor(core.graph, *table) for table in tables):
        return None
    taps_db, mirror_db = np.max([excess_db(core.graph, *table) for table in tables], axis=0)
    if mirror_db > taps_db + _SAME_LEVEL_DB:
        return (
            f"its mirror terms would clip, being up to {mirror_db:.1f} dB too large for the I/Q "
            "errors of the core's [link] and [tolerance]"
        )
    return f"its coefficients would clip, being up to {taps_db:.1f} dB too large"


def _warn_of_ranges(built: Spec, spec: Spec) -> None:
    offset_ghz, (low, high) = spec.link.carrier_offset_ghz, spec.carrier_span_ghz
    shaped = spec.rate_ratio != 1 or spec.filter.matched or spec.filter.taps_per_bin > 1
    if shaped and not low <= offset_ghz <= high:
        warn(
            f"this core's bins and delay lines cover offsets from {low:g} to {high:g} GHz, so its "
            f"filter for {offset_ghz:g} GHz is not the best one; see `cdcgen.ber`"
        )
    needed_mhz, own_mhz = (each.link.clock_mhz(each.lanes) for each in (spec, built))
    if needed_mhz > max(own_mhz, built.core.clock_mhz or 0):
        warn(
            f"{spec.link.symbol_rate_gbd:g} GBd needs a clock of {needed_mhz:,.0f} MHz, and this "
            f"core was built for {built.core.clock_mhz or own_mhz:,.0f} MHz"
        )
