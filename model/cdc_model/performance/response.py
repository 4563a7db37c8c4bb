"""What the slicer sees of a float filter, computed without simulation.

An overlap-save filter varies with period M, so a symbol's interference and noise depend on where
in the block it falls. Each place is one linear functional of the input: the matched filter at that
instant, taken backwards through the filter.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from cdc_model.filter.design import FilterDesign
from cdc_model.link.channel import fold, pulse_spectrum, signed_bins
from cdc_model.link.modulation import Signalling, decisions
from cdc_model.spec.spec import Link

_MAX_PLACES = 128
_PULSE_SYMBOLS = 128
_BATCH_VALUES = 1 << 18


@dataclass(frozen=True)
class SlicerResponse:
    """The slicer's input after its one complex gain, for each place in the block."""

    instants: np.ndarray
    """Each place, as a time in samples at the filter's input, modulo M."""
    shares: np.ndarray
    """The share of all symbols that each place stands for."""
    gain: np.ndarray
    """The real gain of the wanted symbol. Its mean is 1."""
    interference: np.ndarray
    """The power from other symbols, and between I and Q, relative to Es."""
    noise_gain: np.ndarray
    """The power gain of white noise at the filter's input. An ideal filter has 1."""

    def ber(self, link: Signalling, density: float, added: float = 0.0) -> float:
        """The BER with N0/Es = `density`, and `added` noise after the filter.

        The interference has many small terms, and is taken as Gaussian.
        """
        variance = self.interference + self.noise_gain * density + added
        return float(decisions(link).ber(self.gain, variance, variance @ self.shares) @ self.shares)


IDEAL = SlicerResponse(np.zeros(1), np.ones(1), np.ones(1), np.zeros(1), np.ones(1))


def slicer_response(link: Link, design: FilterDesign, timing_phase: float = 0.0) -> SlicerResponse:
    """The response of bank 0 to its own fibre. Symbol 0 comes `timing_phase` symbols late."""
    ratio, chirp = link.samples_per_symbol, link.chirp(design.dispersions_ps_nm[0])
    samples = _period(link, design, 0)
    symbols = round(samples / ratio)

    instants, shares = _places(link, design, timing_phase)
    w = 2 * np.pi / samples * signed_bins(samples)
    pulse = pulse_spectrum(link.roll_off, samples, symbols)
    received = pulse * np.exp(-1j * chirp * w**2)

    gains, powers, noises = [], [], []
    for batch in _batches(design, instants, samples):
        shift = np.exp(-1j * w * batch[:, None])
        matched = scipy.fft.ifft(shift * (pulse * np.exp(-1j * w * design.delay_samples)))
        functional = scipy.fft.fft(_adjoint(design, 0, matched)).conj()
        overall = fold(functional * shift * received, symbols)
        gains.append(overall.mean(-1))
        powers.append(_energy(overall) / symbols)
        noises.append(_energy(functional) / symbols)
    gain, power, noise = map(np.concatenate, (gains, powers, noises))
    common = gain @ shares or 1.0
    gain, power, noise = (gain / common).real, power / abs(common) ** 2, noise / abs(common) ** 2
    return SlicerResponse(instants, shares, gain, np.maximum(power - gain**2, 0), noise)


def error_spectrum(link: Link, design: FilterDesign, bank: int) -> np.ndarray:
    """|response - ideal|², as a mean over the output rows, on a fine grid in `numpy.fft` order."""
    samples = _period(link, design, bank)
    w = 2 * np.pi / samples * signed_bins(samples)
    ideal = np.exp(1j * (link.chirp(design.dispersions_ps_nm[bank]) * w - design.delay_samples) * w)
    middles, shares = _graded(design.step)
    errors = []
    for rows in _batches(design, middles.astype(int)[:, None], samples):
        impulses = np.arange(samples) == rows
        response = scipy.fft.fft(_adjoint(design, bank, impulses)).conj() * np.exp(-1j * w * rows)
        errors.append(np.abs(response - ideal) ** 2)
    return shares @ np.concatenate(errors)


def _period(link: Link, design: FilterDesign, bank: int) -> int:
    """Whole blocks and symbols that hold the pulse, the fibre and the filter end to end."""
    step, ratio = design.step, link.samples_per_symbol
    fibre = 4 * np.pi * abs(link.chirp(design.dispersions_ps_nm[bank]))
    extent = design.H.shape[-1] + step * np.ptp(design.delays[bank]) + fibre
    extent += _PULSE_SYMBOLS * float(ratio)
    unit = math.lcm(step, ratio.numerator)
    if unit > 4096:  # The period then holds nearly whole symbols: the rate moves by under 0.1%.
        unit, extent = step, max(extent, 4096)
    return unit * scipy.fft.next_fast_len(math.ceil(extent / unit))


def _batches(design: FilterDesign, places: np.ndarray, samples: int) -> list[np.ndarray]:
    values = len(places) * samples * design.H[0].size // design.step
    return np.array_split(places, min(len(places), 1 + values // _BATCH_VALUES))


def _graded(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices that stand for `count` places across a block, and their shares.

    Where there are many, all are kept near the block's ends, where the error changes fastest,
    and one stands for its neighbours in between.
    """
    bounds = np.arange(count + 1)
    if count > _MAX_PLACES:
        bounds = np.unique(np.rint(count * np.sin(np.linspace(0, np.pi / 2, _MAX_PLACES + 1)) ** 2))
    return (bounds[:-1] + bounds[1:] - 1) / 2, np.diff(bounds) / count


def _places(link: Link, design: FilterDesign, timing_phase: float) -> tuple[np.ndarray, np.ndarray]:
    """The instants in a block at which symbols fall, and their shares."""
    count = (design.step / link.samples_per_symbol).numerator
    spacing = design.step / count
    middles, shares = _graded(count)
    first = (timing_phase * float(link.samples_per_symbol) + design.delay_samples) % spacing
    return (first + spacing * middles - design.delay_samples) % design.step, shares


def _energy(rows: np.ndarray) -> np.ndarray:
    return (rows.real**2 + rows.imag**2).sum(-1)


def _adjoint(design: FilterDesign, bank: int, outputs: np.ndarray) -> np.ndarray:
    """The conjugate transpose of a bank, applied to each row as one period of a signal."""
    step, size = design.step, design.H.shape[-1]
    rows, blocks = len(outputs), outputs.shape[1] // step
    padded = np.zeros((rows, blocks, size), complex)
    padded[..., size - step :] = outputs.reshape(rows, blocks, step)
    spectra = scipy.fft.fft(padded, overwrite_x=True)
    if design.delays.any():
        later = (np.arange(blocks)[:, None] + design.delays[bank, :, None]) % blocks
        spectra = (spectra[:, later, np.arange(size)] * design.H[bank, :, None].conj()).sum(1)
    else:
        spectra *= design.H[bank, 0].conj()
    windows = scipy.fft.ifft(spectra, overwrite_x=True)
    inputs = np.zeros((rows, blocks, step), complex)
    for back, stop in enumerate(range(size, 0, -step)):
        part = windows[..., max(stop - step, 0) : stop]
        inputs[..., step - part.shape[-1] :] += np.roll(part, -back, axis=1)
    return inputs.reshape(outputs.shape)
