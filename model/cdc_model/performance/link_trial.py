"""One seeded run of the link, shared by everything that is compared on it."""

import math
from functools import cached_property

import numpy as np

from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.link.channel import (
    demodulate,
    equalise,
    fitted_gain,
    mix,
    noise_at_adc,
    period_symbols,
    quantise,
    signal_at_adc,
)
from cdc_model.link.modulation import decisions, mean_power, random_symbols
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

from .analytic import float_response, input_powers
from .corners import NOMINAL, Corner
from .response import output_frequencies, timed_band

DEFAULT_SYMBOLS = 1 << 20
MIN_SYMBOLS = 1 << 10
MAX_SAMPLES = 1 << 24


def check_trial(spec: Spec, symbols: int, seed: int) -> None:
    most = int(MAX_SAMPLES / spec.link.samples_per_symbol / max(float(spec.rate_ratio), 1))
    if not MIN_SYMBOLS <= symbols <= most:
        raise CdcError(f"symbols must be from {MIN_SYMBOLS:,} to {most:,}, not {symbols:,}")
    if seed < 0:
        raise CdcError(f"the seed cannot be negative, as {seed} is")


class LinkTrial:
    """A periodic signal with noise of N0/Es = `density`, and what the float filter makes of it.

    A seed fixes the symbols and the noise, whatever the fibre, the filter and the Eb/N0. Signals
    are in ADC codes, and are kept in single precision, since many trials are held at once.

    The receiver knows the carrier and the symbols' timing, and takes out a leakage tone.
    """

    def __init__(
        self,
        spec: Spec,
        dispersion_ps_nm: float,
        density: float,
        symbols: int = DEFAULT_SYMBOLS,
        seed: int = 0,
        corner: Corner = NOMINAL,
    ) -> None:
        check_trial(spec, symbols, seed)
        self.spec, self.dispersion_ps_nm, self.density = spec, dispersion_ps_nm, density
        self.corner = corner
        self.design = design_filter(corner.tuned(spec), [dispersion_ps_nm], corner.index)
        link, step = corner.link(spec), spec.filter.step
        rng = np.random.default_rng(seed)
        sent = random_symbols(link, period_symbols(link, symbols, spec.rate_ratio), rng)
        band, late = timed_band(
            link, self.design, int(len(sent) * link.samples_per_symbol), corner.index
        )
        self._carrier, self._undone = band.carrier, None
        if late or spec.filter.response:  # which is not an error, so the receiver takes it out
            v = output_frequencies(self.design, band.samples)
            inverse = self.design.targets[0].own_inverse(v + band.carrier)
            self._undone = (np.exp(1j * late * v) * inverse).astype(np.complex64)
        signal = signal_at_adc(
            band, sent, dispersion_ps_nm, band.carrier, corner.carrier_leakage_db
        )
        self.sent = sent.astype(np.complex64)
        self.levels = decisions(link).decide(sent)
        self.period = len(signal)
        # The stream starts this early, so that the filter is full when the period begins.
        self.lead = step * (-(-spec.filter.fft_size // step) + int(self.design.delays.max()))

        power = mean_power(signal) + density * input_powers(link, corner.index).noise
        scale = spec.input_rms * 10 ** (corner.level_db / 20) * math.sqrt(2 / power)
        signal *= scale
        noise = scale * math.sqrt(density) * noise_at_adc(band, rng, band.carrier)
        self.codes = quantise(signal + noise, spec.core.input_bits).astype(np.int16)

        # The float filter with no ADC is linear, so its equalised signal and noise are known apart.
        signal, noise = (self._demodulate(self._filter(part)) for part in (signal, noise))
        signal = self._without_leakage(signal)
        gain = fitted_gain(signal, self.sent)
        self.clean, self.noise = signal / gain, noise / gain

    def stream_of(self, period: np.ndarray, delay_samples: int) -> np.ndarray:
        """Whole blocks of a periodic input that yield one period from a filter of this delay."""
        step = self.spec.filter.step
        after = delay_samples + -(self.period + delay_samples) % step
        return np.pad(period, [(self.lead, after)] + [(0, 0)] * (period.ndim - 1), mode="wrap")

    def period_of(self, output: np.ndarray, delay_samples: int) -> np.ndarray:
        """The period in the output for `stream_of`, aligned with the input."""
        start, count = map(self.spec.at_output, (self.lead + delay_samples, self.period))
        return output[start:][:count]

    def at_slicer(self, period: np.ndarray) -> np.ndarray:
        """The equalised symbols in one compensated period."""
        return equalise(self._without_leakage(self._demodulate(period)), self.sent)

    @cached_property
    def reference(self) -> np.ndarray:
        """The float filter's output for `codes`."""
        return self._filter(self.codes.astype(np.float32).view(np.complex64)[:, 0])

    def noise_gains(self) -> np.ndarray:
        """The float filter's exact noise gain for each symbol."""
        response = float_response(self.spec, self.dispersion_ps_nm, corner=self.corner)
        instants = np.arange(len(self.sent)) * float(self.spec.link.samples_per_symbol)
        return np.interp(instants, response.instants, response.noise_gain, period=self.design.step)

    def _demodulate(self, period: np.ndarray) -> np.ndarray:
        centred = mix(period, -self._carrier / self.spec.rate_ratio).astype(period.dtype)
        return demodulate(self.spec.output_link, centred, self.spec.filter.matched, self._undone)

    def _without_leakage(self, symbols: np.ndarray) -> np.ndarray:
        """The tone has become a constant, which is what the sent symbols' mean does not explain."""
        if self.corner.carrier_leakage_db is None:
            return symbols
        mean = self.sent.mean()
        return symbols - (symbols.mean() - fitted_gain(symbols, self.sent - mean) * mean)

    def _filter(self, period: np.ndarray) -> np.ndarray:
        delay = self.design.delay_samples
        output = FloatStream(self.design).process(self.stream_of(period, delay))
        return self.period_of(output, delay).astype(np.complex64)
