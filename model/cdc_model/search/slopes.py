"""The cost and the noise that one more bit of each wordlength would change, from one graph.

Building a neighbouring graph to find out takes a good part of a second, and a core has dozens of
neighbours. These slopes rank them all at once, well enough to choose the few that are built.
"""

from statistics import fmean

from cdc_model.assess.points import Slope
from cdc_model.core.description import describe
from cdc_model.estimate.cost import stage_costs
from cdc_model.estimate.rounding_noise import (
    StageNoise,
    coefficient_harm,
    has_partial_products,
    white_equivalent,
)
from cdc_model.graph.graph import Compute, Graph
from cdc_model.spec.spec import Spec

from .space import COEFFICIENT, DATA, MIRROR, TWIDDLE, stage_key, value_of

_TWIDDLE_GROWTH = 0.05  # of a rotating stage, for each bit of the twiddles
_TREE_GROWTH = 1.6  # truncated partial products form a triangle, which outgrows a word
_TWIDDLE_DELIVERED = 0.35  # finer rotators have more digits, and each is truncated
_LOWEST_PRODUCT = 0.55  # the width of the lowest partial product, over the mean width


def slopes_of(
    spec: Spec, graph: Graph, budget: list[StageNoise], penalty_db: float
) -> dict[str, Slope]:
    """`penalty_db` is shared out as `budget` predicts. Exact wordlengths get no slope."""
    db_per_noise = penalty_db / white_equivalent(budget, spec)
    costs = {name: cost.per_word(spec) for name, cost in stage_costs(describe(spec, graph)).items()}

    # A stage's word sizes its own logic, and any delay lines that follow it.
    per_bit: dict[str, float] = {}
    name = graph.computes[0].name
    for stage, widths in zip(graph.stages, graph.widths[1:], strict=True):
        name = stage.name if isinstance(stage, Compute) else name
        # The last stage's output is the port, so its word shows only in the spec.
        bits = value_of(spec, stage_key(name)) if name == budget[-1].name else fmean(widths)
        by_digits = isinstance(stage, Compute) and has_partial_products(stage)
        growth = _TREE_GROWTH if by_digits else 1
        per_bit[name] = per_bit.get(name, 0.0) + growth * costs[stage.name] / bits

    noise = {stage_key(stage.name): stage.rounding for stage in budget}
    # No bit inside the last stage changes the rounding to the port.
    noise[stage_key(budget[-1].name)] -= 1 / (12 * graph.computes[-1].levels[0] ** 2)
    found = {
        stage_key(name): Slope(cost, db_per_noise * noise[stage_key(name)])
        for name, cost in per_bit.items()
    }

    coefficients = sum(stage.constants for stage in budget if stage.role == "filter")
    row_cost = _LOWEST_PRODUCT * costs[graph.filter_stage.name] + costs.get("store", 0.0)
    db_per_error = db_per_noise * coefficient_harm(spec)
    if graph.mirror:
        # Its words are short, so a bit is about one more partial product in `multiply` or `mirror`.
        stage, bits = graph.mirror_stage or graph.filter_stage, value_of(spec, COEFFICIENT)
        digits = fmean(graph.mirror.bits) or value_of(spec, MIRROR)
        own = _LOWEST_PRODUCT * costs[stage.name] / (digits + (1 if graph.mirror_stage else bits))
        stored = costs.get("store", 0.0) / (digits + bits * graph.taps_per_bin)
        found[MIRROR] = Slope(own + stored, db_per_error * graph.mirror.distortion, 1.0)
        coefficients -= graph.mirror.distortion
        row_cost *= bits * graph.taps_per_bin / (digits + bits * graph.taps_per_bin)
    found[COEFFICIENT] = Slope(row_cost / value_of(spec, COEFFICIENT), db_per_error * coefficients)
    rotating = [stage for stage in budget if stage.role != "filter" and stage.constants > 1e-12]
    found[TWIDDLE] = Slope(
        _TWIDDLE_GROWTH * sum(costs[stage.name] for stage in rotating),
        db_per_noise * sum(stage.constants for stage in rotating),
        _TWIDDLE_DELIVERED if graph.fold == 1 else Slope._field_defaults["delivered"],
    )
    return {key: slope for key, slope in found.items() if slope.penalty_db > 1e-9}


def slope_of(slopes: dict[str, Slope], key: str) -> Slope | None:
    """The slope of one key. That of `wordlengths.data` moves all the stages together."""
    if key != DATA:
        return slopes.get(key)
    stages = [slope for other, slope in slopes.items() if other.startswith(stage_key(""))]
    return Slope(sum(s.cost_per_bit for s in stages), sum(s.penalty_db for s in stages))
