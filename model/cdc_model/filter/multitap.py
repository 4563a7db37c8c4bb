"""Several taps a bin: each bin's delay, and the least-squares fit of all T·N coefficients.

The fit is to the target's output for a stationary input, so it has no timing phase. Its normal
equations come from integrals of the input's spectrum.
"""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from cdc_model.spec.link import Link
from cdc_model.spec.spec import Filter

from .one_tap import PEAK_GAIN, bin_frequencies, centre_delay
from .target import Integrals, Target

# Overlapping blocks repeat samples, so many tables give nearly the same filter. A ridge picks a
# small one, and is raised for as long as coefficients still have to be pinned.
RIDGES = (1e-4, 3e-4, 1e-3, 1e-2)
_PINNED_GAIN = 1.2


def common_delay(link: Link, filter: Filter, span_ps_nm: tuple[float, float]) -> int:
    """The least overall delay, in samples, at which the earliest frequency is still covered."""
    advance = 2 * abs(link.chirp(max(span_ps_nm, key=abs))) * link.nyquist
    # Centring that frequency's taps would take (T - 2)/2 blocks more. It is one weak edge of the
    # band, so less costs under 0.002 dB and shortens every delay line.
    lead = ((filter.taps_per_bin - 2) / 4 - 1 / 8) * filter.step
    return centre_delay(filter) + max(0, math.ceil(advance + lead))


def first_delays(target: Target, filter: Filter, delay_samples: int) -> np.ndarray:
    """Each bin's first tap, in blocks, such that its taps straddle the group delay -2Kv.

    The slope and the receiver's response add only samples to that, which the overlap takes up.
    """
    edge = target.link.nyquist  # Past it there is too little signal to be worth a longer line.
    v = np.clip(target.from_centre(bin_frequencies(filter.fft_size)), -edge, edge)
    lag = delay_samples + target.delay_samples - centre_delay(filter)
    blocks = (lag - 2 * target.chirp * v) / filter.step
    return np.maximum(np.ceil(blocks - filter.taps_per_bin / 2), 0).astype(int)


def fit_taps(
    delays: np.ndarray,
    step: int,
    delay_samples: int,
    integrals: Integrals,
    scales: np.ndarray,
    ridges: tuple[float, ...] = RIDGES,
) -> tuple[np.ndarray, float]:
    """The coefficients (T, N) for `delays` (T, N), and their error relative to the ideal output.

    No coefficient exceeds PEAK_GAIN times its bin's scale, so a bin with a scale of 0 has none.
    """
    scales = np.broadcast_to(scales, delays.shape)
    free = scales.ravel() > 0
    gram = _gram(delays, step, integrals)[np.ix_(free, free)]
    cross = _cross(delays, step, delay_samples, integrals)[free]
    fits = []
    for ridge in ridges:
        loaded = gram.copy()
        loaded[np.diag_indices_from(gram)] *= 1 + ridge
        fitted, pinned = _bounded_solve(loaded, cross, scales[scales > 0])
        error = 1 + np.vdot(fitted, gram @ fitted - 2 * cross).real / integrals.power
        fits.append((fitted, float(error)))
        if not pinned:
            break
    table = np.zeros(delays.shape, complex)
    table[scales > 0], error = min(fits, key=lambda fit: fit[1])
    return table, error


def _bounded_solve(
    gram: np.ndarray, cross: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, int]:
    """Solve the normal equations, pinning the coefficients that are too large, to refit the rest.

    Also returns how many were pinned. They mostly lie at the step in group delay at v = ±π.
    """
    factor = cho_factor(gram, overwrite_a=True, check_finite=False)
    fitted = cho_solve(factor, cross)
    pinned, influence = np.zeros(0, int), np.zeros((len(cross), 0), complex)
    while len(over := np.flatnonzero(np.abs(fitted) > PEAK_GAIN * scales)):
        units = np.arange(len(cross))[:, None] == over
        pinned = np.concatenate([pinned, over])
        influence = np.hstack([influence, cho_solve(factor, units.astype(complex))])
        excess = fitted[pinned] * (1 - _PINNED_GAIN * scales[pinned] / np.abs(fitted[pinned]))
        fitted -= influence @ np.linalg.solve(influence[pinned], excess)
    return fitted, len(pinned)


def _transform(by_lag: np.ndarray) -> np.ndarray:
    """Σ f(d) exp(-j w_k d) along the last axis, which holds d = -N … N-1."""
    size = by_lag.shape[-1] // 2
    return np.fft.fft(by_lag[..., :size] + by_lag[..., size:])


def _gram(delays: np.ndarray, step: int, integrals: Integrals) -> np.ndarray:
    """The mean over the kept outputs of E[conj(u) v], for the outputs u, v of any two taps.

    Two blocks have a Toeplitz covariance g(d), so bins k ≠ l of their transforms have the
    covariance (s[l] - s[k]) / (1 - z), where s transforms sign(d) g(d) and z = exp(j(w_k - w_l)).
    """
    taps, size = delays.shape
    lags = np.arange(-size, size)
    most = int(np.ptp(delays))
    covariance = integrals.weight(lags - step * np.arange(-most, most + 1)[:, None])
    signed = _transform(np.sign(lags) * covariance)
    same_bin = _transform((size - np.abs(lags)) * covariance)

    bins = np.arange(size)
    rows = np.fft.fft(bins >= size - step) / (step * size**2)
    rows[1:] /= 1 - np.exp(2j * np.pi * bins[1:] / size)
    kernel = rows[(bins[:, None] - bins) % size]

    def block(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        apart = right - left[:, None] + most
        entries = signed[apart, bins] - signed[apart, bins[:, None]]
        entries[bins, bins] = same_bin[right - left + most, bins]
        return entries * kernel

    return np.block([[block(delays[t], delays[u]) for u in range(taps)] for t in range(taps)])


def _cross(delays: np.ndarray, step: int, delay_samples: int, integrals: Integrals) -> np.ndarray:
    """The mean over the kept outputs of E[conj(u) y], for each tap's output u and the ideal y."""
    size = delays.shape[1]
    lags = np.arange(-size, size)
    rows_with_lag = np.clip(np.minimum(size - lags, step + lags), 0, step)
    blocks = np.arange(delays.min(), delays.max() + 1)
    ideal = integrals.cross(lags + step * blocks[:, None] - delay_samples)
    table = _transform(rows_with_lag * ideal) / (step * size)
    return table[delays - blocks[0], np.arange(size)].ravel()
