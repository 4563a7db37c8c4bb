"""Wires, their delays and their buffers, on positions chosen so that they can be worked by hand."""

import itertools

import numpy as np
import pytest

from cdc_model.support.errors import CdcError
from cdc_synth.gates.netlist import flatten
from cdc_synth.gates.timing import time_netlist
from cdc_synth.gates.wiring import Wiring
from cdc_synth.layout.pins import pins_of
from cdc_synth.layout.repeaters import add_repeaters
from cdc_synth.layout.settings import ROUTING_ALLOWANCE, PlacementSettings
from cdc_synth.layout.wires import Layout, spanning_length
from cdc_synth.mapping.mapper import CellInstance, MappedCore, MappedModule
from cdc_synth.power.activity import Activity
from cdc_synth.power.electrical import Electrical
from cdc_synth.power.energy import energy_by_instance, wire_pj
from cdc_synth.power.simulation import RUNS, Simulator


@pytest.fixture
def library(round_liberty, load_text):
    return load_text(round_liberty)


def laid_out(library, sinks, ff=1.0, ohms=0.0, output_um=0.0):
    """x > a flip-flop and an inverter at (0, 0) > a flip-flop at each of `sinks` > y.

    `ff` and `ohms` are for each µm of half-perimeter. Each y is `output_um` above its flip-flop.
    """
    outputs = list(range(6, 6 + len(sinks)))
    cells = [("flop", {"CK": [2], "D": [3], "Q": [4]}), ("invert", {"A": [4], "Z": [5]})]
    cells += [("flop", {"CK": [2], "D": [5], "Q": [net]}) for net in outputs]
    ports, cells = {"clk": [2], "x": [3], "y": outputs}, [CellInstance(k, "", p) for k, p in cells]
    top = MappedModule(ports, cells, [], {"d": [5]}, "", frozenset("y"))
    netlist = flatten(MappedCore("top", {"top": top}), library, Wiring(library, 0))
    origin, edge = (0, 0), [(x, y + output_um) for x, y in sinks]
    positions = np.array([origin, origin, *edge, origin, *sinks, origin], float)
    settings = PlacementSettings(0.65, 1, ff / ROUTING_ALLOWANCE, ohms / ROUTING_ALLOWANCE)
    return Layout(pins_of(netlist), positions, 1000, settings)


def test_a_wire_loads_its_driver_by_its_half_perimeter(library):
    layout = laid_out(library, [(30, 0), (10, 20)])
    assert layout.signal_lengths.sum() == 50 and layout.clock_lengths.tolist() == [60]
    path = time_netlist(layout.netlist, 9).path
    assert path.delay_ns == pytest.approx(0.2 + 0.1 + 0.01 * (50 + 2 * 2) + 0.05)
    assert layout.density(100).sum() * 10**2 == pytest.approx(50 * ROUTING_ALLOWANCE)


def test_resistance_delays_both_timing_and_simulation(library):
    netlist = laid_out(library, [(40, 0)], ohms=100).netlist
    wire_ps = 40 * 0.1 * (40 / 2 + 2)  # kΩ times fF
    assert 1e3 * time_netlist(netlist, 9).path.delay_ns == pytest.approx(350 + 420 + wire_ps)
    assert netlist.gates[0].wire_delays["D"].tolist() == pytest.approx([0, wire_ps])
    netlist.gates[1].wire_delays["A"][:] = 7
    assert Electrical(netlist).delays(netlist.gates[1], "A", "Z").tolist() == [[527, 527]]


def test_the_wire_to_an_output_is_timed(library):
    path = time_netlist(laid_out(library, [(0, 0)], ohms=100, output_um=100).netlist, 9).path
    assert 1e3 * path.delay_ns == pytest.approx((200 + 100 * 0.1 * 100 / 2) / 0.8)


def test_every_wire_is_paid_for_once(library):
    def total_fj(ff):
        netlist = laid_out(library, [(30, 0), (10, 20)], ff, output_um=5).netlist
        activity = Activity(toggles := np.where(netlist.is_clock, 2, 0.5), toggles, 1, "", 0)
        instances = energy_by_instance(netlist, Electrical(netlist), activity)
        return 1e3 * sum(each.total for each in instances), 1e3 * wire_pj(netlist, activity)

    (bare, nothing), (wired, wires) = total_fj(0), total_fj(0.5)
    expected = 0.5 * 0.5 * 2**2 * (0.5 * (50 + 2 * 5) + 2 * 60)
    assert (nothing, wires, wired - bare) == pytest.approx((0, expected, expected))


@pytest.mark.parametrize("side", [1, 5, 20])
def test_a_tree_over_a_grid_has_one_step_for_each_further_point(side):
    points = 3.0 * np.array(list(itertools.product(range(side), repeat=2)))
    assert spanning_length(points) == pytest.approx(3 * (side**2 - 1))


@pytest.mark.parametrize(("ff", "ohms"), [(1, 0), (0.1, 40)])
def test_buffers_along_a_long_net_keep_every_part_within_its_limits(library, ff, ohms):
    sinks = np.random.default_rng(0).uniform(500, 1000, (30, 2)).tolist()
    layout = laid_out(library, sinks, ff, ohms, output_um=400)
    netlist, places = add_repeaters(layout)
    positions = np.concatenate([layout.positions, places])
    buffered = Layout(pins_of(netlist), positions, 1000, layout.settings)
    limit_ff = netlist.wiring.drive(library.cells["buffer"])
    longest_um = (2 * 20 / (ff * ohms / 1e3)) ** 0.5 if ohms else limit_ff / ff
    assert layout.signal_lengths.max() > 5 * longest_um >= 5 * buffered.signal_lengths.max()
    assert buffered.netlist.loads[~netlist.is_clock].max() <= limit_ff

    simulator, sent = Simulator(netlist), np.random.default_rng(1).integers(2, size=(1, RUNS))
    for _ in range(3):
        simulator.clock()
        simulator.settle({"x": sent})
    assert (simulator.read("y") == 1 - sent).all()


def test_short_nets_get_no_buffer_and_hopeless_wire_is_refused(library):
    assert not len(add_repeaters(laid_out(library, [(30, 0)]))[1])
    with pytest.raises(CdcError, match=r"could drive only .* lower `wire_ff_per_um`"):
        add_repeaters(laid_out(library, [(30, 0)], ff=200))
