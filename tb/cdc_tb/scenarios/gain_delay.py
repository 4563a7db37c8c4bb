"""A core's gain and delay, measured from its output against floating-point references.

The delay is found in two steps. A probe through the link and the float filter gives that filter's
delay, free of quantisation. The core's output is then aligned with the float filter's.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cdc_model.execute.fixed import FixedCore
from cdc_model.filter.design import FilterDesign, design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.link.receiver import front_end
from cdc_model.spec.link import LIGHT_SPEED_M_S, Link
from cdc_model.spec.spec import Spec
from cdc_tb.stimulus import Stimulus

_CLEAR_LIKENESS = 0.8
_MOST_GAIN_TOLERANCE = 0.5
_LEAST_SAMPLES, _PROBE_SAMPLES = 192, 2048


class Scaling(NamedTuple):
    """A tolerance is how far quantisation can move a measurement. It is infinite if too far."""

    gain: complex
    gain_tolerance: float  # as a share of the gain
    delay_samples: int
    delay_tolerance: float  # in samples
    sqnr_db: float
    delay_assumed: bool  # whether the float filter's delay is its design's, and was not measured

    def failure(self, gain: float, delay_samples: int) -> str | None:
        """Why the manifest's `gain` or `delay_samples` cannot be this core's."""
        if abs(self.delay_samples - delay_samples) > self.delay_tolerance:
            return (
                f"the delay is {self.delay_samples} samples, and the manifest says {delay_samples}"
            )
        if self.gain_tolerance < math.inf and not (
            abs(self.gain - gain) <= self.gain_tolerance * gain
        ):
            return (
                f"the gain is {self.gain:.4g}, and the manifest says {gain:.4g}; "
                f"quantisation explains {self.gain_tolerance:.1%} at most"
            )
        return None

    @property
    def limits(self) -> list[str]:
        """What could not be measured, and why."""
        lost = ["the gain"] * (self.gain_tolerance == math.inf)
        if self.delay_tolerance:
            lost.append("the exact delay" if self.delay_tolerance < math.inf else "the delay")
        limits = []
        if lost:
            limits.append(
                f"cannot measure {' or '.join(lost)}: there is too much quantisation error"
            )
        if self.delay_assumed and self.delay_tolerance < math.inf:
            limits.append(
                "takes the float filter's delay from its design, as that filter does not undo "
                "the link well enough to measure it"
            )
        return limits


class _Alignment(NamedTuple):
    lag: int
    tolerance: float
    likeness: float  # from 0 to 1


def scaling_signal(core: FixedCore, stimulus: Stimulus, blocks: int) -> tuple[int, np.ndarray]:
    """A bank that the core has from reset, and enough of its link's signal to measure it."""
    spec, step = core.spec, core.graph.step
    held = 1 if core.description.store.programmable else spec.banks
    dispersions = spec.link.bank_dispersions_ps_nm[:held]
    # A middling length shows the dispersion's sign, and is the likeliest to be within reach.
    bank = int(np.argsort(np.abs(dispersions))[held // 2])
    memory = core.description.memory_blocks * step
    needed = -(-(memory + max(memory, _LEAST_SAMPLES)) // step)
    return bank, stimulus.link(max(blocks // 2, needed), dispersions[bank])


def measure_scaling(
    spec: Spec,
    dispersion_ps_nm: float,
    x: np.ndarray,
    y: np.ndarray,
    saturated_share: float,
    polarization: int = 0,
) -> Scaling:
    """From complex input `x` and output `y`, both from reset. Delays are at the output's rate."""
    design = design_filter(spec, [dispersion_ps_nm], polarization)
    delay = filter_delay(spec, replace(design, rate_ratio=Fraction(1)))
    settled = slice(design.at_output(design.delay_samples), None)
    reference = FloatStream(design).process(x)
    wanted, got = (signal[settled] - signal[settled].mean() for signal in (reference, y))
    if not (wanted.any() and np.vdot(wanted, got)):
        return Scaling(0j, math.inf, settled.start, math.inf, 0.0, delay is None)
    gain = complex(np.vdot(wanted, got) / _energy(wanted))
    noise = max(_energy(got - gain * wanted) / _energy(gain * wanted), 1e-15)

    # Rounding a coefficient can move every bin the same way, and the largest sets their scale.
    words = spec.wordlengths
    peak = float(max(np.abs(design.H).max(), 1) * np.std(x) / np.std(wanted))
    bias = 2.0 ** (1 - min(words.coefficient or 24, words.twiddle or 24)) * max(peak, 1)
    # Other errors average out over the signal's bins, except clipping, which lowers the gain.
    band = 1 / float(spec.link.samples_per_symbol)
    bins = max(1, band * min(spec.filter.fft_size, len(x) - design.delay_samples))
    tolerance = 0.005 + bias + math.sqrt(noise) * (3 / math.sqrt(bins) + saturated_share**0.5)
    found = _align(wanted, got, bias)
    return Scaling(
        gain,
        tolerance if tolerance <= _MOST_GAIN_TOLERANCE else math.inf,
        round((design.delay_samples if delay is None else delay) * spec.rate_ratio) + found.lag,
        found.tolerance,
        -10 * math.log10(noise),
        delay is None,
    )


def filter_delay(spec: Spec, design: FilterDesign) -> int | None:
    """The delay of a probe through the link and then `design`. None if it comes out distorted.

    A wide probe shows a delay most sharply, but a filter need only pass the signal's own band.
    """
    link, step = spec.link, design.step
    memory = spec.filter.fft_size + step * int(design.delays.max())
    count = step * -(-max(_PROBE_SAMPLES, 4 * memory) // step)
    rate_hz, carrier_hz = link.sample_rate_hz, link.carrier_offset_ghz * 1e9
    hertz = (np.fft.fftfreq(count, 1 / rate_hz) - carrier_hz + rate_hz / 2) % rate_hz - rate_hz / 2
    channel = _fibre(link, design.dispersions_ps_nm[0], hertz)
    # What the user asked for, and an I/Q correction, are no part of the filter's own delay.
    w, target = 2 * np.pi * (hertz + carrier_hz) / rate_hz, design.targets[0]
    channel *= front_end(link, w, target.polarization)
    channel *= target.own_inverse(w) * np.exp(1j * target.delay_samples * w)
    if design.mirror is not None:
        channel, design = channel / target.unmixing(w)[0], replace(design, mirror=None)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(count))
    fitted_hz = spec.filter.bandwidth * rate_hz
    for width_hz in (fitted_hz, min(fitted_hz, link.symbol_rate_gbd * 1e9)):
        sent = phases * (np.abs(hertz) <= width_hz / 2)
        # The probe is periodic, and its first period fills the filter.
        out = FloatStream(design).process(np.tile(np.fft.ifft(sent * channel), 2))[count:]
        found = _align(np.fft.ifft(sent), out, 0.0)
        if found.likeness >= _CLEAR_LIKENESS and not found.tolerance:
            return found.lag
    return None


def _fibre(link: Link, dispersion_ps_nm: float, hertz: np.ndarray) -> np.ndarray:
    """exp(-j(β₂ω²/2 + β₃ω³/6)z) at `hertz` from the carrier, worked out from the link's keys."""
    shift_nm = link.wavelength_nm**2 * 1e-9 * hertz / LIGHT_SPEED_M_S
    phase = np.pi * dispersion_ps_nm * 1e-12 * shift_nm * hertz
    if slope := link.dispersion_slope_ps_nm2_km:
        phase *= 1 + (slope / link.dispersion_ps_nm_km + 2 / link.wavelength_nm) * shift_nm / 3
    return np.exp(-1j * phase)


def _align(reference: np.ndarray, y: np.ndarray, bias: float) -> _Alignment:
    """The lag at which `y` is most like `reference`, and how far off that may be.

    Take the signals as directions. `y` is at some angle to the reference at that lag, and an error
    of `bias` radians may have turned it further. Only a lag at over twice that angle is ruled out.
    """
    lags, likeness = _likeness(reference, y)
    doubt = math.acos(min(likeness.max(), 1)) + bias
    _, own = _likeness(reference, reference)
    rivals = np.abs(lags[own >= min(math.cos(min(2 * doubt, math.pi)), own[lags == 0][0])])
    tolerance = int(rivals.max()) if rivals.max() < len(y) // 8 else math.inf
    return _Alignment(int(lags[likeness.argmax()]), tolerance, float(likeness.max()))


def _likeness(reference: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lags, and the normalised correlation of the parts that overlap at each."""
    count = len(y)
    products = np.fft.ifft(np.fft.fft(y, 2 * count) * np.fft.fft(reference, 2 * count).conj())
    lags = np.arange(-(count // 2), count // 2 + 1)
    ours, theirs = (np.concatenate([[0], np.cumsum(np.abs(s) ** 2)]) for s in (reference, y))
    later, earlier = lags.clip(0), (-lags).clip(0)
    energies = (ours[count - later] - ours[earlier]) * (theirs[count - earlier] - theirs[later])
    return lags, np.abs(products[lags]) / np.sqrt(np.maximum(energies, 1e-18))


def _energy(signal: np.ndarray) -> float:
    return float(np.vdot(signal, signal).real)
