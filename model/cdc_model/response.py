"""What the slicer sees of a float filter, computed without simulation.

An overlap-save filter varies with period M, so a symbol's interference and noise depend on where
in the block it falls. Each place is one linear functional of the input: the matched filter at that
instant, taken backwards through the filter.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from .design import FilterDesign
from .link import fold, pulse_spectrum, signed_bins
from .modulation import amplitudes, error_share
from .spec import Link, Modulation

_MAX_PLACES = 128
_PULSE_SYMBOLS = 128
_BATCH_VALUES = 1 << 18


@dataclass(frozen=True)
class SlicerResponse:
    """The slicer's input after its one complex gain, for each place in the block."""

    gain: np.ndarray
    """The real gain of the wanted symbol. Its mean is 1."""
    interference: np.ndarray
    """The power from other symbols, and between I and Q, relative to Es."""
    noise_gain: np.ndarray
    """The power gain of white noise at the filter's input. An ideal filter has 1."""

    def ber(self, modulation: Modulation, density: float, added: float = 0.0) -> float:
        """The BER with N0/Es = `density`, and `added` noise after the filter.

        The interference has many small terms, and is taken as Gaussian.
        """
        variance = self.interference + self.noise_gain * density + added
        received = self.gain[:, None] * amplitudes(modulation)
        return float(error_share(modulation, received, variance).mean())


def slicer_response(link: Link, design: FilterDesign, timing_phase: float = 0.0) -> SlicerResponse:
    """The response of bank 0 to its own fibre. Symbol 0 comes `timing_phase` symbols late."""
    step, size, ratio = design.step, design.H.shape[-1], link.samples_per_symbol
    chirp = link.chirp(design.dispersions_ps_nm[0])
    extent = size + step * np.ptp(design.delays) + 4 * np.pi * abs(chirp) + _PULSE_SYMBOLS * ratio
    unit = math.lcm(step, ratio.numerator)
    if unit > 4096:  # The period then holds nearly whole symbols: the rate moves by under 0.1%.
        unit, extent = step, max(extent, 4096)
    samples = unit * scipy.fft.next_fast_len(math.ceil(extent / unit))
    symbols = round(samples / ratio)

    places = min((step / ratio).numerator, _MAX_PLACES)
    instants = np.arange(places) * step / places + timing_phase * float(ratio)
    w = 2 * np.pi / samples * signed_bins(samples)
    pulse = pulse_spectrum(link.roll_off, samples, symbols)
    received = pulse * np.exp(-1j * chirp * w**2)

    gains, powers, noises = [], [], []
    batches = 1 + places * samples * size // (step * _BATCH_VALUES)
    for batch in np.array_split(instants, min(places, batches)):
        shift = np.exp(-1j * w * batch[:, None])
        matched = scipy.fft.ifft(shift * (pulse * np.exp(-1j * w * design.delay_samples)))
        functional = scipy.fft.fft(_adjoint(design, matched)).conj()
        overall = fold(functional * shift * received, symbols)
        gains.append(overall.mean(-1))
        powers.append(_energy(overall) / symbols)
        noises.append(_energy(functional) / symbols)
    gain, power, noise = map(np.concatenate, (gains, powers, noises))
    common = gain.mean() or 1.0
    gain, power, noise = (gain / common).real, power / abs(common) ** 2, noise / abs(common) ** 2
    return SlicerResponse(gain, np.maximum(power - gain**2, 0), noise)


def _energy(rows: np.ndarray) -> np.ndarray:
    return (rows.real**2 + rows.imag**2).sum(-1)


def _adjoint(design: FilterDesign, outputs: np.ndarray) -> np.ndarray:
    """The conjugate transpose of bank 0, applied to each row as one period of a signal."""
    step, size = design.step, design.H.shape[-1]
    rows, blocks = len(outputs), outputs.shape[1] // step
    padded = np.zeros((rows, blocks, size), complex)
    padded[..., size - step :] = outputs.reshape(rows, blocks, step)
    spectra = scipy.fft.fft(padded, overwrite_x=True)
    if design.delays.any():
        later = (np.arange(blocks)[:, None] + design.delays[0, :, None]) % blocks
        spectra = (spectra[:, later, np.arange(size)] * design.H[0, :, None].conj()).sum(1)
    else:
        spectra *= design.H[0, 0].conj()
    windows = scipy.fft.ifft(spectra, overwrite_x=True)
    inputs = np.zeros((rows, blocks, step), complex)
    for back, stop in enumerate(range(size, 0, -step)):
        part = windows[..., max(stop - step, 0) : stop]
        inputs[..., step - part.shape[-1] :] += np.roll(part, -back, axis=1)
    return inputs.reshape(outputs.shape)
