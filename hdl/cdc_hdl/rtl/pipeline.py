"""The datapath of all polarisations, from the input stream to the output stream."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Signal, Value

from cdc_model.graph.fixed import FixedCore
from cdc_model.graph.gearbox import input_gearbox, output_gearbox
from cdc_model.graph.graph import Compute, Exchange
from cdc_model.graph.schedule import RAM_DEPTH, depth_limit, schedule
from cdc_model.graph.tables import word_bits

from .blocks import Block, Ports, numbered, place, widen, wire
from .delay import Delays, Timeline
from .gearbox import Gearbox, Window
from .rom import Rom
from .stages import ComputeBlock, ExchangeBlock, TapsBlock


def bank_bits(core: FixedCore) -> int:
    """The width of the `bank` port, which only a ROM of several banks has."""
    return (len(core.tables) - 1).bit_length() if core.spec.core.coefficients == "rom" else 0


class Pipeline(Block):
    """Takes a beat on any clock, and gives it back `latency` clocks after its block is whole.

    The coefficient store is outside. `fetch`, `phase` and `chosen` ask it for the words w0.. that
    are needed on the next clock. Each bit of `saturated` pulses once for a block that saturates in
    that stage.
    """

    kind = "pipeline"
    resets = True

    def __init__(self, core: FixedCore) -> None:
        self.core, self.graph, options = core, core.graph, core.spec.core
        self.bank_bits, self.ram_depth = bank_bits(core), RAM_DEPTH[options.target]
        self.polarizations = options.polarizations
        self.word_bits = word_bits(core.graph)
        graph, lanes = core.graph, core.spec.lanes
        self.cuts = schedule(graph, depth_limit(core.spec))

        bits_in, bits_out = (
            2 * self.polarizations * n for n in (graph.input_bits, graph.output_bits)
        )
        front, back = input_gearbox(graph), output_gearbox(graph)
        self.front = (
            Gearbox("input", bits_in, self.bank_bits, front)
            if front
            else Window("input", bits_in, lanes, graph.fft_lanes, self.bank_bits)
        )
        self.back = Gearbox("output", bits_out, 0, back) if back else None

        self.blocks: list[ComputeBlock | ExchangeBlock | TapsBlock] = []
        self.times = [1]  # when each stage's input is there, in clocks after `coming`
        for stage, *widths in zip(graph.stages, graph.widths, graph.widths[1:], strict=False):
            before, after = widths
            if isinstance(stage, Compute):
                cuts = self.cuts[stage.name]
                self.blocks.append(
                    ComputeBlock(stage, before, after, cuts, options.target == "asic")
                )
                self.times.append(self.times[-1] + len(cuts))
            elif isinstance(stage, Exchange):
                self.blocks.append(block := ExchangeBlock(stage, before, after, self.ram_depth))
                self.times.append(self.times[-1] + block.latency)
            else:
                self.blocks.append(
                    TapsBlock(stage, before, after, core.stream().silence, self.ram_depth)
                )
                self.times.append(self.times[-1])
        self.tail = self.back.trigger + self.back.latency + 1 if self.back else 0
        self.latency = self.front.latency + self.times[-1] + self.tail

    def inputs(self) -> dict[str, int]:
        count = self.graph.fft_lanes * self.graph.taps_per_bin if self.word_bits else 0
        return self.front.inputs() | numbered("w", [self.word_bits] * count)

    def outputs(self) -> dict[str, int]:
        graph = self.graph
        widths = {
            "result_valid": 1,
            "result": 2 * self.polarizations * graph.output_bits * self.core.spec.lanes,
            "overflow": 1,
            "saturated": len(graph.computes),
            "block_done": 1,
            "fetch": 1,
            "phase": graph.fold.bit_length() - 1,
            "chosen": self.bank_bits,
        }
        return {name: width for name, width in widths.items() if width}

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        graph, pols = self.graph, self.polarizations
        data = _transpose(ports["data"], pols, 2 * graph.input_bits)
        front = place(m, platform, "frame", self.front, {**ports, "data": data})
        delays = Delays(m, self.ram_depth)
        timeline = Timeline(m, delays, front["coming"], graph.fold)
        streams = [
            [
                front["block"].word_select(lane * pols + pol, 2 * graph.input_bits)
                for lane in range(graph.fft_lanes)
            ]
            for pol in range(pols)
        ]
        overflow: Value = Const(0)
        overflow_time, events = None, []
        for block, start, end in zip(self.blocks, self.times, self.times[1:], strict=False):
            if block.kind == "multiply":
                m.d.comb += ports["fetch"].eq(timeline.valid(start - 1))
                if graph.fold > 1:
                    m.d.comb += ports["phase"].eq(timeline.phase(start - 1))
                if self.bank_bits:
                    m.d.comb += ports["chosen"].eq(delays.line("bank", front["chosen"], start - 1))
            shared = self._shared_inputs(m, platform, ports, block, timeline, start)
            flags = []
            for pol, wires in enumerate(streams):
                name = block.kind if pols == 1 else f"{block.kind}_{'xy'[pol]}"
                results = place(m, platform, name, block, numbered("x", wires) | shared)
                flags += [results.pop("overflow")] if "overflow" in results else []
                streams[pol] = list(results.values())
            if isinstance(block, ComputeBlock):
                events.append(Const(0))
            if flags:
                event = timeline.any_in_block(block.kind, Cat(flags).any(), end)
                events[-1] = wire(m, f"{block.kind}_saturated", event)
                if overflow_time is not None:
                    overflow = delays.line(
                        f"overflow{end}", overflow, end - overflow_time, reset=True
                    )
                overflow, overflow_time = overflow | events[-1], end

        end = self.times[-1]
        valid = timeline.valid(end)
        samples = [[widen(wires[n], graph.output_bits) for n in graph.outputs] for wires in streams]
        result = Cat(samples)
        if self.back:
            inputs = {"valid": valid, "data": Cat(zip(*samples, strict=True))}
            back = place(m, platform, "unframe", self.back, inputs)
            result = _transpose(back["block"], self.core.spec.lanes, 2 * graph.output_bits)
            valid = delays.line("result_valid", back["coming"], 1, reset=True)
        if overflow_time is not None:
            overflow = delays.line(
                "overflow", overflow, end + self.tail - overflow_time, reset=True
            )
        m.d.comb += [
            ports["result"].eq(result),
            ports["result_valid"].eq(valid),
            ports["overflow"].eq(overflow),
            ports["saturated"].eq(Cat(events)),
            ports["block_done"].eq(timeline.valid(end) & timeline.phase(end).all()),
        ]

    def _shared_inputs(
        self,
        m: Module,
        platform: Any,
        ports: dict[str, Signal],
        block: Block,
        timeline: Timeline,
        start: int,
    ) -> Ports:
        """A stage's coefficients or control, which serve every polarisation."""
        words = [ports[f"w{n}"] for n in range(len(self.inputs()) - len(self.front.inputs()))]
        split = 2 * self.graph.coefficient_bits
        if isinstance(block, ExchangeBlock):
            swaps = zip(block.stage.swaps, block.times, strict=True)
            return {"crossed": Cat(timeline.phase(start + time)[bit] for (_, bit), time in swaps)}
        if isinstance(block, TapsBlock):
            return {"valid": timeline.valid(start)} | numbered(
                "s", [word[split:] for word in words]
            )
        assert isinstance(block, ComputeBlock)
        if block.stage.rom is None:
            return numbered("c", [word[:split] for word in words])
        bits = block.inputs()["c0"] // 2
        fields = block.stage.rom & (1 << bits) - 1
        rom = Rom(f"{block.kind}_rom", fields[..., 0] | fields[..., 1] << bits, 2 * bits)
        return numbered(
            "c", place(m, platform, rom.kind, rom, {"address": timeline.phase(start - 1)}).values()
        )


def _transpose(value: Value, rows: int, bits: int) -> Value:
    """Words of `bits` bits that lie row after row, laid out column after column."""
    columns = len(value) // (rows * bits)
    if 1 in (rows, columns):
        return value
    return Cat(
        value.word_select(r * columns + c, bits) for c in range(columns) for r in range(rows)
    )
