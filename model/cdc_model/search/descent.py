"""The wordlength search. It is a local search, guided by the noise model and checked by measuring.

Each round finds the effect of every single move from the best core so far, such as one more bit in
one stage. Noise and cost nearly add, so the best blends of those moves come from a knapsack, and
are predicted in turn. The most promising are then measured, which also corrects the predictions of
the next round. `generate` and `explore` differ in their `Effort`, space and evaluator.
"""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from cdc_model.assess.points import MARGIN, Point, Prediction
from cdc_model.spec.spec import Spec

from .evaluator import Evaluator
from .slopes import slope_of
from .space import Axis, Settings, Space


class Effort(NamedTuple):
    """How hard a descent tries. It counts its work in predictions, each of which builds a graph."""

    builds_moves: bool  # or else their effects come from the slopes of the core that they leave
    least: float  # it goes on from other cores than the best until it has done this many rounds
    most: float  # and stops after this many, if anything meets the budget
    aims: tuple[float, ...]  # each round blends moves for these shares of the budget
    move_counts: tuple[float, ...]  # and with at most this many moves: few are more nearly a sum
    batch: int  # measurements at a time


THOROUGH = Effort(True, 5, 6.5, (0.92, 0.97, 1.0, 1.03), (2, 3, 5, math.inf), 4)
LOCAL = THOROUGH._replace(least=0)
ONE_ROUND = LOCAL._replace(most=0.5)
QUICK = Effort(False, 10, 10, (1.03,), (1, math.inf), 1)

ELASTICITY = 0.13
"""Cost falls about as this power of the penalty."""
_MOST_ROUNDS = 24
_LEAST_ROUND = 24  # predictions: a small space gets as many rounds as this buys
_FRONT_SIZE = 120
# A core with room to spare is worth this share of its area for each e-fold of penalty. The true
# slope is steeper, but a move may not exist to cash it in.
_SLOPE = 0.05
_DOUBT = 1.12  # how far a prediction, corrected or not, may overstate the penalty


class _Blend(NamedTuple):
    """Some moves, and what together they change."""

    cost: float
    penalty_db: float
    changes: tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Candidate:
    settings: Settings
    spec: Spec
    prediction: Prediction

    @cached_property
    def key(self) -> str:
        return self.spec.model_dump_json()

    def moved(self, blend: _Blend) -> Settings:
        return {**self.settings, **dict(blend.changes)}


class Descent:
    """Searches `space`. What it measures is left in `evaluator.points`."""

    def __init__(self, evaluator: Evaluator, space: Space, effort: Effort = THOROUGH) -> None:
        self._evaluator, self.space, self.effort = evaluator, space, effort
        self._seen: dict[str, Candidate] = {}
        self._visited: set[str] = set()
        self._centre: Candidate | None = None
        self._corrections: dict[tuple[Any, ...], float] = {}

    @property
    def round_size(self) -> int:
        """The predictions in one round."""
        moves = sum(len(axis.steps) for axis in self.space.axes)
        return max(_LEAST_ROUND, moves) if self.effort.builds_moves else 1

    def run(self, start: Settings, budget_db: float) -> Point | None:
        """The cheapest point found that meets the budget. A second run goes on from the first."""
        self._measure(self._predict([start]), budget_db)
        for _ in range(_MOST_ROUNDS):
            centre = self._next_centre(budget_db)
            if centre is None:
                break
            self._visited.add(centre.key)
            self._centre = centre
            self._blend([aim * budget_db for aim in self.effort.aims], budget_db)
        self._centre = self._settle(budget_db)
        return self.refine(budget_db) if self.effort.builds_moves else self._cheapest(budget_db)

    def refine(self, budget_db: float) -> Point | None:
        """Aim at a budget near the last one, from the moves already predicted."""
        self._blend([aim * budget_db for aim in self.effort.aims])
        self._settle(budget_db)
        self._doubt(budget_db)
        return self._cheapest(budget_db)

    def trace(self, budgets_db: Sequence[float]) -> None:
        """Measure the most promising core for each of these other budgets."""
        self._blend(budgets_db)
        picks = [min(self._seen.values(), key=lambda c: self._rank(c, b)) for b in budgets_db]
        self._evaluator.measure([pick.spec for pick in picks if self._expected(pick) < math.inf])

    def _next_centre(self, budget_db: float) -> Candidate | None:
        """The best core so far or, if its moves have been tried, its most promising rival."""
        best, rounds = self._settle(budget_db), len(self._seen) / self.round_size
        met = self._cheapest(budget_db) is not None
        if rounds >= self.effort.most * (1 if met else 3):
            return None
        if best.key not in self._visited:
            return best
        if met and rounds >= self.effort.least:
            return None
        rivals = [c for c in self._seen.values() if c.key not in self._visited]
        return min(rivals, key=lambda c: self._promise(c, budget_db), default=None)

    def _predict(self, settings: Iterable[Settings]) -> list[Candidate]:
        settings = list(settings)
        specs = [self.space.spec(each) for each in settings]
        candidates = list(map(Candidate, settings, specs, self._evaluator.predict(specs)))
        return [self._seen.setdefault(candidate.key, candidate) for candidate in candidates]

    def _measure(self, candidates: Sequence[Candidate], budget_db: float) -> None:
        """Then correct each mode's predictions by its measurements nearest the budget."""
        self._evaluator.measure([c.spec for c in candidates if c.prediction.penalty_db < math.inf])
        ratios: dict[tuple[Any, ...], list[float]] = {}
        for point in sorted(self._points(), key=lambda point: abs(point.bound_db - budget_db)):
            predicted = self._seen[point.spec.model_dump_json()].prediction
            own_db = predicted.penalty_db - predicted.front_end_db
            ratio = (point.bound_db - predicted.front_end_db) / own_db if own_db > 0 else math.nan
            if 0 < ratio < math.inf:
                ratios.setdefault(_mode(point.spec), []).append(ratio)
        self._corrections = {mode: statistics.median(each[:5]) for mode, each in ratios.items()}

    def _points(self) -> list[Point]:
        return [self._evaluator.points[key] for key in self._seen if key in self._evaluator.points]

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
        point = self._evaluator.points.get(candidate.key)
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
            if ranked[0].key in self._evaluator.points:
                break
            self._measure(ranked[: self.effort.batch], budget_db)
        measured = [c for c in self._seen.values() if c.key in self._evaluator.points] or ranked
        return min(measured, key=lambda c: self._rank(c, budget_db))

    def _doubt(self, budget_db: float) -> None:
        """Measure the cheaper cores that are predicted to miss only narrowly."""
        for _ in range(3):
            best = self._cheapest(budget_db)
            luck_db = MARGIN * best.standard_error_db if best else 0
            cheaper = [
                c
                for c in self._seen.values()
                if c.key not in self._evaluator.points
                and c.prediction.cost < (0.998 * best.cost if best else math.inf)
                and min(self._expected(c), c.prediction.penalty_db) <= _DOUBT * budget_db + luck_db
            ]
            hopes = [_Blend(c.prediction.cost, self._expected(c), ((c.key, c),)) for c in cheaper]
            likeliest = _front(hopes)[::-1][: self.effort.batch]
            self._measure([hope.changes[0][1] for hope in likeliest], budget_db)

    def _blend(self, aims_db: Sequence[float], budget_db: float = 0.0) -> None:
        """Predict the cheapest blends of the centre's moves that should meet each aim."""
        centre = self._centre
        assert centre
        groups: dict[str, list[_Blend]] = {}
        for axis, move in self._moves(centre):
            if min(move.cost, move.penalty_db) < 0 and math.isfinite(move.penalty_db):
                groups.setdefault(axis.group or axis.key, []).append(move)
        now, chosen = self._expected(centre), []
        for count in self.effort.move_counts:
            front = _knapsack(groups.values(), count)
            for aim in aims_db:
                meeting = [blend for blend in front if now + blend.penalty_db <= aim] or front[-1:]
                if not self.effort.builds_moves:  # predictions are few, so each must be able to win
                    best = self._cheapest(budget_db)
                    room = best.cost - centre.prediction.cost if best else math.inf
                    meeting = [b for b in meeting if b.cost < room and self._is_new(centre, b)]
                chosen += meeting[:1]
        self._predict(centre.moved(blend) for blend in chosen)

    def _is_new(self, centre: Candidate, blend: _Blend) -> bool:
        return self.space.spec(centre.moved(blend)).model_dump_json() not in self._seen

    def _moves(self, centre: Candidate) -> Iterator[tuple[Axis, _Blend]]:
        """Each step along each axis, with its effect."""
        steps = [
            (axis, value)
            for axis in self.space.axes
            for value in axis.neighbours(centre.settings[axis.key])
        ]
        if self.effort.builds_moves:
            moved = self._predict({**centre.settings, axis.key: value} for axis, value in steps)
            for (axis, value), other in zip(steps, moved, strict=True):
                cost = other.prediction.cost - centre.prediction.cost
                penalty_db = self._expected(other) - self._expected(centre)
                yield axis, _Blend(cost, penalty_db, ((axis.key, value),))
            return
        for axis, value in steps:
            if slope := slope_of(centre.prediction.slopes, axis.key):
                cost, penalty_db = slope.effect(value - centre.settings[axis.key])
                yield axis, _Blend(cost, penalty_db, ((axis.key, value),))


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
