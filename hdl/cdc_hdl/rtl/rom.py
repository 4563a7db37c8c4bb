"""Read-only coefficients, as a case statement: logic in an ASIC, and either in an FPGA."""

from typing import Any

import numpy as np
from amaranth.hdl import Module, Signal

from .blocks import Block, numbered, register


class Rom(Block):
    """Ports w0.. give `words[address]` one clock later. Later addresses repeat the last row.

    Its `kind` must end in "rom", which tells the export to keep the case statement.
    """

    def __init__(self, kind: str, words: np.ndarray, bits: int) -> None:
        self.kind, self.words, self.bits = kind, words, bits
        self.clocked = len(words) > 1

    def inputs(self) -> dict[str, int]:
        return {"address": (len(self.words) - 1).bit_length()} if self.clocked else {}

    def outputs(self) -> dict[str, int]:
        return numbered("w", [self.bits] * self.words.shape[1])

    def build(self, m: Module, platform: Any, ports: dict[str, Signal]) -> None:
        for lane, column in enumerate(self.words.T.tolist()):
            if not self.clocked:
                m.d.comb += ports[f"w{lane}"].eq(column[0])
                continue
            word = Signal(self.bits, name=f"word{lane}")
            with m.Switch(ports["address"]):
                for address, value in enumerate(column[:-1]):
                    with m.Case(address):
                        m.d.comb += word.eq(value)
                with m.Default():
                    m.d.comb += word.eq(column[-1])
            m.d.comb += ports[f"w{lane}"].eq(register(m, f"word{lane}_q", word))
