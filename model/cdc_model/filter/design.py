"""From a spec to floating-point coefficients."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cdc_model.link.receiver import iq_skew_ps
from cdc_model.spec.link import MAX_DISPERSION_PS_NM, Link
from cdc_model.spec.sizes import check_whole_blocks
from cdc_model.spec.spec import Core, Filter, Spec
from cdc_model.support.errors import CdcError
from cdc_model.support.plurals import listed

from . import multitap, one_tap
from .bins import carriers, frequencies_of, in_band, live_bins
from .target import Target

MAX_MULTITAP_FFT_SIZE = 1024
MAX_DELAY_BLOCKS = 1024
MAX_MIRROR = 1.5


@dataclass(frozen=True)
class FilterDesign:
    """An overlap-save filter for each bank. Its arrays are shared, and so read-only.

    With X_b the DFT of block b, in `numpy.fft` bin order:
    Y_b[k] = Σ_t H[bank, t, k] · X_(b - delays[bank, t, k])[k].
    With a `mirror`, X_b[k] + mirror[k] · conj(X_b[-k]) takes the place of X_b[k].
    """

    H: np.ndarray
    """Complex (banks, taps_per_bin, N)."""
    delays: np.ndarray
    """Integer (banks, taps_per_bin, N), in blocks. Tap t is t blocks later than tap 0."""
    step: int
    delay_samples: int
    """Output sample n + delay_samples is input sample n, compensated."""
    dispersions_ps_nm: tuple[float, ...]
    error_db: tuple[float, ...]
    """Each bank's mean squared error against its target, over the target's power."""
    targets: tuple[Target, ...] = ()
    """What each bank was fitted to."""
    mirror: np.ndarray | None = None
    """Complex (N,), with I/Q correction. No fibre changes it."""
    rate_ratio: Fraction = Fraction(1)
    """Of the output to the input. The inverse FFT's size and step are this many times N and M."""

    @property
    def frequencies(self) -> np.ndarray:
        """Of each bin, counted in bins."""
        return frequencies_of(self.targets[0].link, self.H.shape[-1])

    def at_output(self, samples: int) -> int:
        return int(samples * self.rate_ratio)

    @property
    def aliases(self) -> bool:
        """Whether the output is too slow to be interpolated."""
        link = self.targets[0].link
        return (
            self.rate_ratio < 1
            and 1 + link.roll_off > link.samples_per_symbol * self.rate_ratio + 1e-9
        )


class FilterKey(NamedTuple):
    """All of a spec that decides its filters: a cache key that specs with other banks share."""

    link: Link
    filter: Filter
    core: Core

    @classmethod
    def of(cls, spec: Spec) -> "FilterKey":
        several = spec.filter.taps_per_bin > 1
        core = Core(
            coefficients=spec.core.coefficients,
            polarizations=1 + spec.core.separate_tables,
            separate_tables=spec.core.separate_tables,
            dispersion_range_ps_nm=spec.dispersion_span_ps_nm if several else None,
            carrier_range_ghz=spec.carrier_span_ghz,
        )
        return cls(bare_link(spec.link), spec.filter, core)

    @property
    def spec(self) -> Spec:
        return Spec.model_construct(link=self.link, filter=self.filter, core=self.core)


def design_tables(
    spec: Spec, dispersions_ps_nm: Sequence[float] | None = None
) -> tuple[FilterDesign, ...]:
    """`design_filter` for each table that the core holds at once: one, or X's and Y's."""
    polarizations = range(1 + spec.core.separate_tables)
    return tuple(design_filter(spec, dispersions_ps_nm, each) for each in polarizations)


def design_filter(
    spec: Spec, dispersions_ps_nm: Iterable[float] | None = None, polarization: int = 0
) -> FilterDesign:
    """Design a bank for each dispersion, by default those of the spec."""
    if dispersions_ps_nm is None:
        dispersions_ps_nm = spec.link.bank_dispersions_ps_nm
    dispersions = tuple(map(float, dispersions_ps_nm))
    if not dispersions:
        raise CdcError("a filter needs at least one dispersion")
    check_whole_blocks(spec)
    for dispersion in dispersions:
        _check_served(spec, dispersion)
    key, delay = FilterKey.of(spec), delay_samples(spec)
    polarization *= spec.core.separate_tables and spec.polarizations_differ
    tables, delays, errors, targets = zip(
        *(_design_bank(key, dispersion, polarization) for dispersion in dispersions), strict=True
    )
    mirror = _mirror(spec, targets[0]) if spec.filter.iq_correction else None
    design = FilterDesign(
        np.array(tables),
        np.array(delays),
        spec.filter.step,
        delay,
        dispersions,
        errors,
        targets,
        mirror,
        spec.rate_ratio,
    )
    design.H.flags.writeable = design.delays.flags.writeable = False
    return design


def retuned(spec: Spec, link: Link) -> Spec:
    """The spec of the same hardware, with tables for any `link` of the same oversampling.

    The result has the `delay_samples` and `delay_limits` of `spec`, and its designs keep within
    them. That costs some penalty for an offset outside `spec.carrier_span_ghz`. Only another
    roll-off changes the `live_frequencies`.
    """
    faster = link.sample_rate_hz / spec.link.sample_rate_hz
    low, high = spec.carrier_span_ghz
    ranges = {"carrier_range_ghz": (faster * low, faster * high)}
    if spec.filter.taps_per_bin > 1:
        # The delay lines cover a range of K, which goes as the dispersion times (λ·fs)².
        scale = (spec.link.wavelength_nm / link.wavelength_nm / faster) ** 2
        low, high = spec.dispersion_span_ps_nm
        ranges["dispersion_range_ps_nm"] = (scale * low, scale * high)
    return spec.model_copy(update={"link": link, "core": spec.core.model_copy(update=ranges)})


def delay_samples(spec: Spec) -> int:
    """The filter's delay: the same for every dispersion, and whole at the output's rate too."""
    filter, unit = spec.filter, spec.rate_ratio.denominator
    if filter.taps_per_bin == 1:
        return one_tap.centre_delay(filter) // unit * unit
    if filter.fft_size > MAX_MULTITAP_FFT_SIZE:
        raise CdcError(
            f"filter.taps_per_bin above 1 needs filter.fft_size of at most {MAX_MULTITAP_FFT_SIZE}"
        )
    delay = multitap.common_delay(spec.link, filter, spec.dispersion_span_ps_nm)
    blocks = 2 * (delay - one_tap.centre_delay(filter)) // filter.step
    if blocks > MAX_DELAY_BLOCKS:
        raise CdcError(
            f"{max(spec.dispersion_span_ps_nm, key=abs):,.0f} ps/nm needs delay lines of "
            f"{blocks:,} blocks, and the limit is {MAX_DELAY_BLOCKS:,}; raise filter.step"
        )
    return delay + -delay % unit


def delay_limits(spec: Spec) -> tuple[np.ndarray, np.ndarray]:
    """For each bin, the least and greatest delay of tap 0 in any of the core's tables."""
    if spec.filter.taps_per_bin == 1:
        return np.zeros(spec.filter.fft_size, int), np.zeros(spec.filter.fft_size, int)
    # A bin's delay is monotonic in the dispersion, so the ends of the span decide.
    delays = [
        multitap.first_delays(Target(link, dispersion), spec.filter, delay_samples(spec))
        for link in carriers(spec)
        for dispersion in spec.dispersion_span_ps_nm
    ]
    return np.min(delays, axis=0), np.max(delays, axis=0)


def bare_link(link: Link) -> Link:
    """`link` without its banks: a cache key that specs with different banks share."""
    return link.model_copy(update={"length_km": None, "dispersion_ps_nm": (0.0,)})


def _check_served(spec: Spec, dispersion_ps_nm: float) -> None:
    if not abs(dispersion_ps_nm) <= MAX_DISPERSION_PS_NM:
        raise CdcError(
            f"a dispersion must be within ±{MAX_DISPERSION_PS_NM:,.0f} ps/nm, "
            f"not {dispersion_ps_nm:g}"
        )
    low, high = spec.dispersion_span_ps_nm
    if spec.filter.taps_per_bin > 1 and not low <= dispersion_ps_nm <= high:
        raise CdcError(
            f"{dispersion_ps_nm:g} ps/nm is outside the {low:g} to {high:g} ps/nm that this core's "
            "delay lines cover; core.dispersion_range_ps_nm sets that range"
        )


def _check_delay(filter: Filter, target: Target) -> None:
    """A delay moves the impulse response along the overlap, and past its end nothing is left."""
    most = (filter.fft_size - filter.step) / 2
    if abs(target.delay_samples) > most:
        keys = ["filter.extra_delay_samples"] * bool(target.extra_delay_samples)
        keys += ["the X/Y skew"] * (target.delay_samples != target.extra_delay_samples)
        raise CdcError(
            f"the delay for {listed(keys)} is {target.delay_samples:g} samples, and must be "
            f"within half of the filter's overlap, ±{most:g}"
        )


def _mirror(spec: Spec, target: Target) -> np.ndarray:
    w, link = one_tap.bin_frequencies(spec.filter.fft_size), spec.link
    mirror = target.mirror(w)
    sizes = np.abs(mirror)
    worst = np.argmax(sizes * (np.abs(target.from_centre(w)) <= link.nyquist))
    if not sizes[worst] <= MAX_MIRROR:
        raise CdcError(
            "I and Q differ too much for filter.iq_correction: at "
            f"{w[worst] / link.radians(1):.3g} GHz the image is "
            f"{20 * math.log10(sizes[worst]):.1f} dB above the signal, and Q is "
            f"{iq_skew_ps(link, target.polarization):.3g} ps later than I; "
            "take out whole samples of skew in front of the core"
        )
    # Past the signal's band a path may pass next to nothing, which is not worth undoing.
    return mirror * (MAX_MIRROR / np.maximum(sizes, MAX_MIRROR))


@lru_cache(maxsize=256)
def _design_bank(
    key: FilterKey, dispersion_ps_nm: float, polarization: int
) -> tuple[np.ndarray, np.ndarray, float, Target]:
    spec, filter = key.spec, key.filter
    target = Target.of(spec, dispersion_ps_nm, polarization)
    _check_delay(filter, target)
    live = in_band(spec, key.link) & live_bins(spec)
    if filter.taps_per_bin == 1:
        # At full band the bins' errors are orthogonal, so with some bins held at zero the
        # others' least-squares values are what they were.
        late = delay_samples(spec) - one_tap.centre_delay(filter)
        taps = one_tap.design_taps(filter, target, late)
        table = np.where(live, np.fft.fft(taps), 0)[None]
        kept = taps if live.all() else np.fft.ifft(table[0])
        error = one_tap.design_error(filter, target, kept, late)
        delays = np.zeros(table.shape, int)
    else:
        delay = delay_samples(spec)
        first = np.clip(multitap.first_delays(target, filter, delay), *delay_limits(spec))
        delays = first + np.arange(filter.taps_per_bin)[:, None]
        most_lag = filter.fft_size + filter.step * int(delays.max())
        integrals = target.received_integrals(filter.bandwidth, most_lag)
        gains = np.abs(target.shape(one_tap.bin_frequencies(filter.fft_size)))
        scales = live * np.maximum(gains, 1)
        table, error = multitap.fit_taps(delays, filter.step, delay, integrals, scales)
    # The error is a difference of numbers near 1, which float64 resolves to about -150 dB.
    return table, delays, 10 * math.log10(max(error, 1e-15)), target
