"""Read-only coefficients, as a case statement: logic in an ASIC, and either in an FPGA."""

import numpy as np

from cdc_hdl.rtl.base.blocks import Ports, gives, takes
from cdc_hdl.rtl.base.netlist import COPY, Netlist, Structure
from cdc_hdl.rtl.base.words import constant


class Rom(Structure):
    """`words` is indexed [address, lane]. With a single row, the ROM is only constants.

    `bits` is the width of every word, or of each lane's.
    """

    def __init__(self, name: str, purpose: str, words: np.ndarray, bits: int | list[int]) -> None:
        self.name, self.purpose, self.words = name, purpose, words
        widths = bits if isinstance(bits, list) else [bits] * words.shape[1]
        self.ports = {
            "address": takes((len(words) - 1).bit_length(), "Any past the last row repeat it"),
            "w": gives(widths, "Each lane's word, a clock after its address"),
        }

    def build(self, netlist: Netlist, io: Ports) -> None:
        for lane, (port, rows) in enumerate(zip(io.w, self.words.T.tolist(), strict=True)):
            if io.address:
                found = netlist.lookup(f"word{lane}", len(port), io.address, rows)
                netlist.drive(port, COPY, netlist.register(f"word{lane}_q", found))
            else:
                netlist.drive(port, COPY, constant(rows[0], len(port)))
