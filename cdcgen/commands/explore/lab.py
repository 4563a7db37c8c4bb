"""Predictions and measurements of many cores at once, none of them made twice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from cdc_model.graph.fixed import FixedCore
from cdc_model.performance.analytic import penalty_db
from cdc_model.sizing.cost import Cost
from cdc_model.spec.spec import Spec, Wordlengths
from cdc_model.support.digest import code_digest
from cdc_model.support.progress import Progress
from cdcgen.workers import Workers

from . import evaluation
from .evaluation import Task, perform, without_wordlengths
from .results import Point, penalty_bound
from .store import Store

WATCHED_BANKS = 4
"""A point is measured in this many banks, the hardest. The winner is confirmed in all."""
_TYPICAL_NOISE = 1e-3


@dataclass(frozen=True)
class Prediction:
    cost: float
    resources: Cost
    penalty_db: float
    front_end_db: float
    sqnr_db: float


@dataclass(eq=False)
class Lab:
    """Evaluates variants of `spec`. `stored`, if given, is the finished core that has that spec.

    Batches never depend on the number of workers, so neither do the results.
    """

    spec: Spec
    workers: Workers
    store: Store
    symbols: int
    seed: int
    progress: Progress
    remote: bool = False
    stored: FixedCore | None = None

    def __post_init__(self) -> None:
        self.points: dict[str, Point] = {}
        self.computed = 0
        self.reused: set[str] = set()
        self._earlier = set(self.store.results)
        self._served: dict[str, tuple[float, ...]] = {}
        self._phase, self._done, self._expected = "Exploring", 0, 1

    def phase(self, name: str, expected: int) -> None:
        """Begin a part of the work that will take about `expected` tasks."""
        self.finish_phase()
        self._phase, self._done, self._expected = name, 0, expected
        self.progress(name, 0, expected)

    def finish_phase(self) -> None:
        if self._done:
            self.progress(self._phase, self._expected, self._expected)
        self._done = 0

    def reference(self, spec: Spec) -> Spec:
        """`spec` with the filter and the ADC from which penalties count."""
        core = spec.core.model_copy(update={"input_bits": self.spec.core.input_bits})
        return without_wordlengths(spec).model_copy(
            update={"filter": self.spec.filter, "core": core}
        )

    def served(self, spec: Spec) -> tuple[float, ...]:
        """The dispersions that a core must serve, hardest first."""
        reference = self.reference(spec)
        key = reference.model_dump_json()
        if key not in self._served:
            served = dict.fromkeys(evaluation.workload(reference).served_ps_nm)
            self._served[key] = tuple(
                sorted(served, key=lambda d: -round(penalty_db(reference, d, _TYPICAL_NOISE), 9))
            )
        return self._served[key]

    def task(self, function: Callable[[Task], Any], spec: Spec, **details: Any) -> Task:
        stored = self.stored if spec == self.spec else None
        return Task(function, spec, self.reference(spec), stored=stored, **details)

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        keys, results = [task.key() for task in tasks], self.store.results
        self.reused |= self._earlier.intersection(keys)
        new = {key: task for key, task in zip(keys, tasks, strict=True) if key not in results}
        order = list(new)
        work = partial(perform, code_digest() if self.remote else None)
        for index, result in self.workers.run(work, new.values()):
            self.store.add(order[index], new[order[index]].function.__name__, result)
            self.computed += 1
            self._done += 1
            self.progress(self._phase, min(self._done, 0.99 * self._expected), self._expected)
        return [results[key] for key in keys]

    def resolve(self, specs: Sequence[Spec]) -> list[Spec]:
        """The specs with the wordlengths that `generate` would choose."""
        results = self.run([self.task(evaluation.resolve, spec) for spec in specs])
        return [
            spec.model_copy(update={"wordlengths": Wordlengths(**words)})
            for spec, words in zip(specs, results, strict=True)
        ]

    def predict(self, specs: Sequence[Spec]) -> list[Prediction]:
        tasks = [
            self.task(evaluation.predict, spec, dispersions_ps_nm=self.served(spec)[:WATCHED_BANKS])
            for spec in specs
        ]
        predictions = []
        for spec, result in zip(specs, self.run(tasks), strict=True):
            resources = Cost(**result["resources"])
            figures = result | {"resources": resources}
            predictions.append(Prediction(resources.figure(spec.core.target), **figures))
        return predictions

    def measure(self, specs: Sequence[Spec]) -> list[Point]:
        """Measure on the common data, and add to `points`."""
        predictions = self.predict(specs)
        tasks = [self._measurement(s, self.served(s)[:WATCHED_BANKS], self.seed) for s in specs]
        points = list(map(_point, specs, predictions, self.run(tasks)))
        self.points |= {point.spec.model_dump_json(): point for point in points}
        return points

    def confirm(self, spec: Spec, attempt: int) -> Point:
        """Measure in every bank, on data that no earlier attempt or other measurement has seen."""
        served, seed = self.served(spec), self.seed + 1 + attempt
        results = self.run([self._measurement(spec, (d,), seed) for d in served])
        return _point(spec, self.predict([spec])[0], [bank for (bank,) in results])

    def _measurement(self, spec: Spec, dispersions: tuple[float, ...], seed: int) -> Task:
        details = {"dispersions_ps_nm": dispersions, "symbols": self.symbols, "seed": seed}
        return self.task(evaluation.measure, spec, **details)


def _point(spec: Spec, prediction: Prediction, banks: list[dict[str, Any]]) -> Point:
    worst = max(banks, key=lambda b: penalty_bound(b["penalty_db"], b["standard_error_db"]))
    return Point(
        spec=spec,
        cost=prediction.cost,
        resources=prediction.resources,
        predicted_penalty_db=prediction.penalty_db,
        predicted_sqnr_db=prediction.sqnr_db,
        **worst,
    )
