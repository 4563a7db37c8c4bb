"""Whether a core meets its penalty budget and, if it does not, the main cause."""

import math
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from cdc_model.datapath.assembly import with_banks
from cdc_model.estimate.conditions import Condition, conditions
from cdc_model.estimate.prediction import link_noise
from cdc_model.estimate.rounding_noise import StageNoise
from cdc_model.execute.fixed import FixedCore
from cdc_model.performance.analytic import (
    REACH_PENALTY_DB,
    allowed_noise,
    operating_density,
    penalty_db,
    with_dispersion,
)
from cdc_model.performance.link_trial import DEFAULT_SYMBOLS
from cdc_model.performance.penalty import measure_penalty, operating_point
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override
from cdc_model.support.errors import warn

from .points import MARGIN
from .probe import probed_noise

_FEW_SYMBOLS = 1 << 16
_FINE_ADC = {"core.input_bits": 16}


class Verdict(NamedTuple):
    """A core's measured penalty, at the worst of its fibres and corners."""

    penalty_db: float
    at: Condition
    within_budget: bool


_probed: WeakKeyDictionary[FixedCore, dict[Condition, float]] = WeakKeyDictionary()


def probed_penalties_db(core: FixedCore, every: Sequence[Condition]) -> dict[Condition, float]:
    """The probe's penalty at each condition. A core is probed at each only once."""
    known = _probed.setdefault(core, {})
    if new := [at for at in every if at not in known]:
        for at, noise in zip(new, probed_noise(core.spec, core.graph, new), strict=True):
            known[at] = penalty_db(core.spec, at.dispersion_ps_nm, noise, at.corner)
    return {at: known[at] for at in every}


def judge(core: FixedCore, every: Sequence[Condition] = ()) -> Verdict:
    """Measure by the probe and, if that finds the core over its budget, on the link's symbols.

    The probe's Gaussian signal clips more often than symbols do. So it can be too harsh on a core
    whose headroom `explore` has trimmed, and the link has the last word.
    """
    probed = probed_penalties_db(core, every or conditions(core.spec))
    # Where X and Y differ, the link may rank them otherwise than the probe does.
    worst: dict[str | None, Condition] = {}
    for at in sorted(probed, key=probed.__getitem__, reverse=True):
        worst.setdefault(at.corner.polarization, at)
    verdicts = (_confirmed(core, at, probed[at]) for at in worst.values())
    return max(verdicts, key=lambda verdict: verdict.penalty_db)


def _confirmed(core: FixedCore, at: Condition, probed_db: float) -> Verdict:
    budget_db = core.spec.wordlengths.max_penalty_db
    if probed_db <= budget_db or not operating_density(core.spec, *at):
        return Verdict(probed_db, at, probed_db <= budget_db)
    loaded, (bank,) = with_banks(core, [at.dispersion_ps_nm])
    for symbols in (_FEW_SYMBOLS, DEFAULT_SYMBOLS):  # a short run may settle it
        found = measure_penalty(loaded, bank, symbols=symbols, corner=at.corner)
        if not abs(found.penalty_db - budget_db) <= 2 * MARGIN * found.standard_error_db:
            break
    return Verdict(found.penalty_db, at, found.penalty_db <= budget_db)


def warn_over_budget(core: FixedCore) -> None:
    """Warn of a core that misses `wordlengths.max_penalty_db`, or whose ADC costs far more."""
    spec, verdict = core.spec, judge(core)
    if not verdict.within_budget:
        stages = link_noise(spec.link, core.graph)
        size = f"{verdict.penalty_db:.3g} dB" if math.isfinite(verdict.penalty_db) else "infinite"
        message = (
            f"this core's measured penalty is {size} at {verdict.at}, "
            f"over wordlengths.max_penalty_db = {spec.wordlengths.max_penalty_db:g}: "
            f"{main_cause(spec, verdict.at.dispersion_ps_nm, stages)}"
        )
        warn(message)
    elif cause := _coarse_adc(spec, verdict.at.dispersion_ps_nm):
        warn(cause)


def main_cause(spec: Spec, dispersion_ps_nm: float, stages: Sequence[StageNoise]) -> str:
    """What most raises the penalty of a core with these errors, and the key that would help."""
    front_end = _coarse_adc(spec, dispersion_ps_nm) or _short_filter(spec, dispersion_ps_nm)
    if front_end:
        return front_end
    *inner, last = stages
    coefficients = sum(stage.constants for stage in inner if stage.role == "filter")
    mirror = " or wordlengths.mirror" * spec.filter.iq_correction
    output = f"the {spec.core.output_bits}-bit output; raise core.output_bits"
    causes = {
        f"rounding and clipping to {output}": last.rounding + last.clipping,
        "rounding inside the core; raise wordlengths.data": sum(s.rounding for s in inner),
        "clipping inside the core; raise wordlengths.headroom": sum(s.clipping for s in inner),
        f"the coefficients; raise wordlengths.coefficient{mirror}": coefficients,
        "the twiddles; raise wordlengths.twiddle": sum(s.constants for s in stages) - coefficients,
    }
    cause = max(causes, key=causes.__getitem__)
    return f"{causes[cause] / sum(causes.values()):.0%} of its error comes from {cause}"


def _coarse_adc(spec: Spec, dispersion_ps_nm: float) -> str | None:
    """Noise that the ADC has already added leaves less room for the core's."""
    if _short_filter(override(spec, _FINE_ADC), dispersion_ps_nm):
        # The ADC is not to blame for what the filter does to its noise.
        spec, dispersion_ps_nm = with_dispersion(spec, 0.0), 0.0
    fine, own = (operating_density(s, dispersion_ps_nm) for s in (override(spec, _FINE_ADC), spec))
    if own * 10 ** (REACH_PENALTY_DB / 10) >= fine:
        return None
    # The closed form takes the ADC's error as Gaussian, which overstates a coarse one's cost.
    point = operating_point(spec, dispersion_ps_nm, DEFAULT_SYMBOLS, 0)
    cost_db = (point.with_adc - point.without_adc).value
    cost = f"costs {cost_db:.1f} dB" if math.isfinite(cost_db) else f"misses {spec.link.threshold}"
    where = f"at {dispersion_ps_nm:,.0f} ps/nm"
    return f"{where} the {spec.core.input_bits}-bit ADC alone {cost}; raise core.input_bits"


def _short_filter(spec: Spec, dispersion_ps_nm: float) -> str | None:
    where = f"at {dispersion_ps_nm:g} ps/nm"
    if not operating_density(spec, dispersion_ps_nm):
        return (
            f"{where} the ADC and the float filter never reach {spec.link.threshold}; "
            "raise filter.fft_size, or shorten the link"
        )
    one_tap, budget_db = override(spec, {"filter.taps_per_bin": 1}), spec.wordlengths.max_penalty_db
    if allowed_noise(spec, dispersion_ps_nm, budget_db) < allowed_noise(one_tap, 0, budget_db) / 2:
        return f"{where} the filter's own error leaves little room; raise filter.fft_size"
    return None
