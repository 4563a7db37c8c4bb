"""Timing, simulation and energy, on circuits small enough to work out by hand."""

import numpy as np
import pytest

from cdc_model.support.errors import CdcError
from cdc_synth.activity import Activity
from cdc_synth.energy import energy_of
from cdc_synth.library import load_library
from cdc_synth.mapping import CellInstance, MappedCore, MappedModule
from cdc_synth.netlist import IDEAL_FANOUT, flatten
from cdc_synth.simulation import RUNS, Simulator
from cdc_synth.timing import critical_path


@pytest.fixture
def library(round_liberty, tmp_path):
    (tmp_path / "round.lib").write_text(round_liberty)
    return load_library(tmp_path / "round.lib")


def cell(kind, **pins):
    return CellInstance(kind, "", {pin: [net] for pin, net in pins.items()})


def fan(library, loads):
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
    return flatten(MappedCore("top", modules), library)


def test_the_path_is_clock_to_output_and_logic_and_setup(library):
    path, account = critical_path(fan(library, 1))
    assert path.delay_ns == pytest.approx(0.2 + (0.1 + 0.02) + 0.05)
    assert (path.start, path.end) == ("fft1 (fft1.held)", "fft2 (fft2_x.y)")
    assert path.stages_ns == pytest.approx({"fft1": 0.05, "fft2": 0.37, "control": 0.2})
    assert "(invert)" in account


def test_only_nets_past_the_stated_fanout_are_ideal(library):
    loaded, ideal = (critical_path(fan(library, IDEAL_FANOUT + more))[0] for more in (0, 1))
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


def test_energy_is_charge_and_internal_energy(library):
    netlist = fan(library, 3)
    toggles = np.full(netlist.size, 0.5)
    toggles[netlist.ports["clk"]] = 2
    energy = energy_of(netlist, Activity(toggles, 1, "", 0), samples_per_clock=2)
    pin_fj = 0.5 * 2 * 2**2
    clock_fj = 2 * (pin_fj + 5)
    flop_fj, inverter_fj = clock_fj + 0.5 * pin_fj, 0.5 * (pin_fj + 2)
    stages_fj = {"control": 0, "fft1": flop_fj, "fft2": inverter_fj + 3 * flop_fj}
    assert energy.stages_pj_per_sample == pytest.approx({k: v / 2e3 for k, v in stages_fj.items()})
    assert energy.pj_per_sample == pytest.approx(sum(stages_fj.values()) / 2e3)
    assert energy.clock_share == pytest.approx(4 * clock_fj / sum(stages_fj.values()))
    assert energy.leakage_w == pytest.approx((4 * 4 + 1) * 1e-6)
