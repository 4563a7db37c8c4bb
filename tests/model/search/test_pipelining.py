"""The choice of registers, adders and clock gating."""

from pathlib import Path

import pytest

import cdcgen
from cdc_model.core.description import describe
from cdc_model.estimate.cost import total_cost
from cdc_model.estimate.prices import PRICES
from cdc_model.graph.schedule import stage_depth

SMALL = {"filter.fft_size": 32, "filter.step": 16, "link.length_km": 20}
SMALL |= {"core.coefficients": "programmable"}
WORDS = {"wordlengths.data": 10, "wordlengths.twiddle": 8, "wordlengths.coefficient": 7}


def model(changes):
    return cdcgen.model(cdcgen.load_spec(overrides=SMALL | WORDS | changes))


def energy(spec, graph):
    return total_cost(describe(spec, graph)).fj


def test_the_area_core_keeps_the_usual_registers():
    core = model({}).spec.core
    assert (core.max_adder_depth, core.clock_gating, core.adders) == (None, None, None)


def test_the_least_area_example_has_a_register_only_between_stages():
    core = cdcgen.model(Path(__file__).parents[3] / "examples/least_area.toml")
    cuts = core.description.cuts
    assert cuts.pop("fft1") == cuts.pop("multiply") == ()
    assert all(cuts[s.name] == (stage_depth(s),) for s in core.graph.computes if s.name in cuts)


def test_the_energy_core_gates_its_clock_and_is_settled():
    core = model({"core.optimize": "energy"})
    assert core.spec.core.adders == "inverting"
    assert core.spec.core.clock_gating and cdcgen.model(core.spec).spec == core.spec
    assert energy(core.spec, core.graph) < energy(model({}).spec, core.graph)
    assert core.spec.core.late_limiters


@pytest.mark.parametrize(
    ("changes", "unregistered"),
    [
        ({"filter.fft_size": 64}, set()),
        ({"filter.fft_size": 96, "filter.step": 64}, {"fft1"}),  # exact, and only two adders deep
        ({"filter.taps_per_bin": 2, "link.length_km": 60}, {"fft1"}),
        ({"filter.taps_per_bin": 4, "link.length_km": 60}, {"fft1"}),
    ],
)
def test_an_energy_core_has_its_registers_at_the_ends_of_its_stages(changes, unregistered):
    words = {"wordlengths.data": 9, "wordlengths.twiddle": 7.5}
    core = model({"core.optimize": "energy"} | words | changes)
    for stage in core.graph.computes:
        ends = () if stage.name in unregistered else (stage_depth(stage),)
        assert core.description.cuts[stage.name] == ends, stage.name


def test_an_energy_core_has_its_threes_next_to_the_bins():
    def kinds(changes):
        core = model({"filter.fft_size": 24} | changes)
        return "".join(stage.instances[0].kernel.kind[-1] for stage in core.graph.computes)

    assert kinds({}) == kinds({"core.optimize": "energy", "core.threes_last": False}) == "324y423"
    assert kinds({"core.optimize": "energy"}) == kinds({"core.threes_last": True}) == "423y324"


def test_registers_are_added_where_they_pay(monkeypatch):
    monkeypatch.setitem(PRICES, "flip_flop", PRICES["flip_flop"]._replace(fj=0))
    core = model({"core.optimize": "energy"})
    usual = model({"core.optimize": "energy", "core.max_adder_depth": 4}).spec
    assert len(core.description.cuts["ifft2"]) > 1
    assert energy(core.spec, core.graph) < energy(usual, core.graph)


def test_what_the_spec_gives_is_kept():
    given = {"core.clock_gating": False, "core.adders": "separate", "core.max_adder_depth": 3}
    core = model({"core.optimize": "energy"} | given).spec.core
    assert (core.clock_gating, core.adders, core.max_adder_depth) == (False, "separate", 3)


def test_a_stage_with_its_own_depth_lies_between_registers():
    core = model({"core.max_adder_depth": 12, "core.stage_adder_depth.multiply": 1})
    cuts, (before, multiply) = core.description.cuts, core.graph.computes[2:4]
    assert cuts["multiply"] == tuple(range(1, stage_depth(multiply) + 1))
    assert cuts[before.name] == (stage_depth(before),) and cuts["ifft1"] == ()


def registers(changes):
    core = model({"core.target": "fpga"} | changes).spec.core
    return core.max_adder_depth, core.dsp_registers, core.control_registers


def test_an_fpgas_clock_sets_its_pipelining_unless_the_spec_does():
    assert registers({}) == (None, None, None)
    assert registers({"core.clock_mhz": 30}) == (2, 0, False)
    assert registers({"core.clock_mhz": 125}) == (1, 4, True)
    with pytest.warns(cdcgen.CdcWarning, match='125 MHz on "ecp5", and may miss 300.*ultrascale'):
        assert registers({"core.clock_mhz": 300}) == (1, 4, True)
    assert registers({"core.clock_mhz": 125, "core.fpga_family": "ultrascale"}) == (2, 0, False)
    given = {"core.max_adder_depth": 3, "core.dsp_registers": 0, "core.control_registers": False}
    with pytest.warns(cdcgen.CdcWarning, match="depth = 3 and .* fewer registers than 125 MHz"):
        assert registers({"core.clock_mhz": 125} | given) == (3, 0, False)
    assert registers({"core.clock_mhz": 900, "core.target": "asic"}) == (None, None, None)


def test_a_family_without_an_fpga_gets_a_warning():
    with pytest.warns(cdcgen.CdcWarning, match='"ecp5" has no effect.*core.target = "fpga"'):
        model({"core.fpga_family": "ecp5"})


@pytest.mark.parametrize(("count", "before", "after"), [(1, 0, 1), (2, 1, 1), (3, 1, 2), (4, 2, 2)])
def test_a_multiplier_gets_its_registers_and_changes_no_bit(count, before, after):
    deep = {"core.target": "fpga", "core.max_adder_depth": 64}
    core = model(deep | {"core.dsp_registers": count})
    cuts = core.description.cuts["multiply"]  # the pre-adder is 1, the product 2
    assert cuts == (1,) * before + (2,) * after
    assert core.graph.computes[2].instances == model(deep).graph.computes[2].instances


def test_only_a_core_too_large_for_an_ecp5_is_for_ultrascale_by_default():
    large = {"filter.fft_size": 64, "filter.step": 32}
    for changes, family in [
        ({}, "ecp5"),
        (large, "ultrascale"),
        (large | {"core.fft_lanes": 16}, "ecp5"),
    ]:
        assert model({"core.target": "fpga"} | changes).spec.core.fpga_family == family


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
