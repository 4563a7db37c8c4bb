"""From a spec to floating-point coefficients."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cdc_model.spec.spec import MAX_DISPERSION_PS_NM, Core, Filter, Link, Spec
from cdc_model.support.errors import CdcError

from . import multitap, one_tap
from .target import Target

MAX_MULTITAP_FFT_SIZE = 1024
MAX_DELAY_BLOCKS = 1024
_OFFSETS = 33  # tried across a span of carrier offset


@dataclass(frozen=True)
class FilterDesign:
    """An overlap-save filter for each bank. Its arrays are shared, and so read-only.

    With X_b the DFT of block b, in `numpy.fft` bin order:
    Y_b[k] = Σ_t H[bank, t, k] · X_(b - delays[bank, t, k])[k].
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
            dispersion_range_ps_nm=spec.dispersion_span_ps_nm if several else None,
            carrier_range_ghz=spec.carrier_span_ghz,
        )
        return cls(bare_link(spec.link), spec.filter, core)

    @property
    def spec(self) -> Spec:
        return Spec.model_construct(link=self.link, filter=self.filter, core=self.core)


def design_filter(spec: Spec, dispersions_ps_nm: Iterable[float] | None = None) -> FilterDesign:
    """Design a bank for each dispersion, by default those of the spec."""
    if dispersions_ps_nm is None:
        dispersions_ps_nm = spec.link.bank_dispersions_ps_nm
    dispersions = tuple(map(float, dispersions_ps_nm))
    if not dispersions:
        raise CdcError("a filter needs at least one dispersion")
    for dispersion in dispersions:
        _check_served(spec, dispersion)
    key, delay = FilterKey.of(spec), delay_samples(spec)
    tables, delays, errors, targets = zip(
        *(_design_bank(key, dispersion) for dispersion in dispersions), strict=True
    )
    design = FilterDesign(
        np.array(tables), np.array(delays), spec.filter.step, delay, dispersions, errors, targets
    )
    design.H.flags.writeable = design.delays.flags.writeable = False
    return design


def retuned(spec: Spec, link: Link) -> Spec:
    """The spec of the same hardware, with tables for `link`.

    That may have other banks, and another wavelength, slope, carrier offset or receiver response.
    The result has the `delay_samples`, `delay_limits` and `live_bins` of `spec`, and its designs
    keep within them. That costs some penalty for an offset outside `spec.carrier_span_ghz`.
    """
    ranges = {"carrier_range_ghz": spec.carrier_span_ghz}
    if spec.filter.taps_per_bin > 1:
        # The delay lines serve a range of K, which goes as the dispersion times λ².
        scale = (spec.link.wavelength_nm / link.wavelength_nm) ** 2
        low, high = spec.dispersion_span_ps_nm
        ranges["dispersion_range_ps_nm"] = (scale * low, scale * high)
    return spec.model_copy(update={"link": link, "core": spec.core.model_copy(update=ranges)})


def delay_samples(spec: Spec) -> int:
    """The filter's delay. It is the same for every dispersion that the core serves."""
    filter = spec.filter
    if filter.taps_per_bin == 1:
        return one_tap.centre_delay(filter)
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
    return delay


def delay_limits(spec: Spec) -> tuple[np.ndarray, np.ndarray]:
    """For each bin, the least and greatest delay of tap 0 in any table that the core serves."""
    if spec.filter.taps_per_bin == 1:
        return np.zeros(spec.filter.fft_size, int), np.zeros(spec.filter.fft_size, int)
    # A bin's delay is monotonic in the dispersion, so the ends of the span decide.
    delays = [
        multitap.first_delays(Target(link, dispersion), spec.filter, delay_samples(spec))
        for link in _carriers(spec)
        for dispersion in spec.dispersion_span_ps_nm
    ]
    return np.min(delays, axis=0), np.max(delays, axis=0)


def live_bins(spec: Spec) -> np.ndarray:
    """False for each bin whose coefficients are exactly zero in every table that the core serves.

    These are the bins past a matched filter's band. An FIR filter has too few taps to null them.
    """
    return np.any([_in_band(link, spec.filter) for link in _carriers(spec)], axis=0)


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
            "delay lines serve; core.dispersion_range_ps_nm sets that range"
        )


def _carriers(spec: Spec) -> list[Link]:
    """The link at carrier offsets across the core's span."""
    offsets = np.unique(np.linspace(*spec.carrier_span_ghz, _OFFSETS)).tolist()
    return [spec.link.model_copy(update={"carrier_offset_ghz": ghz}) for ghz in offsets]


def _in_band(link: Link, filter: Filter) -> np.ndarray:
    target = Target(link, 0.0, filter.matched and filter.method != "time-domain-ls")
    return target.shape(one_tap.bin_frequencies(filter.fft_size)) != 0


@lru_cache(maxsize=256)
def _design_bank(
    key: FilterKey, dispersion_ps_nm: float
) -> tuple[np.ndarray, np.ndarray, float, Target]:
    spec, filter = key.spec, key.filter
    target = Target(key.link, dispersion_ps_nm, filter.matched)
    live = _in_band(key.link, filter) & live_bins(spec)
    if filter.taps_per_bin == 1:
        # At full band the bins' errors are orthogonal, so with some bins held at zero the
        # others' least-squares values are what they were.
        taps = one_tap.design_taps(filter, target)
        table = np.where(live, np.fft.fft(taps), 0)[None]
        error = one_tap.design_error(filter, target, taps if live.all() else np.fft.ifft(table[0]))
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
