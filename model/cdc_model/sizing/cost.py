"""A core's area by stage, estimated from its graph in milliseconds.

Each stage is counted as parts, such as adder bits and flip-flops, and each part has a price. The
prices are fitted to `cdcgen synth`; benchmarks/estimates.py checks them on other designs.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace

import numpy as np

from cdc_model.graph.gearbox import GearboxGeometry, input_gearbox, output_gearbox
from cdc_model.graph.graph import Compute, Exchange, Graph, Taps
from cdc_model.graph.schedule import RAM_DEPTH, depth_limit, schedule
from cdc_model.graph.tables import word_bits
from cdc_model.spec.spec import Spec

from .kernel_cost import kernel_parts

LUTS_PER_DSP = 100
"""What a DSP block counts for in an FPGA's single figure of cost."""

# Each part in gate equivalents, and in UltraScale+ LUTs.
_PRICES = {
    "adder": (5.6, 0.64),
    "carry": (5.4, 1.49),
    "subtractor": (1.2, 0.4),
    "constant": (0.7, 0.25),
    "increment": (0.7, 1.01),
    "tree": (5.8, 1.0),
    "turn": (6.1, 1.0),
    "product": (9.5, 0.08),
    "dsp": (0.0, 0.0),
    "saturated": (1.6, 0.91),
    "watched": (2.5, 1.15),
    "flip_flop": (4.0, 0.0),
    "delay_bit": (4.0, 0.0),  # in an FPGA, a LUT that is a shift register holds them
    "delay_column": (0.0, 0.75),
    "enable": (2.6, 0.0),
    "gate": (0.5, 0.0),
    "multiplexer": (2.3, 0.85),
    "ram_bit": (7.8, 0.0),
    "ram_column": (0.0, 0.6),
    "rom_bit": (0.17, 0.0),
    "rom_column": (0.0, 1.0),
    "control": (4.5, 0.8),
}

Parts = Counter[str]


@dataclass(frozen=True)
class Cost:
    """`ge` is for standard cells. The other three are for an UltraScale+."""

    ge: float
    luts: float
    flip_flops: float
    dsps: float

    def figure(self, target: str) -> float:
        """The one number to minimise for `core.target`."""
        return self.ge if target == "asic" else self.luts + LUTS_PER_DSP * self.dsps

    def per_word(self, spec: Spec) -> float:
        """The part of the figure that grows with the words. A DSP block does not."""
        return replace(self, dsps=0).figure(spec.core.target)


def total_cost(stages: Iterable[Cost]) -> Cost:
    return Cost(*map(sum, zip(*map(astuple, stages), strict=True)))


def stage_costs(spec: Spec, graph: Graph) -> dict[str, Cost]:
    """The cost of each stage, of all polarisations, under the names that `cdcgen synth` uses."""
    return {name: _priced(parts) for name, parts in stage_parts(spec, graph).items() if parts}


def stage_parts(spec: Spec, graph: Graph) -> dict[str, Parts]:
    options, cuts = spec.core, schedule(graph, depth_limit(spec))
    pols, ram_depth = options.polarizations, RAM_DEPTH[options.target]
    stages = {"frame": _times(_frame(graph), pols)}
    for stage, before in zip(graph.stages, graph.widths, strict=False):
        if isinstance(stage, Compute):
            parts: Parts = Counter()
            for kernel, count in Counter(kernel for kernel, _ in stage.instances).items():
                one = kernel_parts(kernel, cuts[stage.name], options.merges_sums)
                parts += _times(one, count)
        elif isinstance(stage, Exchange):
            parts = _exchange(stage, max(before), ram_depth)
        else:
            parts = _taps(stage, before, ram_depth)
        stages[stage.name] = _times(parts, pols)
        if isinstance(stage, Compute) and stage.rom is not None:
            stages[f"{stage.name}_rom"] = _twiddle_rom(stage, stage.rom)
    if geometry := output_gearbox(graph):
        stages["unframe"] = _gearbox(2 * pols * graph.output_bits, geometry)
    stages["control"] = _timeline(graph, sum(map(len, cuts.values())))
    if options.tready:
        for parts in stages.values():
            parts["enable"] = parts["flip_flop"] + parts["delay_bit"]
        skid = 2 * pols * graph.output_bits * spec.lanes
        stages["control"] += Counter(flip_flop=skid, enable=skid, multiplexer=skid // 4)
    stages["store"] = _store(spec, graph)
    if options.coefficients == "programmable":
        stages["registers"] = _control(150 + 32 * (1 + len(graph.computes)))
    return stages


def _priced(parts: Parts) -> Cost:
    ge, luts = np.array(list(parts.values())) @ np.array([_PRICES[name] for name in parts])
    return Cost(float(ge), float(luts), parts["flip_flop"], parts["dsp"])


def _times(parts: Parts, count: int) -> Parts:
    return Counter({name: count * amount for name, amount in parts.items()})


def _control(flip_flops: int) -> Parts:
    return Counter(flip_flop=flip_flops, control=flip_flops)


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


def _twiddle_rom(stage: Compute, rom: np.ndarray) -> Parts:
    width = stage.instances[0].kernel.ops[2].width
    bits = (rom[..., None] >> np.arange(width) & 1).reshape(len(rom), -1)
    return _rom(np.unique(bits[:, np.ptp(bits, axis=0) > 0], axis=1).shape[1], len(rom))


def _coefficient_rom(columns: int, rows: int) -> Parts:
    """Few rows allow few different columns, and equal columns are built once."""
    possible = 2.0 ** min(rows, 32) - 2
    return _rom(round(-possible * math.expm1(-columns / possible)) if possible else 0, rows)


def _store(spec: Spec, graph: Graph) -> Parts:
    words = graph.table_words // graph.fold
    bits = words * word_bits(graph)
    if spec.core.coefficients != "programmable":
        return _coefficient_rom(bits, graph.fold * spec.banks)
    if graph.fold == 1:
        return Counter(flip_flop=2 * bits, enable=2 * bits, gate=bits, rom_column=words)
    return _ram(bits, 2 * graph.fold) + _coefficient_rom(bits, graph.fold) + _switch(bits)


def _switch(bits: int) -> Parts:
    return Counter(multiplexer=bits)


def _frame(graph: Graph) -> Parts:
    bits = 2 * graph.input_bits
    if geometry := input_gearbox(graph):
        return _gearbox(bits, geometry)
    bits *= graph.fft_size
    return Counter(flip_flop=bits, enable=bits, gate=bits)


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
