"""The matched filter's output at any instants, for a signal with a carrier offset."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import map_coordinates

from cdc_model.link.channel import period_symbols
from cdc_model.link.spectra import pulse_spectrum, signed_bins
from cdc_model.spec.link import Link

_CHUNK = 1 << 16
# The tails of the pulse, which are long when it has no roll-off.
_MARGIN_SYMBOLS = 512


@dataclass(frozen=True)
class Sampler:
    """`samples` has a column a polarisation. A core that is `matched` has filtered them already."""

    link: Link
    samples: np.ndarray
    matched: bool = False

    def __len__(self) -> int:
        return len(self.samples)

    def at(self, times: np.ndarray, carrier: float) -> np.ndarray:
        """A row for each polarisation, at `times`. Beyond its ends the signal is zero.

        `times` are in samples, and `carrier` is in cycles per sample.
        """
        chunks = np.array_split(times, math.ceil(len(times) / _CHUNK))
        return np.hstack([self._chunk_at(chunk, carrier) for chunk in chunks])

    def _chunk_at(self, times: np.ndarray, carrier: float) -> np.ndarray:
        sps = self.link.samples_per_symbol
        start = math.floor(times.min() - _MARGIN_SYMBOLS * sps)
        wanted = math.ceil((times.max() - start) / sps) + _MARGIN_SYMBOLS
        symbols = period_symbols(self.link, wanted)
        size = int(symbols * sps)
        index = np.arange(max(start, 0), min(start + size, len(self)))
        piece = np.zeros((self.samples.shape[1], size), complex)
        piece[:, index - start] = self.samples[index].T * np.exp(-2j * np.pi * carrier * index)

        # At twice the rate, a quintic spline's error is 60 dB down even at the edge of the band.
        spectrum = np.zeros((len(piece), 2 * size), complex)
        pulse = 1 if self.matched else pulse_spectrum(self.link.roll_off, size, symbols)
        spectrum[:, signed_bins(size)] = scipy.fft.fft(piece, norm="forward") * pulse
        doubled = scipy.fft.ifft(spectrum, norm="forward")
        return np.array([map_coordinates(row, [2 * (times - start)], order=5) for row in doubled])
