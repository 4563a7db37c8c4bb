"""One core's noise budget, and what stops a core from meeting a penalty."""

import math
from typing import Any

import numpy as np

from cdc_model.assess.points import Point
from cdc_model.assess.verdict import main_cause
from cdc_model.datapath.fft.passes import stage_roles
from cdc_model.estimate.conditions import Condition, conditions
from cdc_model.estimate.cost import stage_costs
from cdc_model.estimate.prediction import link_noise
from cdc_model.estimate.rounding_noise import StageNoise
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph import Compute
from cdc_model.performance.analytic import operating_density
from cdc_model.performance.penalty import core_period, measure_penalty, operating_point
from cdc_model.search.evaluation import Task, core_of

from .evaluator import SharedEvaluator
from .results import LevelPoint, NoiseBudget, StageBudget

LEVELS_DB = (-6.0, -4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0)
CONSTELLATION_EXTENT = 1.5
_CONSTELLATION_BINS = 90


def diagnose(
    evaluator: SharedEvaluator, point: Point, default: Point | None
) -> tuple[NoiseBudget, np.ndarray]:
    """The budget in the point's worst bank, and the counts of its constellation by [Q, I]."""
    specs = [point.spec] + ([default.spec] if default and default.spec != point.spec else [])
    evaluator.phase("Measuring the noise budget", len(specs) * len(LEVELS_DB))
    details = {"conditions": (Condition(point.dispersion_ps_nm),), "symbols": evaluator.symbols}
    results = evaluator.run(
        [
            evaluator.task(_at_level, spec, seed=evaluator.seed, level_db=level_db, **details)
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


def limit_of(evaluator: SharedEvaluator, noise: NoiseBudget, budget_db: float) -> str:
    """What most keeps the core of `noise` from the budget, and what to do about it."""
    point, reference = noise.point, evaluator.reference(noise.point.spec)
    roles = stage_roles(point.spec)
    stages = [
        StageNoise(s.name, roles[s.name], s.rounding, s.clipping, s.constants) for s in noise.stages
    ]
    if dead := [at for at in conditions(reference) if not operating_density(reference, *at)]:
        return main_cause(reference, dead[0].dispersion_ps_nm, stages)
    if point.might_meet(budget_db):
        return (
            f"the measurement's standard error of {point.standard_error_db:.2g} dB is too large "
            "to confirm it; raise `symbols`"
        )
    if math.isfinite(point.penalty_db) and point.front_end_db > point.penalty_db / 2:
        return "most of it comes from the coarser ADC or the other filter"
    return main_cause(point.spec, point.dispersion_ps_nm, stages)


def _at_level(task: Task) -> dict[str, Any]:
    """One dispersion at one input level. The nominal level adds the stages and a constellation."""
    core, (bank,) = core_of(task)
    symbols, seed, level_db = task.symbols, task.seed, task.level_db
    penalty = measure_penalty(core, bank, symbols=symbols, seed=seed, level_db=level_db)
    dispersion = task.conditions[0].dispersion_ps_nm
    trial = operating_point(core.spec, dispersion, symbols, seed, level_db).trial
    stream = core.stream()
    output = stream.process(trial.stream_of(trial.codes, core.delay_samples), bank)
    result: dict[str, Any] = {
        "level": {
            "level_db": level_db,
            "penalty_db": penalty.penalty_db,
            "adc_penalty_db": penalty.adc_penalty_db,
            "overflowed_blocks": float(stream.flags.any(axis=1).mean()),
        }
    }
    if level_db == 0:
        received = trial.at_slicer(core_period(trial, core, output))
        edges = np.linspace(-CONSTELLATION_EXTENT, CONSTELLATION_EXTENT, _CONSTELLATION_BINS + 1)
        counts = np.histogram2d(received.imag, received.real, [edges, edges])[0]
        result["constellation"] = counts.astype(int).tolist()
        result["stages"] = _stages(core, stream.flags.mean(axis=0).tolist())
    return result


def _stages(core: FixedCore, saturated_blocks: list[float]) -> list[dict[str, Any]]:
    graph = core.graph
    costs, budget = stage_costs(core.description), link_noise(core.spec.link, graph)
    after = zip(graph.stages, graph.widths[1:], strict=True)
    widths = [bits for stage, bits in after if isinstance(stage, Compute)]
    return [
        {
            "name": noise.name,
            "least_bits": min(bits),
            "mean_bits": float(np.mean(bits)),
            "most_bits": max(bits),
            "cost": costs[noise.name].figure_for(core.spec),
            "rounding": float(noise.rounding),
            "clipping": float(noise.clipping),
            "constants": float(noise.constants),
            "saturated_blocks": share,
        }
        for noise, bits, share in zip(budget, widths, saturated_blocks, strict=True)
    ]
