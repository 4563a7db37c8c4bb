"""The response that a filter is fitted to, and the integrals of it that least squares needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from cdc_model.link.modulation import ideal_noise_density
from cdc_model.link.spectra import fibre_phase, front_end, root_raised_cosine
from cdc_model.spec.spec import Link

from .chirp import band_integral, raised_cosine_integral

# The most that a weak frequency is raised over the receiver's mean gain.
MAX_BOOST_DB = 12
# And over the frequencies on both sides of it, this share of the symbol rate away.
_NOTCH_BOOST_DB, _NOTCH_BAUDS = 1, 1 / 64
_FEWEST_TONES, _MOST_TONES = 1 << 15, 1 << 21


@dataclass(frozen=True)
class Integrals:
    """For a target T and a weight S, each is 1/(2π) ∫ … dw over the band, with d a whole lag."""

    weight: Callable[[ArrayLike], np.ndarray]
    """Of S·exp(jwd)."""
    cross: Callable[[ArrayLike], np.ndarray]
    """Of S·T·exp(jwd)."""
    power: float
    """Of S·|T|²."""


@dataclass(frozen=True)
class Target:
    """The inverse of the fibre and of the receiver's response, times the pulse if `matched`.

    It covers one sample rate, centred on the carrier. Below, v is a frequency from that centre.
    """

    link: Link
    dispersion_ps_nm: float
    matched: bool = False

    @property
    def chirp(self) -> float:
        return self.link.chirp(self.dispersion_ps_nm)

    @property
    def centre(self) -> float:
        return self.link.radians(self.link.carrier_offset_ghz)

    @property
    def is_chirp(self) -> bool:
        """Whether it is just exp(jKw²), whose integrals have closed forms."""
        return self.link.is_plain and not self.matched

    def from_centre(self, w: np.ndarray) -> np.ndarray:
        """v, from -π to π."""
        return w - self.centre - 2 * np.pi * np.floor((w - self.centre) / (2 * np.pi) + 0.5)

    def shape(self, w: np.ndarray) -> np.ndarray:
        """The target without the fibre's inverse."""
        v = self.from_centre(w)
        gain = front_end(self.link, v + self.centre)
        undone = np.maximum(self._without_notches(v + self.centre), self._least_gain)
        inverse = gain.conj() / (np.abs(gain) * undone)
        return inverse * self._pulse(v) if self.matched else inverse

    def at(self, w: np.ndarray) -> np.ndarray:
        phase = fibre_phase(self.link, self.dispersion_ps_nm, self.from_centre(w))
        return self.shape(w) * np.exp(1j * phase)

    def lag(self, carrier: float) -> float:
        """The further delay, in samples, of a signal whose `carrier` is not at the centre."""
        v = carrier - self.centre
        return -(2 * self.chirp + 3 * self.link.cubic(self.dispersion_ps_nm) * v) * v

    def flat_integrals(self, bandwidth: float, most_lag: int) -> Integrals:
        """With a weight of 1 where |v| ≤ π·bandwidth."""
        if not self.is_chirp:
            return self._summed(lambda v: 1.0 * (np.abs(v) <= np.pi * bandwidth), most_lag)
        weight, cross = (partial(band_integral, chirp, bandwidth) for chirp in (0, self.chirp))
        return Integrals(lambda lags: weight(lags).real, cross, bandwidth)

    def received_integrals(self, bandwidth: float, most_lag: int) -> Integrals:
        """Weighted by the input: the signal up to π·bandwidth, over the noise at the threshold."""
        link, noise = self.link, ideal_noise_density(self.link)

        def spectrum(v: np.ndarray) -> np.ndarray:
            signal = self._pulse(v) ** 2 * (np.abs(v) <= np.pi * bandwidth)
            return (signal + noise) * np.abs(front_end(link, v + self.centre)) ** 2

        def closed_form(chirp: float, lags: ArrayLike) -> np.ndarray:
            signal = raised_cosine_integral(chirp, bandwidth, link.nyquist, link.roll_off, lags)
            return signal + noise * band_integral(chirp, 1, lags)

        if not self.is_chirp:
            return self._summed(spectrum, most_lag)
        weight = partial(closed_form, 0)
        return Integrals(weight, partial(closed_form, self.chirp), weight(np.zeros(1))[0].real)

    def _summed(self, weight_at: Callable[[np.ndarray], np.ndarray], most_lag: int) -> Integrals:
        """The integrals as sums over evenly spaced tones, many to each turn of the phase."""
        extent = most_lag + max(abs(self.lag(self.centre + v)) for v in (-np.pi, np.pi))
        tones = min(max(1 << int(16 * extent).bit_length(), _FEWEST_TONES), _MOST_TONES)
        v = 2 * np.pi * ((np.arange(tones) + 0.5) / tones - 0.5)
        weight, wanted = weight_at(v), self.at(v + self.centre)

        def integral(values: np.ndarray) -> Callable[[ArrayLike], np.ndarray]:
            sums, first = np.fft.ifft(values), v[0] + self.centre
            return lambda lags: sums[np.mod(lags, tones)] * np.exp(1j * first * np.asarray(lags))

        power = float(np.mean(weight * np.abs(wanted) ** 2))
        return Integrals(integral(weight), integral(weight * wanted), power)

    def _pulse(self, v: np.ndarray) -> np.ndarray:
        return root_raised_cosine(self.link.roll_off, v / (2 * self.link.nyquist))

    @cached_property
    def _least_gain(self) -> float:
        """No frequency is raised more than this gain needs: the weakest in the signal's band."""
        edge = min((1 + self.link.roll_off) * self.link.nyquist, np.pi)
        gains = self._without_notches(self.centre + np.linspace(-edge, edge, 2001))
        return max(gains.min(), 10 ** (-MAX_BOOST_DB / 20))

    def _without_notches(self, w: np.ndarray) -> np.ndarray:
        """The receiver's magnitude. A narrow peak to undo a notch would spoil the bins around."""
        apart = _NOTCH_BAUDS * 2 * self.link.nyquist
        below, here, above = (np.abs(front_end(self.link, w + d)) for d in (-apart, 0, apart))
        return np.maximum(here, np.minimum(below, above) * 10 ** (-_NOTCH_BOOST_DB / 20))
