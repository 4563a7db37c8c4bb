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
    modulate,
    period_symbols,
    quantise,
    white_noise,
)
from cdc_model.link.modulation import decisions, random_symbols
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

from .analytic import float_response

DEFAULT_SYMBOLS = 1 << 20
MIN_SYMBOLS = 1 << 10
MAX_SAMPLES = 1 << 24


def check_trial(spec: Spec, symbols: int, seed: int) -> None:
    most = int(MAX_SAMPLES / spec.link.samples_per_symbol)
    if not MIN_SYMBOLS <= symbols <= most:
        raise CdcError(f"symbols must be from {MIN_SYMBOLS:,} to {most:,}, not {symbols:,}")
    if seed < 0:
        raise CdcError(f"the seed cannot be negative, as {seed} is")


class LinkTrial:
    """A periodic signal with noise of N0/Es = `density`, and what the float filter makes of it.

    A seed fixes the symbols and the noise, whatever the fibre, the filter and the Eb/N0. Signals
    are in ADC codes, and are kept in single precision, since many trials are held at once.
    """

    def __init__(
        self,
        spec: Spec,
        dispersion_ps_nm: float,
        density: float,
        symbols: int = DEFAULT_SYMBOLS,
        seed: int = 0,
        level_db: float = 0.0,
    ) -> None:
        check_trial(spec, symbols, seed)
        self.spec, self.dispersion_ps_nm, self.density = spec, dispersion_ps_nm, density
        self.design = design_filter(spec, [dispersion_ps_nm])
        link, step = spec.link, spec.filter.step
        rng = np.random.default_rng(seed)
        sent = random_symbols(link, period_symbols(link, symbols), rng)
        signal = modulate(link, sent, dispersion_ps_nm)
        self.sent = sent.astype(np.complex64)
        self.levels = decisions(link).decide(sent)
        self.period = len(signal)
        # The stream starts this early, so that the filter is full when the period begins.
        self.lead = step * (-(-spec.filter.fft_size // step) + int(self.design.delays.max()))

        power = (signal.real**2 + signal.imag**2).mean() + density * link.samples_per_symbol
        scale = spec.input_rms * 10 ** (level_db / 20) * math.sqrt(2 / power)
        signal *= scale
        noise = scale * math.sqrt(density) * white_noise(link, self.period, rng)
        self.codes = quantise(signal + noise, spec.core.input_bits).astype(np.int16)

        # The float filter with no ADC is linear, so its equalised signal and noise are known apart.
        signal, noise = (demodulate(link, self._filter(part)) for part in (signal, noise))
        gain = fitted_gain(signal, self.sent)
        self.clean, self.noise = signal / gain, noise / gain

    def stream_of(self, period: np.ndarray, delay_samples: int) -> np.ndarray:
        """Whole blocks of a periodic input that yield one period from a filter of this delay."""
        step = self.spec.filter.step
        after = delay_samples + -(self.period + delay_samples) % step
        return np.pad(period, [(self.lead, after)] + [(0, 0)] * (period.ndim - 1), mode="wrap")

    def period_of(self, output: np.ndarray, delay_samples: int) -> np.ndarray:
        """The period in the output for `stream_of`, aligned with the input."""
        return output[self.lead + delay_samples :][: self.period]

    def at_slicer(self, period: np.ndarray) -> np.ndarray:
        """The equalised symbols in one compensated period."""
        return equalise(demodulate(self.spec.link, period), self.sent)

    @cached_property
    def reference(self) -> np.ndarray:
        """The float filter's output for `codes`."""
        return self._filter(self.codes.astype(np.float32).view(np.complex64)[:, 0])

    def noise_gains(self) -> np.ndarray:
        """The float filter's exact noise gain for each symbol."""
        response = float_response(self.spec, self.dispersion_ps_nm)
        instants = np.arange(len(self.sent)) * float(self.spec.link.samples_per_symbol)
        return np.interp(instants, response.instants, response.noise_gain, period=self.design.step)

    def _filter(self, period: np.ndarray) -> np.ndarray:
        delay = self.design.delay_samples
        output = FloatStream(self.design).process(self.stream_of(period, delay))
        return self.period_of(output, delay).astype(np.complex64)
