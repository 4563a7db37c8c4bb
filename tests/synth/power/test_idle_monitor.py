"""The mapped monitor switches nothing while it is off, whatever its inputs do."""

import numpy as np
import pytest

from cdc_model.core.monitor import Setting
from cdc_model.core.register_map import monitor_command
from cdc_model.support.progress import silent
from cdc_synth.gates.flows import map_reference, map_timed
from cdc_synth.gates.netlist import flatten
from cdc_synth.gates.wiring import Wiring
from cdc_synth.mapping.modules import read_verilog
from cdc_synth.power.activity import Meter
from cdc_synth.power.electrical import Electrical
from cdc_synth.power.simulation import RUNS

SMALL = {"filter__fft_size": 16, "filter__step": 8, "link__roll_off": 0.3}
FULL = {"filter__fft_size": 256, "filter__step": 128, "core__polarizations": 2}


@pytest.mark.parametrize(
    ("changes", "flow"),
    [
        (SMALL, "reference"),
        pytest.param(FULL, "reference", marks=pytest.mark.regress),
        pytest.param(FULL, "timed", marks=pytest.mark.regress),
    ],
)
@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
def test_no_cell_switches_before_or_after_a_measurement(make_build, osu, changes, flow):
    build = make_build(core__monitor=True, core__coefficients="programmable", **changes)
    verilog, monitor = read_verilog(build), build.manifest["monitor"]
    if flow == "timed":
        netlist = map_timed(verilog, "cdc_monitor", Wiring(osu, 1.0), 100.0, 1, silent)[1]
    else:
        netlist = flatten(map_reference(verilog, "cdc_monitor", osu, 1, silent), osu)
    meter, rng = Meter(netlist, Electrical(netlist)), np.random.default_rng(0)
    busy = [name for name in netlist.ports if name.startswith(("upper", "lower", "valid", "adv"))]

    def run(clocks, counted=False, **levels):
        """Returns how many cells have switched in all the counted clocks, glitches included."""
        for _ in range(clocks):
            noise = {name: rng.integers(2, size=(len(netlist.ports[name]), RUNS)) for name in busy}
            meter.step(noise | {"rst": 0, "restart": 0} | levels, counted)
        return counted and np.count_nonzero(meter.rates()[0][netlist.driven & ~netlist.is_clock])

    run(3, rst=1, setting=0)
    run(2)
    assert run(20, counted=True) == 0

    command = monitor_command(Setting(monitor["first_bin"], lag=1))
    run(1, restart=1, setting=(command >> np.arange(32) & 1)[:, None])
    run(monitor["window_blocks"] + 6, valid=1, advance=1)
    assert meter.simulator.read("done").all()
    assert run(20, counted=True) == 0

    run(1, restart=1)
    assert run(20, counted=True) > 0.2 * netlist.driven.sum()
