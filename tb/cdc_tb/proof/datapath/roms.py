"""Proving a ROM's contents, by reading every address."""

import numpy as np

from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.algebra import truth_columns
from cdc_tb.proof.reading.design import Design
from cdc_tb.proof.reading.rtlil import Module

from .unrolled import Unrolled


def prove_rom(
    design: Design, module: Module, words: np.ndarray, bits: int | list[int], stalls: bool
) -> None:
    """`words` is [address, lane]. Lane n is on the port wn, a step after its address.

    `bits` is the width of every lane, or of each.
    """
    address_bits, widths = (len(words) - 1).bit_length(), np.broadcast_to(bits, words.shape[1])
    outputs = {f"w{lane}": int(width) for lane, width in enumerate(widths)}
    logic = Unrolled(design, module, {"address": address_bits}, outputs, stalls)
    address = [bit >> 1 for bit in logic.inputs["address"]]
    if logic.latency != bool(address) or len(logic.clocks) > len(address):
        raise Fault("its words depend on more than the address of one clock before")
    values = dict(zip(address, truth_columns(address_bits), strict=True))
    logic.circuit.evaluate(range(len(logic.circuit.nodes)), values)
    for name, column in zip(outputs, words.T.tolist(), strict=True):
        planes = [values[bit >> 1] ^ -(bit & 1) for bit in logic.outputs[name]]
        for row, right in enumerate(column):
            got = sum((plane >> row & 1) << n for n, plane in enumerate(planes))
            if got != right:
                cause = f"{name} is {got:#x} at address {row}, where the model has {right:#x}"
                raise Fault(cause, [{"address": row}])
