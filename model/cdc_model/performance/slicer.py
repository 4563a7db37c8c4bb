"""BER from simulated symbols, with noise integrated analytically rather than counted.

Gaussian noise n equals, in distribution, a·n plus fresh noise with 1 - a² of its variance. The
simulation knows n, so it keeps the part a·n and averages over the rest exactly. With a = 0 no luck
of the noise is left. With a near 1, whatever a core's error owes to the noise, as clipping does,
stays in the result.
"""

import math
from dataclasses import dataclass

import numpy as np

from cdc_model.link.decisions import Decisions, PlaneDecisions
from cdc_model.link.modulation import decisions, mean_power, solve_for_target
from cdc_model.spec.link import BITS_PER_SYMBOL, Link

BATCHES = 32
KEPT_NOISE = 0.9
_BINS_PER_SPACING = 128
# With fewer bit errors than this at the threshold, kept noise would leave nothing but luck.
_FEWEST_ERRORS = 20


@dataclass(frozen=True)
class BatchMean:
    """A measured value, and what each batch of symbols alone says of it."""

    batches: np.ndarray

    @classmethod
    def infinite(cls) -> "BatchMean":
        return cls(np.full(BATCHES, math.inf))

    @property
    def value(self) -> float:
        return float(self.batches.mean())

    @property
    def standard_error(self) -> float:
        if not math.isfinite(self.value):
            return math.nan
        return float(self.batches.std(ddof=1) / math.sqrt(BATCHES))

    def __add__(self, other: "BatchMean") -> "BatchMean":
        return BatchMean(self.batches + other.batches)

    def __sub__(self, other: "BatchMean") -> "BatchMean":
        """The difference of two estimates on the same symbols, whose common luck cancels."""
        if not math.isfinite(self.value + other.value):
            return BatchMean.infinite()
        return BatchMean(self.batches - other.batches)


@dataclass(frozen=True)
class Histogram:
    """Received parts gathered into cells, each with one value and the level that was sent."""

    rule: Decisions
    centres: np.ndarray
    sent: np.ndarray
    shares: np.ndarray
    """(batches, cells): the share of a batch's parts in each cell."""
    error_power: float
    """Of the symbols. With the added noise, this is what priors are weighed against."""
    spread: np.ndarray | float = 0.0
    """The variance within each cell, where the cells are wide enough for it to count."""

    def ber(self, variance: float) -> BatchMean:
        """The BER once complex Gaussian noise of `variance` is added."""
        assumed = self.error_power + variance
        wrong = self.rule.error_share(self.centres, self.sent, variance + self.spread, assumed)
        return BatchMean((self.shares * wrong.ravel()).sum(-1))


def histogram(link: Link, received: np.ndarray, levels: np.ndarray) -> Histogram:
    rule = decisions(link)
    if isinstance(rule, PlaneDecisions):
        return _plane_histogram(rule, received, levels, np.zeros(len(received)))
    count = len(rule.values)
    width = (rule.values[1] - rule.values[0]) / _BINS_PER_SPACING
    bins = _BINS_PER_SPACING * (count + 2)
    position = _batched(received.view(received.real.dtype)) / np.float32(width)
    position += bins // 2
    index = np.clip(position, 0, bins - 1, out=position).astype(np.intp)
    index *= count
    index += _batched(levels)
    centres = (np.arange(bins)[:, None] - bins // 2 + 0.5) * width
    shares = _shares(index, bins * count)
    return Histogram(rule, centres, np.arange(count), shares, _error_power(rule, received, levels))


def linear_ber(
    link: Link, clean: np.ndarray, levels: np.ndarray, variance: np.ndarray
) -> BatchMean:
    """The BER of noiseless symbols, each with Gaussian noise of its own `variance`."""
    rule = decisions(link)
    if isinstance(rule, PlaneDecisions):
        return _plane_histogram(rule, clean, levels, variance).ber(0.0)
    assumed = _error_power(rule, clean, levels) + variance.mean()
    parts = _batched(clean.view(clean.real.dtype))
    batches = zip(parts, _batched(levels), _batched(np.repeat(variance, 2)), strict=True)
    return BatchMean(np.array([rule.error_share(*batch, assumed).mean() for batch in batches]))


def noise_margin_db(
    link: Link, received: np.ndarray, noise: np.ndarray, levels: np.ndarray
) -> BatchMean:
    """How far the `noise` in `received` must fall for the threshold. It may be infinitely far."""
    power, target = mean_power(noise), link.target_ber
    # Too little integrated noise would leave a count of errors, so keep less until there is room.
    tries = 6 if target * len(noise) * BITS_PER_SYMBOL[link.modulation] >= _FEWEST_ERRORS else 0
    for kept in (*(KEPT_NOISE * 0.75**n for n in range(tries)), 0.0):
        cells = histogram(link, received - np.float32(1 - kept) * noise, levels)
        added = solve_for_target(lambda variance: cells.ber(variance).value, target)  # noqa: B023
        if added > 0.1 * kept**2 * power:
            total = added + kept**2 * power
            per_db = (cells.ber(1.01 * added).value - target) / (
                10 * math.log10(1 + 0.01 * added / total)
            )
            margin = 10 * math.log10(power / total)
            return BatchMean(margin + (cells.ber(added).batches - target) / per_db)
    return BatchMean.infinite()


def _plane_histogram(
    rule: Decisions, received: np.ndarray, levels: np.ndarray, variance: np.ndarray
) -> Histogram:
    """Cells of symbols that have nearly the same error, and the same `variance` of further noise.

    A fine grid over the plane would have too many cells. These are coarse, but each stands at the
    mean of its symbols and has their variance, so that it is exact to the second order.
    """
    received, sent, variance = (_batched(x).ravel() for x in (received, levels, variance))
    error = received - rule.values[sent]
    width = 0.25 * math.sqrt(mean_power(error)) + 1e-9
    key = sent.astype(np.int64)
    for coordinate in (error.real / width, error.imag / width, 20 * np.log(variance + 1e-20)):
        key = key * 4096 + np.clip(np.floor(coordinate), -2048, 2047).astype(np.int64)
    _, first, cell, counts = np.unique(key, True, True, True)

    def means(values: np.ndarray) -> np.ndarray:
        return np.bincount(cell, values) / counts

    offsets = means(error.real) + 1j * means(error.imag)
    spread = means(np.abs(error - offsets[cell]) ** 2 + variance)
    centres, shares = rule.values[sent[first]] + offsets, _shares(_batched(cell), len(counts))
    power = mean_power(error) + variance.mean()
    return Histogram(rule, centres, sent[first], shares, power, spread)


def _error_power(rule: Decisions, received: np.ndarray, levels: np.ndarray) -> float:
    """It takes time, and matters only with shaping."""
    return mean_power(received - rule.symbols(levels)) if rule.shaping else 0.0


def _shares(cell: np.ndarray, cells: int) -> np.ndarray:
    return np.array([np.bincount(batch, minlength=cells) for batch in cell]) / cell.shape[1]


def _batched(values: np.ndarray) -> np.ndarray:
    flat = values.ravel()
    return flat[: len(flat) - len(flat) % BATCHES].reshape(BATCHES, -1)
