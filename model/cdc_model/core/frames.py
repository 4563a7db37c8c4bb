"""How the stream on each side of a core relates to the blocks of its FFT."""

import math
from dataclasses import dataclass
from typing import Literal

from cdc_model.graph.graph import Graph
from cdc_model.spec.spec import Spec

from .gearbox import GearboxGeometry
from .techniques import techniques_of

_MOST_BITS_IN_REGISTERS = 16_384  # of a block, on one polarisation


@dataclass(frozen=True)
class Frame:
    """One side of a core. Samples are counted on one polarisation, and from reset.

    If the lanes do not divide the step, some beats hold the end of one block and the start of the
    next. With 2 lanes and a step of 5, the blocks end in beats 2, 4, 7, 9 and so on.
    """

    lanes: int  # samples in a beat
    step: int  # samples from one block to the next
    block_size: int  # points of the transform on this side
    beats_per_block: int  # rounded up
    bits: int  # of each real component
    field_bits: int  # that each component takes in `tdata`, with any padding

    @property
    def overlap(self) -> int:
        return self.block_size - self.step

    @property
    def fft_lanes(self) -> int:
        """The samples that a folded transform takes, or gives, on each clock."""
        return self.block_size // self.beats_per_block

    @property
    def piece(self) -> int:
        """Every beat and every block is a multiple of this many samples."""
        return math.gcd(self.lanes, self.step)

    @property
    def period(self) -> int:
        """The fewest samples that are both whole beats and whole blocks."""
        return math.lcm(self.lanes, self.step)

    @property
    def most_spare(self) -> int:
        """The most samples that may follow the end of a block in its last beat."""
        return self.lanes - self.piece

    @property
    def spare_bits(self) -> int:
        """Of a count of the spare pieces. A shifter that drops them has a layer for each bit."""
        return (self.most_spare // self.piece).bit_length()

    @property
    def span(self) -> int:
        """The most beats that a block's new samples lie in."""
        return -(-(self.step + self.most_spare) // self.lanes)

    def last_beat(self, block: int) -> int:
        """The beat that holds a block's last sample."""
        return ((block + 1) * self.step - 1) // self.lanes

    def whole_blocks(self, beats: int) -> int:
        return beats * self.lanes // self.step

    def whole_beats(self, blocks: int) -> int:
        return blocks * self.step // self.lanes

    def ends_block(self, beat: int) -> bool:
        """Whether a beat holds the last sample of a block."""
        return self.whole_blocks(beat + 1) > self.whole_blocks(beat)

    def beat_bits(self, polarizations: int) -> int:
        """The width of `tdata`."""
        return 2 * self.field_bits * self.lanes * polarizations


@dataclass(frozen=True)
class InputFrame(Frame):
    buffer: Literal["window", "rows", "registers", "ram"]
    """What gathers a block.

    A fully parallel core has a sliding window, or a row of registers for each beat if a block takes
    several. A folded core has registers that copy the block, or a circular buffer.
    """

    @property
    def gearbox(self) -> GearboxGeometry:
        """The circular buffer, which puts the overlap before each block's new samples."""
        return GearboxGeometry(self.lanes, self.fft_lanes, self.beats_per_block, -self.overlap)


@dataclass(frozen=True)
class OutputFrame(Frame):
    buffer: Literal["none", "rows", "registers", "ram"]
    """What makes beats of a block's results.

    A fully parallel core has only wires, or a row of registers for each beat. A folded core has
    lines of registers, or a RAM.
    """

    @property
    def gearbox(self) -> GearboxGeometry:
        """The circular buffer, which drops the overlap from each block's results."""
        return GearboxGeometry(self.fft_lanes, self.lanes, self.beats_per_block, self.overlap)


def frames_of(spec: Spec, graph: Graph) -> tuple[InputFrame, OutputFrame]:
    sizes = spec.lanes, graph.step, graph.fft_size, -(-graph.step // spec.lanes)
    before = *sizes, graph.input_bits, spec.core.input_field_bits
    scaled = spec.at_output(spec.lanes), graph.output_step, graph.output_size, sizes[-1]
    after = *scaled, graph.output_bits, spec.core.output_field_bits
    if graph.port_swaps:
        return InputFrame(*before, "registers"), OutputFrame(*after, "registers")
    if graph.fold == 1 and spec.lanes < graph.step:
        return InputFrame(*before, "rows"), OutputFrame(*after, "rows")
    if graph.fold == 1:
        return InputFrame(*before, "window"), OutputFrame(*after, "none")
    overlaps = graph.step < graph.fft_size
    return InputFrame(*before, "ram"), OutputFrame(*after, "ram" if overlaps else "none")


def datapaths_of(spec: Spec) -> int:
    """The polarisations share one datapath if a block lasts a clock for each of them."""
    polarizations = spec.core.polarizations
    keeps_up = spec.fold == 1 and polarizations * spec.lanes <= spec.filter.step
    return 1 if keeps_up else polarizations


def frames_fit_registers(spec: Spec) -> bool:
    """Whether a folded core's buffers may be registers, whose lines are up to two blocks long.

    Registers can be read in any order, so they also do the work of the first and last exchanges.
    """
    small = 2 * spec.core.input_bits * spec.filter.fft_size <= _MOST_BITS_IN_REGISTERS
    return small and 1 < spec.fold <= techniques_of(spec).ram_depth // 2
