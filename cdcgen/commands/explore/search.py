"""A whole search: baselines, starting points, local searches, and a final check of the winner."""

import itertools
import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, get_args

from cdc_model.assess.points import Point
from cdc_model.core.techniques import techniques_of
from cdc_model.datapath.defaults import with_defaults
from cdc_model.datapath.fft.passes import stage_names
from cdc_model.estimate.conditions import conditions
from cdc_model.performance.analytic import operating_density
from cdc_model.search.descent import ELASTICITY, LOCAL, THOROUGH, Descent
from cdc_model.search.evaluation import front_end_db
from cdc_model.search.space import (
    BY_STAGE,
    COEFFICIENT,
    DATA,
    LEAST_BITS,
    MIRROR,
    MOST_BITS,
    OVERFLOW,
    ROUNDING,
    TWIDDLE,
    Settings,
    Space,
    clipped_bits,
    full_space,
    stage_key,
    uniform_data_space,
    value_of,
)
from cdc_model.spec.sizes import FOLDED_SIZES, resampled_sizes
from cdc_model.spec.spec import Overflow, Rounding, Spec
from cdc_model.spec.spec_io import override

from .evaluator import SharedEvaluator

ATTEMPTS = 6
_CLOSE = 1.02  # openings this near the best are searched too
_OPENINGS, _SIZES = 3, 8
_TRACED = (0.3, 0.45, 0.65, 0.8, 1.25, 1.6, 2.2, 3.0)  # of the budget
_RICH_BITS = 4  # with this many more, the inner words add no error worth the name


class Found(NamedTuple):
    best: Point | None
    baselines: dict[str, Point]


class _Opening(NamedTuple):
    space: Space
    spec: Spec


def search(
    evaluator: SharedEvaluator, budget_db: float, keep: Collection[str], vary: Collection[str]
) -> Found:
    """Search the wordlengths that `keep` does not name and `evaluator.spec` leaves open.

    It starts from those that `generate` would choose for the same budget.
    """
    evaluator.phase("Measuring the default wordlengths", 12)
    (default,) = evaluator.resolve([evaluator.spec])
    baselines = {"default": evaluator.measure([default])[0]}
    if not all(operating_density(default, *at) for at in conditions(default)):
        return Found(None, baselines)
    base = _hold(evaluator.spec, default, keep).model_copy(update={"core": default.core})
    keep_overflow = "overflow" in keep or base.wordlengths.overflow != "saturate"
    spaces = [
        (full_space(sized, keep_overflow, vary), extra_db)
        for sized, extra_db in _sizes(evaluator, base, budget_db, "fft_size" in vary)
    ]
    richest = _richest(evaluator, min(spaces, key=lambda pair: pair[1])[0], default)
    if min(richest.bound_db, baselines["default"].bound_db) > budget_db:
        return Found(None, baselines)

    evaluator.phase("Searching uniform wordlengths", 130)
    start = _shifted(base, default, 0)
    uniform = _uniform(evaluator, base, start, budget_db)
    space = uniform_data_space(base)
    uniform_data = Descent(evaluator, space).run(space.settings(space.spec(start)), budget_db)
    found = [point for point in (uniform_data, uniform) if point]
    baselines |= {"uniform": uniform} if uniform else {}
    baselines |= {"uniform data": min(found, key=lambda point: point.cost)} if found else {}

    evaluator.phase("Comparing rounding and overflow modes", 12 * len(spaces))
    openings = _openings(evaluator, spaces, default, budget_db)
    descents = [Descent(evaluator, opening.space, LOCAL) for opening in openings]
    starts = [opening.space.settings(opening.spec) for opening in openings]
    evaluator.phase("Searching stage by stage", 3 * descents[0].round_size * (1 + len(descents)))
    ends = [d.run(s, budget_db) for d, s in zip(descents, starts, strict=True)]
    costs = [end.cost if end else math.inf for end in ends]
    descent = descents[leader := costs.index(min(costs))]
    descent.effort = THOROUGH
    descent.run(starts[leader], budget_db)
    evaluator.phase("Tracing the front", 4 * len(_TRACED))
    descent.trace([share * budget_db for share in _TRACED])
    return Found(confirm(evaluator, budget_db, descent.refine), baselines)


def confirm(
    evaluator: SharedEvaluator, budget_db: float, refine: Callable[[float], Any] | None = None
) -> Point | None:
    """The cheapest measured point that also meets the budget on fresh data.

    The cheapest of many is often a lucky one. After a failure, the next must have done better on
    the common data, and `refine` is asked to look for such points.
    """
    limit_db, failed = budget_db, set()
    for attempt in range(ATTEMPTS):
        hopes = {
            key: point
            for key, point in evaluator.points.items()
            if point.bound_db <= budget_db and key not in failed
        }
        if not hopes:
            break
        within = [key for key in hopes if hopes[key].bound_db <= limit_db]
        key = min(hopes, key=lambda key: hopes[key].bound_db)
        if within and attempt < ATTEMPTS - 1:
            key = min(within, key=lambda key: hopes[key].cost)
        evaluator.phase(
            "Confirming on fresh data", len(conditions(evaluator.reference(hopes[key].spec)))
        )
        fresh = evaluator.confirm(hopes[key].spec, attempt)
        if fresh.bound_db <= budget_db:
            return fresh
        failed.add(key)
        if refine:
            excess_db = min(fresh.bound_db - budget_db, budget_db / 8)
            limit_db = hopes[key].bound_db - excess_db * (attempt + 1) / 2
            refine(max(limit_db, budget_db / 4))
    return None


def _hold(spec: Spec, default: Spec, keep: Collection[str]) -> Spec:
    """`spec` with the kept wordlengths set, to their defaults where it gives none."""
    names = [*keep, *(BY_STAGE[name] for name in keep if name in BY_STAGE)]
    return override(spec, {f"wordlengths.{n}": getattr(default.wordlengths, n) for n in names})


def _shifted(base: Spec, default: Spec, bits: float) -> Settings:
    """Uniform wordlengths, `bits` above the default ones, for the keys that `base` leaves open."""
    stages = [value_of(default, stage_key(name)) for name in stage_names(default)]
    steps = 8 if techniques_of(base).fine_wordlengths else 1
    words = {
        DATA: round(clipped_bits(sum(stages) / len(stages) + bits)),
        TWIDDLE: round(steps * clipped_bits(value_of(default, TWIDDLE) + bits)) / steps,
        # A programmable word must leave room for its delay.
        COEFFICIENT: round(min(clipped_bits(value_of(default, COEFFICIENT) + bits), 13)),
    }
    if mirror := value_of(default, MIRROR):
        words[MIRROR] = min(max(round(4 * (mirror + bits)) / 4, 1), MOST_BITS)
    return {key: value for key, value in words.items() if value_of(base, key) is None}


def _uniform(
    evaluator: SharedEvaluator, base: Spec, start: Settings, budget_db: float
) -> Point | None:
    """The shortest single wordlength for the data, twiddles and coefficients that will do."""
    space = Space(base, ())
    least = min((bits for key, bits in start.items() if key != MIRROR), default=0)
    for bits in range(max(int(least) - 1, LEAST_BITS), MOST_BITS + 1):
        # The mirror terms are small, and keep their place below the coefficients.
        uniform = dict.fromkeys(start, float(bits))
        if MIRROR in start:
            uniform[MIRROR] = min(max(start[MIRROR] + bits - start.get(COEFFICIENT, bits), 1), bits)
        spec = space.spec(uniform)
        if evaluator.predict([spec])[0].penalty_db <= 2 * budget_db:
            (point,) = evaluator.measure([spec])
            if point.bound_db <= budget_db:
                return point
    return None


def _richest(evaluator: SharedEvaluator, space: Space, default: Spec) -> Point:
    """About the least penalty in the space: long words, and the best scaling of the output."""
    axes = {axis.key: axis for axis in space.axes}
    settings = dict(_shifted(space.base, default, _RICH_BITS))
    if "core.output_bits" in axes:
        settings["core.output_bits"] = max(default.core.output_bits, 12)
    if "core.input_bits" in axes:
        settings["core.input_bits"] = max(default.core.input_bits, 8)
    output = f"wordlengths.stage_headroom.{stage_names(space.base)[-1]}"
    options = [settings]
    if output in axes:
        options += [settings | {output: headroom} for headroom in (2.5, 3, 3.5)]
    specs = [space.spec(option) for option in options]
    penalties = [prediction.penalty_db for prediction in evaluator.predict(specs)]
    return evaluator.measure([specs[penalties.index(min(penalties))]])[0]


def _sizes(
    evaluator: SharedEvaluator, base: Spec, budget_db: float, vary: bool
) -> list[tuple[Spec, float]]:
    """The FFT sizes worth a try, each with the penalty of its float filter over the spec's.

    All take as many samples a clock as `base` does, so that their areas compare.
    """
    found = [(base, 0.0)]
    size, step, served = base.filter.fft_size, base.filter.step, conditions(base)
    shapes: list[tuple[int, int, int | None]]
    if base.fold == 1:
        shapes = [(n, step, None) for n in resampled_sizes(base) if step < n <= 1.3 * size]
    else:
        lanes = base.fft_lanes
        shapes = [(n, step * n // size, lanes) for n in FOLDED_SIZES if lanes < n <= 2 * size]
    for shape in shapes if vary else ():
        keys = ("filter.fft_size", "filter.step", "core.fft_lanes")
        spec = override(base, dict(zip(keys, shape, strict=True)))
        depths = {k: v for k, v in base.core.stage_adder_depth.items() if k in stage_names(spec)}
        spec = override(spec, {"core.stage_adder_depth": depths})
        held = {*base.wordlengths.stages, *base.wordlengths.stage_headroom}
        if shape[0] == size or len(found) > _SIZES or not held <= set(stage_names(spec)):
            continue
        extras = (front_end_db(spec, base, at) for at in served)
        if all(extra < 0.8 * budget_db for extra in extras):
            found.append((spec, max(front_end_db(spec, base, at) for at in served)))
    return found


def _openings(
    evaluator: SharedEvaluator, spaces: list[tuple[Space, float]], default: Spec, budget_db: float
) -> list[_Opening]:
    """The most promising FFT sizes and modes, judged on uniform wordlengths.

    One move cannot show what a mode is worth: wrapping, for one, needs more headroom everywhere.
    """
    tried: list[tuple[tuple[Any, ...], _Opening]] = []
    for space, extra_db in spaces:
        keys = {axis.key for axis in space.axes}
        start = _shifted(space.base, default, math.log(budget_db / (budget_db - extra_db), 4))
        modes = itertools.product(
            get_args(Rounding) if ROUNDING in keys else [value_of(default, ROUNDING)],
            get_args(Overflow) if OVERFLOW in keys else [value_of(default, OVERFLOW)],
        )
        for (rounding, overflow), more in itertools.product(modes, (0, 1)):
            settings = {**start, ROUNDING: rounding, OVERFLOW: overflow}
            if DATA in start:
                settings[DATA] = clipped_bits(start[DATA] + more)
            spec = with_defaults(override(space.base, settings))
            tried.append(((spec.filter.fft_size, rounding, overflow), _Opening(space, spec)))

    best: dict[tuple[Any, ...], tuple[float, _Opening]] = {}
    for (kind, opening), p in zip(
        tried, evaluator.predict([o.spec for _, o in tried]), strict=True
    ):
        room_db = max(budget_db - p.front_end_db, 1e-9)
        used = max(p.penalty_db - p.front_end_db, 1e-9) / room_db
        promise = p.cost * used**ELASTICITY if math.isfinite(used) else math.inf
        if kind not in best or promise < best[kind][0]:
            best[kind] = promise, opening
    evaluator.measure(
        [opening.spec for promise, opening in best.values() if promise < math.inf][:12]
    )
    ranked = sorted(best.items(), key=lambda item: item[1][0])[:_OPENINGS]
    own = (default.filter.fft_size, value_of(default, ROUNDING), value_of(default, OVERFLOW))
    return [
        opening._replace(spec=default) if kind == own else opening
        for kind, (promise, opening) in ranked
        if promise <= _CLOSE * ranked[0][1][0]
    ]
