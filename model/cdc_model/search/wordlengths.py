"""Choosing the wordlengths that a spec leaves open: the search of descent.py at its quickest.

It moves only the data, twiddle, coefficient and mirror bits, and builds a handful of cores. Each is
measured by the probe, so the result rests on no estimate. `explore` starts from here.
"""

import math
from functools import lru_cache
from typing import Any

from cdc_model.core.techniques import techniques_of
from cdc_model.datapath.assembly import graph_of, workload
from cdc_model.datapath.defaults import arithmetic_of, with_defaults, with_words
from cdc_model.datapath.fft.passes import stage_names
from cdc_model.spec.spec import Spec

from .descent import LOCAL, ONE_ROUND, QUICK, Descent
from .evaluator import ProbeEvaluator
from .pipelining import with_pipelining
from .space import COEFFICIENT, DATA, MIRROR, TWIDDLE, Settings, clipped_bits, narrowed, quick_space

_SEARCHED = ("data", "twiddle", "coefficient", "mirror")
# The share of the budget that is spent. The rest covers the probe's error, and the lengths between
# those that it tries. The textbook core gets it all: a margin could cost that baseline a whole
# bit, and flatter every comparison with it.
_PLANNED = 0.97


def resolve(spec: Spec) -> Spec:
    """`spec` with all that the generator chooses: the wordlengths, and then the pipelining."""
    spec = resolve_wordlengths(spec)
    return with_pipelining(spec, graph_of(spec))


def resolve_wordlengths(spec: Spec) -> Spec:
    """`spec` with every wordlength set.

    A wordlength that the spec gives changes no other, so that a sweep varies one thing.
    """
    given = {key: value for key, value in spec.wordlengths if key in _SEARCHED and value}
    if len(given) == len(_SEARCHED) - (not spec.filter.iq_correction):
        return with_defaults(spec)
    bare = with_words(arithmetic_of(spec), dict.fromkeys((*_SEARCHED, "stages")))
    chosen = _search(bare.model_dump_json())
    if "data" in given:  # The other words were chosen to go with another.
        chosen = {key: chosen[key] for key in _SEARCHED} | {"stages": {}}
    stages = chosen["stages"] | spec.wordlengths.stages
    return with_defaults(with_words(spec, chosen | given | {"stages": stages}))


@lru_cache(maxsize=64)
def _search(spec_json: str) -> dict[str, Any]:
    spec = Spec.model_validate_json(spec_json)
    fine = techniques_of(spec).fine_wordlengths
    budget_db = spec.wordlengths.max_penalty_db * (_PLANNED if fine else 1)
    evaluator, space = ProbeEvaluator(spec, budget_db), quick_space(spec)
    start = space.spec(first_guess(spec, evaluator.allowed_noise))

    # If the output port or the headroom uses up the budget, longer words are no help. The
    # generator then warns, and the words inside get half a budget of their own.
    (first,) = evaluator.predict([start])
    floor_db = first.penalty_db - sum(slope.penalty_db for slope in first.slopes.values())
    goal_db = budget_db if floor_db < 0.9 * budget_db else floor_db + budget_db / 2

    best = Descent(evaluator, space, QUICK if fine else LOCAL).run(space.settings(start), goal_db)
    if best and fine and (spec.core.optimize == "energy" or spec.filter.iq_correction):
        # Here the slopes can mislead by a few per cent, so each neighbour is worth building.
        polish = Descent(evaluator, narrowed(space), ONE_ROUND)
        best = polish.run(space.settings(best.spec), goal_db) or best
    best = best or min(evaluator.points.values(), key=lambda point: point.penalty_db)
    kept = (*_SEARCHED, "stages", "headroom", "stage_headroom")
    return {key: getattr(best.spec.wordlengths, key) for key in kept}


def first_guess(spec: Spec, allowed_noise: float) -> Settings:
    """Uniform words. Each stage may add an equal share of the noise, and a bit quarters it."""
    share = allowed_noise / len(stage_names(spec))
    data = clipped_bits(round(2.4 - math.log(max(share, 1e-9), 4)))
    finer = 1.25 if techniques_of(spec).fine_wordlengths else 1
    coefficient = min(max(data - 2, 3), 12)
    guess = {DATA: data, TWIDDLE: max(data - finer, 3), COEFFICIENT: coefficient}
    if spec.filter.iq_correction:  # with about twice the coefficients' LSB
        peak = max(float(workload(spec).mirror_peaks.max()), 1e-3)
        guess[MIRROR] = max(round(4 * (coefficient + math.log2(peak) - 0.5)) / 4, 1)
    return guess
