"""Predicting and measuring one core. Each function takes one `Task` and returns plain JSON data."""

import math
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

from cdc_model.core.description import describe
from cdc_model.datapath.assembly import assemble, fits_the_bus, graph_of, with_banks
from cdc_model.datapath.defaults import without_wordlengths
from cdc_model.estimate.conditions import Condition
from cdc_model.estimate.cost import total_cost
from cdc_model.estimate.prediction import predicted_penalties_db, predicted_sqnr_db
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph_io import graph_to_json
from cdc_model.performance.analytic import operating_density
from cdc_model.performance.penalty import measure_penalty, operating_point
from cdc_model.performance.slicer import BatchMean
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcWarning
from cdc_model.support.gc_tuning import rare_collections


@dataclass(frozen=True)
class Task:
    """Everything that decides a result.

    Penalties count from the float filter and the ADC of `reference`. `stored` is the core of a
    build directory, which stands in for the one that `spec` would make.
    """

    function: Callable[["Task"], Any]
    spec: Spec
    reference: Spec
    conditions: tuple[Condition, ...] = ()
    symbols: int = 0
    seed: int = 0
    level_db: float = 0.0
    stored: FixedCore | None = None

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for tasks that give the same result."""
        core, stored = self.stored, None
        if core:
            tables = str([table.words(core.graph).tolist() for table in core.tables])
            stored = graph_to_json(core.graph), tables
        specs = self.spec.model_dump_json(), self.reference.model_dump_json()
        data = self.conditions, self.symbols, self.seed, self.level_db
        return self.function.__name__, specs, data, stored


def perform(task: Task) -> Any:
    with warnings.catch_warnings(), rare_collections():
        # Trying cores that are too coarse is the point. The caller warns about the spec itself.
        warnings.simplefilter("ignore", CdcWarning)
        return task.function(task)


def front_end_db(spec: Spec, reference: Spec, at: Condition) -> float:
    """The predicted cost of `spec`'s ADC and float filter over those of `reference`."""
    if _same_front_end(spec, reference):
        return 0.0
    keys = (without_wordlengths(each).model_dump_json() for each in (spec, reference))
    ours, theirs = (_density(key, at) for key in keys)
    return 10 * math.log10(theirs / ours) if ours and theirs else math.inf


@lru_cache(maxsize=1024)
def _density(spec_json: str, at: Condition) -> float:
    return operating_density(Spec.model_validate_json(spec_json), *at)


def _same_front_end(spec: Spec, reference: Spec) -> bool:
    return (spec.filter, spec.core.input_bits) == (reference.filter, reference.core.input_bits)


def predict(task: Task) -> dict[str, Any]:
    """The cost and the worst penalty, read from the graph."""
    spec = task.spec
    graph = task.stored.graph if task.stored else graph_of(spec)
    front_ends = [front_end_db(spec, task.reference, at) for at in task.conditions]
    penalties = predicted_penalties_db(spec, graph, task.conditions)
    penalty, front_end = max((p + f, f) for p, f in zip(penalties, front_ends, strict=True))
    return {
        "resources": asdict(total_cost(describe(spec, graph))),
        "penalty_db": penalty if fits_the_bus(spec) else math.inf,
        "front_end_db": front_end,
        "sqnr_db": predicted_sqnr_db(spec, graph, task.conditions[0].dispersion_ps_nm),
    }


def measure(task: Task) -> list[dict[str, Any]]:
    """The figures of each condition, from the bit-accurate model."""
    core, banks = core_of(task)
    results = []
    for at, bank in zip(task.conditions, banks, strict=True):
        penalty = measure_penalty(
            core, bank, symbols=task.symbols, seed=task.seed, corner=at.corner
        )
        front_end = _measure_front_end(task, at)
        results.append(
            {
                "dispersion_ps_nm": at.dispersion_ps_nm,
                "corner": str(at.corner),
                "penalty_db": penalty.penalty_db + front_end.value,
                "standard_error_db": math.hypot(
                    penalty.standard_error_db, front_end.standard_error
                ),
                "front_end_db": front_end.value,
                "sqnr_db": penalty.sqnr_db,
                "saturations_per_million": sum(penalty.saturations.values())
                * (1e6 / penalty.samples),
            }
        )
    return results


def _measure_front_end(task: Task, at: Condition) -> BatchMean:
    def required_db(spec: Spec) -> BatchMean:
        point = operating_point(spec, at.dispersion_ps_nm, task.symbols, task.seed, 0.0, at.corner)
        return BatchMean(point.with_adc.batches - 10 * math.log10(point.trial.density))

    return required_db(task.spec) - required_db(task.reference)


def core_of(task: Task) -> tuple[FixedCore, list[int]]:
    """The core that `generate` builds, and its bank for each of the task's conditions."""
    dispersions = [at.dispersion_ps_nm for at in task.conditions]
    return with_banks(task.stored or assemble(task.spec), dispersions)
