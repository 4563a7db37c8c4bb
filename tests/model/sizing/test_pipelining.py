"""The choice of registers, adders and clock gating."""

from pathlib import Path

import pytest

import cdcgen
from cdc_model.graph.schedule import schedule_of, stage_depth
from cdc_model.sizing.cost import stage_costs, total_cost
from cdc_model.sizing.prices import PRICES

SMALL = {"filter.fft_size": 32, "filter.step": 16, "link.length_km": 20}
SMALL |= {"core.coefficients": "programmable"}
WORDS = {"wordlengths.data": 10, "wordlengths.twiddle": 8, "wordlengths.coefficient": 7}


def model(changes):
    return cdcgen.model(cdcgen.load_spec(overrides=SMALL | WORDS | changes))


def energy(spec, graph):
    return total_cost(stage_costs(spec, graph).values()).fj


def test_the_area_core_keeps_the_usual_registers():
    core = model({}).spec.core
    assert (core.max_adder_depth, core.clock_gating, core.adders) == (None, None, None)


def test_the_least_area_example_has_a_register_only_between_stages():
    core = cdcgen.model(Path(__file__).parents[3] / "examples/least_area.toml")
    cuts = schedule_of(core.spec, core.graph)
    assert cuts.pop("fft1") == cuts.pop("multiply") == ()
    assert all(cuts[s.name] == (stage_depth(s),) for s in core.graph.computes if s.name in cuts)


def test_the_energy_core_gates_its_clock_and_is_settled():
    core = model({"core.optimize": "energy"})
    assert core.spec.core.adders == "inverting"
    assert core.spec.core.clock_gating and cdcgen.model(core.spec).spec == core.spec
    assert energy(core.spec, core.graph) < energy(model({}).spec, core.graph)
    assert core.spec.core.max_adder_depth is None  # Nothing else is clearly better.


def test_registers_are_added_where_they_clearly_pay(monkeypatch):
    monkeypatch.setitem(PRICES, "flip_flop", PRICES["flip_flop"]._replace(fj=0))
    core = model({"core.optimize": "energy"})
    usual = model({"core.optimize": "energy", "core.max_adder_depth": 4}).spec
    assert energy(core.spec, core.graph) < 0.85 * energy(usual, core.graph)


def test_what_the_spec_gives_is_kept():
    given = {"core.clock_gating": False, "core.adders": "separate", "core.max_adder_depth": 3}
    core = model({"core.optimize": "energy"} | given).spec.core
    assert (core.clock_gating, core.adders, core.max_adder_depth) == (False, "separate", 3)


def test_a_stage_with_its_own_depth_lies_between_registers():
    core = model({"core.max_adder_depth": 12, "core.stage_adder_depth.multiply": 1})
    cuts, (before, multiply) = schedule_of(core.spec, core.graph), core.graph.computes[2:4]
    assert cuts["multiply"] == tuple(range(1, stage_depth(multiply) + 1))
    assert cuts[before.name] == (stage_depth(before),) and cuts["ifft1"] == ()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"core.target": "fpga", "core.optimize": "energy"}, "core.optimize"),
        ({"core.target": "fpga", "core.clock_gating": True}, "core.clock_gating"),
        ({"core.stage_adder_depth.fft9": 2}, "no stage 'fft9'"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(cdcgen.CdcError, match=cause):
        model(changes)
