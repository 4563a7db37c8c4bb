"""Read-only coefficients, as a case statement: logic in an ASIC, and either in an FPGA."""

from typing import Any

import numpy as np
from amaranth.hdl import Module, Signal

from cdc_hdl.rtl.base.blocks import Logic, gives, register, takes


class Rom(Logic):
    """`words` is indexed [address, lane]. With a single row, the ROM is only constants.

    `bits` is the width of every word, or of each lane's.
    """

    resets = False
    table_address = "address"

    def __init__(self, name: str, purpose: str, words: np.ndarray, bits: int | list[int]) -> None:
        self.name, self.purpose, self.words, self.clocked = name, purpose, words, len(words) > 1
        self.effort = words.size // 2
        widths = bits if isinstance(bits, list) else [bits] * words.shape[1]
        ports = {
            "address": takes((len(words) - 1).bit_length(), "Any past the last row repeat it"),
            "w": gives(widths, "Each lane's word, a clock after its address"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, (*rows, last) = Module(), self.words.tolist()
        if not rows:
            m.d.comb += [port.eq(word) for port, word in zip(self.w, last, strict=True)]
            return m
        found = [Signal(len(port), name=f"word{lane}") for lane, port in enumerate(self.w)]
        with m.Switch(self.address):
            for address, row in enumerate([*rows, last]):
                with m.Case(address) if address < len(rows) else m.Default():
                    m.d.comb += [signal.eq(word) for signal, word in zip(found, row, strict=True)]
        for port, word in zip(self.w, found, strict=True):
            m.d.comb += port.eq(register(m, f"{word.name}_q", word))
        return m
