import itertools

import pytest

import cdcgen
from cdc_model.graph.schedule import register_bits, schedule, stage_depth

SMALL = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 2}


@pytest.mark.parametrize("limit", [1, 2, 3, 5, 64])
def test_the_cuts_are_the_cheapest_that_respect_the_limit(limit):
    graph = cdcgen.model(cdcgen.load_spec(overrides=SMALL)).graph
    places = [(s, depth + 1) for s in graph.computes for depth in range(stage_depth(s))]
    bits = [register_bits(*place) for place in places]
    allowed = [
        (*inner, len(places) - 1)
        for count in range(len(places))
        for inner in itertools.combinations(range(len(places) - 1), count)
        if all(b - a <= limit for a, b in itertools.pairwise((-1, *inner, len(places) - 1)))
    ]
    cuts = schedule(graph, limit)
    chosen = tuple(i for i, (stage, depth) in enumerate(places) if depth in cuts[stage.name])
    assert chosen in allowed
    assert sum(bits[i] for i in chosen) == min(sum(bits[i] for i in option) for option in allowed)
