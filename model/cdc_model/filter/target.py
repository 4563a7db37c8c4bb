"""The response that a filter is fitted to, and the integrals of it that least squares needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cdc_model.link.modulation import ideal_noise_density
from cdc_model.link.receiver import (
    front_end,
    iq_mixing,
    iq_skew_ps,
    log_response,
    polarization_delay_ps,
)
from cdc_model.link.spectra import fibre_phase, root_raised_cosine
from cdc_model.spec.link import Link
from cdc_model.spec.polarized import of_polarization
from cdc_model.spec.receiver_response import ReceiverResponse
from cdc_model.spec.spec import Spec

from .chirp import band_integral, raised_cosine_integral

# The most that a weak frequency is raised over the receiver's mean gain.
MAX_BOOST_DB = 12
# And over the frequencies on both sides of it, this share of the symbol rate away.
NOTCH_BOOST_DB, NOTCH_BAUDS = 1, 1 / 64
_FEWEST_TONES, _MOST_TONES = 1 << 15, 1 << 21
_HAIR = 1e-9  # so that of two bins on the edges of a band, the lower is in it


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
    """The inverse of the fibre and of the receiver, times the pulse and the user's own response.

    It covers one sample rate, centred on the carrier. Below, v is a frequency from that centre.
    With `iq_correction`, the filter's input is X(w) + mirror(w)·conj(X(-w)).
    """

    link: Link
    dispersion_ps_nm: float
    matched: bool = False
    polarization: int | None = None
    """None for a table that both share."""
    iq_correction: bool = False
    extra_delay_samples: float = 0.0
    response: ReceiverResponse | None = None
    band: float = 1.0
    """The share of the sample rate, around the carrier, that a slower output has room for."""

    @classmethod
    def of(cls, spec: Spec, dispersion_ps_nm: float, polarization: int = 0) -> Self:
        filter = spec.filter
        return cls(
            spec.link,
            dispersion_ps_nm,
            filter.matched,
            polarization if spec.core.separate_tables else None,
            filter.iq_correction,
            of_polarization(filter.extra_delay_samples, polarization),
            filter.response and of_polarization(filter.response, polarization),
            1.0 if spec.output_aliases else min(float(spec.rate_ratio), 1.0),
        )

    @property
    def delay_samples(self) -> float:
        """What it adds to the filter's own delay, the user's response aside."""
        skew_ps = polarization_delay_ps(self.link, self.polarization)
        return self.extra_delay_samples - self.link.samples_of(skew_ps)

    @property
    def chirp(self) -> float:
        return self.link.chirp(self.dispersion_ps_nm)

    @property
    def centre(self) -> float:
        return self.link.radians(self.link.carrier_offset_ghz)

    @property
    def is_chirp(self) -> bool:
        """Whether it is just exp(jKw²), whose integrals have closed forms."""
        corrects = self.iq_correction and self.link.has_iq_error
        shaped = self.matched or corrects or self.response or self.delay_samples or self.band < 1
        return self.link.is_plain and not shaped

    def from_centre(self, w: np.ndarray) -> np.ndarray:
        """v, from -π to π."""
        return w - self.centre - 2 * np.pi * np.floor((w - self.centre) / (2 * np.pi) + 0.5)

    def shape(self, w: np.ndarray) -> np.ndarray:
        """The target without the fibre's inverse."""
        v = self.from_centre(w)
        w = v + self.centre
        gain = front_end(self.link, w, self.polarization)
        found = gain.conj() / (
            np.abs(gain) * np.maximum(self._without_notches(w), self._least_gain)
        )
        if self.iq_correction:
            found = found * self.unmixing(w)[0]
        if self.delay_samples:
            found = found * np.exp(-1j * self.delay_samples * w)
        if self.response:
            found = found * self.own_response(w)
        if self.band < 1:
            found = found * (np.abs(v + _HAIR) < np.pi * self.band)
        return found * self.pulse(v) if self.matched else found

    def mirror(self, w: np.ndarray) -> np.ndarray:
        direct, mirrored = self.unmixing(w)
        return mirrored / direct

    def own_response(self, w: np.ndarray) -> np.ndarray:
        """The user's, at `w` from zero."""
        return np.exp(self.log_own_response(w))

    def log_own_response(self, w: np.ndarray) -> np.ndarray:
        if self.response is None:
            return np.zeros(np.shape(w))
        table, turns = log_response(self.response, self.link.symbol_rate_gbd)
        return table.at(self.link, w) + 1j * turns

    @cached_property
    def own_gain(self) -> float:
        """The rms of the user's response, across the symbol rate."""
        band = self.centre + np.linspace(-self.link.nyquist, self.link.nyquist, 1001)
        return float(np.sqrt(np.mean(np.abs(self.own_response(band)) ** 2)))

    def own_inverse(self, w: np.ndarray) -> np.ndarray:
        """1 over the user's response, boosted by no more than the receiver's may be."""
        if self.response is None:
            return np.ones(np.shape(w))
        least = self.own_gain * 10 ** (-MAX_BOOST_DB / 20)
        # A matched filter that follows takes back some of the boost.
        taken_back = 1 if self.matched else np.maximum(self.pulse(w - self.centre), 1e-2)
        own = self.own_response(w)
        return own.conj() / (np.abs(own) * np.maximum(np.abs(own), least * taken_back))

    def delay_on(self, link: Link, carrier: float) -> float:
        """How late the symbols of `link` are, in samples, past the filter's own delay.

        X and Y share one clock recovery, so of any skew that is left it finds only the mean.
        """
        left_ps = iq_skew_ps(link, None) - self.iq_correction * iq_skew_ps(self.link, None)
        left_ps += polarization_delay_ps(link, 1) * (self.polarization is None)
        return self.lag(carrier) + self.extra_delay_samples + link.samples_of(left_ps / 2)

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
            signal = self.pulse(v) ** 2 * (np.abs(v) <= np.pi * bandwidth)
            gain = front_end(link, v + self.centre, self.polarization)
            return (signal + noise) * np.abs(gain) ** 2

        def closed_form(chirp: float, lags: ArrayLike) -> np.ndarray:
            signal = raised_cosine_integral(chirp, bandwidth, link.nyquist, link.roll_off, lags)
            return signal + noise * band_integral(chirp, 1, lags)

        if not self.is_chirp:
            return self._summed(spectrum, most_lag)
        weight = partial(closed_form, 0)
        return Integrals(weight, partial(closed_form, self.chirp), weight(np.zeros(1))[0].real)

    def _summed(self, weight_at: Callable[[np.ndarray], np.ndarray], most_lag: int) -> Integrals:
        """The integrals as sums over evenly spaced tones, many to each turn of the phase."""
        extent = (
            most_lag
            + abs(self.delay_samples)
            + max(abs(self.lag(self.centre + v)) for v in (-np.pi, np.pi))
        )
        tones = min(max(1 << int(16 * extent).bit_length(), _FEWEST_TONES), _MOST_TONES)
        v = 2 * np.pi * ((np.arange(tones) + 0.5) / tones - 0.5)
        weight, wanted = weight_at(v), self.at(v + self.centre)

        def integral(values: np.ndarray) -> Callable[[ArrayLike], np.ndarray]:
            sums, first = np.fft.ifft(values), v[0] + self.centre
            return lambda lags: sums[np.mod(lags, tones)] * np.exp(1j * first * np.asarray(lags))

        power = float(np.mean(weight * np.abs(wanted) ** 2))
        return Integrals(integral(weight), integral(weight * wanted), power)

    def unmixing(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights of X(w) and of conj(X(-w)) that leave the field.

        With a carrier offset, the two need not stand for opposite frequencies: one may be an alias.
        """
        own, other = (self.from_centre(each) + self.centre for each in (w, -w))
        a_own, a_other = (iq_mixing(self.link, x, self.polarization)[0] for x in (own, other))
        b_own, b_other = (iq_mixing(self.link, -x, self.polarization)[1] for x in (own, other))
        determinant = a_own * a_other.conj() - b_other * b_own.conj()
        return a_other.conj() / determinant, -b_other / determinant

    def pulse(self, v: np.ndarray) -> np.ndarray:
        return root_raised_cosine(self.link.roll_off, v / (2 * self.link.nyquist))

    @cached_property
    def _least_gain(self) -> float:
        """No frequency is raised more than this gain needs: the weakest in the signal's band."""
        edge = min((1 + self.link.roll_off) * self.link.nyquist, np.pi)
        gains = self._without_notches(self.centre + np.linspace(-edge, edge, 2001))
        return max(gains.min(), 10 ** (-MAX_BOOST_DB / 20))

    def _without_notches(self, w: np.ndarray) -> np.ndarray:
        """The receiver's magnitude. A narrow peak to undo a notch would spoil the bins around."""
        apart = NOTCH_BAUDS * 2 * self.link.nyquist
        below, here, above = (
            np.abs(front_end(self.link, w + d, self.polarization)) for d in (-apart, 0, apart)
        )
        return np.maximum(here, np.minimum(below, above) * 10 ** (-NOTCH_BOOST_DB / 20))
