"""Timing, simulation and energy, on circuits small enough to work out by hand."""

import itertools

import numpy as np
import pytest

from cdc_model.support.errors import CdcError
from cdc_synth.gates.netlist import IDEAL_FANOUT, flatten
from cdc_synth.gates.timing import time_netlist
from cdc_synth.gates.wiring import Wiring
from cdc_synth.mapping.mapper import CellInstance, MappedCore, MappedModule
from cdc_synth.power.activity import Activity, Meter
from cdc_synth.power.electrical import Electrical
from cdc_synth.power.energy import energy_by_instance, leakage_w
from cdc_synth.power.simulation import RUNS, Simulator


@pytest.fixture
def library(round_liberty, load_text):
    return load_text(round_liberty)


def cell(kind, **pins):
    return CellInstance(kind, "", {pin: [net] for pin, net in pins.items()})


def fan(library, loads, wiring=None):
    """x > the register `held` of stage fft1 > an inverter > `loads` registers of stage fft2 > y."""
    outputs = list(range(5, 5 + loads))
    first = [cell("flop", CK=2, D=3, Q=4)]
    second = [cell("invert", A=3, Z=4), *(cell("flop", CK=2, D=4, Q=net) for net in outputs)]
    children = [
        CellInstance("first", "fft1", {"clk": [2], "x": [3], "y": [4]}),
        CellInstance("second", "fft2_x", {"clk": [2], "x": [4], "y": outputs}),
    ]
    ports = {"clk": [2], "x": [3], "y": outputs}
    modules = {
        "first": MappedModule(ports | {"y": [4]}, first, [], {"y": [4], "held": [4]}, ""),
        "second": MappedModule(ports, second, [], {"y": outputs}, ""),
        "top": MappedModule(ports, [], children, ports, ""),
    }
    return flatten(MappedCore("top", modules), library, wiring)


def test_the_path_is_clock_to_output_and_logic_and_setup(library):
    path, account, late = time_netlist(fan(library, 1), 0.3)
    assert path.delay_ns == pytest.approx(0.2 + (0.1 + 0.02) + 0.05)
    assert (path.start, path.end) == ("fft1 (fft1.held)", "fft2 (fft2_x.y)")
    assert path.stages_ns == pytest.approx({"fft1": 0.05, "fft2": 0.37, "control": 0.2})
    assert "(invert)" in account and path.slack_ns == -0.07 and len(late) == 1


def test_a_wire_slows_its_driver_and_no_net_is_ideal(library):
    path = time_netlist(fan(library, 40, Wiring(library, wire_ff=1)), 2).path
    assert path.delay_ns == pytest.approx(0.35 + 0.01 * 40 * (2 + 1)) and not path.ideal_nets
    assert path.stages_ns["fft1"] == pytest.approx(0.05 / 0.8, abs=1e-3)


@pytest.mark.parametrize(("source", "share"), [(4, 0.8), (3, 0.6)])
def test_the_shortest_period_does_not_depend_on_the_clock_asked_for(library, source, share):
    """Five inverters lead to an output, from a flip-flop or from an input."""
    nets = [source, *range(5, 10)]
    chain = [cell("invert", A=a, Z=z) for a, z in itertools.pairwise(nets)]
    ports = {"clk": [2], "x": [3], "y": [9]}
    top = MappedModule(ports, [cell("flop", CK=2, D=3, Q=4), *chain], [], {}, "")
    netlist = flatten(MappedCore("top", {"top": top}), library, Wiring(library, 0))
    shortest = (0.2 * (source == 4) + 4 * 0.12 + 0.1) / share
    for period_ns in (0.5, 50):
        path, _, late = time_netlist(netlist, period_ns)
        assert path.delay_ns == pytest.approx(shortest, abs=1e-3)
        assert max(path.stages_ns.values()) == path.delay_ns
        assert (path.slack_ns < 0) == bool(len(late)) == (period_ns < shortest)


def test_a_librarys_own_wire_load_is_not_added(round_liberty, load_text):
    wires = """wire_load (long) { capacitance : 50; slope : 1; fanout_length (1, 1); }
      default_wire_load : long; default_wire_load_mode : top; cell (buffer)"""
    library = load_text(round_liberty.replace("cell (buffer)", wires))
    assert time_netlist(fan(library, 1), 1).path.delay_ns == pytest.approx(0.37)


def test_only_nets_past_the_stated_fanout_are_ideal(library):
    loaded, ideal = (time_netlist(fan(library, IDEAL_FANOUT + more), 1).path for more in (0, 1))
    assert (loaded.ideal_nets, ideal.ideal_nets) == (0, 1)
    assert loaded.delay_ns == pytest.approx(0.35 + 0.02 * IDEAL_FANOUT)
    assert ideal.delay_ns == pytest.approx(0.35)


def test_every_run_is_simulated_apart(library):
    simulator = Simulator(fan(library, 2))
    sent = np.random.default_rng(0).integers(2, size=(6, 1, RUNS))
    seen = []
    for bits in sent:
        simulator.settle({"x": bits})
        seen.append(simulator.read("y"))
        simulator.clock()
    assert np.array_equal(seen[2:], 1 - sent[:-2].repeat(2, axis=1))


def test_a_combinational_loop_is_refused(library):
    ring = [cell("invert", A=3, Z=4), cell("invert", A=4, Z=3)]
    core = MappedCore("top", {"top": MappedModule({"clk": [2]}, ring, [], {}, "")})
    with pytest.raises(CdcError, match="combinational loop"):
        Simulator(flatten(core, library))


@pytest.mark.parametrize(("inverters", "transitions"), [(1, 0), (3, 1)])
def test_only_a_pulse_longer_than_a_gates_delay_gets_through(library, inverters, transitions):
    """y = NAND(x, x delayed and inverted) dips as x rises. An inverter takes 120 ps, y 160 ps."""
    chain = [cell("invert", A=3 + k, Z=4 + k) for k in range(inverters)]
    nand = cell("small_nand", A=3, B=3 + inverters, Z=10)
    loads = [cell("invert", A=10, Z=11 + k) for k in range(3)]
    top = MappedModule({"clk": [2], "x": [3], "y": [10]}, [*chain, nand, *loads], [], {}, "")
    netlist = flatten(MappedCore("top", {"top": top}), library)
    meter = Meter(netlist, Electrical(netlist))
    for clock in range(5):
        meter.step({"x": np.array(clock % 2)}, counted=clock > 0)
    timed, settled = (rates[netlist.ports["y"]] for rates in meter.rates())
    assert (timed, settled) == (transitions, 0)


def energies_fj(netlist):
    """With every net changing on half of the clocks, and glitching as often again."""
    settled = np.where(netlist.is_clock, 2, 0.5)
    activity = Activity(np.where(netlist.is_clock, 2, 1.0), settled, 1, "", 0)
    found = energy_by_instance(netlist, Electrical(netlist), activity)
    return {each.stage: [1e3 * pj for pj in each[3:]] for each in found}


def test_energy_is_charge_and_internal_energy(library):
    netlist = fan(library, 3)
    pin_fj = 0.5 * 2 * 2**2
    clock_fj, data_fj, inverter_fj = 2 * (pin_fj + 5), 0.5 * pin_fj, 0.5 * (pin_fj + 2)
    found = energies_fj(netlist)
    assert found["fft1"] == pytest.approx([data_fj, 0, data_fj, clock_fj])
    glitches_fj = 3 * data_fj + inverter_fj
    assert found["fft2"] == pytest.approx([3 * data_fj, inverter_fj, glitches_fj, 3 * clock_fj])
    assert leakage_w(netlist) == pytest.approx((4 * 4 + 1) * 1e-6)


def test_the_clock_tree_has_buffers_and_wires(library):
    netlist = fan(library, 199, Wiring(library, wire_ff=1))
    # A buffer drives 64 pins of 3 fF, so 200 flip-flops need the source and 3 buffers.
    assert netlist.clock_buffers.tolist() == [3]
    pin_fj = 0.5 * 3 * 2**2
    clock_fj = sum(parts[3] for parts in energies_fj(netlist).values())
    assert clock_fj == pytest.approx(2 * (200 * (pin_fj + 5) + 3 * (pin_fj + 2)))


@pytest.mark.parametrize(("carry_loads", "transitions"), [(0, 0), (20, 2)])
def test_a_sum_that_is_made_from_the_carry_waits_for_it(
    modern_liberty, load_text, carry_loads, transitions
):
    """With B high and C low, A changes both outputs. y pulses if the sum is well behind A.

    The inverse of A takes 140 ps. The sum takes as long as the carry: 100 ps, and 20 ps a load.
    """
    relay = """timing () { related_pin : "KN"; timing_sense : negative_unate;
      cell_rise (scalar) { values ("0"); } cell_fall (scalar) { values ("0"); } }"""
    function = 'function : "!(A ^ B ^ C)";'
    library = load_text(modern_liberty.replace(function, function + relay))
    cells = [cell("adder3", A=3, B=1, C=0, KN=4, SN=5), cell("invert", A=3, Z=6)]
    cells += [cell("small_nand", A=5, B=6, Z=7), cell("nor2", A=5, B=6, Z=8)]
    cells += [cell("invert", A=4, Z=9 + k) for k in range(carry_loads)]
    top = MappedModule({"clk": [2], "x": [3], "y": [7, 8]}, cells, [], {}, "")
    netlist = flatten(MappedCore("top", {"top": top}), library)
    meter = Meter(netlist, Electrical(netlist))
    for clock in range(5):
        meter.step({"x": np.array(clock % 2)}, counted=clock > 0)
    assert meter.rates()[0][netlist.ports["y"]].sum() == transitions
