"""What the options of the stream ports add: padding, and TLAST."""

from amaranth.hdl import Module, Signal

from cdc_hdl.rtl.base.blocks import Logic, Ports, gives, takes
from cdc_hdl.rtl.base.words import Word, join, resize, split


def repacked(beat: Word, bits: int, new_bits: int) -> Word:
    """A beat of `bits` bits a component, with each one sign-extended or cut to `new_bits`."""
    return join(resize(component, new_bits) for component in split(beat, bits))


class LastBeat(Logic):
    """It counts at the port itself, behind any skid register, so it needs no enable."""

    name = "last_beat"
    purpose = "Counts the output beats of a block, to mark the last."

    def __init__(self, fold: int, stalls: bool) -> None:
        self.fold = fold  # a power of two, so the count wraps by itself
        self.ports = {
            "valid": takes(1, "A beat is on the output"),
            "ready": takes(int(stalls), "The receiver takes it"),
            "last": gives(1, "It is the last of its block"),
        }

    def build(self, m: Module, io: Ports) -> None:
        beat = Signal(range(self.fold), name="beat")
        m.d.sync += beat.eq(beat + (io.valid & io.ready if len(io.ready) else io.valid))
        m.d.comb += io.last.eq(io.valid & beat.all())
