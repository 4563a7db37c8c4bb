"""The link's noise budget in closed form: required Eb/N0, penalties and reach, in milliseconds.

A `noise` here is the power of white error that the core adds, relative to the total power (signal
plus noise) at the core's output. Every figure is taken at the link's threshold, `target_ber`.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from cdc_model.filter.design import MAX_DELAY_BLOCKS, FilterKey, design_filter
from cdc_model.filter.target import Target
from cdc_model.link.clipping import clipped_power
from cdc_model.link.modulation import (
    ideal_noise_density,
    noise_density,
    solve_for_target,
    to_ebn0_db,
)
from cdc_model.link.spectra import Band
from cdc_model.spec.link import MAX_DISPERSION_PS_NM, Link
from cdc_model.spec.spec import MAX_FFT_SIZE, Filter, Spec
from cdc_model.support.errors import warn

from .corners import NOMINAL, Corner, corners, nominal_corners
from .reach_advice import beyond_reach, link_faults
from .response import IDEAL, SlicerResponse, slicer_response

REACH_PENALTY_DB = 0.5
_LEAST_AIM_DB = 0.1  # what a remedy's filter may cost, even if the ADC leaves it no room


@dataclass(frozen=True)
class FloatMargin:
    """What the float filter needs, with no ADC. Infinite if no Eb/N0 is enough."""

    required_ebn0_db: float
    penalty_db: float
    """Against an ideal link."""


class InputPowers(NamedTuple):
    """At the ADC, for symbols of unit energy, noise with N0 = Es, and a leakage of 0 dB."""

    signal: float
    noise: float
    leakage: float


def float_margin(
    spec: Spec, dispersion_ps_nm: float, timing_phase: float = 0.0, corner: Corner = NOMINAL
) -> FloatMargin:
    """The float filter's margin, with the symbols `timing_phase` of a period late."""
    response = float_response(spec, dispersion_ps_nm, timing_phase, corner)
    required = to_ebn0_db(spec.link, _Chain(spec, corner, response).tolerated_density())
    return FloatMargin(required, required - back_to_back_ebn0_db(spec))


def float_ber(
    spec: Spec, dispersion_ps_nm: float, ebn0_db: float, corner: Corner = NOMINAL
) -> float:
    """The float filter's BER, with no ADC."""
    response = float_response(spec, dispersion_ps_nm, corner=corner)
    return response.ber(spec.link, noise_density(spec.link, ebn0_db))


def float_response(
    spec: Spec, dispersion_ps_nm: float, timing_phase: float = 0.0, corner: Corner = NOMINAL
) -> SlicerResponse:
    """What the slicer sees of the float filter for this fibre. Cached."""
    return _cached_response(FilterKey.of(spec), dispersion_ps_nm, timing_phase, corner.linear)


def back_to_back_ebn0_db(spec: Spec) -> float:
    """What an ideal link needs: no fibre, no front end, no sampling and no filter to go wrong."""
    return to_ebn0_db(spec.link, ideal_noise_density(spec.link))


@lru_cache(maxsize=64)
def input_powers(link: Link, polarization: int = 0) -> InputPowers:
    band = Band(link, 256 * link.samples_per_symbol.numerator, polarization)
    signal, noise = band.powers()
    return InputPowers(float(signal.mean()), float(noise.mean()), abs(band.leakage(0.0)) ** 2)


def adc_noise(spec: Spec, level_db: float = 0.0) -> float:
    """The ADC's rounding and clipping error, relative to its Gaussian input's power."""
    rms = spec.input_rms * 10 ** (level_db / 20)
    top = 1 << spec.core.input_bits - 1
    limits = np.array([top, top - 1]) / rms
    tails, clipping = ndtr(-limits), clipped_power(0, 1, limits).sum()
    gain = 1 - tails.sum()  # The part of the clipping that only scales the signal does no harm.
    return float((clipping - tails.sum() ** 2 + gain / (12 * rms**2)) / gain**2)


def operating_density(spec: Spec, dispersion_ps_nm: float, corner: Corner = NOMINAL) -> float:
    """The N0/Es at which the ADC and the float filter meet the threshold, or 0 if none does."""
    return _with_adc(spec, dispersion_ps_nm, corner).tolerated_density()


def penalty_db(
    spec: Spec, dispersion_ps_nm: float, noise: float, corner: Corner = NOMINAL
) -> float:
    """The Eb/N0 that `noise` costs, over the float filter fed the same ADC codes.

    Where that filter never meets the threshold, the cost on an ideal link stands in.
    """
    chain, density = _working_chain(spec, dispersion_ps_nm, corner)
    with_noise = chain.tolerated_density(noise)
    return 10 * math.log10(density / with_noise) if with_noise else math.inf


def allowed_noise(
    spec: Spec, dispersion_ps_nm: float, penalty_db: float, corner: Corner = NOMINAL
) -> float:
    """The `noise` that costs `penalty_db`: the inverse of the function of that name."""
    chain, density = _working_chain(spec, dispersion_ps_nm, corner)
    density *= 10 ** (-penalty_db / 10)
    return solve_for_target(lambda noise: chain.ber(density, noise), spec.link.target_ber)


def reach_ps_nm(spec: Spec, noise: float | None = None, corner: Corner = NOMINAL) -> float:
    """The dispersion that needs 0.5 dB more than an ideal link.

    This is for the float filter or, given `noise`, for the ADC and a core that adds it. With
    several taps a bin, each dispersion gets delay lines of its own length.
    """
    if corner == NOMINAL and spec.polarizations_differ:
        return min(reach_ps_nm(spec, noise, each) for each in nominal_corners(spec))
    density = ideal_noise_density(spec.link) * 10 ** (-REACH_PENALTY_DB / 10)

    def within(dispersion_ps_nm: float) -> bool:
        chain = _with_adc(with_dispersion(spec, dispersion_ps_nm), dispersion_ps_nm, corner)
        chain = replace(chain, adc=0.0) if noise is None else chain
        return chain.ber(density, noise or 0.0) <= spec.link.target_ber

    if not within(0.0):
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
    """Warn of aliasing, and wherever the float filter costs over 0.5 dB. Say what would do."""
    floors = link_floors_db(spec)
    offsets = list(floors)
    for message in link_faults(spec, floors, REACH_PENALTY_DB):
        warn(message)

    limits = {c: REACH_PENALTY_DB + db * (db > REACH_PENALTY_DB) for c, db in floors.items()}
    served = {*spec.link.bank_dispersions_ps_nm, *spec.dispersion_span_ps_nm}
    for dispersion in sorted(sorted(served), key=abs, reverse=True):
        costs = {c: float_margin(spec, dispersion, corner=c).penalty_db for c in offsets}
        if beyond := [corner for corner in offsets if costs[corner] > limits[corner]]:
            break
    else:
        return

    # A remedy must reach as a core too, so it leaves room for the ADC and for fixed point.
    core_db = _adc_penalty_db(spec) + spec.wordlengths.max_penalty_db
    aims = {c: min(limits[c], max(limits[c] - core_db, floors[c] + _LEAST_AIM_DB)) for c in offsets}

    def serves(filter: Filter) -> bool:
        return all(_cost_db(spec, filter, dispersion, c) <= aims[c] for c in offsets)

    message = beyond_reach(spec, dispersion, beyond[0], costs[beyond[0]], serves)
    warn(message)


def link_floors_db(spec: Spec) -> dict[Corner, float]:
    """At each corner that the float filter feels, the penalty that no filter size mends."""
    offsets = dict.fromkeys(corner.linear for corner in corners(spec))
    perfect = without_filter_error(spec)
    return {corner: float_margin(perfect, 0.0, corner=corner).penalty_db for corner in offsets}


def without_filter_error(spec: Spec) -> Spec:
    """The link with no fibre, after a filter so long that it has no error of its own."""
    delay = max(abs(Target.of(spec, 0.0, each).delay_samples) for each in (0, 1))
    size, unit = min(max(512, 4 * math.ceil(delay)), MAX_FFT_SIZE), spec.rate_ratio.denominator
    long = spec.filter.resized(size + -size % unit, 16 + -16 % unit)
    return with_dispersion(spec, 0.0).model_copy(update={"filter": long})


def with_dispersion(spec: Spec, dispersion_ps_nm: float) -> Spec:
    """`spec` with one bank, and with no range of dispersion beyond it."""
    link = spec.link.model_copy(update={"length_km": None, "dispersion_ps_nm": (dispersion_ps_nm,)})
    core = spec.core.model_copy(update={"dispersion_range_ps_nm": None})
    return spec.model_copy(update={"link": link, "core": core})


@dataclass(frozen=True)
class _Chain:
    """The link at a corner, through an ADC with the error `adc` and a filter with `response`."""

    spec: Spec
    corner: Corner
    response: SlicerResponse
    adc: float = 0.0

    def tolerated_density(self, noise: float = 0.0) -> float:
        return solve_for_target(lambda density: self.ber(density, noise), self.spec.link.target_ber)

    def ber(self, density: float, noise: float) -> float:
        link, response = self.corner.link(self.spec), self.response
        leakage_db, powers = self.corner.carrier_leakage_db, input_powers(link, self.corner.index)
        leakage = 0.0 if leakage_db is None else 10 ** (leakage_db / 10)
        # A white power P at the sample rate has the density P / oversampling.
        ratio = float(link.samples_per_symbol)
        white = (
            self.adc * (powers.signal + density * powers.noise + leakage * powers.leakage) / ratio
        )

        signal = 1 + response.interference @ response.shares
        passed = (density * response.noise_gain + white * response.white_gain) @ response.shares
        faster = float(self.spec.rate_ratio)
        if self.spec.filter.matched:  # No filter follows, so all of the core's error is sampled.
            # The signal is weaker between the symbols, if there are samples there.
            weaker = link.roll_off / 4 * (faster == 1 or ratio * faster > 1)
            output = signal * (1 - weaker) + leakage + passed
        else:
            output = (signal + leakage) / (ratio * faster) + passed / max(faster, 1)
        return response.ber(link, density, noise * output, white)


def _with_adc(spec: Spec, dispersion_ps_nm: float, corner: Corner) -> _Chain:
    response = float_response(spec, dispersion_ps_nm, corner=corner)
    return _Chain(spec, corner, response, adc_noise(spec, corner.level_db))


def _working_chain(spec: Spec, dispersion_ps_nm: float, corner: Corner) -> tuple[_Chain, float]:
    """This link, or an ideal one if this one cannot work, and the N0/Es that it tolerates."""
    real = _with_adc(spec, dispersion_ps_nm, corner)
    for chain in (real, replace(real, response=IDEAL), _Chain(spec, corner, IDEAL)):
        if density := chain.tolerated_density():
            break
    return chain, density


def _adc_penalty_db(spec: Spec) -> float:
    """After a perfect filter, at the nominal level."""
    density = _Chain(spec, NOMINAL, IDEAL, adc_noise(spec, 0.0)).tolerated_density()
    return 10 * math.log10(ideal_noise_density(spec.link) / density) if density else math.inf


def _cost_db(spec: Spec, filter: Filter, dispersion_ps_nm: float, corner: Corner) -> float:
    """The penalty of another filter, built for this one dispersion."""
    other = with_dispersion(spec, dispersion_ps_nm).model_copy(update={"filter": filter})
    return float_margin(other, dispersion_ps_nm, corner=corner).penalty_db


@lru_cache(maxsize=1024)
def _cached_response(
    key: FilterKey, dispersion_ps_nm: float, timing_phase: float, corner: Corner
) -> SlicerResponse:
    design = design_filter(corner.tuned(key.spec), [dispersion_ps_nm], corner.index)
    return slicer_response(corner.link(key.spec), design, timing_phase, corner.index)
