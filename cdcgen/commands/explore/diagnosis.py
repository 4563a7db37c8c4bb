"""One core's noise budget, and what stops a core from meeting a penalty."""

import math

import numpy as np

from cdc_model.performance.analytic import operating_density

from . import evaluation
from .lab import Lab
from .results import MARGIN, LevelPoint, NoiseBudget, Point, StageBudget

LEVELS_DB = (-6.0, -4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0)


def diagnose(lab: Lab, point: Point, default: Point | None) -> tuple[NoiseBudget, np.ndarray]:
    """The budget in the point's worst bank, and the counts of its constellation by [Q, I]."""
    specs = [point.spec] + ([default.spec] if default and default.spec != point.spec else [])
    lab.phase("Measuring the noise budget", len(specs) * len(LEVELS_DB))
    details = {"dispersions_ps_nm": (point.dispersion_ps_nm,), "symbols": lab.symbols}
    results = lab.run(
        [
            lab.task(evaluation.probe, spec, seed=lab.seed, level_db=level_db, **details)
            for level_db in LEVELS_DB
            for spec in specs
        ]
    )
    levels = [LevelPoint(**result["level"]) for result in results]
    nominal = results[LEVELS_DB.index(0) * len(specs)]
    budget = NoiseBudget(
        point,
        stages=tuple(StageBudget(**stage) for stage in nominal["stages"]),
        levels=tuple(levels[:: len(specs)]),
        default_levels=tuple(levels[1::2]) if len(specs) > 1 else (),
    )
    return budget, np.array(nominal["constellation"])


def limit_of(lab: Lab, noise: NoiseBudget, budget_db: float) -> str:
    """What most keeps the core of `noise` from the budget, and what to do about it."""
    point, spec = noise.point, noise.point.spec
    for dispersion in lab.served(spec):
        if not operating_density(lab.reference(spec), dispersion):
            return (
                f"at {dispersion:g} ps/nm the ADC and the float filter never reach BER 1e-2; "
                "raise filter.fft_size or core.input_bits, or shorten the link"
            )
    if point.penalty_db + MARGIN * point.standard_error_db / 4 <= budget_db:
        return (
            f"the measurement's standard error of {point.standard_error_db:.2g} dB is too large "
            "to confirm it; raise --symbols"
        )
    if math.isfinite(point.penalty_db) and point.front_end_db > point.penalty_db / 2:
        return "most of it comes from the coarser ADC or the other filter"
    *inner, last = noise.stages
    coefficients = sum(stage.constants for stage in inner if stage.name == "multiply")
    output = f"the {spec.core.output_bits}-bit output; raise core.output_bits"
    causes = {
        f"rounding and clipping to {output}": last.rounding + last.clipping,
        "rounding inside the core; raise wordlengths.data": sum(s.rounding for s in inner),
        "clipping inside the core; raise wordlengths.headroom": sum(s.clipping for s in inner),
        "the coefficients; raise wordlengths.coefficient": coefficients,
        "the twiddles; raise wordlengths.twiddle": sum(s.constants for s in noise.stages)
        - coefficients,
    }
    cause = max(causes, key=causes.__getitem__)
    return f"{causes[cause] / sum(causes.values()):.0%} of its error comes from {cause}"
