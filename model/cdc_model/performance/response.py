"""What the slicer sees of a float filter, computed without simulation.

An overlap-save filter varies with period M, so a symbol's interference and noise depend on where
in the block it falls. Each place is one linear functional of the input: the matched filter at that
instant, taken backwards through the filter.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy.fft

from cdc_model.filter.design import FilterDesign
from cdc_model.link.decisions import PlaneDecisions
from cdc_model.link.modulation import Signalling, decisions
from cdc_model.link.spectra import Band, fold, pulse_spectrum, signed_bins
from cdc_model.spec.link import Link

_MAX_PLACES = 128
_PULSE_SYMBOLS = 128
_BATCH_VALUES = 1 << 18
# Past this many times what the filter spans, a dispersed pulse is not worth working through.
_HOPELESS_SPREAD = 16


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
    """The power gain of the link's noise. An ideal filter has 1."""
    white_gain: np.ndarray
    """The same for white noise at the filter's input, which has not come through the front end."""

    def ber(
        self, link: Signalling, density: float, added: float = 0.0, white: float = 0.0
    ) -> float:
        """The BER with N0/Es = `density`, and `white` noise before and `added` after the filter.

        The interference has many small terms, and is taken as Gaussian.
        """
        rule = decisions(link)
        places = self._merged if isinstance(rule, PlaneDecisions) else self
        variance = places.interference + places.noise_gain * density + added
        variance += places.white_gain * white
        return float(rule.ber(places.gain, variance, variance @ places.shares) @ places.shares)

    @cached_property
    def _merged(self) -> "SlicerResponse":
        """With one place for all those that are nearly alike, since each is slow in the plane."""
        alike = [200 * self.gain, 20 * np.log(self.interference + 1e-3), 20 * self.noise_gain]
        _, group = np.unique(np.rint(alike), axis=1, return_inverse=True)
        shares = np.bincount(group.ravel(), self.shares)
        instants, *rest = (
            np.bincount(group.ravel(), values * self.shares) / shares
            for values in (
                self.instants,
                self.gain,
                self.interference,
                self.noise_gain,
                self.white_gain,
            )
        )
        return SlicerResponse(instants, shares, *rest)


def uniform_response(interference: float) -> SlicerResponse:
    one = np.ones(1)
    return SlicerResponse(0 * one, one, one, interference * one, one, one)


IDEAL = uniform_response(0.0)


def timed_band(
    link: Link, design: FilterDesign, samples: int, polarization: int
) -> tuple[Band, float]:
    """The link over one period, and how late its symbols leave bank 0, past `delay_samples`.

    A receiver takes that delay out, unless the output is too slow to be interpolated. The user
    must then have set the timing, so the link's symbols come just so much sooner.
    """
    band = Band(link, samples, polarization)
    late = design.targets[0].delay_on(link, band.carrier)
    return (Band(link, samples, polarization, late), 0.0) if design.aliases else (band, late)


def output_frequencies(design: FilterDesign, samples: int) -> np.ndarray:
    """Of the output's bins for a period of these input samples, in radians per input sample."""
    return 2 * np.pi / samples * signed_bins(design.at_output(samples))


def slicer_response(
    link: Link, design: FilterDesign, timing_phase: float = 0.0, polarization: int = 0
) -> SlicerResponse:
    """The response of bank 0 to its own fibre on `link`, whose carrier may be off its centre.

    Symbol 0 comes `timing_phase` symbols late.
    """
    target, window = design.targets[0], _window(link, design, 0)
    if (lost := _spread(link, design, 0) / window) > _HOPELESS_SPREAD:
        return uniform_response(lost)  # The filter can gather only about 1 / lost of a pulse.
    band, late = timed_band(link, design, _period(link, design, 0), polarization)
    samples, symbols = band.samples, band.symbols
    received = band.pulse(target.dispersion_ps_nm)

    delay = design.delay_samples + late
    instants, shares = _places(link, design.step, delay, timing_phase)
    v = output_frequencies(design, samples)
    receiver = np.exp(-1j * v * delay) * target.own_inverse(v + band.carrier).conj()
    if not target.matched:
        receiver *= pulse_spectrum(link.roll_off, len(v), symbols)

    figures = []
    for batch in _batches(design, instants, samples):
        shift = np.exp(-1j * band.w * batch[:, None])
        at_instant = receiver * np.exp(-1j * v * batch[:, None])
        outputs = scipy.fft.ifft(np.roll(at_instant, band.carrier_bin, axis=1))
        functionals = [scipy.fft.fft(x).conj() for x in _adjoints(design, 0, outputs)]
        analogue = _on_the_field(band, *functionals)
        overall = [fold(each * shift * received, symbols) for each in analogue]
        energies = (sum(map(_energy, x)) / symbols for x in (overall, analogue, functionals))
        figures.append((overall[0].mean(-1), *energies))
    gain, *powers = map(np.concatenate, zip(*figures, strict=True))
    common = gain @ shares or 1.0
    gain, (power, noise, white) = (gain / common).real, (x / abs(common) ** 2 for x in powers)
    return SlicerResponse(instants, shares, gain, np.maximum(power - gain**2, 0), noise, white)


def _on_the_field(
    band: Band, direct: np.ndarray, mirror: np.ndarray | None = None
) -> list[np.ndarray]:
    """From the weights of the ADC's samples and of their conjugates, those of the field's spectrum.

    If any of its conjugate gets through, the conjugates of those weights follow. The symbols are
    uncorrelated with their own conjugates, so all of that part is interference.
    """
    own = (band.bins + band.carrier_bin) % band.samples
    field = direct[:, own] * band.front_end
    if band.image is None and mirror is None:
        return [field]
    image = 0 if band.image is None else band.image
    conjugate = direct[:, -own].conj() * image
    if mirror is not None:
        field += mirror[:, own] * image
        conjugate += mirror[:, -own].conj() * band.front_end
    return [field, conjugate]


def error_spectrum(link: Link, design: FilterDesign, bank: int) -> np.ndarray:
    """|response - target|², averaged over the kept outputs, on a fine grid in `numpy.fft` order."""
    samples, design = _period(link, design, bank), replace(design, rate_ratio=Fraction(1))
    w = 2 * np.pi / samples * signed_bins(samples)
    ideal = design.targets[bank].at(w) * np.exp(-1j * design.delay_samples * w)
    middles, shares = _graded(design.step)
    errors = []
    for rows in _batches(design, middles.astype(int)[:, None], samples):
        impulses = np.arange(samples) == rows
        response = scipy.fft.fft(_adjoints(design, bank, impulses)[0]).conj() * np.exp(
            -1j * w * rows
        )
        errors.append(np.abs(response - ideal) ** 2)
    return shares @ np.concatenate(errors)


def _spread(link: Link, design: FilterDesign, bank: int) -> float:
    """The fibre's length in samples, over the whole band."""
    dispersion = design.dispersions_ps_nm[bank]
    return 4 * np.pi * abs(link.chirp(dispersion)) + 3 * np.pi**2 * abs(link.cubic(dispersion))


def _window(link: Link, design: FilterDesign, bank: int) -> float:
    """The length in samples of the filter and the pulse."""
    filter = design.H.shape[-1] + design.step * np.ptp(design.delays[bank])
    return float(filter + _PULSE_SYMBOLS * float(link.samples_per_symbol))


def _period(link: Link, design: FilterDesign, bank: int) -> int:
    """Whole blocks and symbols that hold the pulse, the fibre and the filter end to end."""
    step, ratio = design.step, link.samples_per_symbol
    window = _window(link, design, bank)
    extent = window + min(_spread(link, design, bank), _HOPELESS_SPREAD * window)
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


def _places(
    link: Link, step: int, delay_samples: float, timing_phase: float
) -> tuple[np.ndarray, np.ndarray]:
    """The instants in a block at which symbols fall, and their shares."""
    count = (step / link.samples_per_symbol).numerator
    spacing = step / count
    middles, shares = _graded(count)
    first = (timing_phase * float(link.samples_per_symbol) + delay_samples) % spacing
    return (first + spacing * middles - delay_samples) % step, shares


def _energy(rows: np.ndarray) -> np.ndarray:
    return (rows.real**2 + rows.imag**2).sum(-1)


def _adjoints(design: FilterDesign, bank: int, outputs: np.ndarray) -> list[np.ndarray]:
    """The conjugate transpose of a bank, applied to each row as one period of a signal.

    Any second result is that of the mirror terms, whose input is the signal's conjugate.
    """
    step, size = design.step, design.H.shape[-1]
    points, kept = design.at_output(size), design.at_output(step)
    rows, blocks = len(outputs), outputs.shape[1] // kept
    padded = np.zeros((rows, blocks, points), complex)
    padded[..., -kept:] = outputs.reshape(rows, blocks, kept)
    spectra = scipy.fft.fft(padded, overwrite_x=True)
    if points != size:
        spectra = spectra[..., design.frequencies % points]
    if design.delays.any():
        later = (np.arange(blocks)[:, None] + design.delays[bank, :, None]) % blocks
        spectra = (spectra[:, later, np.arange(size)] * design.H[bank, :, None].conj()).sum(1)
    else:
        spectra *= design.H[bank, 0].conj()
    mirrors = [] if design.mirror is None else [spectra * design.mirror.conj()]
    return [_overlap_add(each, step) for each in (spectra, *mirrors)]


def _overlap_add(spectra: np.ndarray, step: int) -> np.ndarray:
    windows = scipy.fft.ifft(spectra, overwrite_x=True)
    inputs = np.zeros((*spectra.shape[:2], step), complex)
    for back, stop in enumerate(range(spectra.shape[-1], 0, -step)):
        part = windows[..., max(stop - step, 0) : stop]
        inputs[..., step - part.shape[-1] :] += np.roll(part, -back, axis=1)
    return inputs.reshape(len(spectra), -1)
