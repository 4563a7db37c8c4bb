"""A core's gain and delay, measured from its output against floating-point references."""

import math
from typing import NamedTuple

import numpy as np

from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.spec.spec import LIGHT_SPEED_M_S, Spec

_CLEAR_LIKENESS = 0.8


class GainAndDelay(NamedTuple):
    gain: complex
    delay_samples: int
    sqnr_db: float
    gain_tolerance: float  # the share of the gain by which quantisation can move its measurement


def measure_scaling(
    spec: Spec, dispersion_ps_nm: float, x: np.ndarray, y: np.ndarray, saturated_share: float
) -> GainAndDelay | None:
    """From complex input `x` and output `y`, both from reset. None if `y` is mostly error.

    The gain is against the unquantised filter. The delay is against the fibre's exact inverse,
    unless the fibre is so far beyond reach that the output is not like it.
    """
    design = design_filter(spec, [dispersion_ps_nm])
    reference = FloatStream(design).process(x)
    settled = slice(design.delay_samples, None)
    wanted, got = (signal[settled] - signal[settled].mean() for signal in (reference, y))
    gain = complex(np.vdot(wanted, got) / np.vdot(wanted, wanted))
    signal, error = _energy(gain * wanted), _energy(got - gain * wanted)

    delay, likeness = _best_lag(_undo_fibre(spec, dispersion_ps_nm, x), y)
    if likeness < _CLEAR_LIKENESS:
        lag, likeness = _best_lag(reference, y)
        delay = design.delay_samples + lag
    if likeness < 0.5 or not signal:
        return None

    # Rounding a coefficient can move every bin the same way. The other errors average out over the
    # bins, but for clipping, which always lowers the gain.
    noise = max(error / signal, 1e-15)
    words = spec.wordlengths
    tolerance = 0.005 + 2.0 ** (1 - min(words.coefficient or 24, words.twiddle or 24))
    tolerance += math.sqrt(noise) * (3 / math.sqrt(spec.filter.fft_size) + saturated_share**0.5)
    return GainAndDelay(gain, delay, -10 * math.log10(noise), tolerance)


def _undo_fibre(spec: Spec, dispersion_ps_nm: float, x: np.ndarray) -> np.ndarray:
    """`x` through exp(+jπ·D·z·λ²·f²/c), with silence before and after it."""
    link = spec.link
    curvature_s2 = dispersion_ps_nm * 1e-3 * (link.wavelength_nm * 1e-9) ** 2 / LIGHT_SPEED_M_S
    size = 2 * len(x) + math.ceil(abs(curvature_s2) * link.sample_rate_hz**2)
    hertz = np.fft.fftfreq(size, 1 / link.sample_rate_hz)
    return np.fft.ifft(np.fft.fft(x, size) * np.exp(1j * np.pi * curvature_s2 * hertz**2))[: len(x)]


def _best_lag(reference: np.ndarray, y: np.ndarray) -> tuple[int, float]:
    """The lag at which `y` is most like `reference`, and how like, from 0 to 1."""
    count = len(y)
    products = np.fft.ifft(np.fft.fft(y, 2 * count) * np.fft.fft(reference, 2 * count).conj())
    lags = np.arange(-(count // 2), count // 2 + 1)
    ours, theirs = (np.concatenate([[0], np.cumsum(np.abs(s) ** 2)]) for s in (reference, y))
    later, earlier = lags.clip(0), (-lags).clip(0)
    energies = (ours[count - later] - ours[earlier]) * (theirs[count - earlier] - theirs[later])
    likeness = np.abs(products[lags]) / np.sqrt(np.maximum(energies, 1e-9))
    return int(lags[likeness.argmax()]), float(likeness.max())


def _energy(signal: np.ndarray) -> float:
    return float(np.vdot(signal, signal).real)
