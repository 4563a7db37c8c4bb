"""Choosing the wordlengths that a spec leaves open: the least area for a penalty of 0.1 dB.

A trial gives each stage's noise, which falls about fourfold with each bit, and its size. Those
suggest the next whole numbers of bits to try. The twiddles' accuracy, which need not be whole, then
takes up what is left of the budget. Every trial is measured, so the result rests on no estimate.
"""

import itertools
import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from cdc_model.datapath.passes import stage_names
from cdc_model.graph.graph import Input
from cdc_model.spec.spec import Core, Spec
from cdc_model.spec.spec_io import override
from cdc_model.support.errors import CdcWarning

from .probe import Probe, Reading

PENALTY_DB = 0.1
_PLANNED_DB = 0.097  # the rest covers a short measurement, and lengths between those tried
_SEARCHED = ("data", "twiddle", "coefficient")
_MOVES, _TUNINGS = 3, 3

# Gate equivalents for one more bit: of an operation, and of a bin's coefficient or a twiddle.
_OPERATION_BIT = 7.0
_COEFFICIENT_BIT = 80.0
_TWIDDLE_BIT = 28.0  # for each wire of a stage that rotates
# Finer twiddles have more digits, and each is truncated, so a bit gains less than fourfold, and
# nothing beyond about half a bit from the balance.
_TWIDDLE_GAIN, _TWIDDLE_REACH = 2.5, 0.5
# The textbook core's growth for one more bit of data, twiddle and coefficient, in per cent.
_TEXTBOOK_GROWTH = (10, 5, 4)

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
        return round(max(3.8, 0.8 + 0.3 * bits) + (2.7 if given.overflow == "wrap" else 0), 2)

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


@lru_cache(maxsize=64)
def _search(spec_json: str) -> tuple[Words, bool]:
    """The wordlengths, and whether they meet the penalty."""
    spec = Spec.model_validate_json(spec_json)
    textbook = spec.core.architecture == "textbook"
    # A margin could cost the baseline a whole bit, and flatter every comparison with it.
    trials = Probe(spec, PENALTY_DB if textbook else _PLANNED_DB)

    def run(words: Words) -> Reading:
        return trials.run(_complete(spec, words))

    data = round(math.log(len(stage_names(spec)) / trials.allowed.min(), 4) + 2.4)
    twiddle = data - (1 if textbook else 1.25)
    first = run({"data": data, "twiddle": twiddle, "coefficient": min(data - 2, 12)})
    goal = 1.0 if first.floor < 0.9 else first.floor + 0.5
    best = (_uniform if textbook else _by_stage)(run, first, goal)
    return _words_of(best), best.load <= 1


def _words_of(trial: Reading) -> Words:
    return {key: getattr(trial.spec.wordlengths, key) for key in (*_SEARCHED, "stages")}


def _uniform(run: Callable[[Words], Reading], first: Reading, goal: float) -> Reading:
    """The cheapest whole wordlengths, with one for all data."""
    parts = np.array([first.stages.sum(), first.twiddle, first.coefficient])
    start, trial = np.array([_words_of(first)[key] for key in _SEARCHED], int), first
    steps = itertools.product(range(-2, 5), repeat=3)
    for step in sorted(steps, key=lambda step: np.dot(step, _TEXTBOOK_GROWTH)):
        if first.floor + parts @ 4.0 ** -np.array(step) <= 1.4 * goal and min(start + step) >= 4:
            trial = run(dict(zip(_SEARCHED, (start + step).tolist(), strict=True)))
            if trial.load <= goal:
                break
    return trial


class _Outlook:
    """The area of other whole wordlengths as one trial foresees it, once the twiddles are tuned.

    `bits` holds each stage's data bits, then the coefficients'.
    """

    def __init__(self, trial: Reading, goal: float) -> None:
        self.trial, self._goal = trial, goal
        words, graph = _words_of(trial), trial.graph
        stages = [words["stages"].get(stage.name, words["data"]) for stage in graph.computes]
        self.bits = np.array([*stages, words["coefficient"]], int)
        self.noise = np.array([*trial.stages, trial.coefficient])
        operations = [
            sum(not isinstance(op, Input) for kernel, _ in stage.instances for op in kernel.ops)
            for stage in graph.computes
        ]
        coefficients = _COEFFICIENT_BIT * graph.fft_lanes * graph.taps_per_bin
        self.bit_costs = np.array([*(_OPERATION_BIT * n for n in operations), coefficients])
        rotated = sum(len(stage.levels) for stage in graph.computes if stage.distortion > 1e-12)
        self._twiddle_cost = _TWIDDLE_BIT * rotated

    def twiddle_step(self, bits: np.ndarray) -> float:
        """The change in the twiddles' accuracy that would just meet the goal."""
        room = 0.993 * self._goal - self.trial.floor - self.noise @ 4.0 ** (self.bits - bits)
        if room <= 0:
            return math.inf
        return max(math.log(max(self.trial.twiddle, 1e-30) / room, _TWIDDLE_GAIN), -1.0)

    def area(self, bits: np.ndarray, prices: "_Outlook") -> float:
        """Up to a constant. Outlooks compare only at the same `prices`."""
        step = self.twiddle_step(bits)
        twiddle = _words_of(self.trial)["twiddle"] + step
        if twiddle > _words_of(prices.trial)["twiddle"] + _TWIDDLE_REACH:
            return math.inf
        return float(prices.bit_costs @ bits + prices._twiddle_cost * twiddle)

    def balanced(self) -> list[np.ndarray]:
        """For a range of prices of noise, the bits at which one more is not worth its area."""
        prices = np.geomspace(0.01, 10, 200)[:, None] * self._goal / self.bit_costs.sum()
        steps = np.ceil(np.log(0.75 * self.noise / (prices * self.bit_costs) + 1e-30) / math.log(4))
        # A stage that is exact has no noise to extrapolate from, so it keeps its bits.
        steps = np.where(self.noise > 0, np.clip(steps, -2, 3), 0).astype(int)
        return list(np.unique(np.clip(self.bits + steps, 4, 16), axis=0))

    def neighbours(self) -> list[np.ndarray]:
        units = np.eye(len(self.bits), dtype=int)[self.noise > 0]
        return [np.clip(self.bits + step, 4, 16) for step in (*units, *-units)]

    def words(self, bits: np.ndarray, twiddle_step: float) -> Words:
        *stages, coefficient = bits.tolist()
        data = max(sorted(set(stages)), key=stages.count)
        named = zip(self.trial.graph.computes, stages, strict=True)
        twiddle = _words_of(self.trial)["twiddle"] + twiddle_step
        return {
            "data": data,
            "twiddle": round(min(max(twiddle, 3), 16), 2),
            "coefficient": coefficient,
            "stages": {stage.name: count for stage, count in named if count != data},
        }


def _by_stage(run: Callable[[Words], Reading], first: Reading, goal: float) -> Reading:
    """A best-first search over whole bits, each time from the most promising trial so far."""
    outlooks = [prices := _Outlook(first, goal)]

    def promise(outlook: _Outlook) -> tuple[float, float]:
        return outlook.area(outlook.bits, prices), outlook.trial.load

    for _ in range(_MOVES):
        best = min(outlooks, key=promise)
        options = best.neighbours() + (best.balanced() if promise(best)[0] == math.inf else [])
        options = [b for b in options if not any((b == seen.bits).all() for seen in outlooks)]
        bits = min(options, key=lambda b: (best.area(b, prices), -b.sum()), default=None)
        if bits is None or (best.area(bits, prices) >= promise(best)[0] < math.inf):
            break
        step = best.twiddle_step(bits) if best.area(bits, prices) < math.inf else 0
        outlooks.append(_Outlook(run(best.words(bits, step)), goal))

    best = min(outlooks, key=promise)
    while True:
        trial = _tune_twiddles(run, best, goal)
        best = _Outlook(trial, goal)
        gains = np.where(best.bits < 16, best.noise / best.bit_costs, 0)
        if trial.load <= goal or trial.floor >= goal or not gains.any():
            return trial
        bits = best.bits + (np.arange(len(gains)) == gains.argmax())
        best = _Outlook(run(best.words(bits, 0)), goal)


def _tune_twiddles(run: Callable[[Words], Reading], outlook: _Outlook, goal: float) -> Reading:
    """The coarsest twiddles that meet the goal with these bits, or else the last ones tried."""
    fitting, low, high = None, -math.inf, math.inf
    for tuning in range(_TUNINGS + 1):
        trial, step = outlook.trial, outlook.twiddle_step(outlook.bits)
        now = _words_of(trial)["twiddle"]
        if trial.load <= goal:
            fitting, high = trial, now
        else:
            low = now
        if tuning == _TUNINGS or 0.985 * goal <= trial.load <= goal or trial.twiddle < 1e-9:
            break
        if step > _TWIDDLE_REACH and not fitting:
            break
        # Constants change in jumps, so a step must be large enough to change some.
        step = math.copysign(min(max(abs(step), 0.12), 1), step)
        if not low < now + step < high:
            step = (low + high) / 2 - now
        outlook = _Outlook(run(outlook.words(outlook.bits, step)), goal)
    return fitting or trial
