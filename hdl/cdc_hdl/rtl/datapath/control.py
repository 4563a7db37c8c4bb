"""The control that travels beside the data: which clocks carry a block, and which overflowed."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Value

from cdc_hdl.rtl.base.blocks import Logic, Ports, gives, takes, wire
from cdc_hdl.rtl.memory.delay import Delays, Timeline

from .stages import ComputeBlock, ExchangeBlock
from .taps import TapsBlock


class TimedStage(NamedTuple):
    """A stage, and the clocks from `coming` until that beat is at its inputs and its outputs."""

    block: ComputeBlock | ExchangeBlock | TapsBlock
    start: int
    end: int


class Control(Logic):
    """`tail` is the clocks from the last stage to the result, through a gearbox if `unframes`.

    `watched` is the stage whose inputs a monitor reads, if there is one.
    """

    name = "control"
    purpose = "Follows each block through the stages, to steer them and to gather their overflows."

    def __init__(
        self,
        stages: Sequence[TimedStage],
        tail: int,
        unframes: bool,
        fold: int,
        polarizations: int,
        bank_bits: int,
        ram_depth: int,
        watched: TimedStage | None = None,
    ) -> None:
        self.watched = watched
        self.stages, self.tail, self.fold, self.ram_depth = stages, tail, fold, ram_depth
        blocks, phase_bits = [stage.block for stage in stages], fold.bit_length() - 1
        computes = sum(isinstance(block, ComputeBlock) for block in blocks)
        self.flag_bits = [
            polarizations * (isinstance(block, ComputeBlock) and block.can_overflow)
            for block in blocks
        ]
        steering = [_steering_bits(block, phase_bits) for block in blocks]
        self.ports = {
            "coming": takes(1, "A beat reaches the first stage on the next clock"),
            "bank": takes(bank_bits, "That beat's bank"),
            "flags": takes(self.flag_bits, "By stage: the overflow of each polarisation"),
            "leaving": takes(int(unframes), "The output gearbox gives a beat on the next clock"),
            "steer": gives(steering, "By stage: its crossed, its valid or its ROM's address"),
            "finished": gives(int(unframes), "The last stage gives a beat"),
            "result_valid": gives(1, "A beat is on the pipeline's result"),
            "overflow": gives(1, "High with the last beat of a block that overflowed"),
            "saturated": gives(computes, "By computing stage: pulses for a block that overflowed"),
            "block_done": gives(1, "Pulses for each block"),
            "fetch": gives(1, "The bin multipliers need coefficients on the next clock"),
            "phase": gives(phase_bits, "The phase of those coefficients"),
            "chosen": gives(bank_bits, "Their bank"),
            "transformed": gives(int(watched is not None), "The FFT gives a block"),
        }

    def build(self, m: Module, io: Ports) -> None:
        delays = Delays(m, self.ram_depth)
        timeline = Timeline(m, delays, io.coming, self.fold)
        events: list[Value] = []
        # Whether the block has overflowed in any stage so far, and the time of that value.
        overflow: Value = Const(0)
        known_at = None
        for (block, start, end), steer, flags in zip(self.stages, io.steer, io.flags, strict=True):
            if isinstance(block, ComputeBlock) and block.stage.role == "filter":
                m.d.comb += io.fetch.eq(timeline.valid(start - 1))
                m.d.comb += io.phase.eq(timeline.phase(start - 1))
                if len(io.bank):
                    m.d.comb += io.chosen.eq(delays.line("bank", io.bank, start - 1))
            if len(steer):
                m.d.comb += steer.eq(_steering(block, timeline, start))
            if isinstance(block, ComputeBlock) and len(flags):
                end += block.late_overflow
                event = timeline.any_in_block(block.name, flags.any(), end)
                events.append(wire(m, f"{block.name}_saturated", event))
                if known_at is not None:
                    overflow = delays.line(f"overflow{end}", overflow, end - known_at, reset=True)
                overflow, known_at = overflow | events[-1], end
            elif isinstance(block, ComputeBlock):
                events.append(Const(0))

        if self.watched:
            m.d.comb += io.transformed.eq(timeline.valid(self.watched.start))
        end = self.stages[-1].end
        if len(io.leaving):
            m.d.comb += io.finished.eq(timeline.valid(end))
            valid = delays.line("result_valid", io.leaving, 1, reset=True)
        else:
            valid = timeline.valid(end + self.tail)
        if known_at is not None:
            overflow = delays.line("overflow", overflow, end + self.tail - known_at, reset=True)
        m.d.comb += [
            io.result_valid.eq(valid),
            io.overflow.eq(overflow),
            io.saturated.eq(Cat(events)),
            io.block_done.eq(timeline.valid(end) & timeline.phase(end).all()),
        ]


def _steering_bits(block: ComputeBlock | ExchangeBlock | TapsBlock, phase_bits: int) -> int:
    if isinstance(block, ComputeBlock):
        return 0 if block.stage.rom is None else phase_bits
    return len(block.stage.swaps) if isinstance(block, ExchangeBlock) else 1


def _steering(
    block: ComputeBlock | ExchangeBlock | TapsBlock, timeline: Timeline, start: int
) -> Value:
    if isinstance(block, ExchangeBlock):
        swaps = zip(block.stage.swaps, block.times, strict=True)
        return Cat(timeline.phase(start + time)[bit] for (_, bit), time in swaps)
    # A twiddle ROM takes a clock to answer, so it is asked a clock early.
    return timeline.valid(start) if isinstance(block, TapsBlock) else timeline.phase(start - 1)
