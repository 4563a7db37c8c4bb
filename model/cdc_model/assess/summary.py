"""A finished core's headline figures: its penalty, reach, cost and clock."""

import math
from dataclasses import dataclass
from functools import lru_cache

from cdc_model.estimate.conditions import Condition, conditions
from cdc_model.estimate.cost import Cost, total_cost
from cdc_model.execute.fixed import FixedCore
from cdc_model.performance.analytic import (
    REACH_PENALTY_DB,
    allowed_noise,
    float_margin,
    penalty_db,
    reach_ps_nm,
    with_dispersion,
)
from cdc_model.performance.corners import corners
from cdc_model.performance.front_end import front_end_penalty_db
from cdc_model.spec.spec import Spec

from .verdict import judge, probed_penalties_db


@dataclass(frozen=True)
class Summary:
    """Penalties are at the worst dispersion and corner. One is infinite if no Eb/N0 is enough."""

    penalty_db: float
    """Against an ideal link: the sum of the three parts below."""
    filter_penalty_db: float
    adc_penalty_db: float
    fixed_point_penalty_db: float
    at: Condition
    reach_ps_nm: float
    """Where the whole penalty is 0.5 dB, or where the delay lines of several taps a bin end."""
    reach_km: float | None
    resources: Cost
    """Estimated."""
    pj_per_bit: float
    """Estimated for standard cells, for each bit that the symbols carry."""
    link_clock_mhz: float


@lru_cache(maxsize=4)
def summarise(core: FixedCore) -> Summary:
    """The fixed-point penalty is measured, and the filter's and the ADC's are in closed form."""
    spec = core.spec
    probed = probed_penalties_db(core, link_conditions(spec))
    front_ends = {at: front_end_penalty_db(spec, *at) for at in probed}
    at = max(probed, key=lambda at: front_ends[at] + probed[at])
    fixed_point_db = judge(core, [at]).penalty_db
    nominal = max((each for each in probed if each.corner.is_nominal), key=probed.__getitem__)
    noise = _noise(spec, nominal, fixed_point_db if nominal == at else probed[nominal])
    resources = total_cost(core.description)
    return summary_of(spec, at, fixed_point_db, noise, resources)


def summary_of(
    spec: Spec, at: Condition, fixed_point_db: float, noise: float, resources: Cost
) -> Summary:
    """For a core that costs `fixed_point_db` at `at`, and adds `noise` at the nominal corner."""
    link, front_end_db = spec.link, front_end_penalty_db(spec, *at)
    filter_db = float_margin(spec, at.dispersion_ps_nm, corner=at.corner).penalty_db
    reach = core_reach_ps_nm(spec, noise)
    return Summary(
        penalty_db=front_end_db + fixed_point_db,
        filter_penalty_db=filter_db,
        adc_penalty_db=front_end_db - filter_db if math.isfinite(filter_db) else math.inf,
        fixed_point_penalty_db=fixed_point_db,
        at=at,
        reach_ps_nm=reach,
        reach_km=reach / abs(link.dispersion_ps_nm_km) if link.dispersion_ps_nm_km else None,
        resources=resources,
        pj_per_bit=resources.fj / 1000 * float(link.samples_per_symbol) / link.information_bits,
        link_clock_mhz=link.clock_mhz(spec.lanes),
    )


def link_conditions(spec: Spec) -> tuple[Condition, ...]:
    """The `conditions` that the link asks for.

    A programmable core's words are also sized for longer fibres, out to its reach. Those are left
    out, and their corners are tried at the hardest fibre that remains.
    """
    low, high = spec.dispersion_span_ps_nm
    asked = [at for at in conditions(spec) if low <= at.dispersion_ps_nm <= high]
    hardest = (Condition(asked[0].dispersion_ps_nm, corner) for corner in corners(spec))
    return tuple(dict.fromkeys([*asked, *hardest]))


def _noise(spec: Spec, at: Condition, fixed_point_db: float) -> float:
    """The noise that costs this much. Where the filter fails, the budget's noise stands in."""
    if front_end_penalty_db(spec, *at) == math.inf:
        return allowed_noise(with_dispersion(spec, 0.0), 0.0, spec.wordlengths.max_penalty_db)
    if fixed_point_db == math.inf:
        return 1.0
    return allowed_noise(spec, at.dispersion_ps_nm, max(fixed_point_db, 1e-6))


def core_reach_ps_nm(spec: Spec, noise: float) -> float:
    """For a core that adds `noise`. Several taps a bin reach no further than their delay lines."""
    if spec.filter.taps_per_bin == 1:
        return reach_ps_nm(spec, noise)
    longest = max(spec.dispersion_span_ps_nm, key=abs)
    if front_end_penalty_db(spec, longest) + penalty_db(spec, longest, noise) <= REACH_PENALTY_DB:
        return abs(longest)
    return min(reach_ps_nm(spec, noise), abs(longest))
