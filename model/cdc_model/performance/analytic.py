"""The link's noise budget in closed form: required Eb/N0, penalties and reach, in milliseconds.

A `noise` here is the power of white error that the core adds, relative to the total power (signal
plus noise) at the core's output.
"""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from cdc_model.filter.design import MAX_DELAY_BLOCKS, bare_link, design_filter
from cdc_model.link.clipping import clipped_power
from cdc_model.link.modulation import noise_density, solve_for_target, to_ebn0_db
from cdc_model.spec.spec import MAX_DISPERSION_PS_NM, Core, Filter, Link, Spec
from cdc_model.support.errors import CdcWarning

from .reach_advice import remedies
from .response import IDEAL, SlicerResponse, slicer_response

REACH_PENALTY_DB = 0.5
_TRANSPARENT = Filter(fft_size=2, step=2)


@dataclass(frozen=True)
class FloatMargin:
    """What the float filter needs for the threshold, with no ADC. It may be infinite."""

    required_ebn0_db: float
    penalty_db: float
    """Against back to back."""


def float_margin(spec: Spec, dispersion_ps_nm: float, timing_phase: float = 0.0) -> FloatMargin:
    """The float filter's margin, with the symbols `timing_phase` of a period late."""
    response = float_response(spec, dispersion_ps_nm, timing_phase)
    required = to_ebn0_db(spec.link, _tolerated_density(spec, response))
    return FloatMargin(required, _excess_db(required, back_to_back_ebn0_db(spec)))


def float_ber(spec: Spec, dispersion_ps_nm: float, ebn0_db: float) -> float:
    """The float filter's BER, with no ADC."""
    density = noise_density(spec.link, ebn0_db)
    return float_response(spec, dispersion_ps_nm).ber(spec.link, density)


def float_response(
    spec: Spec, dispersion_ps_nm: float, timing_phase: float = 0.0
) -> SlicerResponse:
    """What the slicer sees of the float filter for this fibre. Cached."""
    span = spec.dispersion_span_ps_nm if spec.filter.taps_per_bin > 1 else None
    return _cached_response(bare_link(spec.link), spec.filter, span, dispersion_ps_nm, timing_phase)


def back_to_back_ebn0_db(spec: Spec) -> float:
    """The Eb/N0 for the threshold with no fibre, no filter and no ADC."""
    return to_ebn0_db(spec.link, _tolerated_density(spec, _back_to_back(spec)))


def adc_noise(spec: Spec, level_db: float = 0.0) -> float:
    """The ADC's rounding and clipping error, relative to its Gaussian input's power."""
    rms = spec.input_rms * 10 ** (level_db / 20)
    top = 1 << spec.core.input_bits - 1
    limits = np.array([top, top - 1]) / rms
    tails, clipping = ndtr(-limits), clipped_power(0, 1, limits).sum()
    gain = 1 - tails.sum()  # The part of the clipping that only scales the signal does no harm.
    return float((clipping - tails.sum() ** 2 + gain / (12 * rms**2)) / gain**2)


def operating_density(spec: Spec, dispersion_ps_nm: float, level_db: float = 0.0) -> float:
    """The N0/Es at which the ADC and the float filter give the threshold, or 0 if none does."""
    return _tolerated_density(
        spec, float_response(spec, dispersion_ps_nm), adc_noise(spec, level_db)
    )


def penalty_db(spec: Spec, dispersion_ps_nm: float, noise: float) -> float:
    """The Eb/N0 that `noise` costs at the threshold, over the float filter fed the same ADC codes.

    Where that filter never reaches the threshold, the cost on an ideal link stands in.
    """
    response, adc = _working_link(spec, dispersion_ps_nm)
    with_noise = _tolerated_density(spec, response, adc, noise)
    if with_noise == 0:
        return math.inf
    return 10 * math.log10(_tolerated_density(spec, response, adc) / with_noise)


def allowed_noise(spec: Spec, dispersion_ps_nm: float, penalty_db: float) -> float:
    """The `noise` that costs `penalty_db`: the inverse of the function of that name."""
    response, adc = _working_link(spec, dispersion_ps_nm)
    density = _tolerated_density(spec, response, adc) * 10 ** (-penalty_db / 10)
    return solve_for_target(
        lambda noise: _ber(spec, response, density, adc, noise), spec.link.target_ber
    )


def reach_ps_nm(spec: Spec, noise: float | None = None) -> float:
    """The dispersion at which the threshold needs 0.5 dB more than back to back.

    This is for the float filter or, given `noise`, for the ADC and a core that adds it. With
    several taps a bin, each dispersion gets delay lines of its own length.
    """
    adc = 0.0 if noise is None else adc_noise(spec)
    density = _tolerated_density(spec, _back_to_back(spec)) * 10 ** (-REACH_PENALTY_DB / 10)

    def within(dispersion_ps_nm: float) -> bool:
        response = float_response(with_dispersion(spec, dispersion_ps_nm), dispersion_ps_nm)
        return _ber(spec, response, density, adc, noise or 0.0) <= spec.link.target_ber

    if density == 0 or not within(0.0):
        return 0.0
    filter, samples_per_ps_nm = spec.filter, 4 * math.pi * spec.link.chirp(1.0)
    low, high = 0.0, (filter.fft_size - filter.step + 1) / samples_per_ps_nm
    most = MAX_DISPERSION_PS_NM
    if filter.taps_per_bin > 1:
        most = min(most, (MAX_DELAY_BLOCKS - 4) * filter.step / samples_per_ps_nm)
    while within(high := min(high, most)):
        if high == most:
            return most
        low, high = high, 2 * high
    # With several taps the penalty ripples as bins change delay, so more digits mean nothing.
    for _ in range(11 if filter.taps_per_bin == 1 else 6):
        middle = (low + high) / 2
        low, high = (middle, high) if within(middle) else (low, middle)
    return low


def warn_beyond_reach(spec: Spec) -> None:
    """Warn if the float filter costs over 0.5 dB anywhere that it serves, and say what would do."""
    if not math.isfinite(back_to_back_ebn0_db(spec)):
        message = f"this link cannot reach {spec.link.threshold} even without fibre"
        warnings.warn(message, CdcWarning, stacklevel=2)
        return
    served = {*spec.link.bank_dispersions_ps_nm, *spec.dispersion_span_ps_nm}
    costs = {dispersion: float_margin(spec, dispersion).penalty_db for dispersion in served}
    beyond = [dispersion for dispersion, cost in costs.items() if cost > REACH_PENALTY_DB]
    if not beyond:
        return
    worst, filter = max(sorted(beyond), key=abs), spec.filter

    def serves(other: Filter) -> bool:
        trial = with_dispersion(spec, worst).model_copy(update={"filter": other})
        return float_margin(trial, worst).penalty_db <= REACH_PENALTY_DB

    cost = f"the predicted penalty is infinite (no Eb/N0 gives {spec.link.threshold})"
    if math.isfinite(costs[worst]):
        cost = f"the predicted penalty is {costs[worst]:.2f} dB"
    if filter.taps_per_bin > 1:
        cost += f" with {filter.taps_per_bin} taps a bin"
        if 2 * filter.step > filter.fft_size:
            cost += ", which need blocks that overlap by half"
    warnings.warn(
        f"{worst:g} ps/nm is beyond the reach of filter.fft_size = {filter.fft_size} and "
        f"filter.step = {filter.step}: {cost}. {remedies(spec, worst, serves)}",
        CdcWarning,
        stacklevel=2,
    )


def with_dispersion(spec: Spec, dispersion_ps_nm: float) -> Spec:
    """`spec` with one bank, and with no range of dispersion beyond it."""
    link = spec.link.model_copy(update={"length_km": None, "dispersion_ps_nm": (dispersion_ps_nm,)})
    core = spec.core.model_copy(update={"dispersion_range_ps_nm": None})
    return spec.model_copy(update={"link": link, "core": core})


def _excess_db(required_db: float, reference_db: float) -> float:
    return required_db - reference_db if math.isfinite(required_db) else math.inf


def _back_to_back(spec: Spec) -> SlicerResponse:
    return _cached_response(bare_link(spec.link), _TRANSPARENT, None, 0.0, 0.0)


@lru_cache(maxsize=1024)
def _cached_response(
    link: Link,
    filter: Filter,
    span_ps_nm: tuple[float, float] | None,
    dispersion_ps_nm: float,
    timing_phase: float,
) -> SlicerResponse:
    spec = Spec.model_construct(
        link=link, filter=filter, core=Core(dispersion_range_ps_nm=span_ps_nm)
    )
    return slicer_response(link, design_filter(spec, [dispersion_ps_nm]), timing_phase)


def _working_link(spec: Spec, dispersion_ps_nm: float) -> tuple[SlicerResponse, float]:
    """The response and ADC noise of this link, or of an ideal one if this one cannot work."""
    for response in (float_response(spec, dispersion_ps_nm), IDEAL):
        if _tolerated_density(spec, response, adc_noise(spec)) > 0:
            return response, adc_noise(spec)
    return IDEAL, 0.0


def _tolerated_density(
    spec: Spec, response: SlicerResponse, adc: float = 0.0, noise: float = 0.0
) -> float:
    return solve_for_target(
        lambda density: _ber(spec, response, density, adc, noise), spec.link.target_ber
    )


def _ber(spec: Spec, response: SlicerResponse, density: float, adc: float, noise: float) -> float:
    # A white power P at the sample rate has the density P / oversampling.
    symbols_per_sample = 1 / float(spec.link.samples_per_symbol)
    density += adc * (symbols_per_sample + density)
    output = symbols_per_sample * (1 + response.interference @ response.shares)
    output += density * (response.noise_gain @ response.shares)
    return response.ber(spec.link, density, noise * output)
