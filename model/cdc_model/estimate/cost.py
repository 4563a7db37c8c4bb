"""A core's area and energy by stage, estimated from its graph in milliseconds.

Each stage is counted as parts, such as adder bits and flip-flops, and each part has a price.
benchmarks/estimates/accuracy.py checks the result on designs that the prices were not fitted to.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace

import numpy as np

from cdc_model.core.gearbox import Collection, GearboxGeometry, input_gearbox, output_gearbox
from cdc_model.core.monitor import COUNT_BITS, design_monitor
from cdc_model.graph.graph import Compute, Exchange, Graph, Taps
from cdc_model.graph.schedule import RAM_DEPTH, schedule_of
from cdc_model.graph.tables import word_bits
from cdc_model.spec.spec import Adders, Spec

from .kernel_cost import Parts, kernel_parts
from .prices import PRICES

LUTS_PER_DSP = 100
"""What a DSP block counts for in an FPGA's single figure of cost."""

_FLIP_FLOPS = ("flip_flop", "idle_bit", "gated_bit")


@dataclass(frozen=True)
class Cost:
    """`ge` and `fj` are for standard cells. The other three are for an UltraScale+."""

    ge: float
    luts: float
    flip_flops: float
    dsps: float
    fj: float = 0.0
    """For each sample of each polarisation."""

    def figure(self, target: str, optimize: str = "area") -> float:
        """The one number to minimise for `core.target` and `core.optimize`."""
        if optimize == "energy":
            return self.fj
        return self.ge if target == "asic" else self.luts + LUTS_PER_DSP * self.dsps

    def figure_for(self, spec: Spec) -> float:
        return self.figure(spec.core.target, spec.core.optimize)

    def per_word(self, spec: Spec) -> float:
        """The part of the figure that grows with the words. A DSP block does not."""
        return replace(self, dsps=0).figure_for(spec)


def unit_of(spec: Spec) -> str:
    if spec.core.optimize == "energy":
        return "fJ"
    return "GE" if spec.core.target == "asic" else "LUT"


def total_cost(stages: Iterable[Cost]) -> Cost:
    return Cost(*map(sum, zip(*map(astuple, stages), strict=True)))


def stage_costs(spec: Spec, graph: Graph) -> dict[str, Cost]:
    """The cost of each stage, of all polarisations, under the names that `cdcgen synth` uses."""
    samples = spec.lanes * spec.core.polarizations
    stages = stage_parts(spec, graph).items()
    return {name: _priced(parts, samples) for name, parts in stages if parts}


def stage_parts(spec: Spec, graph: Graph) -> dict[str, Parts]:
    options, cuts = spec.core, schedule_of(spec, graph)
    pols, ram_depth = options.polarizations, RAM_DEPTH[options.target]
    stages, lateness = {"frame": _times(_frame(graph), pols)}, 0.0
    for stage, before in zip(graph.stages, graph.widths, strict=False):
        if isinstance(stage, Compute):
            parts, lateness = _compute(stage, cuts[stage.name], options.adder_style, lateness)
            if graph.fold > 1:  # its multipliers get new coefficients on every clock
                parts["changing"] = parts["turn"] + parts["product"]
        elif isinstance(stage, Exchange):
            parts = _exchange(stage, max(before), ram_depth)
        else:
            parts = _taps(stage, before, ram_depth)
        stages[stage.name] = _times(parts, pols)
        if isinstance(stage, Compute) and stage.rom is not None:
            stages[f"{stage.name}_rom"] = _twiddle_rom(stage)
    if back := output_gearbox(graph):
        bits = 2 * pols * graph.output_bits
        stages["unframe"] = (
            _collector(bits, back) if isinstance(back, Collection) else _gearbox(bits, back)
        )
    stages["control"] = _timeline(graph, sum(map(len, cuts.values())))
    if options.control_registers:  # those of the RAMs and the flags are few, and left out
        stages["intake"] = Counter(flip_flop=2 * pols * graph.input_bits * spec.lanes)
        stages["control"]["flip_flop"] += 2 * pols * graph.output_bits * spec.lanes * (not back)
    for parts in stages.values():
        if options.clock_gating:
            del parts["enable"]
        elif options.tready:
            parts["enable"] = parts["flip_flop"] + parts["delay_bit"]
    if options.tready:
        skid = 2 * pols * graph.output_bits * spec.lanes
        stages["control"] += Counter(flip_flop=skid, enable=skid, multiplexer=skid // 4)
    stages["store"] = _store(spec, graph)
    if options.coefficients == "programmable":
        stages["registers"] = _control(150 + 32 * (1 + len(graph.computes)))
    if options.monitor:
        stages["monitor"], counted_bits = _monitor(spec, graph)
        stages["registers"] += Counter(gate=3 * counted_bits // 2)  # to read the counts
    return stages


def _priced(parts: Parts, samples: int) -> Cost:
    ge, luts, fj = np.array(list(parts.values())) @ np.array([PRICES[name] for name in parts])
    flip_flops = sum(parts[name] for name in _FLIP_FLOPS)
    return Cost(float(ge), float(luts), flip_flops, parts["dsp"], float(fj) / samples)


def _compute(
    stage: Compute, cuts: tuple[int, ...], adders: Adders, lateness: float
) -> tuple[Parts, float]:
    """The stage's parts, and how late its outputs are, to the nearest half of an adder."""
    parts: Parts = Counter()
    after = 0.0
    for kernel, count in Counter(kernel for kernel, _ in stage.instances).items():
        one = kernel_parts(kernel, cuts, adders, lateness)
        parts += _times(one.parts, count)
        after += one.lateness * count / len(stage.instances)
    return parts, round(2 * after) / 2


def _times(parts: Parts, count: int) -> Parts:
    return Counter({name: count * amount for name, amount in parts.items()})


def _control(flip_flops: int) -> Parts:
    return Counter(idle_bit=flip_flops, control=flip_flops)


def _timeline(graph: Graph, registers: int) -> Parts:
    """`valid` and `overflow` beside the data, and a folded core's counters of the phase."""
    exchanges = (stage for stage in graph.stages if isinstance(stage, Exchange))
    latency = registers + sum(1 << bit for stage in exchanges for _, bit in stage.swaps)
    return _control(2 * latency + len(graph.stages) * (graph.fold.bit_length() - 1))


def _ram(bits: int, depth: int) -> Parts:
    """With its read register. An FPGA's LUT holds 32 words of a bit, or so."""
    return Counter(ram_bit=bits * depth, ram_column=bits * math.ceil(depth / 32), flip_flop=bits)


def _delay(bits: int, steps: int, ram_depth: int, stalls: bool = False) -> Parts:
    if steps >= ram_depth:
        return _ram(bits, steps)
    parts = Counter(enable=bits * steps * stalls)
    if steps == 1:
        return parts + Counter(flip_flop=bits)
    return parts + Counter(delay_bit=bits * steps, delay_column=bits)


def _rom(columns: int, rows: int) -> Parts:
    """`columns` distinct functions of the address, each with a register."""
    logic = columns * (rows > 2)
    return Counter(flip_flop=columns, rom_bit=logic * rows, rom_column=logic * math.ceil(rows / 64))


def _twiddle_rom(stage: Compute) -> Parts:
    bits = np.hstack([words[:, None] >> np.arange(width) & 1 for words, width in stage.rom_lanes])
    return _rom(np.unique(bits[:, np.ptp(bits, axis=0) > 0], axis=1).shape[1], len(bits))


def _coefficient_rom(columns: int, rows: int) -> Parts:
    """Few rows allow few different columns, and equal columns are built once."""
    possible = 2.0 ** min(rows, 32) - 2
    return _rom(round(-possible * math.expm1(-columns / possible)) if possible else 0, rows)


def _store(spec: Spec, graph: Graph) -> Parts:
    words = graph.table_words // graph.fold
    bits = words * word_bits(graph)
    if spec.core.coefficients != "programmable":
        return _coefficient_rom(bits, graph.fold * spec.banks)
    if graph.fold == 1 and spec.core.clock_gating:
        return Counter(gated_bit=2 * bits, clock_gate=words, gate=bits, rom_column=words)
    if graph.fold == 1:
        return Counter(idle_bit=2 * bits, idle_enable=2 * bits, gate=bits, rom_column=words)
    return _ram(bits, 2 * graph.fold) + _coefficient_rom(bits, graph.fold) + _switch(bits)


def _monitor(spec: Spec, graph: Graph) -> tuple[Parts, int]:
    """Its parts, priced as idle since it is nearly always off, and the bits of its counts."""
    monitor, signs = design_monitor(spec, graph), 2 * spec.core.polarizations
    counts, line = (
        monitor.correlators * signs * COUNT_BITS,
        2 * monitor.correlators * monitor.most_lag,
    )
    held, steered = (
        counts + line + monitor.correlators * (signs + 2),
        2 * signs * monitor.correlators,
    )
    parts = Counter(control=counts, gate=2 * signs * monitor.pairs, idle_enable=line + steered)
    if spec.core.clock_gating:
        return parts + Counter(gated_bit=held, clock_gate=3), counts
    return parts + Counter(idle_bit=held, idle_enable=held), counts


def _switch(bits: int) -> Parts:
    return Counter(multiplexer=bits)


def _frame(graph: Graph) -> Parts:
    bits = 2 * graph.input_bits
    if geometry := input_gearbox(graph):
        return _gearbox(bits, geometry)
    block = bits * graph.fft_size
    if graph.fold == 1:
        return Counter(flip_flop=block, enable=block, gate=block)
    held, overlap = block - bits * graph.step // graph.fold, block - bits * graph.step
    return (
        Counter(flip_flop=held + block, enable=held, gate=overlap)
        + _switch(block - block // graph.fold)
        + _control(2 * graph.fold.bit_length())
    )


def _collector(bits: int, shape: Collection) -> Parts:
    """A line of registers on each lane, and a multiplexer and a register for each sample out."""
    fold, lanes = shape.lanes.shape
    return (
        Counter(flip_flop=bits * (sum(shape.lengths) + lanes))
        + _switch(bits * lanes * (fold - 1))
        + _control(shape.wait + fold.bit_length())
    )


def _gearbox(bits: int, geometry: GearboxGeometry) -> Parts:
    """A circular buffer of input beats, and the shifters that cut output beats from it."""
    lanes_in, lanes_out = geometry.lanes_in, geometry.lanes_out
    rams, depth = geometry.rams, geometry.depth
    shifts = (geometry.pieces_per_row - 1).bit_length()
    selected = lanes_in * geometry.span * (rams.bit_length() - 1) + lanes_out * shifts
    selected += lanes_in * min(shifts, 1)
    return (
        _ram(bits * lanes_in * rams, depth)
        + _switch(bits * selected)
        + Counter(flip_flop=bits * lanes_out)
        + _control(5 * (rams * depth).bit_length() + 2 * shifts)
    )


def _exchange(stage: Exchange, width: int, ram_depth: int) -> Parts:
    bits = 2 * width * len(stage.inputs)
    parts = Counter(flip_flop=bits)
    for _, phase_bit in stage.swaps:
        parts += _delay(bits, 1 << phase_bit, ram_depth) + _switch(bits)
    return parts


def _taps(stage: Taps, widths: tuple[int, ...], ram_depth: int) -> Parts:
    parts: Parts = Counter()
    for source, slots in zip(stage.inputs, stage.choices, strict=True):
        bits = 2 * widths[source]
        delays = sorted({0, *(delay for slot in slots for delay in slot)})
        for steps in np.diff(delays).tolist():
            parts += _delay(bits, steps, ram_depth, stalls=True)
        parts += _switch(bits * sum(len(slot) - 1 for slot in slots))
        parts["gate"] += 2 * bits * sum(max(slot) > 0 for slot in slots)
    return parts
