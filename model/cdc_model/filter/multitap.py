"""Several taps a bin: each bin's delay, and the least-squares fit of all T·N coefficients.

The fit is to the ideal all-pass output for a stationary input, so it has no timing phase. Its
normal equations come from the input's spectrum in closed form.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from cdc_model.link.modulation import ideal_noise_density
from cdc_model.spec.spec import Filter, Link

from .chirp import band_integral, raised_cosine_integral
from .one_tap import PEAK_GAIN, centre_delay

Spectrum = Callable[[float, np.ndarray], np.ndarray]
"""(K, d) -> 1/(2π) ∫ S(w) exp(jKw² + jwd) dw, for an input with the power spectrum S."""

# Overlapping blocks repeat samples, so many tables give nearly the same filter. A ridge picks a
# small one, and is raised for as long as coefficients still have to be pinned.
RIDGES = (1e-4, 3e-4, 1e-3, 1e-2)
_PINNED_GAIN = 1.2


def received_spectrum(link: Link, bandwidth: float) -> Spectrum:
    """The link's raised cosine up to π·bandwidth, over the noise at its threshold."""
    nyquist = _nyquist(link)
    noise = ideal_noise_density(link)

    def spectrum(chirp: float, lags: np.ndarray) -> np.ndarray:
        signal = raised_cosine_integral(chirp, bandwidth, nyquist, link.roll_off, lags)
        return signal + noise * band_integral(chirp, 1, lags)

    return spectrum


def common_delay(link: Link, filter: Filter, span_ps_nm: tuple[float, float]) -> int:
    """The least overall delay, in samples, at which the earliest frequency is still served."""
    advance = 2 * abs(link.chirp(max(span_ps_nm, key=abs))) * _nyquist(link)
    # Centring that frequency's taps would take (T - 2)/2 blocks more. It is one weak edge of the
    # band, so less costs under 0.002 dB and shortens every delay line.
    lead = ((filter.taps_per_bin - 2) / 4 - 1 / 8) * filter.step
    return centre_delay(filter) + max(0, math.ceil(advance + lead))


def first_delays(link: Link, filter: Filter, delay_samples: int, chirp: float) -> np.ndarray:
    """Each bin's first tap, in blocks, such that its taps straddle the group delay -2Kw."""
    edge = _nyquist(link)  # Past it there is too little signal to be worth a longer delay line.
    w = np.clip(2 * np.pi * np.fft.fftfreq(filter.fft_size), -edge, edge)
    blocks = (delay_samples - centre_delay(filter) - 2 * chirp * w) / filter.step
    return np.maximum(np.ceil(blocks - filter.taps_per_bin / 2), 0).astype(int)


def fit_taps(
    delays: np.ndarray,
    step: int,
    delay_samples: int,
    chirp: float,
    spectrum: Spectrum,
    ridges: tuple[float, ...] = RIDGES,
) -> tuple[np.ndarray, float]:
    """The coefficients (T, N) for `delays` (T, N), and their error relative to the input power."""
    gram = _gram(delays, step, spectrum)
    target = _target(delays, step, delay_samples, chirp, spectrum)
    power = spectrum(0, np.zeros(1))[0].real
    fits = []
    for ridge in ridges:
        loaded = gram.copy()
        loaded[np.diag_indices_from(gram)] *= 1 + ridge
        fitted, pinned = _bounded_solve(loaded, target)
        error = 1 + np.vdot(fitted, gram @ fitted - 2 * target).real / power
        fits.append((fitted.reshape(delays.shape), float(error)))
        if not pinned:
            break
    return min(fits, key=lambda fit: fit[1])


def _bounded_solve(gram: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, int]:
    """Solve the normal equations, pinning each coefficient above PEAK_GAIN and refitting the rest.

    Also returns how many were pinned. They mostly lie at the step in group delay at w = ±π.
    """
    factor = cho_factor(gram, overwrite_a=True, check_finite=False)
    fitted = cho_solve(factor, target)
    pinned, influence = np.zeros(0, int), np.zeros((len(target), 0), complex)
    while len(over := np.flatnonzero(np.abs(fitted) > PEAK_GAIN)):
        units = np.arange(len(target))[:, None] == over
        pinned = np.concatenate([pinned, over])
        influence = np.hstack([influence, cho_solve(factor, units.astype(complex))])
        excess = fitted[pinned] * (1 - _PINNED_GAIN / np.abs(fitted[pinned]))
        fitted -= influence @ np.linalg.solve(influence[pinned], excess)
    return fitted, len(pinned)


def _nyquist(link: Link) -> float:
    """Half the symbol rate, in radians per sample."""
    return np.pi / float(link.samples_per_symbol)


def _transform(by_lag: np.ndarray) -> np.ndarray:
    """Σ f(d) exp(-j w_k d) along the last axis, which holds d = -N … N-1."""
    size = by_lag.shape[-1] // 2
    return np.fft.fft(by_lag[..., :size] + by_lag[..., size:])


def _gram(delays: np.ndarray, step: int, spectrum: Spectrum) -> np.ndarray:
    """The mean over the output rows of E[conj(u) v], for the outputs u, v of any two taps.

    Two blocks have a Toeplitz covariance g(d), so bins k ≠ l of their transforms have the
    covariance (s[l] - s[k]) / (1 - z), where s transforms sign(d) g(d) and z = exp(j(w_k - w_l)).
    """
    taps, size = delays.shape
    lags = np.arange(-size, size)
    most = int(np.ptp(delays))
    covariance = spectrum(0, lags - step * np.arange(-most, most + 1)[:, None])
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


def _target(
    delays: np.ndarray, step: int, delay_samples: int, chirp: float, spectrum: Spectrum
) -> np.ndarray:
    """The mean over the output rows of E[conj(u) y], for each tap's output u and the ideal y."""
    size = delays.shape[1]
    lags = np.arange(-size, size)
    rows_with_lag = np.clip(np.minimum(size - lags, step + lags), 0, step)
    blocks = np.arange(delays.min(), delays.max() + 1)
    ideal = spectrum(chirp, lags + step * blocks[:, None] - delay_samples)
    table = _transform(rows_with_lag * ideal) / (step * size)
    return table[delays - blocks[0], np.arange(size)].ravel()
