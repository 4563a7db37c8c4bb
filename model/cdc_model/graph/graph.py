"""The datapath as data: integer operations, in kernels, in stages.

The model executes this graph, the hardware is built from it, and the estimates read it.
operations.py has the operations and the kernels. docs/build-directory.md specifies the stored form.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, assert_never

import numpy as np

from .operations import Kernel


class Instance(NamedTuple):
    """A kernel, and the complex wires of the previous stage that feed it."""

    kernel: Kernel
    inputs: tuple[int, ...]


Role = Literal["fft", "twiddle", "mirror", "filter", "ifft"]
"""What a computing stage is for. Only a folded core has stages of twiddles, in both transforms."""


@dataclass(frozen=True, eq=False)
class Compute:
    """Kernels side by side. The stage's wires are their outputs, in order.

    Instance i takes any coefficients from `rom[phase, i]` if the stage has a ROM, and otherwise
    from lane i of the coefficient store. The last four fields are only for estimates.
    """

    name: str
    role: Role
    instances: tuple[Instance, ...]
    rom: np.ndarray | None
    levels: tuple[float, ...]  # rms of each wire in LSBs, for a white input at the nominal level
    crests: tuple[float, ...]  # each wire's rms over its level, with the signal's real spectrum
    distortion: float  # relative error power of the stage's constants
    weight: float = 1.0  # the share of its wires' relative error that reaches the output

    @property
    def reads_store(self) -> bool:
        return self.rom is None and self.instances[0].kernel.coefficients > 0

    @property
    def can_overflow(self) -> bool:
        return any(kernel.can_overflow for kernel, _ in self.instances)

    @property
    def rom_lanes(self) -> list[tuple[np.ndarray, int]]:
        """For each instance that reads the ROM: its words by phase, and their bits.

        A word has the real part in its low half.
        """
        assert self.rom is not None
        lanes = []
        for (kernel, _), values in zip(self.instances, self.rom.swapaxes(0, 1), strict=True):
            if kernel.coefficients:
                bits = kernel.ops[2 * kernel.inputs].width
                lanes.append(((values % (1 << bits)) @ [1, 1 << bits], 2 * bits))
        return lanes


Swaps = tuple[tuple[int, int], ...]
"""Pairs of a bit of the lane and a bit of the phase."""


@dataclass(frozen=True, eq=False)
class Exchange:
    """A folded core's reordering: each swap trades a bit of the lane for a bit of the phase."""

    name: str
    inputs: tuple[int, ...]
    swaps: Swaps

    @property
    def delays(self) -> list[int]:
        """The clocks that each swap takes."""
        return [1 << phase_bit for _, phase_bit in self.swaps]


@dataclass(frozen=True, eq=False)
class Taps:
    """A delay line on each bin.

    Output wire `lane · taps + tap` is wire `inputs[lane]`, delayed by the number of blocks that the
    coefficient store selects from `choices[lane][tap]`.
    """

    name: str
    inputs: tuple[int, ...]
    choices: tuple[tuple[tuple[int, ...], ...], ...]

    @property
    def select_bits(self) -> int:
        return (max(len(tap) for lane in self.choices for tap in lane) - 1).bit_length()

    def steps(self, turns: int, latency: int) -> list[tuple[tuple[int, ...], ...]]:
        """`choices` in steps of a line that holds `turns` polarisations, one after the other."""
        return [
            tuple(tuple(turns * delay + latency for delay in tap) for tap in lane)
            for lane in self.choices
        ]


Stage = Compute | Exchange | Taps


class Timing(NamedTuple):
    """What a coefficient table depends on besides the datapath and the fibre."""

    delay_samples: int
    sample_rate_hz: float


@dataclass(frozen=True, eq=False)
class Mirror:
    """The I/Q correction: each lane's last word multiplies the conjugate of the opposite bin.

    With one tap a bin, that product is a further term of the bin's multiplier, and the word holds
    H times the design's `mirror`. With several, a stage in front of the delay lines adds it once
    for all taps, and the word holds `mirror` alone.
    """

    scales: np.ndarray  # by lane, as those of the graph
    bits: tuple[int, ...]  # of each component of each lane's word
    distortion: float  # the relative error power of rounding them, for estimates


class Resampling(NamedTuple):
    """An output at another rate, from an inverse FFT of `size` points whose last `step` count.

    Each lane of the store feeds that FFT's input number `frequencies[lane]` modulo `size`. A bin
    has two lanes if, depending on the carrier, it may stand for either of two frequencies.
    """

    size: int
    step: int
    frequencies: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Graph:
    """Overlap-save on one polarisation.

    The first stage sees a block's `fft_size` samples, `fft_lanes` in each phase, in the order of
    `places`. `bins[phase, lane]` is the bin that a lane of the coefficient store is for. Bins that
    are always zero have no lane. `outputs` picks the last stage's wire for each of `output_lanes`,
    which are in that order too. The block's last `step` results count.

    The stored coefficient for (phase, lane) that realises a response H is the complex integer
    nearest to `H[bins] · scales - coefficient_offset · (1 + j)`.
    """

    fft_size: int
    step: int
    fft_lanes: int
    input_bits: int
    output_bits: int
    stages: tuple[Stage, ...]
    outputs: tuple[int, ...]
    gain: float
    bins: np.ndarray
    scales: np.ndarray
    coefficient_bits: int  # 0 where the coefficients are constants inside the kernels
    coefficient_offset: float
    timing: Timing | None = None  # for the signature. A graph of format 1 has none.
    port_swaps: Swaps = ()  # an exchange that the gearboxes make, in place of a stage at each end
    mirror: Mirror | None = None
    tables: int = 1  # 2 if each polarisation has its own. In the store, Y's lanes follow X's.
    response_gain: float = 1.0  # the rms of the user's response, for which it is sized
    resampling: Resampling | None = None

    @property
    def output_size(self) -> int:
        """The points of the inverse FFT."""
        return self.resampling.size if self.resampling else self.fft_size

    @property
    def output_step(self) -> int:
        return self.resampling.step if self.resampling else self.step

    @property
    def fold(self) -> int:
        return self.fft_size // self.fft_lanes

    @property
    def places(self) -> np.ndarray:
        """[phase, lane]: the place in the block of each sample that goes in, or comes out."""
        return exchange(np.arange(self.fft_size).reshape(self.fold, -1), self.port_swaps)

    @property
    def output_lanes(self) -> list[int]:
        """Lanes that only ever hold the overlap are not built, unless an exchange needs them."""
        if len(self.outputs) == self.fft_lanes:
            return list(range(self.fft_lanes))
        return kept_lanes(self.places, self.step)

    @property
    def results(self) -> np.ndarray:
        """[sample, (phase, output)]: where each of a block's results leaves the last stage."""
        if self.resampling:
            return np.stack([np.zeros(self.output_step, int), np.arange(self.output_step)], axis=-1)
        places = self.places[:, self.output_lanes]
        order = np.argsort(places, axis=None)[-self.step :]
        return np.stack(np.unravel_index(order, places.shape), axis=-1)

    @property
    def computes(self) -> tuple[Compute, ...]:
        return tuple(stage for stage in self.stages if isinstance(stage, Compute))

    @property
    def filter_stage(self) -> Compute:
        """The bin multipliers."""
        return next(stage for stage in self.computes if stage.role == "filter")

    @property
    def tap_stage(self) -> Taps | None:
        return next((stage for stage in self.stages if isinstance(stage, Taps)), None)

    @property
    def taps_per_bin(self) -> int:
        return len(self.tap_stage.choices[0]) if self.tap_stage else 1

    @property
    def mirror_stage(self) -> Compute | None:
        return next((stage for stage in self.computes if stage.role == "mirror"), None)

    @property
    def table_shape(self) -> tuple[int, int, int]:
        """The phases and lanes of a whole table, and the slots of a lane: taps, then any mirror."""
        return self.fold, self.tables * self.bins.shape[1], self.taps_per_bin + bool(self.mirror)

    @property
    def table_words(self) -> int:
        return math.prod(self.table_shape)

    @cached_property
    def value_bits(self) -> np.ndarray:
        """[lane, slot]: the bits of each component of a table's words."""
        bits = np.full(self.table_shape[1:], self.coefficient_bits)
        if self.mirror:
            bits[:, -1] = self.mirror.bits * self.tables
        return bits

    def slots_of(self, stage: "Stage") -> slice:
        """Which of each lane's words a stage reads."""
        if stage is self.mirror_stage:
            return slice(self.taps_per_bin, None)
        return slice(0, self.taps_per_bin if self.tap_stage else None)

    @property
    def select_bits(self) -> int:
        return self.tap_stage.select_bits if self.tap_stage else 0

    @cached_property
    def widths(self) -> tuple[tuple[int, ...], ...]:
        """Bits per component of each wire: before the first stage, then after each stage."""
        widths = [(self.input_bits,) * self.fft_lanes]
        for stage in self.stages:
            match stage:
                case Compute():
                    after = [bits for kernel, _ in stage.instances for bits in kernel.output_bits]
                case Exchange():
                    after = [max(widths[-1])] * len(stage.inputs)
                case Taps():
                    after = [widths[-1][w] for w in stage.inputs for _ in range(self.taps_per_bin)]
                case _:
                    assert_never(stage)
            widths.append(tuple(after))
        return tuple(widths)


def kept_lanes(places: np.ndarray, step: int) -> list[int]:
    """The lanes of `places[phase, lane]` that ever hold one of a block's last `step` samples."""
    return np.flatnonzero(places.max(axis=0) >= places.size - step).tolist()


def exchange(values: np.ndarray, swaps: Swaps) -> np.ndarray:
    """Reorder an array indexed by [phase, lane] as an `Exchange` does."""
    phase, lane = np.indices(values.shape[:2])
    for lane_bit, phase_bit in swaps:
        differ = ((lane >> lane_bit) ^ (phase >> phase_bit)) & 1
        values = values[phase ^ (differ << phase_bit), lane ^ (differ << lane_bit)]
    return values
