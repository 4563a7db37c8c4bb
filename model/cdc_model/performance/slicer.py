"""BER from simulated symbols, with noise integrated analytically rather than counted.

Gaussian noise n equals, in distribution, a·n plus fresh noise with 1 - a² of its variance. The
simulation knows n, so it keeps the part a·n and averages over the rest exactly. With a = 0 no luck
of the noise is left. With a near 1, whatever a core's error owes to the noise, as clipping does,
stays in the result.
"""

import math
from dataclasses import dataclass

import numpy as np

from cdc_model.link.modulation import TARGET_BER, amplitudes, error_share, solve_for_target
from cdc_model.spec.spec import Modulation

BATCHES = 32
KEPT_NOISE = 0.9
_BINS_PER_SPACING = 128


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


class Histogram:
    """How often I or Q took each value, by batch and by the level that was sent."""

    def __init__(self, modulation: Modulation, received: np.ndarray, levels: np.ndarray) -> None:
        values = amplitudes(modulation)
        width = (values[1] - values[0]) / _BINS_PER_SPACING
        bins = _BINS_PER_SPACING * (len(values) + 2)
        position = _batched(received.view(received.real.dtype)) / np.float32(width)
        position += bins // 2
        index = np.clip(position, 0, bins - 1, out=position).astype(np.intp)
        index *= len(values)
        index += _batched(levels)
        counts = [np.bincount(batch, minlength=bins * len(values)) for batch in index]
        self._modulation = modulation
        self._shares = np.array(counts) / index.shape[1]
        self._centres = (np.arange(bins)[:, None] - bins // 2 + 0.5) * width

    def ber(self, variance: float) -> BatchMean:
        """The BER once complex Gaussian noise of `variance` is added."""
        wrong = error_share(self._modulation, self._centres, variance)
        return BatchMean((self._shares * wrong.ravel()).sum(-1))


def linear_ber(
    modulation: Modulation, clean: np.ndarray, levels: np.ndarray, variance: np.ndarray
) -> BatchMean:
    """The BER of noiseless symbols, each with Gaussian noise of its own `variance`."""
    parts = _batched(clean.view(clean.real.dtype))
    batches = zip(parts, _batched(levels), _batched(np.repeat(variance, 2)), strict=True)
    return BatchMean(
        np.array([error_share(modulation, x, v, sent=sent).mean() for x, sent, v in batches])
    )


def noise_margin_db(
    modulation: Modulation, received: np.ndarray, noise: np.ndarray, levels: np.ndarray
) -> BatchMean:
    """How far the `noise` in `received` must fall for BER 1e-2, which may be infinitely far."""
    power = float((noise.real**2 + noise.imag**2).mean(dtype=float))
    # Too little integrated noise would leave a count of errors, so keep less until there is room.
    for kept in (*(KEPT_NOISE * 0.75**tries for tries in range(6)), 0.0):
        histogram = Histogram(modulation, received - np.float32(1 - kept) * noise, levels)
        added = solve_for_target(lambda variance: histogram.ber(variance).value)  # noqa: B023
        if added > 0.1 * kept**2 * power:
            total = added + kept**2 * power
            at_target = histogram.ber(added)
            per_db = (histogram.ber(1.01 * added).value - TARGET_BER) / (
                10 * math.log10(1 + 0.01 * added / total)
            )
            margin = 10 * math.log10(power / total)
            return BatchMean(margin + (at_target.batches - TARGET_BER) / per_db)
    return BatchMean.infinite()


def _batched(values: np.ndarray) -> np.ndarray:
    flat = values.ravel()
    return flat[: len(flat) - len(flat) % BATCHES].reshape(BATCHES, -1)
