"""What the options of the stream ports add: padding, TLAST and backpressure."""

from typing import Any

from amaranth.hdl import Module, Mux, ResetSignal, Signal

from cdc_hdl.rtl.base.blocks import Logic, gives, takes, wire
from cdc_hdl.rtl.base.words import Word, join, resize, split
from cdc_model.core.frames import Frame


def repacked(beat: Word, bits: int, new_bits: int) -> Word:
    """A beat of `bits` bits a component, with each one sign-extended or cut to `new_bits`."""
    return join(resize(component, new_bits) for component in split(beat, bits))


class LastBeat(Logic):
    """It counts at the port itself, after any skid register, so it needs no enable."""

    name = "last_beat"
    purpose = "Counts the output beats of a block, to mark the last."

    def __init__(self, frame: Frame, stalls: bool) -> None:
        self.lanes, self.step = frame.lanes // frame.piece, frame.step // frame.piece
        ports = {
            "valid": takes(1, "A beat is on the output"),
            "ready": takes(int(stalls), "The receiver takes it"),
            "last": gives(1, "It holds the last sample of a block"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        given = Signal(range(self.step), name="given")  # of this block, in the frame's pieces
        ends = wire(m, "ends", given >= self.step - self.lanes)
        with m.If(self.valid & self.ready if len(self.ready) else self.valid):
            m.d.sync += given.eq(Mux(ends, given - (self.step - self.lanes), given + self.lanes))
        m.d.comb += self.last.eq(self.valid & ends)
        return m


class Skid(Logic):
    """With it, the enable of the whole pipeline comes from a register rather than from `ready`."""

    name = "skid"
    purpose = (
        "A skid register: holds the beat that is on its way when the receiver stops being ready."
    )

    def __init__(self, bits: int) -> None:
        ports = {
            "offered": takes(1, "The pipeline has a beat"),
            "beat": takes(bits, "Its samples, below its overflow"),
            "ready": takes(1, "The receiver takes out"),
            "advance": gives(1, "The pipeline may move"),
            "valid": gives(1, "A beat is on out"),
            "out": gives(bits, "The beat that was caught, or else the pipeline's"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        skid, full = Signal(len(self.beat), name="skid", reset_less=True), Signal(name="skid_full")
        m.d.comb += [
            self.out.eq(Mux(full, skid, self.beat)),
            self.valid.eq(full | self.offered),
            self.advance.eq(~full),
        ]
        m.d.sync += [skid.eq(self.out), full.eq(self.valid & ~self.ready)]
        return m


class Handshake(Logic):
    """A request that is taken during reset would never be answered."""

    name = "handshake"
    purpose = "Holds every READY low during reset."
    clocked = False

    def __init__(self, count: int) -> None:
        ports = {"ungated": takes(count, "As if there were no reset"), "ready": gives(count, "")}
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.ready.eq(Mux(ResetSignal(allow_reset_less=True), 0, self.ungated))
        return m
