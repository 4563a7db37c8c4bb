"""A core's area and energy by stage, estimated from its description in milliseconds.

Each stage is counted as parts, such as adder bits and flip-flops, and each part has a price.
benchmarks/estimates/accuracy.py checks the result on designs that the prices were not fitted to.
"""

import math
from collections import Counter
from dataclasses import astuple, dataclass, replace
from typing import assert_never

import numpy as np

from cdc_model.core.description import Description
from cdc_model.core.frames import InputFrame
from cdc_model.core.gearbox import Collection, GearboxGeometry, collection_of
from cdc_model.core.monitor import COUNT_BITS, Monitor
from cdc_model.core.store import Store
from cdc_model.graph.graph import Compute, Exchange, Taps
from cdc_model.spec.spec import Adders, Spec

from .kernel_cost import Parts, kernel_parts
from .prices import PRICES, wire_factor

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
    """For each sample of each polarisation, with placed wires."""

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


def total_cost(core: Description) -> Cost:
    return Cost(*map(sum, zip(*map(astuple, stage_costs(core).values()), strict=True)))


def stage_costs(core: Description) -> dict[str, Cost]:
    """The cost of each stage, of all polarisations, under the names that `cdcgen synth` uses."""
    return {name: _priced(parts, core) for name, parts in stage_parts(core).items() if parts}


def stage_parts(core: Description) -> dict[str, Parts]:
    techniques = core.techniques
    stages = {"frame": _times(_input_buffer(core.input), core.polarizations), **_datapaths(core)}
    if core.output.buffer != "none":
        stages["unframe"] = _output_buffer(core)
    stages["control"] = _timeline(core)
    beat_in = 2 * core.polarizations * core.input.bits * core.input.lanes
    beat_out = 2 * core.polarizations * core.output.bits * core.output.lanes
    if techniques.control_registers:  # those of the RAMs and the flags are few, and left out
        stages["intake"] = Counter(flip_flop=beat_in)
        stages["control"]["flip_flop"] += beat_out * (core.output.buffer == "none")
    for parts in stages.values():
        if techniques.clock_gating:
            del parts["enable"]
        elif core.streams.tready:
            parts["enable"] = parts["flip_flop"] + parts["delay_bit"]
    if core.streams.tready:  # the skid register
        stages["control"] += Counter(flip_flop=beat_out, enable=beat_out, multiplexer=beat_out // 4)
    stages["store"] = _store(core.store, techniques.clock_gating)
    if core.store.programmable:
        stages["registers"] = _control(150 + 32 * (1 + len(core.graph.computes)))
    if core.monitor:
        stages["monitor"], counted_bits = _monitor(core, core.monitor)
        stages["registers"] += Counter(gate=3 * counted_bits // 2)  # to read the counts
    return stages


def _datapaths(core: Description) -> dict[str, Parts]:
    """The graph's stages, and the twiddle ROMs, which all datapaths share."""
    graph, techniques = core.graph, core.techniques
    stages, lateness = {}, 0.0
    for stage, before in zip(graph.stages, graph.widths, strict=False):
        match stage:
            case Compute():
                cuts = core.cuts[stage.name]
                parts, lateness = _compute(stage, cuts, techniques.adders, lateness)
                if graph.fold > 1:  # its multipliers get new coefficients on every clock
                    parts["changing"] = parts["turn"] + parts["product"]
            case Exchange():
                parts = _exchange(stage, max(before), techniques.ram_depth)
            case Taps():
                parts = _taps(stage, before, techniques.ram_depth)
            case _:
                assert_never(stage)
        stages[stage.name] = _times(parts, core.datapaths)
        if isinstance(stage, Compute) and stage.rom is not None:
            stages[f"{stage.name}_rom"] = _twiddle_rom(stage)
    return stages


def _priced(parts: Parts, core: Description) -> Cost:
    ge, luts, fj = np.array(list(parts.values())) @ np.array([PRICES[name] for name in parts])
    flip_flops = sum(parts[name] for name in _FLIP_FLOPS)
    fj *= wire_factor(core.graph.fft_lanes) / core.samples_per_clock
    return Cost(float(ge), float(luts), flip_flops, parts["dsp"], float(fj))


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


def _timeline(core: Description) -> Parts:
    """`valid` and `overflow` beside the data, and a folded core's counters of the phase."""
    stages, phase_bits = core.graph.stages, core.graph.fold.bit_length() - 1
    exchanges = (stage for stage in stages if isinstance(stage, Exchange))
    latency = sum(map(len, core.cuts.values())) + sum(sum(stage.delays) for stage in exchanges)
    return _control(2 * latency + len(stages) * phase_bits)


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


def _store(store: Store, clock_gating: bool) -> Parts:
    words, bits = store.lanes, store.lanes * store.word_bits
    if not store.programmable:
        return _coefficient_rom(bits, store.phases * store.banks)
    if store.phases == 1 and clock_gating:
        return Counter(gated_bit=2 * bits, clock_gate=words, gate=bits, rom_column=words)
    if store.phases == 1:
        return Counter(idle_bit=2 * bits, idle_enable=2 * bits, gate=bits, rom_column=words)
    return _ram(bits, 2 * store.phases) + _coefficient_rom(bits, store.phases) + _switch(bits)


def _monitor(core: Description, monitor: Monitor) -> tuple[Parts, int]:
    """Its parts, priced as idle since it is nearly always off, and the bits of its counts."""
    signs = 2 * core.polarizations
    counts, line = (
        monitor.correlators * signs * COUNT_BITS,
        2 * monitor.correlators * monitor.most_lag,
    )
    held, steered = (
        counts + line + monitor.correlators * (signs + 2),
        2 * signs * monitor.correlators,
    )
    parts = Counter(control=counts, gate=2 * signs * monitor.pairs, idle_enable=line + steered)
    if core.techniques.clock_gating:
        return parts + Counter(gated_bit=held, clock_gate=3), counts
    return parts + Counter(idle_bit=held, idle_enable=held), counts


def _switch(bits: int) -> Parts:
    return Counter(multiplexer=bits)


def _input_buffer(frame: InputFrame) -> Parts:
    """Of one polarisation."""
    bits, fold = 2 * frame.bits, frame.beats_per_block
    block = bits * frame.block_size
    match frame.buffer:
        case "ram":
            return _gearbox(bits, frame.gearbox)
        case "window":
            return Counter(flip_flop=block, enable=block, gate=block)
        case "registers":
            held = block - bits * frame.lanes
            return (
                Counter(flip_flop=held + block, enable=held, gate=bits * frame.overlap)
                + _switch(block - block // fold)
                + _control(2 * fold.bit_length())
            )
        case unknown:
            assert_never(unknown)


def _output_buffer(core: Description) -> Parts:
    bits = 2 * core.polarizations * core.output.bits
    if core.output.buffer == "ram":
        return _gearbox(bits, core.output.gearbox)
    return _collector(bits, collection_of(core.graph))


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
    for steps in stage.delays:
        parts += _delay(bits, steps, ram_depth) + _switch(bits)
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
