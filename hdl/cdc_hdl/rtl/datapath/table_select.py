"""Two tables for one datapath, which takes X and Y by turns."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal

from cdc_hdl.rtl.base.blocks import Logic, gives, takes


class TableSelect(Logic):
    """It keeps its choice between blocks, so that the multipliers do not switch."""

    resets = False

    def __init__(self, stage: str, bits: list[int]) -> None:
        self.name = f"{stage}_table"
        self.purpose = f"Gives stage {stage} the words of the polarisation whose turn it is."
        ports = {
            "coming": takes(1, "The words are needed on the next clock"),
            "of_y": takes(1, "They are needed for Y"),
            "x": takes(bits, "X's words"),
            "y": takes(bits, "Y's words"),
            "w": gives(bits, "Those of this clock's polarisation"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, y_now = Module(), Signal(name="y_now", reset_less=True)
        m.d.sync += y_now.eq(Mux(self.coming, self.of_y, y_now))
        for x, y, word in zip(self.x, self.y, self.w, strict=True):
            m.d.comb += word.eq(Mux(y_now, y, x))
        return m
