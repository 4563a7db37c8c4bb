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
from cdc_model.core.monitor import COUNT_BITS, Monitor
from cdc_model.core.store import Store, lanes_of
from cdc_model.core.techniques import Techniques
from cdc_model.graph.graph import Compute, Exchange, Taps
from cdc_model.spec.spec import Spec

from .buffer_cost import input_buffer, output_buffer
from .kernel_cost import kernel_parts
from .parts import Parts, control, delay_line, ram, switch, times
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
    paced = {"frame", "unframe", *(stage.name for stage in core.graph.stages)}
    return {
        name: _priced(parts, core, core.duty if name in paced else 1.0)
        for name, parts in stage_parts(core).items()
        if parts
    }


def stage_parts(core: Description) -> dict[str, Parts]:
    techniques = core.techniques
    stages = {"frame": input_buffer(core), **_datapaths(core)}
    if unframe := output_buffer(core):
        stages["unframe"] = unframe
    stages["control"] = _timeline(core)
    beat_in = 2 * core.polarizations * core.input.bits * core.input.lanes
    beat_out = 2 * core.polarizations * core.output.bits * core.output.lanes
    if techniques.control_registers:  # those of the RAMs and the flags are few, and left out
        stages["intake"] = Counter(flip_flop=beat_in)
        stages["control"]["flip_flop"] += beat_out * (core.output.buffer == "none")
        if core.output.buffer == "rows":
            stages["control"]["flip_flop"] += (
                2 * core.datapaths * core.output.bits * core.output.step
            )
    for parts in stages.values():
        if techniques.clock_gating:
            del parts["enable"]
        elif core.streams.tready:
            parts["enable"] = parts["flip_flop"] + parts["delay_bit"]
    if core.streams.tready:  # the skid register
        stages["control"] += Counter(flip_flop=beat_out, enable=beat_out, multiplexer=beat_out // 4)
    stages["store"] = _store(core.store, techniques.clock_gating)
    if core.store.programmable:
        stages["registers"] = control(150 + 32 * (1 + len(core.graph.computes)))
    if core.bus_clock:  # each side holds an access and its result
        held = 2 * (2 * 32 + core.register_map.address_bits)
        stages["crossing"] = control(32) + Counter(idle_bit=held, idle_enable=held)
    if core.monitor:
        stages["monitor"], counted_bits = _monitor(core, core.monitor)
        stages["registers"] += Counter(gate=3 * counted_bits // 2)  # to read the counts
    return stages


def _datapaths(core: Description) -> dict[str, Parts]:
    """The graph's stages, and the twiddle ROMs, which all datapaths share."""
    graph, techniques = core.graph, core.techniques
    stages, lateness = {}, 0.0
    for timed, before in zip(core.timing.stages, graph.widths, strict=False):
        match stage := timed.stage:
            case Compute():
                cuts = core.cuts[stage.name]
                parts, lateness = _compute(stage, cuts, techniques, lateness)
                by_turns = stage.reads_store and core.selects_tables
                if (
                    graph.fold > 1 or by_turns
                ):  # its multipliers get new coefficients on every clock
                    parts["changing"] = parts["turn"] + parts["product"]
            case Exchange():
                parts = _exchange(stage, max(before), techniques.ram_depth)
            case Taps():
                steps = stage.steps(core.turns, timed.end - timed.start)
                parts = _taps(stage, steps, before, techniques.ram_depth)
            case _:
                assert_never(stage)
        stages[stage.name] = times(parts, core.datapaths)
        if isinstance(stage, Compute) and stage.rom is not None:
            stages[f"{stage.name}_rom"] = _twiddle_rom(stage)
        elif isinstance(stage, Compute) and stage.reads_store and core.selects_tables:
            bits = core.store.lane_bits
            stages[f"{stage.name}_table"] = switch(sum(bits[n] for n in lanes_of(graph, stage)[0]))
    return stages


def _priced(parts: Parts, core: Description, duty: float) -> Cost:
    """The parts switch on `duty` of all clocks."""
    ge, luts, fj = np.array(list(parts.values())) @ np.array([PRICES[name] for name in parts])
    flip_flops = sum(parts[name] for name in _FLIP_FLOPS)
    idle_fj = 0.0 if core.gates_stages else flip_flops * PRICES["idle_bit"].fj
    fj = duty * fj + (1 - duty) * idle_fj
    fj *= (
        wire_factor(max(core.graph.fft_lanes, core.graph.output_size // core.graph.fold))
        / core.samples_per_clock
    )
    return Cost(float(ge), float(luts), flip_flops, parts["dsp"], float(fj))


def _compute(
    stage: Compute, cuts: tuple[int, ...], techniques: Techniques, lateness: float
) -> tuple[Parts, float]:
    """The stage's parts, and how late its outputs are, to the nearest half of an adder."""
    parts: Parts = Counter()
    after = 0.0
    for kernel, count in Counter(kernel for kernel, _ in stage.instances).items():
        one = kernel_parts(kernel, cuts, techniques.adders, lateness, techniques.late_limiters)
        parts += times(one.parts, count)
        after += one.lateness * count / len(stage.instances)
    return parts, round(2 * after) / 2


def _timeline(core: Description) -> Parts:
    """`valid` and `overflow` beside the data, and a folded core's counters of the phase."""
    stages, phase_bits = core.graph.stages, core.phases.bit_length() - 1
    exchanges = (stage for stage in stages if isinstance(stage, Exchange))
    latency = sum(map(len, core.cuts.values())) + sum(sum(stage.delays) for stage in exchanges)
    return control(2 * latency + len(stages) * phase_bits)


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
    words, bits = store.lanes, sum(store.lane_bits)
    if not store.programmable:
        return _coefficient_rom(bits, store.phases * store.banks)
    if store.phases == 1 and clock_gating:
        return Counter(gated_bit=2 * bits, clock_gate=words, gate=bits, rom_column=words)
    if store.phases == 1:
        return Counter(idle_bit=2 * bits, idle_enable=2 * bits, gate=bits, rom_column=words)
    return ram(bits, 2 * store.phases) + _coefficient_rom(bits, store.phases) + switch(bits)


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


def _exchange(stage: Exchange, width: int, ram_depth: int) -> Parts:
    bits = 2 * width * len(stage.inputs)
    parts = Counter(flip_flop=bits)
    for steps in stage.delays:
        parts += delay_line(bits, steps, ram_depth) + switch(bits)
    return parts


def _taps(
    stage: Taps, choices: list[tuple[tuple[int, ...], ...]], widths: tuple[int, ...], ram_depth: int
) -> Parts:
    parts: Parts = Counter()
    for source, slots in zip(stage.inputs, choices, strict=True):
        bits = 2 * widths[source]
        delays = sorted({0, *(delay for slot in slots for delay in slot)})
        for steps in np.diff(delays).tolist():
            parts += delay_line(bits, steps, ram_depth, stalls=True)
        parts += switch(bits * sum(len(slot) - 1 for slot in slots))
        parts["gate"] += 2 * bits * sum(max(slot) > 0 for slot in slots)
    return parts
