"""Read-only coefficients, as a case statement: logic in an ASIC, and either in an FPGA."""

from typing import Any

import numpy as np
from amaranth.hdl import Const, Module, Mux, Signal, Value

from cdc_hdl.rtl.base.blocks import Logic, gives, register, takes

PAGE_BITS = 11
"""A longer ROM is cut into pages, since Amaranth's time for a switch grows as its square."""


class Rom(Logic):
    """`words` is indexed [address, lane]. With a single row, the ROM is only constants.

    `bits` is the width of every word, or of each lane's.
    """

    resets = False
    table_address = "address"

    def __init__(self, name: str, purpose: str, words: np.ndarray, bits: int | list[int]) -> None:
        self.name, self.purpose, self.words, self.clocked = name, purpose, words, len(words) > 1
        self.effort, self.page_bits = words.size // 2, PAGE_BITS
        widths = bits if isinstance(bits, list) else [bits] * words.shape[1]
        ports = {
            "address": takes((len(words) - 1).bit_length(), "Any past the last row repeat it"),
            "w": gives(widths, "Each lane's word, a clock after its address"),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, rows = Module(), self.words.tolist()
        if len(self.address) <= self.page_bits:
            words = self._table(m, "word", self.address, rows)
        else:
            size, row = 1 << self.page_bits, self.address[: self.page_bits]
            pages = [
                self._table(m, f"page{n}_word", row, rows[start : start + size] or rows[-1:])
                for n, start in enumerate(range(0, 1 << len(self.address), size))
            ]
            page = register(m, "page", self.address[self.page_bits :])
            for bit in range(len(page)):
                pages = [
                    [Mux(page[bit], odd, even) for even, odd in zip(*pair, strict=True)]
                    for pair in zip(pages[::2], pages[1::2], strict=True)
                ]
            (words,) = pages
        m.d.comb += [port.eq(word) for port, word in zip(self.w, words, strict=True)]
        return m

    def _table(self, m: Module, name: str, address: Value, rows: list[list[int]]) -> list[Value]:
        """Each lane's word, a clock after its address."""
        if len(rows) == 1:
            return [Const(word, len(port)) for port, word in zip(self.w, rows[0], strict=True)]
        found = [Signal(len(port), name=f"{name}{lane}") for lane, port in enumerate(self.w)]
        with m.Switch(address):
            for n, row in enumerate(rows):
                with m.Case(n) if n < len(rows) - 1 else m.Default():
                    m.d.comb += [signal.eq(word) for signal, word in zip(found, row, strict=True)]
        return [register(m, f"{word.name}_q", word) for word in found]
