"""The matched filter's output at any instants, for a signal with a carrier offset."""

import math

import numpy as np
import scipy.fft
from scipy.ndimage import map_coordinates

from cdc_model.link.channel import period_symbols, pulse_spectrum, signed_bins
from cdc_model.spec.spec import Link

_CHUNK = 1 << 16
# The tails of the pulse, which are long when it has no roll-off.
_MARGIN_SYMBOLS = 512


def matched_at(link: Link, samples: np.ndarray, times: np.ndarray, carrier: float) -> np.ndarray:
    """A row for each column of `samples`, at `times`. Beyond its ends the signal is zero.

    `times` are in samples, and `carrier` is in cycles per sample.
    """
    chunks = np.array_split(times, math.ceil(len(times) / _CHUNK))
    return np.hstack([_chunk_at(link, samples, chunk, carrier) for chunk in chunks])


def _chunk_at(link: Link, samples: np.ndarray, times: np.ndarray, carrier: float) -> np.ndarray:
    sps = link.samples_per_symbol
    start = math.floor(times.min() - _MARGIN_SYMBOLS * sps)
    symbols = period_symbols(link, math.ceil((times.max() - start) / sps) + _MARGIN_SYMBOLS)
    size = int(symbols * sps)
    index = np.arange(max(start, 0), min(start + size, len(samples)))
    piece = np.zeros((samples.shape[1], size), complex)
    piece[:, index - start] = samples[index].T * np.exp(-2j * np.pi * carrier * index)

    # At twice the rate, a quintic spline's error is 60 dB down even at the edge of the band.
    spectrum = np.zeros((len(piece), 2 * size), complex)
    pulse = pulse_spectrum(link.roll_off, size, symbols)
    spectrum[:, signed_bins(size)] = scipy.fft.fft(piece, norm="forward") * pulse
    doubled = scipy.fft.ifft(spectrum, norm="forward")
    return np.array([map_coordinates(row, [2 * (times - start)], order=5) for row in doubled])
