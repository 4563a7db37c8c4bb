"""The monitor on the FFT's bins: its dimensions, and what it counts. docs/acquisition.md has the
method.

Two bins one symbol rate apart, at the two edges of the spectrum, carry the same data. The monitor
correlates the signs of such pairs, some blocks apart. A pair is known by its upper bin.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from cdc_model.graph.graph import Compute, Graph
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

COUNT_BITS = 8
TURN_BITS = 16

# Every monitor looks this far for the carrier, as OpenZR+ asks, but never past a share of the rate.
_OFFSET_GHZ, _OFFSET_BAUDS = 3.6, 1 / 8
_WIDEST_ROLL_OFF = 0.4
# A clock error of 20 ppm turns the correlation by 0.29 of a circle in this many symbols.
_WINDOW_SYMBOLS = 14336
_FEWEST_PAIRS = 3


class Setting(NamedTuple):
    """One measurement: of the pairs from bin `first` on, with one bin of each `lag` blocks old.

    That is the lower bin, or with `swap` the upper one. It is of polarisation X, or with `y` of Y.
    """

    first: int
    lag: int = 0
    swap: bool = False
    y: bool = False


@dataclass(frozen=True)
class Monitor:
    """A build stores these figures, which with its graph decide every count.

    Bins are numbered modulo N, so that those of the pairs are consecutive.
    """

    first_bin: int
    pairs: int
    apart_bins: int  # from a pair's upper bin down to its lower one
    correlators: int  # the pairs of one measurement
    window_blocks: int  # summed in one measurement
    most_lag: int  # in blocks
    turn_step: int  # by which a correlation turns in each block, in 2^-TURN_BITS of a circle

    @property
    def bins(self) -> range:
        return range(self.first_bin, self.first_bin + self.pairs)

    @property
    def last_first(self) -> int:
        """The highest bin at which a measurement may start."""
        return self.first_bin + max(self.pairs - self.correlators, 0)

    def serves(self, setting: Setting | None) -> bool:
        """Whether the hardware takes this setting. None stops it."""
        return setting is None or (
            self.first_bin <= setting.first <= self.last_first and setting.lag <= self.most_lag
        )

    def blocks(self, setting: Setting) -> int:
        """How many a measurement takes."""
        return setting.lag + self.window_blocks

    def counts(self, setting: Setting, spectra: np.ndarray) -> list[int]:
        """The MONITOR_COUNTS words, for `spectra[block, polarisation, bin]` from the start on."""
        blocks, polarizations, size = spectra.shape
        assert blocks == self.blocks(setting)
        upper = setting.first + (np.arange(self.correlators) - setting.first) % self.correlators
        present, old = (
            _quadrants(spectra[..., k % size]) for k in (upper, upper - self.apart_bins)
        )
        for quadrants in (present, old):
            quadrants[..., upper >= self.bins.stop] = 0
        if setting.swap:
            present, old = old, present
        step = -self.turn_step if setting.swap else self.turn_step
        turns = step * np.arange(self.window_blocks) >> TURN_BITS - 2
        reference = old[: self.window_blocks, int(setting.y)] + turns[:, None]
        quarters = (present[setting.lag :] - reference[:, None]) % 4
        # The product is 1, j, -1 or -j. These count where Re + Im, and where Re - Im, is positive.
        counts = np.stack([(quarters < 2).sum(0), ((quarters + 1) % 4 < 2).sum(0)], axis=1)
        shifts = COUNT_BITS * np.arange(2 * polarizations)[:, None]
        return list((counts.reshape(-1, self.correlators) << shifts).sum(0).tolist())


def _quadrants(values: np.ndarray) -> np.ndarray:
    """0 to 3, anticlockwise, from the sign bits."""
    left, below = values.real < 0, values.imag < 0
    return 2 * below + (left ^ below)


def baud_bins(spec: Spec) -> Fraction:
    """The symbol rate, in bins."""
    return spec.filter.fft_size / spec.link.samples_per_symbol


def correlators_of(spec: Spec) -> int:
    """About a seventh of the symbol rate. The register map depends on this rule."""
    return 1 << max(3, round(math.log2(baud_bins(spec) / 7)))


def offset_range_ghz(spec: Spec) -> tuple[float, float]:
    """The carrier offsets that a monitor looks for."""
    link, (low, high) = spec.link, spec.carrier_span_ghz
    if spec.filter.matched or spec.rate_ratio != 1:  # Other frequencies have no hardware.
        return low, high
    reach = min(_OFFSET_GHZ, _OFFSET_BAUDS * link.symbol_rate_gbd)
    return min(low, link.carrier_offset_ghz - reach), max(high, link.carrier_offset_ghz + reach)


def delay_of(spec: Spec, dispersion_ps_nm: float) -> float:
    """How many samples the upper edge of the spectrum comes after the lower one."""
    return 4 * spec.link.nyquist * spec.link.chirp(dispersion_ps_nm)


def design_monitor(spec: Spec, graph: Graph) -> Monitor:
    link, size, step = spec.link, graph.fft_size, graph.step
    baud, bins_per_ghz = baud_bins(spec), 1e9 * size / link.sample_rate_hz
    apart = round(baud)
    # Past the pairs that may hold signal come two more, to show that it has ended.
    spread = max(link.roll_off, _WIDEST_ROLL_OFF) * baud / 2 + 2
    low, high = (apart / 2 + ghz * bins_per_ghz for ghz in offset_range_ghz(spec))
    wanted = range(math.floor(low - spread), math.ceil(high + spread) + 1)
    built = set(graph.bins[0].tolist())

    def usable(k: int) -> bool:
        return k in wanted and {k % size, (k - apart) % size} <= built

    middle = round((low + high) / 2)
    below = len(list(takewhile(usable, range(middle - 1, middle - size // 2, -1))))
    above = len(list(takewhile(usable, range(middle, middle + size // 2))))
    if below + above < _FEWEST_PAIRS:
        raise CdcError(
            f"core.monitor needs {_FEWEST_PAIRS} bins at each edge of the spectrum, and this "
            "matched filter keeps fewer; raise filter.fft_size or tolerance.carrier_offset_ghz"
        )
    # One tap reaches less than N samples. The search goes on past the range, to tell a dispersion
    # that lies beyond it from its alias N samples nearer.
    delays = [abs(delay_of(spec, dispersion)) for dispersion in spec.dispersion_span_ps_nm]
    longest = max(size * (graph.taps_per_bin == 1), size / 2, *delays) + size / 2
    symbols_per_block = step / link.samples_per_symbol
    return Monitor(
        first_bin=(middle - below) % size,
        pairs=below + above,
        apart_bins=apart,
        correlators=correlators_of(spec),
        window_blocks=min(round(_WINDOW_SYMBOLS / symbols_per_block), (1 << COUNT_BITS) - 1),
        most_lag=math.floor(longest / step) + 1,
        turn_step=round(symbols_per_block * (1 << TURN_BITS)) % (1 << TURN_BITS),
    )


def fft_stages(graph: Graph) -> int:
    """How many of a fully parallel core's stages are its FFT."""
    return graph.stages.index(graph.mirror_stage or graph.tap_stage or graph.filter_stage)


def bin_wires(graph: Graph) -> dict[int, int]:
    """For each bin that has hardware, its wire after the FFT."""
    reader = graph.stages[fft_stages(graph)]
    wires = (
        [i.inputs[0] for i in reader.instances] if isinstance(reader, Compute) else reader.inputs
    )
    return dict(zip(graph.bins[0].tolist(), wires, strict=True))
