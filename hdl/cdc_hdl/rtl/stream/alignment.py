"""Where in a beat each block ends, if the lanes do not divide the step."""

from amaranth.hdl import Const, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import wire
from cdc_model.core.frames import Frame


class Alignment:
    """Follows the blocks, and moves on to the next one with `done`. It counts in `frame.piece`s.

    `spare` is how much of the block's last beat follows the block. `long` says that the next block
    needs a beat more than the step's whole beats, since that spare part does not make up the rest.
    """

    def __init__(self, m: Module, frame: Frame, done: Value) -> None:
        lanes, rest = frame.lanes // frame.piece, frame.step % frame.lanes // frame.piece
        self.spare: Value = Const(0, 0)
        self.long: Value = Const(0)
        if rest:
            self.spare = spare = Signal(range(lanes), name="spare_pieces", init=lanes - rest)
            self.long = wire(m, "next_is_long", spare < rest)
            with m.If(done):
                m.d.sync += spare.eq(Mux(self.long, spare + (lanes - rest), spare - rest))
