"""The search against the true optimum of a space that is small enough to measure whole."""

import itertools
import random

import pytest

from cdc_model.search.descent import Descent, _Blend, _knapsack
from cdc_model.search.evaluator import LinkEvaluator
from cdc_model.search.space import Axis, Space
from cdc_model.spec.spec_io import load_spec


def gaps(size, ladders, symbols, budgets_db):
    """For each budget, how much dearer the search's answer is than the cheapest of all."""
    changes = {"filter.fft_size": size, "filter.step": size // 2, "link.length_km": 0.6 * size}
    spec = load_spec(None, changes | {"wordlengths.data": 9, "wordlengths.twiddle": 7})
    axes = tuple(Axis(f"wordlengths.{key}", tuple(values)) for key, values in ladders.items())
    space, keys, evaluator = (
        Space(spec, axes),
        [axis.key for axis in axes],
        LinkEvaluator(spec, symbols, 0),
    )
    grid = itertools.product(*ladders.values())
    points = evaluator.measure([space.spec(dict(zip(keys, row, strict=True))) for row in grid])
    found = {}
    for budget_db in budgets_db:
        # It keeps the results, but a search sees only those that it asks for.
        evaluator.points.clear()
        answer = Descent(evaluator, space).run(
            {axis.key: axis.values[-1] for axis in axes}, budget_db
        )
        assert answer.bound_db <= budget_db
        assert len(evaluator.points) < len(points) / 2
        found[budget_db] = answer.cost / min(p.cost for p in points if p.bound_db <= budget_db) - 1
    print(f"{len(points)} points; gaps {found}")
    return found


@pytest.mark.regress
def test_the_search_is_within_2_percent_of_the_optimum():
    ladders = {f"stages.{name}": range(7, 10) for name in ("fft2", "multiply", "ifft1")}
    ladders["coefficient"] = range(4, 8)
    assert max(gaps(8, ladders, 1 << 14, (0.15, 0.25, 0.5)).values()) <= 0.02


@pytest.mark.regress
def test_the_search_is_within_2_percent_of_the_optimum_of_a_thousand_points():
    ladders = {f"stages.{name}": range(8, 11) for name in ("fft2", "ifft1", "ifft2")}
    ladders |= {"stages.multiply": range(7, 11), "coefficient": range(6, 9), "twiddle": range(6, 9)}
    assert max(gaps(16, ladders, 1 << 17, (0.06, 0.08, 0.1, 0.15, 0.25)).values()) <= 0.02


@pytest.mark.parametrize("most_moves", [1, 2, float("inf")])
def test_the_knapsack_gives_the_front_of_all_blends(most_moves):
    draw = random.Random(0).randint
    groups = [[_Blend(draw(-99, 99), draw(-99, 99), ((g, m),)) for m in range(3)] for g in range(5)]
    sums = {
        (sum(move.cost for move in moves), sum(move.penalty_db for move in moves))
        for picks in itertools.product(*([None, *group] for group in groups))
        if len(moves := [move for move in picks if move]) <= most_moves
    }
    front = [a for a in sums if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in sums)]
    assert [blend[:2] for blend in _knapsack(groups, most_moves)] == sorted(front)
