"""How the stream on each side of a core relates to the blocks of its FFT."""

from dataclasses import dataclass
from typing import Literal

from cdc_model.graph.graph import Graph
from cdc_model.spec.spec import Spec

from .gearbox import GearboxGeometry
from .techniques import techniques_of

_MOST_BITS_IN_REGISTERS = 16_384  # of a block, on one polarisation


@dataclass(frozen=True)
class Frame:
    """One side of a core. Samples are counted on one polarisation."""

    lanes: int  # samples in a beat
    step: int  # samples from one block to the next
    block_size: int  # points of the transform on this side
    beats_per_block: int
    bits: int  # of each real component
    field_bits: int  # that each component takes in `tdata`, with any padding

    @property
    def overlap(self) -> int:
        return self.block_size - self.step

    @property
    def fft_lanes(self) -> int:
        """The samples that the transform takes, or gives, on each clock."""
        return self.block_size // self.beats_per_block

    def beat_bits(self, polarizations: int) -> int:
        """The width of `tdata`."""
        return 2 * self.field_bits * self.lanes * polarizations


@dataclass(frozen=True)
class InputFrame(Frame):
    buffer: Literal["window", "registers", "ram"]
    """What gathers a block: a sliding window, registers that copy it, or a circular buffer."""

    @property
    def gearbox(self) -> GearboxGeometry:
        """The circular buffer, which puts the overlap before each block's new samples."""
        return GearboxGeometry(self.lanes, self.fft_lanes, self.beats_per_block, -self.overlap)


@dataclass(frozen=True)
class OutputFrame(Frame):
    buffer: Literal["none", "registers", "ram"]
    """What makes beats of a block's results: only wires, lines of registers, or a RAM."""

    @property
    def gearbox(self) -> GearboxGeometry:
        """The circular buffer, which drops the overlap from each block's results."""
        return GearboxGeometry(self.fft_lanes, self.lanes, self.beats_per_block, self.overlap)


def frames_of(spec: Spec, graph: Graph) -> tuple[InputFrame, OutputFrame]:
    sizes = graph.step // graph.fold, graph.step, graph.fft_size, graph.fold
    before = *sizes, graph.input_bits, spec.core.input_field_bits
    after = *sizes, graph.output_bits, spec.core.output_field_bits
    if graph.port_swaps:
        return InputFrame(*before, "registers"), OutputFrame(*after, "registers")
    if graph.fold == 1:
        return InputFrame(*before, "window"), OutputFrame(*after, "none")
    overlaps = graph.step < graph.fft_size
    return InputFrame(*before, "ram"), OutputFrame(*after, "ram" if overlaps else "none")


def frames_fit_registers(spec: Spec) -> bool:
    """Whether a folded core's buffers may be registers, whose lines are up to two blocks long.

    Registers can be read in any order, so they also do the work of the first and last exchanges.
    """
    small = 2 * spec.core.input_bits * spec.filter.fft_size <= _MOST_BITS_IN_REGISTERS
    return small and 1 < spec.fold <= techniques_of(spec).ram_depth // 2
