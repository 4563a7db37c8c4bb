"""From a spec to floating-point coefficients."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cdc_model.spec.spec import MAX_DISPERSION_PS_NM, Filter, Link, Spec
from cdc_model.support.errors import CdcError

from . import multitap, one_tap

MAX_MULTITAP_FFT_SIZE = 512
MAX_DELAY_BLOCKS = 1024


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
    """Each bank's mean squared error against the ideal all-pass filter."""


def design_filter(spec: Spec, dispersions_ps_nm: Iterable[float] | None = None) -> FilterDesign:
    """Design a bank for each dispersion, by default those of the spec."""
    if dispersions_ps_nm is None:
        dispersions_ps_nm = spec.link.bank_dispersions_ps_nm
    dispersions = tuple(map(float, dispersions_ps_nm))
    if not dispersions:
        raise CdcError("a filter needs at least one dispersion")
    for dispersion in dispersions:
        _check_served(spec, dispersion)
    link, delay = bare_link(spec.link), delay_samples(spec)
    tables, delays, errors = zip(
        *(_design_bank(link, spec.filter, delay, dispersion) for dispersion in dispersions),
        strict=True,
    )
    design = FilterDesign(
        np.array(tables), np.array(delays), spec.filter.step, delay, dispersions, errors
    )
    design.H.flags.writeable = design.delays.flags.writeable = False
    return design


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
    """For each bin, the least and greatest delay of tap 0 over the spec's span of dispersion."""
    # A bin's delay is monotonic in the dispersion, so the ends of the span decide.
    low, high = (
        _first_delays(spec.link, spec.filter, delay_samples(spec), dispersion)
        for dispersion in spec.dispersion_span_ps_nm
    )
    return np.minimum(low, high), np.maximum(low, high)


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


def _first_delays(link: Link, filter: Filter, delay: int, dispersion_ps_nm: float) -> np.ndarray:
    if filter.taps_per_bin == 1:
        return np.zeros(filter.fft_size, int)
    return multitap.first_delays(link, filter, delay, link.chirp(dispersion_ps_nm))


@lru_cache(maxsize=256)
def _design_bank(
    link: Link, filter: Filter, delay: int, dispersion_ps_nm: float
) -> tuple[np.ndarray, np.ndarray, float]:
    chirp = link.chirp(dispersion_ps_nm)
    first = _first_delays(link, filter, delay, dispersion_ps_nm)
    delays = first + np.arange(filter.taps_per_bin)[:, None]
    if filter.taps_per_bin == 1:
        taps = one_tap.design_taps(filter, chirp)
        table, error = np.fft.fft(taps)[None], one_tap.design_error(filter, chirp, taps)
    else:
        spectrum = multitap.received_spectrum(link, filter.bandwidth)
        table, error = multitap.fit_taps(delays, filter.step, delay, chirp, spectrum)
    # The error is a difference of numbers near 1, which float64 resolves to about -150 dB.
    return table, delays, 10 * math.log10(max(error, 1e-15))
