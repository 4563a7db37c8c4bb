"""A local search that the analytic model steers and measurement decides.

Each round predicts every single move from the best core so far. Noise and area nearly add, so the
best blends of those moves come from a knapsack, and are predicted in turn. The most promising are
then measured, which also corrects the predictions of the next round.
"""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from cdc_model.spec.spec import Spec

from .lab import Lab, Prediction
from .results import MARGIN, Point
from .space import Settings, Space

ELASTICITY = 0.13
"""Area falls about as this power of the penalty."""
_EFFORT, _LEAST_EFFORT, _MOST_ROUNDS = 5, 80, 24  # in rounds' worth of moves, predictions, rounds
_BATCH = 4  # measurements at a time
_MOVE_COUNTS = (2, 3, 5, math.inf)  # a blend of few moves is more nearly their sum
_AIMS = (0.92, 0.97, 1.0, 1.03)
_FRONT_SIZE = 120
# A core with room to spare is worth this share of its area for each e-fold of penalty. The true
# slope is steeper, but a move may not exist to cash it in.
_SLOPE = 0.05
_DOUBT = 1.12  # how far a prediction, corrected or not, may overstate the penalty


@dataclass(frozen=True)
class Candidate:
    settings: Settings
    spec: Spec
    prediction: Prediction

    @cached_property
    def key(self) -> str:
        return self.spec.model_dump_json()


class _Blend(NamedTuple):
    cost: float
    penalty_db: float
    changes: tuple[tuple[str, Any], ...]


class Descent:
    """Searches `space`. What it measures is left in `lab.points`."""

    def __init__(self, lab: Lab, space: Space) -> None:
        self._lab, self.space = lab, space
        self._seen: dict[str, Candidate] = {}
        self._visited: set[str] = set()
        self._centre: Candidate | None = None
        self._corrections: dict[tuple[Any, ...], float] = {}

    @property
    def effort(self) -> int:
        """The predictions that a thorough search makes."""
        return max(_LEAST_EFFORT, _EFFORT * sum(len(axis.steps) for axis in self.space.axes))

    def run(self, start: Settings, budget_db: float, thorough: bool = True) -> Point | None:
        """The cheapest point found that meets the budget. A second run goes on from the first.

        A thorough one does not stop at a local optimum, but tries the moves of its rivals too.
        """
        self._measure(self._predict([start]), budget_db)
        effort = self.effort * thorough
        for _ in range(_MOST_ROUNDS):
            centre = self._settle(budget_db)
            if centre.key in self._visited:
                rivals = [c for c in self._seen.values() if c.key not in self._visited]
                if len(self._seen) >= effort or not rivals:
                    break
                centre = min(rivals, key=lambda c: self._promise(c, budget_db))
            elif len(self._seen) >= 1.3 * self.effort:
                break
            self._visited.add(centre.key)
            self._centre = centre
            self._blend([aim * budget_db for aim in _AIMS])
        self._centre = self._settle(budget_db)
        return self.refine(budget_db)

    def refine(self, budget_db: float) -> Point | None:
        """Aim at a budget near the last one, from the moves already predicted."""
        self._blend([aim * budget_db for aim in _AIMS])
        self._settle(budget_db)
        self._doubt(budget_db)
        return self._cheapest(budget_db)

    def trace(self, budgets_db: Sequence[float]) -> None:
        """Measure the most promising core for each of these other budgets."""
        self._blend(budgets_db)
        picks = [min(self._seen.values(), key=lambda c: self._rank(c, b)) for b in budgets_db]
        self._lab.measure([pick.spec for pick in picks if self._expected(pick) < math.inf])

    def _predict(self, settings: Iterable[Settings]) -> list[Candidate]:
        settings = list(settings)
        specs = [self.space.spec(each) for each in settings]
        candidates = list(map(Candidate, settings, specs, self._lab.predict(specs)))
        return [self._seen.setdefault(candidate.key, candidate) for candidate in candidates]

    def _measure(self, candidates: Sequence[Candidate], budget_db: float) -> None:
        """Then correct each mode's predictions by its measurements nearest the budget."""
        self._lab.measure([c.spec for c in candidates if c.prediction.penalty_db < math.inf])
        ratios: dict[tuple[Any, ...], list[float]] = {}
        for point in sorted(self._points(), key=lambda point: abs(point.bound_db - budget_db)):
            predicted = self._seen[point.spec.model_dump_json()].prediction
            own_db = predicted.penalty_db - predicted.front_end_db
            ratio = (point.bound_db - predicted.front_end_db) / own_db if own_db > 0 else math.nan
            if 0 < ratio < math.inf:
                ratios.setdefault(_mode(point.spec), []).append(ratio)
        self._corrections = {mode: statistics.median(each[:5]) for mode, each in ratios.items()}

    def _points(self) -> list[Point]:
        return [self._lab.points[key] for key in self._seen if key in self._lab.points]

    def _cheapest(self, budget_db: float) -> Point | None:
        meeting = (point for point in self._points() if point.bound_db <= budget_db)
        return min(meeting, key=lambda point: point.cost, default=None)

    def _expected(self, candidate: Candidate) -> float:
        """The `bound_db` that a measurement should give."""
        predicted, corrections = candidate.prediction, self._corrections
        if predicted.penalty_db == math.inf:
            return math.inf
        ratio = corrections.get(_mode(candidate.spec), min(corrections.values(), default=1.0))
        return predicted.front_end_db + ratio * (predicted.penalty_db - predicted.front_end_db)

    def _rank(self, candidate: Candidate, budget_db: float) -> tuple[float, float]:
        """Cheapest first of those that meet the budget, then the nearest misses."""
        point = self._lab.points.get(candidate.key)
        expected = self._expected(candidate)
        bound = point.bound_db if point else expected
        if bound > budget_db:
            return bound, candidate.prediction.cost
        used = min(max(expected / budget_db, 0.5), 1)
        return -math.inf, candidate.prediction.cost * used**_SLOPE

    def _promise(self, candidate: Candidate, budget_db: float) -> float:
        """What the candidate should cost once it is tuned to the budget."""
        return (
            candidate.prediction.cost
            * max(self._expected(candidate) / budget_db, 0.5) ** ELASTICITY
        )

    def _settle(self, budget_db: float) -> Candidate:
        """Measure the best candidates until the best of all is a measured one."""
        for _ in range(4):
            ranked = sorted(self._seen.values(), key=lambda c: self._rank(c, budget_db))
            if ranked[0].key in self._lab.points:
                break
            self._measure(ranked[:_BATCH], budget_db)
        measured = [c for c in self._seen.values() if c.key in self._lab.points] or ranked
        return min(measured, key=lambda c: self._rank(c, budget_db))

    def _doubt(self, budget_db: float) -> None:
        """Measure the cheaper cores that are predicted to miss only narrowly."""
        for _ in range(3):
            best = self._cheapest(budget_db)
            luck_db = MARGIN * best.standard_error_db if best else 0
            cheaper = [
                c
                for c in self._seen.values()
                if c.key not in self._lab.points
                and c.prediction.cost < (0.998 * best.cost if best else math.inf)
                and min(self._expected(c), c.prediction.penalty_db) <= _DOUBT * budget_db + luck_db
            ]
            hopes = [_Blend(c.prediction.cost, self._expected(c), ((c.key, c),)) for c in cheaper]
            likeliest = _front(hopes)[::-1][:_BATCH]
            self._measure([hope.changes[0][1] for hope in likeliest], budget_db)

    def _blend(self, aims_db: Sequence[float]) -> None:
        """Predict the centre's moves, and their cheapest blends for each aim."""
        centre = self._centre
        assert centre
        moves = [
            (axis, value)
            for axis in self.space.axes
            for value in axis.neighbours(centre.settings[axis.key])
        ]
        moved = self._predict({**centre.settings, axis.key: value} for axis, value in moves)
        now = self._expected(centre)
        groups: dict[str, list[_Blend]] = {}
        for (axis, value), candidate in zip(moves, moved, strict=True):
            cost = candidate.prediction.cost - centre.prediction.cost
            effect = _Blend(cost, self._expected(candidate) - now, ((axis.key, value),))
            if min(effect[:2]) < 0 and math.isfinite(effect.penalty_db):
                groups.setdefault(axis.group or axis.key, []).append(effect)
        chosen = []
        for count in _MOVE_COUNTS:
            front = _knapsack(groups.values(), count)
            for aim in aims_db:
                chosen.append(next((b for b in front if now + b.penalty_db <= aim), front[-1]))
        self._predict({**centre.settings, **dict(blend.changes)} for blend in chosen)


def _mode(spec: Spec) -> tuple[Any, ...]:
    """What the model's own error depends on most."""
    return spec.wordlengths.rounding, spec.wordlengths.overflow


def _knapsack(groups: Iterable[list[_Blend]], most_moves: float) -> list[_Blend]:
    """The front of the blends that take at most one move from each group."""
    fronts = {0: [_Blend(0.0, 0.0, ())]}  # by their number of moves, where that is limited
    for group in groups:
        for count, front in sorted(fronts.items(), reverse=True):
            if count < most_moves:
                more = [
                    _Blend(a.cost + b.cost, a.penalty_db + b.penalty_db, a.changes + b.changes)
                    for a in front
                    for b in group
                ]
                after = count + (most_moves < math.inf)
                fronts[after] = _front(fronts.get(after, []) + more)
    return _front(blend for front in fronts.values() for blend in front)


def _front(blends: Iterable[_Blend]) -> list[_Blend]:
    """Those that no other beats on both counts, cheapest first, thinned evenly if they are many."""
    front: list[_Blend] = []
    for blend in sorted(blends, key=lambda blend: blend[:2]):
        if not front or blend.penalty_db < front[-1].penalty_db:
            front.append(blend)
    return front if len(front) <= 2 * _FRONT_SIZE else [*front[:-1:2], front[-1]]
