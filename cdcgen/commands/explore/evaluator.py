"""An exploration's evaluator, which runs its tasks on workers and stores their results."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from cdc_model.execute.fixed import FixedCore
from cdc_model.search.evaluation import Task, perform
from cdc_model.search.evaluator import LinkEvaluator
from cdc_model.search.wordlengths import resolve
from cdc_model.spec.spec import Spec
from cdc_model.support.digest import cache_key, code_digest
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress
from cdcgen.workers import Workers

from .store import Store


class SharedEvaluator(LinkEvaluator):
    """Runs each task once, on the workers, and adds its result to the store as it arrives."""

    def __init__(
        self,
        spec: Spec,
        symbols: int,
        seed: int,
        stored: FixedCore | None,
        *,
        workers: Workers,
        store: Store,
        progress: Progress,
        remote: bool,
    ) -> None:
        super().__init__(spec, symbols, seed, stored)
        self._workers, self._store, self._progress = workers, store, progress
        self._work = partial(_perform, code_digest() if remote else None)
        self._earlier = set(store.results)
        self._phase, self._done, self._expected = "Exploring", 0, 1
        self.computed = 0
        self.reused: set[str] = set()

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        keys, results = [cache_key(task.key) for task in tasks], self._store.results
        self.reused |= self._earlier.intersection(keys)
        new = {key: task for key, task in zip(keys, tasks, strict=True) if key not in results}
        order = list(new)
        for index, result in self._workers.run(self._work, new.values()):
            self._store.add(order[index], new[order[index]].function.__name__, result)
            self.computed += 1
            self._done += 1
            self._progress(self._phase, min(self._done, 0.99 * self._expected), self._expected)
        return [results[key] for key in keys]

    def resolve(self, specs: Sequence[Spec]) -> list[Spec]:
        """The specs with all that `generate` would choose."""
        results = self.run([Task(_resolve, spec, self.reference(spec)) for spec in specs])
        return [
            Spec.model_validate(spec.model_dump() | chosen)
            for spec, chosen in zip(specs, results, strict=True)
        ]

    def phase(self, name: str, expected: int) -> None:
        """Begin a part of the work that will take about `expected` tasks."""
        self.finish_phase()
        self._phase, self._done, self._expected = name, 0, expected
        self._progress(name, 0, expected)

    def finish_phase(self) -> None:
        if self._done:
            self._progress(self._phase, self._expected, self._expected)
        self._done = 0


def _resolve(task: Task) -> dict[str, Any]:
    return resolve(task.spec).model_dump(include={"core", "wordlengths"})


def _perform(expected_digest: str | None, task: Task) -> Any:
    if expected_digest not in (None, code_digest()):
        raise CdcError("a Dask worker has another revision of cdcgen; install this one there")
    return perform(task)
