"""The work that workers do: each function takes one `Task` and returns plain JSON data."""

import math
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from cdc_model.datapath.datapath import build_graph
from cdc_model.datapath.workload import Workload, workload_of
from cdc_model.generator import BUS_BITS, build_core
from cdc_model.graph.fixed import FixedCore
from cdc_model.graph.graph import Compute
from cdc_model.graph.graph_io import graph_signature
from cdc_model.graph.tables import word_bits
from cdc_model.performance.analytic import operating_density
from cdc_model.performance.penalty import core_period, measure_penalty, operating_point
from cdc_model.performance.slicer import BatchMean
from cdc_model.sizing.cost import stage_costs, total_cost
from cdc_model.sizing.wordlengths import resolve_wordlengths
from cdc_model.spec.spec import Spec, Wordlengths
from cdc_model.support.digest import cache_key, code_digest
from cdc_model.support.errors import CdcError, CdcWarning
from cdc_model.support.gc_tuning import rare_collections

from .prediction import link_noise, predicted_penalties_db, predicted_sqnr_db

CONSTELLATION_EXTENT = 1.5
_CONSTELLATION_BINS = 90


@dataclass(frozen=True)
class Task:
    """Everything that decides a result.

    Penalties count from the float filter and the ADC of `reference`. `stored` is the core of a
    build directory, which stands in for the one that `spec` would make.
    """

    function: Callable[["Task"], Any]
    spec: Spec
    reference: Spec
    dispersions_ps_nm: tuple[float, ...] = ()
    symbols: int = 0
    seed: int = 0
    level_db: float = 0.0
    stored: FixedCore | None = None

    def key(self) -> str:
        facts: list[Any] = [self.function.__name__, self.dispersions_ps_nm]
        facts += [self.spec.model_dump_json(), self.reference.model_dump_json()]
        facts += [self.symbols, self.seed, self.level_db]
        if self.stored:
            facts.append(graph_signature(self.stored.graph))
            facts += [table.words(self.stored.graph).tolist() for table in self.stored.tables]
        return cache_key(facts)


def perform(expected_digest: str | None, task: Task) -> Any:
    if expected_digest not in (None, code_digest()):
        raise CdcError("a Dask worker has another revision of cdcgen; install this one there")
    with warnings.catch_warnings(), rare_collections():
        # Trying cores that are too coarse is the point. The caller warns about the spec itself.
        warnings.simplefilter("ignore", CdcWarning)
        return task.function(task)


def without_wordlengths(spec: Spec) -> Spec:
    return spec.model_copy(update={"wordlengths": Wordlengths()})


def workload(spec: Spec) -> Workload:
    return _workload(without_wordlengths(spec).model_dump_json())


@lru_cache(maxsize=32)
def _workload(spec_json: str) -> Workload:
    return workload_of(Spec.model_validate_json(spec_json))


def front_end_db(spec: Spec, reference: Spec, dispersion_ps_nm: float) -> float:
    """The predicted cost of `spec`'s ADC and float filter over those of `reference`."""
    if _same_front_end(spec, reference):
        return 0.0
    ours, theirs = (_density(_key(s), dispersion_ps_nm) for s in (spec, reference))
    return 10 * math.log10(theirs / ours) if ours and theirs else math.inf


def _key(spec: Spec) -> str:
    return without_wordlengths(spec).model_dump_json()


@lru_cache(maxsize=1024)
def _density(spec_json: str, dispersion_ps_nm: float) -> float:
    return operating_density(Spec.model_validate_json(spec_json), dispersion_ps_nm)


def _same_front_end(spec: Spec, reference: Spec) -> bool:
    return (spec.filter, spec.core.input_bits) == (reference.filter, reference.core.input_bits)


def resolve(task: Task) -> dict[str, Any]:
    """The wordlengths that `generate` would use."""
    return resolve_wordlengths(task.spec).wordlengths.model_dump()


def predict(task: Task) -> dict[str, Any]:
    """The cost and the worst penalty, read from the graph."""
    spec = task.spec
    graph = task.stored.graph if task.stored else build_graph(spec, workload(spec))
    front_ends = [front_end_db(spec, task.reference, d) for d in task.dispersions_ps_nm]
    penalties = predicted_penalties_db(spec, graph, task.dispersions_ps_nm)
    penalty, front_end = max((p + f, f) for p, f in zip(penalties, front_ends, strict=True))
    buildable = spec.core.coefficients != "programmable" or word_bits(graph) <= BUS_BITS
    return {
        "resources": asdict(total_cost(stage_costs(spec, graph).values())),
        "penalty_db": penalty if buildable else math.inf,
        "front_end_db": front_end,
        "sqnr_db": predicted_sqnr_db(spec.link, graph),
    }


def measure(task: Task) -> list[dict[str, Any]]:
    """The figures of each dispersion, from the bit-accurate model."""
    core, banks = _core(task)
    results = []
    for dispersion, bank in zip(task.dispersions_ps_nm, banks, strict=True):
        penalty = measure_penalty(core, bank, symbols=task.symbols, seed=task.seed)
        front_end = _measure_front_end(task, dispersion)
        results.append(
            {
                "dispersion_ps_nm": dispersion,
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


def _measure_front_end(task: Task, dispersion_ps_nm: float) -> BatchMean:
    def required_db(spec: Spec) -> BatchMean:
        point = operating_point(spec, dispersion_ps_nm, task.symbols, task.seed)
        return BatchMean(point.with_adc.batches - 10 * math.log10(point.trial.density))

    return required_db(task.spec) - required_db(task.reference)


def probe(task: Task) -> dict[str, Any]:
    """One dispersion at one input level. The nominal level adds the stages and a constellation."""
    core, (bank,) = _core(task)
    symbols, seed, level_db = task.symbols, task.seed, task.level_db
    penalty = measure_penalty(core, bank, symbols=symbols, seed=seed, level_db=level_db)
    trial = operating_point(core.spec, task.dispersions_ps_nm[0], symbols, seed, level_db).trial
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
    costs, budget = stage_costs(core.spec, graph), link_noise(core.spec.link, graph)
    after = zip(graph.stages, graph.widths[1:], strict=True)
    widths = [bits for stage, bits in after if isinstance(stage, Compute)]
    return [
        {
            "name": noise.name,
            "least_bits": min(bits),
            "mean_bits": float(np.mean(bits)),
            "most_bits": max(bits),
            "cost": costs[noise.name].figure(core.spec.core.target),
            "rounding": float(noise.rounding),
            "clipping": float(noise.clipping),
            "constants": float(noise.constants),
            "saturated_blocks": share,
        }
        for noise, bits, share in zip(budget, widths, saturated_blocks, strict=True)
    ]


def _core(task: Task) -> tuple[FixedCore, list[int]]:
    """The core that `generate` builds, and its bank for each of the task's dispersions."""
    core = task.stored or build_core(task.spec)
    if core.spec.core.coefficients == "programmable":
        core = core.with_dispersions(task.dispersions_ps_nm)
    held = core.spec.link.bank_dispersions_ps_nm
    return core, [held.index(dispersion) for dispersion in task.dispersions_ps_nm]
