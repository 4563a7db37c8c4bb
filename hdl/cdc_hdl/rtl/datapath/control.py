"""The control that travels beside the data: which clocks carry a block, and which overflowed."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple, assert_never

from amaranth.hdl import Cat, Const, Module, Value

from cdc_hdl.rtl.base.blocks import Logic, gives, takes, wire
from cdc_hdl.rtl.memory.delay import Delays, Timeline
from cdc_model.core.description import Description
from cdc_model.core.monitor import fft_stages
from cdc_model.core.pipeline import TimedStage
from cdc_model.graph.graph import Compute, Exchange, Taps


class StageControl(NamedTuple):
    """What one stage needs from the control, and gives it. Times count from `coming`."""

    name: str
    steering: tuple[tuple[int, int | None], ...]
    """Each bit that steers it: a time, and a bit of the phase then, or None for `valid`."""
    flag_bits: int | None = None  # of its overflows; None if it computes nothing
    flag_time: int = 0
    busy: range = range(0)  # the times at which a block needs its clock, if that may stop


class ControlTimes(NamedTuple):
    """Clocks from `coming` until a beat is at each of these places."""

    spectrum: int | None  # the FFT's output, if a monitor watches it
    filter: int  # the inputs of the first stage whose words depend on the table in use
    end: int  # the last stage's output
    result: int  # the pipeline's output


def control_of(core: Description) -> "Control":
    timed, end = core.timing.stages, core.timing.stages[-1].end
    times = ControlTimes(
        timed[fft_stages(core.graph)].start if core.monitor else None,
        core.timing.start_of(core.graph.filter_stage) - core.mirror_lead * core.store.programmable,
        end,
        end + core.timing.tail,
    )
    return Control(
        [_stage_control(core, each) for each in timed],
        times,
        core.output.buffer in ("registers", "ram"),
        core.phases,
        core.store.bank_bits,
        core.techniques.ram_depth,
    )


def _stage_control(core: Description, timed: TimedStage) -> StageControl:
    stage, start, end = timed
    match stage:
        case Compute():
            # A twiddle ROM takes a clock to answer, so it is asked a clock early.
            phase_bits = 0 if stage.rom is None else core.graph.fold.bit_length() - 1
            address: tuple[tuple[int, int | None], ...] = tuple(
                (start - 1, bit) for bit in range(phase_bits)
            )
            if stage.reads_store and core.selects_tables:
                address = (start - 1, None), (start - 1, 0)
            flag_time = end + core.techniques.control_registers
            flag_bits = core.datapaths * stage.can_overflow
            busy = range(start, flag_time if flag_bits else end) if core.gates_stages else range(0)
            return StageControl(stage.name, address, flag_bits, flag_time, busy)
        case Exchange():  # each commutator needs its phase bit as the data reaches it
            times = accumulate(stage.delays, initial=start)
            bits = (phase_bit for _, phase_bit in stage.swaps)
            return StageControl(stage.name, tuple(zip(times, bits, strict=False)))
        case Taps():
            return StageControl(stage.name, ((start, None),))
        case _:
            assert_never(stage)


class Control(Logic):
    """With `unframes`, the results pass through an output buffer, which announces its own beats.

    `fold` counts a block's clocks, whether they are a folded FFT's or the polarisations' turns.
    """

    name = "control"
    purpose = (
        "Tracks each block through the stages, drives their control and collects their overflows."
    )

    def __init__(
        self,
        stages: Sequence[StageControl],
        times: ControlTimes,
        unframes: bool,
        fold: int,
        bank_bits: int,
        ram_depth: int,
    ) -> None:
        self.stages, self.times, self.fold, self.ram_depth = stages, times, fold, ram_depth
        computes = sum(stage.flag_bits is not None for stage in stages)
        flag_bits = [stage.flag_bits or 0 for stage in stages]
        steering = [len(stage.steering) for stage in stages]
        ports = {
            "coming": takes(1, "A beat reaches the first stage on the next clock"),
            "bank": takes(bank_bits, "That beat's bank"),
            "flags": takes(flag_bits, "By stage: the overflow of each polarisation"),
            "leaving": takes(int(unframes), "The output gearbox gives a beat on the next clock"),
            "steer": gives(steering, "By stage: its crossed, its valid or its ROM's address"),
            "busy": gives([int(bool(s.busy)) for s in stages], "By stage: it holds a block"),
            "finished": gives(int(unframes), "The last stage gives a beat"),
            "result_valid": gives(1, "A beat is on the pipeline's result"),
            "overflow": gives(1, "High with the last beat of a block that overflowed"),
            "saturated": gives(computes, "By computing stage: pulses for a block that overflowed"),
            "block_done": gives(1, "Pulses for each block"),
            "fetch": gives(1, "The bin multipliers need coefficients on the next clock"),
            "phase": gives(fold.bit_length() - 1, "The phase of those coefficients"),
            "chosen": gives(bank_bits, "Their bank"),
            "transformed": gives(int(times.spectrum is not None), "The FFT gives a block"),
            "first_spectrum": gives(
                int(times.spectrum is not None and fold > 1), "It gives X, and Y comes next"
            ),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, times = Module(), self.times
        delays = Delays(m, self.ram_depth)
        timeline = Timeline(m, delays, self.coming, self.fold)
        events: list[Value] = []
        # Whether the block has overflowed in any stage so far, and the time of that value.
        overflow: Value = Const(0)
        known_at = None
        # The timeline extends its delay line from the latest earlier point, so ask in order.
        wanted = {times.filter - 1, *(time for stage in self.stages for time, _ in stage.steering)}
        wanted |= {stage.flag_time for stage in self.stages if stage.flag_bits}
        wanted |= {time for stage in self.stages for time in stage.busy}
        for time in sorted(wanted | {times.spectrum or 0, times.end}):
            timeline.valid(time)

        for stage, busy in zip(self.stages, self.busy, strict=True):
            if stage.busy:
                m.d.comb += busy.eq(Cat(timeline.valid(time) for time in stage.busy).any())
        for stage, steer, flags in zip(self.stages, self.steer, self.flags, strict=True):
            m.d.comb += steer.eq(
                Cat(
                    timeline.valid(time) if bit is None else timeline.phase(time)[bit]
                    for time, bit in stage.steering
                )
            )
            if stage.flag_bits:
                end = stage.flag_time
                event = timeline.any_in_block(stage.name, flags.any(), end)
                events.append(wire(m, f"{stage.name}_saturated", event))
                if known_at is not None:
                    overflow = delays.line(f"overflow{end}", overflow, end - known_at, reset=True)
                overflow, known_at = overflow | events[-1], end
            elif stage.flag_bits is not None:
                events.append(Const(0))

        if len(self.bank):
            m.d.comb += self.chosen.eq(delays.line("bank", self.bank, times.filter - 1))
        if times.spectrum is not None:
            spectrum = timeline.valid(times.spectrum)
            if len(self.first_spectrum):
                second = timeline.phase(times.spectrum)
                m.d.comb += self.first_spectrum.eq(spectrum & ~second)
                spectrum = second
            m.d.comb += self.transformed.eq(spectrum)
        if len(self.leaving):
            m.d.comb += self.finished.eq(timeline.valid(times.end))
            valid = delays.line("result_valid", self.leaving, 1, reset=True)
        else:
            valid = timeline.valid(times.result)
        if known_at is not None:
            overflow = delays.line("overflow", overflow, times.result - known_at, reset=True)
        m.d.comb += [
            self.fetch.eq(timeline.valid(times.filter - 1)),
            self.phase.eq(timeline.phase(times.filter - 1)),
            self.result_valid.eq(valid),
            self.overflow.eq(overflow),
            self.saturated.eq(Cat(events)),
            self.block_done.eq(timeline.valid(times.end) & timeline.phase(times.end).all()),
        ]
        return m
