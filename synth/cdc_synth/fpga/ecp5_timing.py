"""The critical path in nextpnr's report, and what would shorten it."""

import math
import re
from dataclasses import dataclass
from typing import Any

from cdc_model.core.techniques import techniques_of
from cdc_model.graph.graph import Graph
from cdc_model.graph.schedule import stage_depth
from cdc_model.spec.spec import Spec
from cdc_synth.mapping.stages import stage_of

CORE = "core"  # the core's instance in its wrapper
_MOST_DSP_REGISTERS = 4
# Yosys names a cell after a signal, followed by each primitive on the way from there.
_AFTER_THE_SIGNAL = re.compile(r"(_(TRELLIS_|LUT4|CCU2C|PFUMX|L6MUX21|MULT18X18D|DP16KD)|\$).*")


@dataclass(frozen=True)
class RoutedPath:
    """`delay_ns` is the shortest clock period, of which `routing_ns` is in wires.

    `start` and `end` are signals of the Verilog, or "a port". A signal that passes between modules
    has several names, and this may be any of them.
    """

    delay_ns: float
    routing_ns: float
    start: str
    end: str
    multipliers: int
    """How many the path goes through."""
    slack_ns: float | None
    """The period of `core.clock_mhz` less `delay_ns`, or None if the spec gives no clock."""


def critical_path(report: dict[str, Any], clock_mhz: float | None) -> RoutedPath:
    """From nextpnr's JSON, which also has the paths to and from the wrapper's pins."""
    (steps,) = (p["path"] for p in report["critical_paths"] if p["from"] == p["to"] != "<async>")
    delay_ns = 1e3 / min(clock["achieved"] for clock in report["fmax"].values())
    wires = [step for step in steps if step["type"] == "routing"]
    return RoutedPath(
        delay_ns=round(delay_ns, 3),
        routing_ns=round(sum(step["delay"] for step in wires), 3),
        start=_signal(steps[0]["from"]["cell"]),
        end=_signal(steps[-1]["to"]["cell"]),
        multipliers=sum(bool(re.fullmatch(r"P\d+", step["from"]["port"])) for step in wires),
        # Rounded down, so that a clock that is just missed is not shown as met.
        slack_ns=math.floor(1e3 * (1e3 / clock_mhz - delay_ns)) / 1e3 if clock_mhz else None,
    )


def _signal(cell: str) -> str:
    if not cell.startswith(f"{CORE}."):
        return "a port"
    return _AFTER_THE_SIGNAL.sub("", cell.removeprefix(f"{CORE}."))


def advice(path: RoutedPath, spec: Spec, graph: Graph) -> str | None:
    """What to try for a missed clock. Unlike the timed flow's advice, it has not been run."""
    if path.slack_ns is None or path.slack_ns >= 0:
        return None
    ends = {stage_of(end.split(".")) for end in (path.start, path.end)}
    depths = [stage_depth(stage) for stage in graph.computes if stage.name in ends]
    depth = min(max(depths, default=0), techniques_of(spec).max_adder_depth or math.inf)
    if path.multipliers and (spec.core.dsp_registers or 0) < _MOST_DSP_REGISTERS:
        remedy = f"Try core.dsp_registers = {_MOST_DSP_REGISTERS}."
    elif depth > 1:
        remedy = f"Try core.max_adder_depth = {depth - 1}, for more registers in the arithmetic."
    elif not spec.core.control_registers:
        remedy = "Try core.control_registers = true."
    elif depths:
        remedy = "That arithmetic has all the registers it can take; try shorter words."
    else:
        remedy = "The path is not in the arithmetic, so core.max_adder_depth will not shorten it."
    return (
        f"{remedy} As it is, this core runs at up to {math.floor(1e3 / path.delay_ns)} MHz; for "
        "more samples a second at that rate, it needs more lanes."
    )
