"""How strong the signal is on each wire, from the spectra that the core must handle.

Strengths here are relative to a wire's *level*: the rms that it would have if the input were white
and the filter all-pass. After the layers that make transforms of n points, a wire holds all the
bins that are equal modulo n, and its power is the mean of theirs.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cdc_model.filter.bins import frequencies_of
from cdc_model.filter.one_tap import bin_frequencies
from cdc_model.filter.target import Target
from cdc_model.link.receiver import front_end
from cdc_model.performance.corners import Corner, nominal_corners
from cdc_model.performance.input_spectrum import input_spectrum
from cdc_model.spec.link import Link
from cdc_model.spec.spec import Spec

_GRID = 4  # frequencies for each bin, in the input's spectrum
_OFFSETS = 5  # tried across a range of carrier offset


class Strength(NamedTuple):
    """The worst that each wire of one stage must hold."""

    rms: np.ndarray
    tone: np.ndarray  # the amplitude of the carrier's leakage
    bands: int  # the wires' different contents, of which the tone is in one at a time


@dataclass(frozen=True, eq=False)
class Spectra:
    """Powers by [case, bin], on one side of the filter."""

    noise_like: np.ndarray
    tones: np.ndarray  # the square of the amplitude

    def on_wires(self, bins: np.ndarray, points: int) -> Strength:
        """For wires after transforms of `points` points, which go on to `bins[phase, lane]`."""

        def worst(powers: np.ndarray) -> np.ndarray:
            bands = powers.reshape(len(powers), -1, points).mean(axis=1).max(axis=0)
            # Rounded, so that a flat spectrum is exactly 1.
            return np.sqrt(bands[bins % points].max(axis=0)).round(3)

        return Strength(worst(self.noise_like), worst(self.tones), points)


def spectra_of(spec: Spec) -> tuple[Spectra, Spectra]:
    """What goes into the bin multipliers, and what comes out of them."""
    size = spec.filter.fft_size
    w, inputs, gains, links = 2 * np.pi * np.fft.fftfreq(_GRID * size), [], [], []
    for receiver, offset in itertools.product(nominal_corners(spec), _offsets(spec, _OFFSETS)):
        corner = replace(receiver, carrier_offset_ghz=offset.carrier_offset_ghz)
        # No wire is sized for less than a flat spectrum would bring, as from a wider roll-off.
        flat = np.abs(front_end(spec.link, w, corner.index)) ** 2
        for density in (input_spectrum(spec, _GRID * size, corner).density, flat):
            inputs.append(_in_bins(density / density.mean(), size))
            gains.append(_power_gain(spec, corner))
            links.append(corner.tuned(spec).link)
    tones = [np.zeros(size)]
    if (leakage_db := spec.tolerance.carrier_leakage_db) is not None:
        # A tone is strongest in a bin when it is at its centre, so try every half bin.
        bins = size * 1e9 * np.ptp(_offset_range_ghz(spec)) / spec.link.sample_rate_hz
        offsets = _offsets(spec, math.ceil(2 * bins) + 1)
        tones = [_tone_in_bins(spec, corner.carrier_offset_ghz, leakage_db) for corner in offsets]
    before = Spectra(np.array(inputs), np.array(tones))
    after = Spectra(before.noise_like * gains, before.tones * np.max(gains, axis=0))
    if spec.rate_ratio == 1:
        return before, after
    moved = [
        _moved(spec, link, powers) for link, powers in zip(links, after.noise_like, strict=True)
    ]
    return before, Spectra(
        np.array(moved), np.array([_moved(spec, spec.link, x) for x in after.tones])
    )


def nominal_gain(spec: Spec) -> float:
    """The response that the datapath counts as 1.

    A wire's level supposes that every input of the inverse FFT has the same power. If that has more
    points than the FFT, those that are fed must be stronger to give the same output.
    """
    return response_gain(spec) / math.sqrt(spec.rate_ratio)


def _moved(spec: Spec, link: Link, powers: np.ndarray) -> np.ndarray:
    """The bins' powers, as those of the inputs of an inverse FFT of another size."""
    points = spec.at_output(len(powers))
    return np.bincount(frequencies_of(link, len(powers)) % points, powers, points) * float(
        spec.rate_ratio
    )


def response_gain(spec: Spec) -> float:
    """The rms of the user's own response, on the polarisation where that is greater."""
    return float(f"{max(Target.of(spec, 0.0, each).own_gain for each in (0, 1)):.6g}")


def passed_power(spec: Spec) -> np.ndarray:
    """By bin, the most that a matched filter after the core passes at any carrier offset."""
    w = bin_frequencies(spec.filter.fft_size)
    if spec.filter.matched:
        return np.ones(len(w))
    targets = (Target(corner.link(spec), 0.0) for corner in _offsets(spec, _OFFSETS))
    return np.max([target.pulse(target.from_centre(w)) ** 2 for target in targets], axis=0)


def mean_power_gain(spec: Spec) -> float:
    """What the filter does to white noise."""
    return round(float(_power_gain(spec, Corner()).mean()), 6)


def _offset_range_ghz(spec: Spec) -> tuple[float, float]:
    """From the link's own offset: the tolerance, and any further range that tables must cover."""
    reach, own = spec.tolerance.carrier_offset_ghz, spec.link.carrier_offset_ghz
    low, high = spec.carrier_span_ghz
    return min(-reach, low - own), max(reach, high - own)


def _offsets(spec: Spec, count: int) -> list[Corner]:
    offsets = np.unique([0.0, *np.linspace(*_offset_range_ghz(spec), max(count, 2))])
    return [Corner(carrier_offset_ghz=ghz) for ghz in offsets.tolist()]


def _power_gain(spec: Spec, corner: Corner) -> np.ndarray:
    target, w = (
        Target.of(corner.tuned(spec), 0.0, corner.index),
        bin_frequencies(spec.filter.fft_size),
    )
    gains = np.abs(target.shape(w) / response_gain(spec)) ** 2
    return gains * (1 + np.abs(target.mirror(w)) ** 2) if spec.filter.iq_correction else gains


def _in_bins(density: np.ndarray, size: int) -> np.ndarray:
    """Each bin's power. A block is a rectangular window, so its neighbours leak into it."""
    lags = np.arange(size)
    correlation = np.fft.ifft(density)
    windowed = correlation[lags] * (1 - lags / size) + correlation[lags - size] * lags / size
    return np.fft.fft(windowed).real


def _tone_in_bins(spec: Spec, offset_ghz: float, leakage_db: float) -> np.ndarray:
    """A tone with a share t of the power has an amplitude of √(2tN) levels in its own bin."""
    size = spec.filter.fft_size
    found = input_spectrum(spec, _GRID * size, Corner(0.0, offset_ghz, leakage_db))
    block = np.exp(2j * np.pi * found.tone_frequency * np.arange(size))
    return 2 * found.tone_power * np.abs(np.fft.fft(block)) ** 2 / size
