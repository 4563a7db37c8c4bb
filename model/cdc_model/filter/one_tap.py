"""The four designs with one tap a bin. docs/filter-design.md defines them.

Each returns the N taps h whose DFT is the table of coefficients. Output sample r of a block applies
tap i at lag i, or at lag i - N once i > r.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, toeplitz

from cdc_model.spec.spec import Filter

from .chirp import rule_of_thumb_taps
from .target import Integrals, Target

# A band-limited design takes the first out-of-band weight that keeps every |H| within PEAK_GAIN
# times the target's peak.
OUT_OF_BAND_WEIGHTS = (1e-4, 1e-3, 1e-2, 3e-2, 0.1, 0.3)
PEAK_GAIN = 1.25


def centre_delay(filter: Filter) -> int:
    """The filter's delay in samples: half of the overlap."""
    return (filter.fft_size - filter.step) // 2


def design_taps(filter: Filter, target: Target, late: int = 0) -> np.ndarray:
    """The N taps of `filter.method`, for a delay of `late` samples past `centre_delay`."""
    match filter.method:
        case "overlap-save-ls":
            return _least_squares(filter, target, filter.fft_size, late)
        case "time-domain-ls":
            return _least_squares(filter, target, filter.fft_size - filter.step + 1, late)
        case "impulse-truncation":
            return _impulse_truncation(filter, target.chirp)
        case "frequency-sampling":
            return _frequency_sampling(filter, target, late)


def design_error(filter: Filter, target: Target, taps: np.ndarray, late: int = 0) -> float:
    """The mean of |response - target·exp(-jwc)|² over band and outputs, over that of |target|²."""
    integrals = target.flat_integrals(filter.bandwidth, filter.fft_size)
    if filter.bandwidth == 1:
        power = np.vdot(taps, taps).real
    else:
        gram = _gram(filter, integrals, filter.fft_size)
        power = np.vdot(taps, gram @ taps.real + 1j * (gram @ taps.imag)).real
    match = np.vdot(taps, _cross(filter, integrals, late)).real
    return float((power - 2 * match) / integrals.power + 1)


def bin_frequencies(size: int) -> np.ndarray:
    return 2 * np.pi * np.fft.fftfreq(size)


def _wrapped_share(size: int, step: int) -> np.ndarray:
    """For each tap, the share of the kept outputs that apply it at lag i - N."""
    return np.maximum(np.arange(size) - (size - step), 0) / step


def _cross(filter: Filter, integrals: Integrals, late: int) -> np.ndarray:
    """e / M of the normal equations. At full band it is the solution, since R = M·I."""
    size, step = filter.fft_size, filter.step
    lags = np.arange(size) - centre_delay(filter) - late
    wrapped = _wrapped_share(size, step)
    direct, early = integrals.cross([lags, lags - size])
    return (1 - wrapped) * direct + wrapped * early


def _gram(filter: Filter, integrals: Integrals, length: int) -> np.ndarray:
    """R / M of the normal equations, for the first `length` taps."""
    size, apart = filter.fft_size, np.arange(length)
    direct, around = integrals.weight([apart, apart - size])
    wrapped = _wrapped_share(size, filter.step)[:length]
    gram = toeplitz(around - direct)
    gram *= np.abs(wrapped[:, None] - wrapped)  # outputs that wrap just one tap of a pair
    gram += toeplitz(direct)
    return gram


def _least_squares(filter: Filter, target: Target, length: int, late: int) -> np.ndarray:
    """Fit the first `length` taps. No output wraps the first N - M + 1: those are a plain FIR."""
    size = filter.fft_size
    full_band = _cross(filter, target.flat_integrals(1, size), late)[:length]
    if filter.bandwidth < 1:
        integrals = target.flat_integrals(filter.bandwidth, size)
        in_band, gram = _cross(filter, integrals, late)[:length], _gram(filter, integrals, length)
        peak = np.abs(target.shape(bin_frequencies(size))).max()
        limit = max(PEAK_GAIN * peak, 1.1 * np.abs(np.fft.fft(full_band, size)).max())
        for weight in OUT_OF_BAND_WEIGHTS:
            loaded = (1 - weight) * gram
            loaded[np.diag_indices(length)] += weight
            factor = cho_factor(loaded, overwrite_a=True, check_finite=False)
            cross = (1 - weight) * in_band + weight * full_band
            taps = cho_solve(factor, cross.real) + 1j * cho_solve(factor, cross.imag)
            if np.abs(np.fft.fft(taps, size)).max() <= limit:
                return np.pad(taps, (0, size - length))
    return np.pad(full_band, (0, size - length))


def _impulse_truncation(filter: Filter, chirp: float) -> np.ndarray:
    index = np.arange(filter.fft_size)
    lags = index - centre_delay(filter)
    reach = rule_of_thumb_taps(chirp) // 2
    if reach == 0:  # The formula's one tap would grow without bound as K goes to zero.
        return (lags == 0).astype(complex)
    kept = (np.abs(lags) <= reach) & (index <= filter.fft_size - filter.step)
    return kept * np.sqrt(1j / (4 * np.pi * chirp)) * np.exp(-1j * lags**2 / (4 * chirp))


def _frequency_sampling(filter: Filter, target: Target, late: int) -> np.ndarray:
    w, delay = bin_frequencies(filter.fft_size), centre_delay(filter) + late
    if target.is_chirp:  # As one phase, so that stored cores keep their tables to the last bit.
        return np.fft.ifft(np.exp(1j * (target.chirp * w - delay) * w))
    return np.fft.ifft(target.at(w) * np.exp(-1j * delay * w))
