"""Where a search gets its predictions and measurements, none of them made twice."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from cdc_model.assess.points import Point, Prediction, penalty_bound
from cdc_model.assess.probe import probed_noise
from cdc_model.core.description import describe
from cdc_model.datapath.assembly import fits_the_bus, graph_of
from cdc_model.datapath.defaults import with_words, without_wordlengths
from cdc_model.estimate.conditions import Condition, conditions, watched
from cdc_model.estimate.cost import Cost, total_cost
from cdc_model.estimate.rounding_noise import noise_budget
from cdc_model.execute.fixed import FixedCore
from cdc_model.performance.analytic import allowed_noise
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override

from . import evaluation
from .evaluation import Task, perform
from .pipelining import with_pipelining
from .slopes import slopes_of


class Evaluator(ABC):
    """Evaluates variants of `spec`. `points` holds all that it has measured, by their specs."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.points: dict[str, Point] = {}

    @abstractmethod
    def predict(self, specs: Sequence[Spec]) -> list[Prediction]: ...

    @abstractmethod
    def _measured(self, specs: Sequence[Spec]) -> list[Point]: ...

    def measure(self, specs: Sequence[Spec]) -> list[Point]:
        """Measure on the same data as all other points, and add to `points`."""
        points = self._measured(specs)
        self.points |= {point.spec.model_dump_json(): point for point in points}
        return points

    def reference(self, spec: Spec) -> Spec:
        """`spec` with the filter and the ADC from which penalties count."""
        spec = without_wordlengths(spec)
        core = spec.core.model_copy(update={"input_bits": self.spec.core.input_bits})
        return spec.model_copy(update={"filter": self.spec.filter, "core": core})


class ProbeEvaluator(Evaluator):
    """Measures by the probe, which takes less time than building the graph. So it never guesses.

    Its penalties are in proportion to the noise, and exact at `budget_db`.
    """

    def __init__(self, spec: Spec, budget_db: float) -> None:
        super().__init__(spec)
        # Far beyond the filter's reach any noise costs a lot, and no number of bits would help.
        least = allowed_noise(override(spec, {"filter.taps_per_bin": 1}), 0.0, budget_db) / 2
        self._db_per_noise = {
            at: budget_db
            / max(allowed_noise(spec, at.dispersion_ps_nm, budget_db, at.corner), least)
            for at in conditions(spec)
        }
        self.allowed_noise = budget_db / max(self._db_per_noise.values())
        self._results: dict[str, tuple[Prediction, Point]] = {}

    def predict(self, specs: Sequence[Spec]) -> list[Prediction]:
        return [self._probed(spec)[0] for spec in specs]

    def _measured(self, specs: Sequence[Spec]) -> list[Point]:
        return [self._probed(spec)[1] for spec in specs]

    def _probed(self, spec: Spec) -> tuple[Prediction, Point]:
        key = spec.model_dump_json()
        if key not in self._results:
            self._results[key] = self._probe(spec)
        return self._results[key]

    def _probe(self, spec: Spec) -> tuple[Prediction, Point]:
        graph, served = graph_of(spec), conditions(spec)
        noises = dict(zip(served, probed_noise(spec, graph, served), strict=True))
        worst = max(served, key=lambda at: noises[at] * self._db_per_noise[at])
        noise, penalty = noises[worst], noises[worst] * self._db_per_noise[worst]
        # What a word costs in energy depends on the registers around it.
        priced = with_pipelining(spec, graph) if spec.core.optimize == "energy" else spec
        resources = total_cost(describe(priced, graph))
        prediction = Prediction(
            cost=resources.figure_for(spec),
            resources=resources,
            penalty_db=penalty if fits_the_bus(spec) else math.inf,
            front_end_db=0.0,
            sqnr_db=-10 * math.log10(noise),
            slopes=slopes_of(priced, graph, noise_budget(graph, worst.corner.level_db), penalty),
        )
        figures = {
            "dispersion_ps_nm": worst.dispersion_ps_nm,
            "corner": str(worst.corner),
            "penalty_db": prediction.penalty_db,
            "standard_error_db": 0.0,
            "front_end_db": 0.0,
            "sqnr_db": prediction.sqnr_db,
            "saturations_per_million": math.nan,
        }
        return prediction, _point(spec, prediction, [figures])


class LinkEvaluator(Evaluator):
    """Predicts analytically, and measures on `symbols` symbols of the simulated link.

    `stored`, if given, is the finished core that has `spec`.
    """

    def __init__(
        self, spec: Spec, symbols: int, seed: int, stored: FixedCore | None = None
    ) -> None:
        super().__init__(spec)
        self.symbols, self.seed, self.stored = symbols, seed, stored
        self._results: dict[tuple[Any, ...], Any] = {}

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """Do a batch. Batches never depend on how this is done, and so neither do the results."""
        for task in tasks:
            if task.key not in self._results:
                self._results[task.key] = perform(task)
        return [self._results[task.key] for task in tasks]

    def task(self, function: Callable[[Task], Any], spec: Spec, **details: Any) -> Task:
        """A task for a resolved spec. Its budget is left out, so that all budgets share results."""
        stored = self.stored if spec == self.spec else None
        plain = with_words(spec, {"max_penalty_db": None})
        return Task(function, plain, self.reference(spec), stored=stored, **details)

    def predict(self, specs: Sequence[Spec]) -> list[Prediction]:
        tasks = [
            self.task(evaluation.predict, spec, conditions=watched(self.reference(spec)))
            for spec in specs
        ]
        predictions = []
        for spec, result in zip(specs, self.run(tasks), strict=True):
            resources = Cost(**result["resources"])
            figures = result | {"resources": resources, "slopes": {}}
            predictions.append(Prediction(resources.figure_for(spec), **figures))
        return predictions

    def confirm(self, spec: Spec, attempt: int) -> Point:
        """Measure at every condition, on data that no other attempt or measurement has seen."""
        every, seed = conditions(self.reference(spec)), self.seed + 1 + attempt
        results = self.run([self._measurement(spec, (at,), seed) for at in every])
        return _point(spec, self.predict([spec])[0], [bank for (bank,) in results])

    def _measured(self, specs: Sequence[Spec]) -> list[Point]:
        predictions = self.predict(specs)
        tasks = [self._measurement(s, watched(self.reference(s)), self.seed) for s in specs]
        return list(map(_point, specs, predictions, self.run(tasks)))

    def _measurement(self, spec: Spec, at: tuple[Condition, ...], seed: int) -> Task:
        details = {"conditions": at, "symbols": self.symbols, "seed": seed}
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
