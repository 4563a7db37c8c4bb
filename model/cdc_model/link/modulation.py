"""Gray-coded square QAM with unit mean energy: symbols, decisions and bit error rates.

I and Q are independent amplitude-shift signals. A *level* numbers one's amplitudes upwards from 0.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from cdc_model.spec.spec import Modulation

TARGET_BER = 1e-2
BITS_PER_SYMBOL: dict[Modulation, int] = {"qpsk": 2, "16qam": 4, "64qam": 6}


def amplitudes(modulation: Modulation) -> np.ndarray:
    """The value of each level."""
    count = 1 << BITS_PER_SYMBOL[modulation] // 2
    return (2 * np.arange(count) - (count - 1)) * math.sqrt(1.5 / (count**2 - 1))


def constellation(modulation: Modulation) -> np.ndarray:
    """Every symbol, indexed by its bits, with those of I above those of Q."""
    values = amplitudes(modulation)
    by_bits = values[np.argsort(_gray(len(values)))]
    return (by_bits[:, None] + 1j * by_bits).ravel()


def random_symbols(modulation: Modulation, count: int, rng: np.random.Generator) -> np.ndarray:
    points = constellation(modulation)
    return points[rng.integers(len(points), size=count)]


def decide(modulation: Modulation, symbols: np.ndarray) -> np.ndarray:
    """The nearest levels (..., 2) of I and Q."""
    values = amplitudes(modulation)
    parts = np.stack([symbols.real, symbols.imag], axis=-1)
    nearest = np.rint((parts - values[0]) / (values[1] - values[0]))
    return np.clip(nearest, 0, len(values) - 1).astype(np.uint8)


def bit_errors(modulation: Modulation, received: np.ndarray, sent: np.ndarray) -> int:
    """How many bits differ between the decisions on two arrays of symbols."""
    gray = _gray(len(amplitudes(modulation)))
    wrong = gray[decide(modulation, received)] ^ gray[decide(modulation, sent)]
    return int(np.bitwise_count(wrong).sum())


def error_share(
    modulation: Modulation, received: ArrayLike, variance: ArrayLike, sent: np.ndarray | None = None
) -> np.ndarray:
    """The expected share of wrong bits in I or Q, once complex Gaussian noise is added.

    `received` is the value before that noise for the levels `sent`: by default, along the last
    axis, each level in turn. `variance` then has one axis fewer.
    """
    values = amplitudes(modulation)
    gray = _gray(len(values))
    sigma = np.sqrt(np.maximum(variance, 1e-30) / 2)[..., None]
    if sent is None:
        sent, sigma = np.arange(len(values)), sigma[..., None]
    # Crossing a threshold away from the sent level makes one more bit wrong, or one fewer.
    outward = np.where(np.arange(len(values) - 1) >= np.arange(len(values))[:, None], 1.0, -1.0)
    change = outward * np.diff(np.bitwise_count(gray[:, None] ^ gray).astype(int))
    thresholds = (values[1:] + values[:-1]) / 2
    past = outward[sent] * (np.asarray(received)[..., None] - thresholds)
    return (change[sent] * ndtr(past / sigma)).sum(-1) / (BITS_PER_SYMBOL[modulation] // 2)


def gaussian_ber(modulation: Modulation, variance: ArrayLike) -> np.ndarray:
    """The exact BER in complex Gaussian noise of each `variance`."""
    return error_share(modulation, amplitudes(modulation), variance).mean(-1)


def noise_density(modulation: Modulation, ebn0_db: float) -> float:
    """N0 / Es, which is the noise's variance after an ideal matched filter."""
    return 10 ** (-ebn0_db / 10) / BITS_PER_SYMBOL[modulation]


def to_ebn0_db(modulation: Modulation, density: float) -> float:
    """The inverse of `noise_density`. No noise is an infinite Eb/N0."""
    return -10 * math.log10(density * BITS_PER_SYMBOL[modulation]) if density > 0 else math.inf


def ideal_ber(modulation: Modulation, ebn0_db: float) -> float:
    """The closed form for an ideal link."""
    return float(gaussian_ber(modulation, noise_density(modulation, ebn0_db)))


@cache
def ideal_noise_density(modulation: Modulation) -> float:
    """The N0 / Es at which an ideal link has the target BER."""
    return solve_for_target(lambda density: float(gaussian_ber(modulation, density)))


def solve_for_target(ber: Callable[[float], float]) -> float:
    """The noise variance at which the rising function `ber` meets the target, or else 0."""
    from scipy.optimize import brentq

    if not ber(0.0) < TARGET_BER:
        return 0.0
    high = 0.25
    while ber(high) < TARGET_BER:
        high *= 4
    return float(brentq(lambda variance: ber(variance) - TARGET_BER, 0, high, xtol=1e-13))


def _gray(count: int) -> np.ndarray:
    levels = np.arange(count, dtype=np.uint8)
    return levels ^ (levels >> 1)
