"""What a real link adds to dispersion: mixed polarisations, and free-running lasers and clocks."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from cdc_model.support.errors import CdcError


@dataclass(frozen=True)
class Impairments:
    """Each default leaves the signal as it is.

    The differential delay is between axes at 45° to the transmitter's, where it mixes the
    polarisations most, and the rotation follows it. Last, the retardance turns the phase of Y, so
    that those axes can end in any state of polarisation.

    The whole linewidth is the receiver's laser's, which is the worse case, since the dispersion
    filter then spreads its phase noise. A positive clock error is a fast ADC, which takes more
    samples a symbol.
    """

    rotation_rad: float = 0.0
    differential_delay_ps: float = 0.0
    linewidth_hz: float = 0.0
    carrier_offset_hz: float = 0.0
    clock_error_ppm: float = 0.0
    retardance_rad: float = 0.0

    @property
    def mixes(self) -> bool:
        return bool(self.rotation_rad or self.differential_delay_ps or self.retardance_rad)


def impair(
    samples: np.ndarray, sample_rate_hz: float, impairments: Impairments, rng: np.random.Generator
) -> np.ndarray:
    """`samples`, a column a polarisation, with the same shape and with sample 0 at the same time.

    Delays take the signal as periodic. What the offset moves past the Nyquist frequency aliases.
    """
    if impairments.mixes:
        samples = _mix_polarizations(samples, sample_rate_hz, impairments)
    if impairments.clock_error_ppm:
        samples = _resample(samples, 1 / (1 + 1e-6 * impairments.clock_error_ppm))
    # A Lorentzian line is a random walk of the phase, by a variance of 2π x linewidth a second.
    step = math.sqrt(2 * math.pi * impairments.linewidth_hz / sample_rate_hz)
    phase = np.cumsum(rng.normal(0, step, len(samples)))
    phase += 2 * np.pi * impairments.carrier_offset_hz / sample_rate_hz * np.arange(len(samples))
    return samples * np.exp(1j * phase)[:, None]


def polarization_mixing(
    hertz: np.ndarray, polarizations: int, impairments: Impairments
) -> np.ndarray:
    """The Jones matrices, as [frequency, polarisation sent, polarisation received]."""
    if polarizations != 2:
        if impairments.mixes:
            raise CdcError("a rotation or a differential delay needs two polarisations")
        return np.ones((len(hertz), 1, 1))
    delays_s = np.array([0.5e-12, -0.5e-12]) * impairments.differential_delay_ps
    delayed = _rotation(-math.pi / 4) * np.exp(-2j * np.pi * np.outer(hertz, delays_s))[:, None]
    retarder = np.exp([0, 1j * impairments.retardance_rad])
    return np.tensordot(delayed, _rotation(math.pi / 4 + impairments.rotation_rad) * retarder, 1)


def _mix_polarizations(
    samples: np.ndarray, sample_rate_hz: float, impairments: Impairments
) -> np.ndarray:
    hertz = scipy.fft.fftfreq(len(samples), 1 / sample_rate_hz)
    mixing = polarization_mixing(hertz, samples.shape[1], impairments)
    return scipy.fft.ifft(np.einsum("fs,fsr->fr", scipy.fft.fft(samples, axis=0), mixing), axis=0)


def _rotation(angle_rad: float) -> np.ndarray:
    """Turns a row (X, Y) from X towards Y."""
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return np.array([[cos, sin], [-sin, cos]])


def _resample(samples: np.ndarray, spacing: float) -> np.ndarray:
    """The signal's Fourier series at 0, `spacing`, 2 x `spacing` and so on, in samples."""
    from scipy.signal import zoom_fft

    count = len(samples)
    series = scipy.fft.fftshift(scipy.fft.fft(samples, axis=0, norm="forward"), axes=0)
    # The zoom FFT sums over bins from 0, and the series starts at bin -(count // 2).
    lowest_bin = np.exp(-2j * np.pi * (count // 2) / count * spacing * np.arange(count))
    return zoom_fft(series, [0, -spacing], fs=1, axis=0) * lowest_bin[:, None]
