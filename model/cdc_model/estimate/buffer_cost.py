"""The parts of the buffers between a core's ports and its FFT."""

from collections import Counter
from typing import assert_never

from cdc_model.core.description import Description
from cdc_model.core.gearbox import Collection, GearboxGeometry, collection_of

from .parts import Parts, control, ram, switch, times


def input_buffer(core: Description) -> Parts:
    frame = core.input
    bits, fold = 2 * frame.bits, frame.beats_per_block
    block = bits * frame.block_size
    match frame.buffer:
        case "rows":
            return _rows_in(core)
        case "ram":
            one = _gearbox(bits, frame.gearbox)
        case "window":
            one = Counter(flip_flop=block, enable=block, gate=block)
        case "registers":
            held = block - bits * frame.lanes
            one = (
                Counter(flip_flop=held + block, enable=held, gate=bits * frame.overlap)
                + switch(block - block // fold)
                + control(2 * fold.bit_length())
            )
        case unknown:
            assert_never(unknown)
    return times(one, core.polarizations)


def output_buffer(core: Description) -> Parts:
    bits = 2 * core.polarizations * core.output.bits
    match core.output.buffer:
        case "none":
            return Counter()
        case "rows":
            return _rows_out(core)
        case "ram":
            return _gearbox(bits, core.output.gearbox)
        case "registers":
            return _collector(bits, collection_of(core.graph))
        case unknown:
            assert_never(unknown)


def _rows_in(core: Description) -> Parts:
    frame, bits = core.input, 2 * core.input.bits
    window = bits * (frame.block_size + frame.most_spare)
    block = core.datapaths * bits * frame.block_size
    overlap = core.polarizations * bits * frame.overlap
    picked = (core.turns - 1) * window + frame.spare_bits * block + overlap * (frame.most_spare > 0)
    return (
        _written_once(core, core.polarizations * window - core.datapaths * bits * frame.lanes)
        + Counter(flip_flop=block, enable=block, gate=overlap)
        + switch(picked)
        + control(2 * frame.step.bit_length())
    )


def _rows_out(core: Description) -> Parts:
    frame, bits = core.output, 2 * core.output.bits
    held = bits * (core.datapaths * frame.lanes + core.polarizations * frame.most_spare)
    shifted = core.polarizations * (frame.span - 2 + core.techniques.control_registers)
    picked = (frame.span - 1) * (core.polarizations + frame.spare_bits * core.datapaths)
    return (
        Counter(flip_flop=held + bits * frame.lanes * (shifted + core.turns - 1), enable=held)
        + switch(bits * frame.lanes * picked)
        + control(2 * frame.span + frame.spare_bits)
    )


def _written_once(core: Description, bits: int) -> Parts:
    """Registers that take one value a block, and so rest on the other polarisation's turn."""
    resting = "gated_bit" if core.techniques.clock_gating else "idle_bit"
    written = bits // core.turns
    return Counter({"flip_flop": written, resting: bits - written, "enable": bits})


def _collector(bits: int, shape: Collection) -> Parts:
    """A line of registers on each lane, and a multiplexer and a register for each sample out."""
    fold, lanes = shape.lanes.shape
    return (
        Counter(flip_flop=bits * (sum(shape.lengths) + lanes))
        + switch(bits * lanes * (fold - 1))
        + control(shape.wait + fold.bit_length())
    )


def _gearbox(bits: int, geometry: GearboxGeometry) -> Parts:
    """A circular buffer of input beats, and the shifters that cut output beats from it."""
    lanes_in, lanes_out = geometry.lanes_in, geometry.lanes_out
    rams, depth = geometry.rams, geometry.depth
    shifts = (geometry.pieces_per_row - 1).bit_length()
    selected = lanes_in * geometry.span * (rams.bit_length() - 1) + lanes_out * shifts
    selected += lanes_in * min(shifts, 1)
    return (
        ram(bits * lanes_in * rams, depth)
        + switch(bits * selected)
        + Counter(flip_flop=bits * lanes_out)
        + control(5 * (rams * depth).bit_length() + 2 * shifts)
    )
