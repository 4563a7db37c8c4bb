"""The scenarios, in the order in which they run. docs/verification.md describes each."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from cdc_model.core.ports import BUS_RESET
from cdc_tb.bench.bench import Bench
from cdc_tb.simulators.verilator import PowerUp

from . import bus, crossing, monitor
from . import streams as stream


class Scenario(NamedTuple):
    run: Callable[[Bench], Awaitable[None]]
    needs: tuple[str, ...] = ()  # input ports
    power_up: PowerUp | None = None  # a state that only a two-state simulator has to be given
    monitor: bool = False  # whether it needs one


_BUS, _READY = "s_axil_awaddr", "m_axis_tready"
SCENARIOS = {
    "power_up": Scenario(stream.power_up),
    "link": Scenario(stream.link),
    "scaling": Scenario(stream.scaling),
    "impulses": Scenario(stream.impulses),
    "corners": Scenario(stream.corners),
    "overload": Scenario(stream.overload),
    "gaps": Scenario(stream.gaps),
    "reset": Scenario(stream.reset),
    "banks": Scenario(stream.banks, ("bank",)),
    "backpressure": Scenario(stream.backpressure, (_READY,)),
    "registers": Scenario(bus.registers, (_BUS,)),
    "bus_traffic": Scenario(bus.bus_traffic, (_BUS,)),
    "counters": Scenario(bus.counters, (_BUS,)),
    "reload": Scenario(bus.reload, (_BUS,)),
    "stalled_reload": Scenario(bus.stalled_reload, (_BUS, _READY)),
    "crossing": Scenario(crossing.crossing, (BUS_RESET,)),
    "monitor": Scenario(monitor.monitor, monitor=True),
    "monitor_control": Scenario(monitor.monitor_control, monitor=True),
    "power_up_ones": Scenario(stream.power_up, power_up="ones"),
}


async def play(bench: Bench, name: str) -> None:
    """One scenario, from power-up until the core is empty."""
    await bench.start()
    await SCENARIOS[name].run(bench)
    await bench.drain()
    if not bench.scoreboard.beats:
        raise bench.fail("no output was compared")
