"""The area estimate: its counting by hand, and its total against synthesis."""

import pytest

from cdc_model.estimate.cost import LUTS_PER_DSP, stage_costs, stage_parts, total_cost
from cdc_model.estimate.kernel_cost import kernel_parts
from cdc_model.estimate.prices import PRICES, wire_factor
from cdc_model.graph.operations import Clip, Input, Kernel, Sum, Term
from cdcgen.commands.synth import synth
from cdcgen.project import open_project

TINY = {
    "filter.fft_size": 8,
    "filter.step": 4,
    "link.length_km": 5,
    "wordlengths.data": 8,
    "wordlengths.twiddle": 6,
    "wordlengths.coefficient": 6,
}


def described(changes):
    core = open_project(None, TINY | changes).core
    return core.description


def costs(changes):
    return stage_costs(described(changes))


def test_a_chain_of_sums_is_two_adders_or_one_tree():
    first = Sum(7, (Term(0, 0, False), Term(1, 0, False)), 0, 0)
    second = Sum(9, (Term(2, 0, False), Term(0, 2, True)), 0, 0)
    kernel = Kernel("test", 1, 0, (Input(6), Input(6), first, second, Clip(8, 3, False)), (4, 4))
    clip = {"watched": 2, "saturated": 7}
    # The second adder's two lowest columns pass through.
    adders = {"adder": 7 + 7, "subtractor": 7, "increment": 2}
    # It is one adder late, but for its operand straight from the port. The limiter is later still.
    late = {"late_adder": round(7 / 2), "late_gate": round(9 * 1.5)}
    assert +kernel_parts(kernel, (), "separate").parts == adders | clip | late
    late = {"late_tree": 9, "late_gate": round(9 * 1.5)}
    assert +kernel_parts(kernel, (), "carry-save").parts == {"tree": 3 * 6} | clip | late
    # A register between them holds the first sum and the input, and keeps them apart.
    registered = {"flip_flop": 7 + 6, "late_gate": 9}
    assert +kernel_parts(kernel, (1,), "carry-save").parts == adders | clip | registered


def test_polarisations_share_only_the_store():
    one, two = (
        costs({"core.coefficients": "programmable", "core.polarizations": n}) for n in (1, 2)
    )
    assert two["store"].ge == one["store"].ge
    assert two["multiply"].ge == pytest.approx(2 * one["multiply"].ge)
    assert two["frame"].flip_flops == 2 * 8 * 12


def test_energy_grows_with_the_wires_of_a_wider_fft():
    """The figures are placed over timed, from `benchmarks.cost.seven_nm wires`."""
    measured = {16: 1.0, 32: 1.023, 64: 1.057, 128: 1.09, 256: 1.173}
    assert {lanes: wire_factor(lanes) for lanes in measured} == pytest.approx(measured, abs=0.015)
    core = described({"filter.fft_size": 32, "filter.step": 16})
    parts = [part for stage in stage_parts(core).values() for part in stage.items()]
    timed_fj = sum(PRICES[name].fj * count for name, count in parts) / core.samples_per_clock
    assert total_cost(core).fj / timed_fj == pytest.approx(measured[32], abs=0.005)


@pytest.mark.parametrize(
    ("family", "bits", "blocks"),
    [
        (None, 6, 3),
        ("ecp5", 6, 3),
        ("ultrascale", 6, 2),
        ("ultrascale", 10, 2),
        ("ultrascale", 11, 3),
    ],
)
def test_a_bin_takes_two_dsp_blocks_where_its_words_fit_them(family, bits, blocks):
    """Its samples have 8 bits, so a packed word has 8 + 8 + 10 + 1 at most."""
    changes = {"core.target": "fpga", "core.fpga_family": family, "wordlengths.coefficient": bits}
    total = total_cost(described(changes))
    assert total.dsps == blocks * 8
    assert total.figure("fpga") == total.luts + total.dsps * LUTS_PER_DSP


@pytest.mark.regress
def test_a_folded_core_has_the_stages_and_about_the_area_of_its_synthesis():
    changes = {"filter.fft_size": 16, "filter.step": 8, "core.fft_lanes": 4}
    changes["core.coefficients"] = "programmable"
    estimate, real = costs(changes), synth(open_project(None, TINY | changes), area_only=True)
    assert estimate.keys() == real.stages.keys()
    assert sum(cost.ge for cost in estimate.values()) == pytest.approx(real.area.ge, rel=0.1)


@pytest.mark.regress
def test_a_monitor_has_about_the_area_of_its_synthesis():
    changes = {"filter.fft_size": 16, "filter.step": 8, "link.roll_off": 0.3}
    changes |= {"core.coefficients": "programmable", "core.monitor": True}
    estimate, real = costs(changes), synth(open_project(None, TINY | changes), area_only=True)
    assert estimate.keys() == real.stages.keys()
    assert estimate["monitor"].ge == pytest.approx(real.stages["monitor"].ge, rel=0.2)
