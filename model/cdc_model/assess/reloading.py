"""New tables for a finished programmable core, and whether its words can hold them."""

from dataclasses import replace

from cdc_model.estimate.conditions import Condition
from cdc_model.execute.fixed import FixedCore
from cdc_model.filter.design import design_filter
from cdc_model.graph.tables import clipping_factor, make_table
from cdc_model.performance.analytic import warn_beyond_reach
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError, warn

from .verdict import judge

_TOLERATED = 2  # times the budget: past this, a table is refused
_REBUILD = "generate a core for it"


def reloaded_core(core: FixedCore, spec: Spec) -> FixedCore:
    """`core` with the tables of `spec`, which is its own spec as `retuned` to another link.

    A fibre changes only phases, which any core can hold. Another response or carrier changes how
    strong the coefficients and the wires are, so those tables are measured.
    """
    old, new, design = core.spec.link, spec.link, design_filter(spec)
    reshaped = [
        f"link.{key}"
        for key in ("receiver_response", "carrier_offset_ghz")
        if getattr(old, key) != getattr(new, key)
    ]
    refusal = f"this core's words cannot hold that {' and '.join(reshaped)}"
    if reshaped and any(clipping_factor(core.graph, design, b) for b in range(spec.banks)):
        raise CdcError(f"{refusal}: its coefficients would clip; {_REBUILD}")
    tables = tuple(make_table(core.graph, design, bank) for bank in range(spec.banks))
    core = replace(core, spec=spec, tables=tables)
    warn_beyond_reach(spec)
    if not reshaped:
        return core

    budget_db = spec.wordlengths.max_penalty_db
    verdict = judge(core, [Condition(dispersion) for dispersion in design.dispersions_ps_nm])
    cost = f"they cost {verdict.penalty_db:.3g} dB at {verdict.at}, for a budget of {budget_db:g}"
    if verdict.penalty_db > _TOLERATED * budget_db:
        raise CdcError(f"{refusal}: {cost}; {_REBUILD}")
    if not verdict.within_budget:
        message = f"this core's words were not sized for that {' and '.join(reshaped)}: {cost}"
        warn(message)
    low, high = spec.carrier_span_ghz
    shaped = spec.filter.matched or spec.filter.taps_per_bin > 1
    if shaped and not low <= new.carrier_offset_ghz <= high:
        warn(
            f"this core's bins and delay lines serve offsets from {low:g} to {high:g} GHz, so its "
            f"filter for {new.carrier_offset_ghz:g} GHz is not the best one; see `cdcgen.ber`"
        )
    return core
