"""The search for the cheapest FFT size, fold and taps a bin. docs/search.md has the method.

Each step is slower than the one before, and is taken for fewer shapes: the filter's penalty in
closed form, an estimate from one graph, the sizing of the words, and a simulation of the link.
"""

import math
from contextlib import suppress
from typing import NamedTuple

from cdc_model.assess.shapes import Shape
from cdc_model.performance.analytic import with_dispersion
from cdc_model.performance.ber import Margin
from cdc_model.search.descent import ELASTICITY
from cdc_model.spec.sizes import PARALLEL_SIZES
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override
from cdc_model.support.errors import CdcError
from cdc_model.support.gc_tuning import rare_collections
from cdc_model.support.progress import Progress

from .candidates import Candidate, estimated, keeps_its_room, rank_of_work, simulated, sized
from .relaxing import what_to_relax
from .requirements import BUDGET, Requirements

_LEAST_SHOWN, _SHOWN = 3, 5
_FAR = 3  # times the cost of the winner: no rival beyond that is shown
_YARDSTICK_STEP = 32
_SLACK = 0.9  # a shape may cost this share of what its work suggests, as radices differ
_ROOMY = 0.7  # of all the room there can be. With less, a core's cost says little of its family's.
_DOUBT = 1.04  # an estimate this far over the best core's cost may yet size below it
# Sizing takes time as the shape's work, so small cores can afford more tries.
_SIZING_WORK, _LEAST_SIZED, _MOST_SIZED = 8000, 2, 6
_ATTEMPTS = 3  # at a winner that misses in the simulation

_Family = tuple[int, int, float]  # taps, any folded lanes, and the beats of a parallel block


class Choice(NamedTuple):
    candidates: list[Candidate]  # the winner, and then its nearest rivals
    margin: Margin  # the winner's, simulated


@rare_collections()
def choose(requirements: Requirements, progress: Progress) -> Choice:
    """The cheapest core that meets the requirements. Otherwise CdcError says what to relax."""
    progress("Comparing shapes", 0, None)
    open_ = (
        _Survey(requirements).estimates()
        if requirements.floor_db <= requirements.front_end_limit_db
        else []
    )
    missed: list[Candidate] = []
    done: list[Candidate] = []
    while open_ or done:
        progress("Choosing the wordlengths of the best", 0, None)
        open_, done = _size_the_best(requirements, open_, done, missed)
        if not done:
            break
        progress("Simulating the link", 0, None)
        if confirmed := _confirmed(requirements, done[0], missed):
            rivals = sorted(done[1:] + open_, key=lambda candidate: candidate.rank)
            near = [rival for rival in rivals if rival.rank <= _FAR * done[0].rank]
            return Choice([confirmed[0], *near[: _SHOWN - 1]], confirmed[1])
        done.pop(0)
    raise CdcError(what_to_relax(requirements, missed))


def _yardstick(spec: Spec) -> Shape:
    """A small core, which shows what a unit of work costs."""
    shapes = (
        Shape(2 * step, step, 1, 2 * step) for step in PARALLEL_SIZES if step >= _YARDSTICK_STEP
    )
    if found := next((shape for shape in shapes if shape.suits(spec)), None):
        return found
    raise CdcError("no shape has this output rate")


class _Survey:
    """Estimates the shapes in the order of the least that they could cost, until none can win."""

    def __init__(self, requirements: Requirements) -> None:
        self._brief = requirements
        self._most_room_db = requirements.room_db(requirements.floor_db)
        self._found: list[Candidate] = []
        self._units: dict[_Family, float] = {}  # the least cost of work, by family
        with suppress(CdcError):
            plain = {"wordlengths.stages": None, "wordlengths.stage_headroom": None}
            plain |= {"core.stage_adder_depth": None, **_yardstick(requirements.base).settings}
            spec = override(with_dispersion(requirements.base, 0.0), plain)
            self._learn(estimated(spec, self._most_room_db))

    def estimates(self) -> list[Candidate]:
        """Cheapest first."""
        requirements, families = self._brief, self._brief.shapes()
        trimmed: set[_Family] = set()
        while families := [family for family in families if family and self._may_win(family[0])]:
            family = min(families, key=lambda family: self._least_cost(family[0]))
            if _family(family[0]) not in trimmed:
                trimmed.add(_family(family[0]))
                hopeful = [shape for shape in family if self._may_win(shape)]
                family[:] = requirements.from_first_serving(hopeful)
            elif (front_end_db := requirements.front_end_db(shape := family.pop(0))) < math.inf:
                self._found.append(
                    estimated(requirements.spec(shape), requirements.room_db(front_end_db))
                )
                self._learn(self._found[-1])
        return sorted(self._found, key=lambda candidate: candidate.rank)

    def _learn(self, candidate: Candidate) -> None:
        """Note the least that a unit of work could cost here: in radix 4, with all the room."""
        shape, share = candidate.shape, candidate.room_db / self._most_room_db
        if share < _ROOMY:
            return
        plain = candidate.scaled(share**ELASTICITY / shape.odd_factors_cost)
        unit = plain.rank / rank_of_work(shape, candidate.spec)
        self._units[_family(shape)] = min(unit, self._units.get(_family(shape), unit))

    def _least_cost(self, shape: Shape) -> float:
        """Folds, taps and longer steps add buffers, so they make no unit of work cheaper."""
        simpler = [(taps, 0, 1.0) for taps in range(1, shape.taps_per_bin + 1)]
        units = (self._units.get(family, 0.0) for family in (*simpler, _family(shape)))
        return _SLACK * max(units) * rank_of_work(shape, self._brief.base)

    def _may_win(self, shape: Shape) -> bool:
        """Or, while there are few, whether it is near and small enough to show as a rival."""
        best = min((candidate.rank for candidate in self._found), default=math.inf)
        near = sum(candidate.rank <= _FAR * best for candidate in self._found)
        shown = near < _LEAST_SHOWN and shape.work <= _SIZING_WORK
        return self._least_cost(shape) <= best * (1.5 if shown else 1)


def _family(shape: Shape) -> _Family:
    return shape.taps_per_bin, shape.fft_lanes if shape.fold > 1 else 0, shape.beats


def _size_the_best(
    requirements: Requirements,
    open_: list[Candidate],
    done: list[Candidate],
    missed: list[Candidate],
) -> tuple[list[Candidate], list[Candidate]]:
    """Size the estimates that may win. Returns the rest and the successes, cheapest first."""
    open_, done, work = list(open_), list(done), 0.0
    while open_ and len(missed) < _MOST_SIZED:
        work += open_[0].shape.work
        if done:
            enough = len(done) >= (_LEAST_SIZED if work > _SIZING_WORK else _MOST_SIZED)
            if enough or open_[0].rank > _DOUBT * done[0].rank:
                break
        estimate = open_.pop(0)
        candidate = sized(requirements, estimate.shape)
        if candidate and not keeps_its_room(candidate):
            missed.append(candidate)
        elif candidate:
            if not done:  # Most of an estimate's error is common to all the shapes.
                open_ = [other.scaled(candidate.cost / estimate.cost) for other in open_]
            done = sorted([*done, candidate], key=lambda candidate: candidate.rank)
    return open_, done


def _confirmed(
    requirements: Requirements, best: Candidate, missed: list[Candidate]
) -> tuple[Candidate, Margin] | None:
    """`best` if the simulated link agrees, or else the same shape with longer words."""
    candidate: Candidate | None = best
    held_back_db = 0.0
    for _ in range(1 if BUDGET in requirements.settings else _ATTEMPTS):
        if held_back_db:
            candidate = sized(requirements, best.shape, held_back_db)
        if candidate is None or not keeps_its_room(candidate):
            break
        margin = simulated(candidate)
        excess_db = margin.penalty_db + margin.standard_error_db - requirements.budget_db
        if excess_db <= 0:
            return candidate, margin
        held_back_db += excess_db + margin.standard_error_db
    missed.append(best)
    return None
