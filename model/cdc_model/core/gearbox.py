"""The shape of the buffers between a folded core's ports and its FFT."""

import math
from dataclasses import dataclass

import numpy as np

from cdc_model.graph.graph import Graph


@dataclass(frozen=True)
class GearboxGeometry:
    """A circular buffer that takes `fold` beats a block, and gives `fold` beats of another width.

    A row of the buffer is one beat in. The beats out start `first` samples after the block's first
    sample in. For example, N = 16 and M = 12 on 4 FFT lanes has 3 lanes in, 4 out and `first` = -4:
    the first beat out is the last sample of row -2 and all of row -1, from the block before.
    """

    lanes_in: int
    lanes_out: int
    fold: int
    first: int

    @property
    def starts(self) -> list[tuple[int, int]]:
        """Where each beat out starts: its row, and its sample within that row."""
        return [divmod(self.first + n * self.lanes_out, self.lanes_in) for n in range(self.fold)]

    @property
    def trigger(self) -> int:
        """The beat in after which the beats out start, on consecutive clocks.

        The core's input may pause, so that buffer waits for the whole block. The FFT never pauses,
        so the buffer after it waits only for the samples of its first beat out.
        """
        if self.lanes_out >= self.lanes_in and self.first <= 0:
            return self.fold - 1
        return (self.first + self.lanes_out - 1) // self.lanes_in

    def latency(self, extra_registers: int) -> int:
        """Clocks from the trigger beat until the first beat out is announced."""
        return 2 + extra_registers

    @property
    def span(self) -> int:
        """The most rows that one beat out takes samples from."""
        return max(math.ceil((start + self.lanes_out) / self.lanes_in) for _, start in self.starts)

    @property
    def rams(self) -> int:
        """Consecutive rows go to this many RAMs in turn, so that `span` can be read at once."""
        return 1 << (self.span - 1).bit_length()

    @property
    def depth(self) -> int:
        """Rows in each RAM. The RAMs hold every row from the oldest read to the one written."""
        rows = max(self.trigger + 2 + beat - row for beat, (row, _) in enumerate(self.starts))
        return max(2, math.ceil(rows / self.rams))

    @property
    def piece(self) -> int:
        """Every beat out starts a multiple of this many samples into a row."""
        return math.gcd(self.lanes_in, self.lanes_out, self.first)

    @property
    def pieces_per_row(self) -> int:
        return self.lanes_in // self.piece


@dataclass(frozen=True, eq=False)
class Collection:
    """How registers gather a block's results into beats, from whatever order they come in.

    Each lane has a line of registers, and each sample of a beat is a tap of one.
    """

    wait: int  # clocks from the block's first phase until its first beat is picked
    lanes: np.ndarray  # [beat, sample]: an index into the graph's outputs
    delays: np.ndarray  # [beat, sample]: the clocks for which that value has waited

    @property
    def lengths(self) -> list[int]:
        """The registers in each lane's line."""
        return [int(self.delays[self.lanes == lane].max()) for lane in range(self.lanes.max() + 1)]


def collection_of(graph: Graph) -> Collection:
    phases, lanes = graph.results.T.reshape(2, graph.fold, -1)
    early = np.arange(graph.fold)[:, None] - phases
    wait = -int(early.min())
    return Collection(wait, lanes, early + wait)
