"""Integrals of the ideal compensator exp(jKw²), from which the least-squares designs are built."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf, wofz


def chirp_integral(chirp: float, low: float, high: float, lags: ArrayLike) -> np.ndarray:
    """1/(2π) ∫ exp(jKw² + jwd) dw over [low, high], for K = `chirp` and each lag d."""
    lags = np.asarray(lags, dtype=float)
    if abs(chirp) < 1e-18:
        width = (high - low) / (2 * np.pi)
        return width * np.sinc(width * lags) * np.exp(0.5j * (low + high) * lags)
    if chirp < 0:
        return np.conj(chirp_integral(-chirp, low, high, -lags))

    root = np.sqrt(-1j * chirp)
    vertex = -lags / (2 * chirp)
    result = np.empty(lags.shape, complex)
    near = ((low <= vertex) & (vertex <= high)) | (chirp * vertex**2 < 1)
    centre = vertex[near]
    result[near] = np.exp(-1j * chirp * centre**2) * (
        erf(root * (high - centre)) - erf(root * (low - centre))
    )

    # With the phase's vertex outside the band, the two error functions nearly cancel and
    # d²/(4K) is huge. erfc(z) = exp(-z²) w(jz) takes both out, so that K can go to zero.
    side = np.sign(low - vertex[~near])

    def tail(w: float) -> np.ndarray:
        phase = np.exp(1j * (chirp * w + lags[~near]) * w)
        return side * phase * wofz(1j * side * root * (w - vertex[~near]))

    result[~near] = tail(low) - tail(high)
    return result / (4 * np.sqrt(np.pi) * root)


def band_integral(chirp: float, bandwidth: float, lags: ArrayLike) -> np.ndarray:
    """The paper's D(d), over |w| ≤ π·bandwidth. At K = 0 it is the paper's q(d)."""
    return chirp_integral(chirp, -np.pi * bandwidth, np.pi * bandwidth, lags)


def raised_cosine_integral(
    chirp: float, bandwidth: float, nyquist: float, roll_off: float, lags: ArrayLike
) -> np.ndarray:
    """`band_integral`, weighted by a raised cosine that is 1 at w = 0 and 1/2 at `nyquist`."""
    lags = np.asarray(lags, dtype=float)
    flat = min(nyquist * (1 - roll_off), np.pi * bandwidth)
    stop = min(nyquist * (1 + roll_off), np.pi * bandwidth)
    total = chirp_integral(chirp, -flat, flat, lags)
    if stop > flat:
        rate = np.pi / (2 * roll_off * nyquist)
        turn = np.exp(1j * rate * flat)
        for mirrored in (lags, -lags):
            for weight, shift in ((0.5, 0), (0.25 / turn, rate), (0.25 * turn, -rate)):
                total += weight * chirp_integral(chirp, flat, stop, mirrored + shift)
    return total


def rule_of_thumb_taps(chirp: float) -> int:
    """The length of the fibre's impulse response over the full band."""
    return 2 * int(2 * np.pi * abs(chirp)) + 1
