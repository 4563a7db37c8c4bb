"""Choosing the wordlengths that a spec leaves open: the least area for a penalty of 0.1 dB.

One trial graph gives each stage's noise, which falls fourfold with each bit, and its size. Those
decide the whole numbers of bits. Further graphs then tune the twiddles' accuracy, which need not be
whole, until the predicted noise just fits.
"""

import itertools
import math
import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .budget import allowed_noise
from .datapath import build_graph, stage_names
from .design import design_filter
from .errors import CdcWarning
from .fixed import FixedCore
from .graph import Graph, Input
from .noise import noise_budget, white_equivalent
from .penalty import measure_penalty
from .spec import Core, Spec
from .spec_io import override
from .tables import make_table
from .workload import Workload, workload_of

PENALTY_DB = 0.1
_PLANNED_DB = 0.097  # the rest covers the error of the prediction
_TRIALS = 6
_SEARCHED = ("data", "twiddle", "coefficient")

# Gate equivalents for one more bit: of an operation, and of a bin's coefficient or a twiddle.
_OPERATION_BIT = 7.0
_COEFFICIENT_BIT = 80.0
_TWIDDLE_BIT = 20.0  # for each wire of a stage that rotates
# The textbook core's growth for one more bit of data, twiddle and coefficient, in per cent.
_TEXTBOOK_GROWTH = (9, 5, 4)

Words = dict[str, Any]


def resolve_wordlengths(spec: Spec) -> Spec:
    """`spec` with every wordlength set.

    A wordlength that the spec gives changes no other, so that a sweep varies one thing.
    """
    given = {key: value for key, value in spec.wordlengths if value not in (None, {})}
    words = given
    if not all(key in given for key in _SEARCHED):
        # The search does not depend on the core's name and ports, and is kept for reuse.
        fields = (
            "fft_lanes",
            "architecture",
            "coefficients",
            "input_bits",
            "output_bits",
            "target",
        )
        core = Core(**{key: getattr(spec.core, key) for key in (*fields, "dispersion_range_ps_nm")})
        bare = _with(spec.model_copy(update={"core": core}), dict.fromkeys((*_SEARCHED, "stages")))
        chosen, met = _search(bare.model_dump_json())
        stages = {} if "data" in given else chosen["stages"]
        words = chosen | given | {"stages": stages | spec.wordlengths.stages}
        if not met:
            warnings.warn(
                f"no wordlengths keep this core's penalty within {PENALTY_DB} dB; "
                "raise core.output_bits, or leave the headroom to its default",
                CdcWarning,
                stacklevel=2,
            )
    return _complete(spec, words)


def _with(spec: Spec, words: Words) -> Spec:
    return override(spec, {f"wordlengths.{key}": value for key, value in words.items()})


def _complete(spec: Spec, words: Words) -> Spec:
    """`spec` with `words`, and with the settings that need no search."""
    given = spec.wordlengths

    def headroom(bits: float) -> float:
        # Clipping should stay below rounding as words grow. A wrap does far more harm.
        return round(max(4.0, 1 + 0.3 * bits) + (2.5 if given.overflow == "wrap" else 0), 2)

    settings: Words = {
        "guard": given.guard or 0,
        "rounding": given.rounding
        or ("half-up" if spec.core.architecture == "textbook" else "compensated"),
        "headroom": given.headroom or headroom(words["data"]),
    }
    if not given.headroom and headroom(spec.core.output_bits) != settings["headroom"]:
        output = {stage_names(spec)[-1]: headroom(spec.core.output_bits)}
        settings["stage_headroom"] = output | given.stage_headroom
    return _with(spec, words | settings)


class _Trial(NamedTuple):
    """A graph's white-equivalent noise, by what would reduce it."""

    words: Words
    graph: Graph
    total: float
    stages: np.ndarray
    twiddle: float
    coefficient: float

    @property
    def floor(self) -> float:
        return self.total - self.stages.sum() - self.twiddle - self.coefficient


def _try(spec: Spec, workload: Workload, words: Words) -> _Trial:
    graph = build_graph(_complete(spec, words), workload)
    budget, oversampling = noise_budget(graph), float(spec.link.samples_per_symbol)
    stages = np.array([stage.rounding for stage in budget])
    stages[-1] = max(stages[-1] - 1 / (12 * graph.computes[-1].levels[0] ** 2), 0)
    coefficient = sum(stage.constants for stage in budget if stage.name == "multiply")
    twiddle = sum(stage.constants for stage in budget) - coefficient
    total = white_equivalent(budget, oversampling)
    return _Trial(words, graph, total, stages, twiddle, coefficient * oversampling)


@lru_cache(maxsize=64)
def _search(spec_json: str) -> tuple[Words, bool]:
    """The wordlengths, and whether they meet the penalty."""
    spec = Spec.model_validate_json(spec_json)
    workload = workload_of(spec)
    ideal = allowed_noise(override(spec, {"filter.taps_per_bin": 1}), 0.0, _PLANNED_DB)
    # Far beyond the filter's reach any noise costs a lot, and no number of bits would help.
    allowed = max(
        ideal / 2, min(allowed_noise(spec, d, _PLANNED_DB) for d in workload.served_ps_nm)
    )
    data = round(math.log(len(stage_names(spec)) / allowed, 4) + 2.4)
    words = {"data": data, "twiddle": data - 1, "coefficient": min(data - 2, 12), "stages": {}}
    first = _try(spec, workload, words)
    met = first.floor < 0.9 * allowed
    goal = allowed if met else first.floor + allowed / 2
    search = _uniform if spec.core.architecture == "textbook" else _by_stage
    return search(spec, workload, first, goal), met


def _uniform(spec: Spec, workload: Workload, first: _Trial, goal: float) -> Words:
    """The cheapest whole wordlengths, with one for all data.

    Much of a plain FFT's rounding bias lands in the discarded overlap, where the prediction cannot
    follow it. So near misses are measured, lest the baseline get a bit that it does not need.
    """
    parts = np.array([first.stages.sum(), first.twiddle, first.coefficient])
    steps = itertools.product(range(-2, 5), repeat=3)
    for step in sorted(steps, key=lambda step: np.dot(step, _TEXTBOOK_GROWTH)):
        words = {key: first.words[key] + more for key, more in zip(_SEARCHED, step, strict=True)}
        words["stages"] = {}
        hopeful = first.floor + parts @ 4.0 ** -np.array(step) <= 1.6 * goal
        if hopeful and min(words["twiddle"], words["coefficient"]) >= 3:
            trial = _try(spec, workload, words)
            if trial.total <= goal or (trial.total <= 1.3 * goal and _meets(spec, workload, trial)):
                break
    return words


def _meets(spec: Spec, workload: Workload, trial: _Trial) -> bool:
    """Whether the measured penalty is within the target, at the most demanding dispersion."""
    worst = min(workload.served_ps_nm, key=lambda d: allowed_noise(spec, d, PENALTY_DB))
    span = spec.dispersion_span_ps_nm if spec.filter.taps_per_bin > 1 else None
    changes = {"link.dispersion_ps_nm": worst, "core.dispersion_range_ps_nm": span}
    spec = override(_complete(spec, trial.words), changes)
    design = design_filter(spec)
    core = FixedCore(spec, trial.graph, (make_table(trial.graph, design, 0),), design.delay_samples)
    return measure_penalty(core, 0).penalty_db <= PENALTY_DB


def _by_stage(spec: Spec, workload: Workload, first: _Trial, goal: float) -> Words:
    trial = _try(spec, workload, _allot(first, goal))
    trials = [trial]
    while len(trials) < _TRIALS or min(t.total for t in trials) > goal:
        if 0.985 * goal <= trial.total <= goal or len(trials) > 4 * _TRIALS:
            break
        room = 0.993 * goal - (trial.total - trial.twiddle)
        if trial.total > goal and (room < trial.twiddle / 4 or len(trials) >= _TRIALS):
            # The twiddles alone cannot make it up.
            words = _allot(trial, goal * (1 - 0.02 * len(trials)))
        elif trial.twiddle > 0:
            step = np.clip(math.log(trial.twiddle / room, 4), -0.5, 1)
            tried = [t for t in trials if t.words | {"twiddle": 0} == trial.words | {"twiddle": 0}]
            low = max((t.words["twiddle"] for t in tried if t.total > goal), default=3.0)
            high = min((t.words["twiddle"] for t in tried if t.total <= goal), default=24.0)
            twiddle = trial.words["twiddle"] + step
            twiddle = twiddle if low < twiddle < high else (low + high) / 2
            words = trial.words | {"twiddle": round(float(twiddle), 2)}
        else:
            break
        trials.append(trial := _try(spec, workload, words))
    fitting = [t for t in trials if t.total <= goal]
    return (max(fitting, key=lambda t: t.total) if fitting else trial).words


def _allot(trial: _Trial, goal: float) -> Words:
    """The cheapest words, if noise falls fourfold with each bit and area grows in step."""
    computes, words = trial.graph.computes, trial.words
    noise = np.array([*trial.stages, trial.coefficient])
    operations = [
        sum(not isinstance(op, Input) for kernel, _ in stage.instances for op in kernel.ops)
        for stage in computes
    ]
    coefficients = trial.graph.fft_lanes * trial.graph.taps_per_bin
    cost = np.array([*(_OPERATION_BIT * n for n in operations), _COEFFICIENT_BIT * coefficients])
    twiddle_cost = _TWIDDLE_BIT * sum(len(s.levels) for s in computes if s.distortion > 1e-12)
    now = np.array(
        [words["stages"].get(s.name, words["data"]) for s in computes] + [words["coefficient"]]
    )

    best = (math.inf, np.ones_like(now), 1.0)
    for price in goal / cost.sum() * np.geomspace(0.01, 10, 300):
        # A stage that is exact now has no noise to extrapolate from, so it keeps its bits.
        steps = np.where(
            noise > 0, np.ceil(np.log(0.75 * noise / (price * cost) + 1e-30) / math.log(4)), 0
        )
        steps = np.clip(now + np.clip(steps, -2, 3), 4, 16) - now
        room = goal - trial.floor - noise @ 4.0**-steps
        if room > 0:
            more = max(math.log(max(trial.twiddle, 1e-30) / room, 4), -1.5)
            best = min(best, (cost @ steps + twiddle_cost * more, steps, more), key=lambda b: b[0])
    *bits, coefficient = (int(b) for b in now + best[1])
    data = max(sorted(set(bits)), key=bits.count)
    return {
        "data": data,
        "twiddle": round(float(np.clip(words["twiddle"] + best[2], 3, 16)), 2),
        "coefficient": coefficient,
        "stages": {s.name: b for s, b in zip(computes, bits, strict=True) if b != data},
    }
