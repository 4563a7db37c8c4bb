"""A core's pipeline registers, and the clock on which a block reaches each stage."""

from typing import NamedTuple, assert_never

from cdc_model.graph.graph import Compute, Exchange, Graph, Stage, Taps
from cdc_model.graph.operations import Product
from cdc_model.graph.schedule import Schedule, depths, schedule

from .frames import InputFrame, OutputFrame
from .gearbox import collection_of
from .techniques import Techniques


class TimedStage(NamedTuple):
    """A stage, and the clocks until a beat is at its inputs and at its outputs.

    They count from the clock on which the input buffer announces that beat.
    """

    stage: Stage
    start: int
    end: int


class PipelineTiming(NamedTuple):
    stages: tuple[TimedStage, ...]
    tail: int  # clocks from the last stage to the output, or to a buffer of rows in front of it
    latency_cycles: int  # from a block's last input beat to its first output beat

    def start_of(self, stage: Stage) -> int:
        return next(timed.start for timed in self.stages if timed.stage is stage)


def register_cuts(graph: Graph, techniques: Techniques) -> Schedule:
    fixed = {stage.name: _multiplier_cuts(graph, stage, techniques) for stage in graph.computes}
    whole = [graph.filter_stage.name] * techniques.whole_multipliers
    return schedule(graph, techniques.max_adder_depth, techniques.stage_adder_depth, fixed, whole)


def _multiplier_cuts(graph: Graph, stage: Compute, techniques: Techniques) -> list[int]:
    """The registers that a stage's multipliers ask for. A depth that is there twice has two."""
    kernels = {kernel for kernel, _ in stage.instances if kernel.coefficients}
    # Its coefficients, or its samples, may come straight from a RAM.
    from_ram = kernels and techniques.control_registers and (graph.fold > 1 or graph.tap_stage)
    cuts = [0] if from_ram and stage.role != "mirror" else []
    if count := techniques.dsp_registers:
        ops = (pair for kernel in kernels for pair in zip(kernel.ops, depths(kernel), strict=True))
        for depth in {depth for op, depth in ops if isinstance(op, Product)}:
            cuts += [depth - 1] * (count // 2) + [depth] * (count - count // 2)
    return cuts


def pipeline_timing(
    graph: Graph,
    cuts: Schedule,
    before: InputFrame,
    after: OutputFrame,
    techniques: Techniques,
    turns: int,
) -> PipelineTiming:
    # A delay line's taps change as it steps. So in a datapath with idle clocks, each block first
    # goes into the line, and its taps then hold still until the next block does.
    idles = before.buffer == "rows" and turns * before.lanes < before.step
    stages, time = [], 1  # a beat reaches the first stage a clock after it is announced
    for stage in graph.stages:
        stages.append(TimedStage(stage, time, time := time + _latency(stage, cuts, idles)))
    # Control registers add a clock at the input, and one after each RAM.
    extra = int(techniques.control_registers)
    head = extra + (before.gearbox.latency(extra) if before.buffer == "ram" else 0)
    match after.buffer:
        case "ram":
            tail = after.gearbox.trigger + after.gearbox.latency(extra) + 1
        case "registers":
            tail = collection_of(graph).wait + 1
        case "none" | "rows":  # the result waits in a register for the last stage's late overflow
            tail = extra
        case unknown:
            assert_never(unknown)
    # Rows wait for the last polarisation, and as long as keeps the output steady.
    rows = turns - 1 + after.span - after.beats_per_block + extra if after.buffer == "rows" else 0
    return PipelineTiming(tuple(stages), tail, head + time + tail + rows)


def _latency(stage: Stage, cuts: Schedule, idles: bool) -> int:
    match stage:
        case Compute():
            return len(cuts[stage.name])
        case Exchange():
            return sum(stage.delays) + 1
        case Taps():
            return int(idles)
        case _:
            assert_never(stage)
