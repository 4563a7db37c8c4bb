"""The range of signals and filters that a datapath is sized for."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdc_model.filter.bins import live_frequencies
from cdc_model.filter.design import (
    MAX_MIRROR,
    FilterDesign,
    delay_limits,
    design_tables,
    retuned,
)
from cdc_model.filter.one_tap import bin_frequencies
from cdc_model.filter.target import Target
from cdc_model.graph.tables import by_slot
from cdc_model.performance.analytic import reach_ps_nm
from cdc_model.performance.corners import Corner
from cdc_model.spec.link import IQ_KEYS
from cdc_model.spec.spec import Spec

from .spectrum import Spectra, mean_power_gain, nominal_gain, passed_power, spectra_of

_SWEEP = 17  # designs across a programmable core's range
_LEAST_PEAK = 1 / 16
_LEAST_PASSED = 1 / 16  # since a later signal may be a little wider

Choices = tuple[tuple[tuple[int, ...], ...], ...]


@dataclass(frozen=True, eq=False)
class Workload:
    design: FilterDesign
    served_ps_nm: tuple[float, ...]  # the banks, and a sample of all that may be loaded later
    frequencies: np.ndarray  # that any table uses: `live_frequencies`
    peaks: np.ndarray  # the largest coefficient magnitude of each bin
    choices: Choices  # [bin][slot]: the delays that it may take
    inputs: Spectra  # of the bin multipliers
    outputs: Spectra
    power_gain: float  # of the filter, for white noise
    mirror_peaks: np.ndarray  # the largest weight of each bin's mirror term
    passed: np.ndarray  # the most of each bin's error that a matched filter after the core passes
    gain: float
    """What the figures above leave out: the rms of the user's response, and any change of rate."""


def workload_of(spec: Spec) -> Workload:
    own, gain = design_tables(spec), nominal_gain(spec)
    programmable = spec.core.coefficients == "programmable"
    designs = [*own, *(_later_designs(spec) if programmable else ())]
    served = (dispersion for design in designs for dispersion in design.dispersions_ps_nm)
    peaks = np.max([np.abs(design.H).max(axis=(0, 1)) for design in designs], axis=0) / gain
    growth, mirror_peaks = _iq_peaks(spec) if spec.filter.iq_correction else (1.0, 0 * peaks)
    return Workload(
        designs[0],
        tuple(dict.fromkeys(served)),
        live_frequencies(spec),
        np.maximum(peaks * growth, _LEAST_PEAK),
        _any_delays(spec) if programmable else _delays_used(own),
        *spectra_of(spec),
        mean_power_gain(spec),
        mirror_peaks * (peaks * growth if spec.filter.taps_per_bin == 1 else 1),
        np.maximum(passed_power(spec), _LEAST_PASSED),
        gain,
    )


def _iq_peaks(spec: Spec) -> tuple[np.ndarray, np.ndarray]:
    """By bin, over the tolerances: a coefficient's most growth, and the largest mirror term."""
    programmable, w = (
        spec.core.coefficients == "programmable",
        bin_frequencies(spec.filter.fft_size),
    )
    reaches = (programmable * getattr(spec.tolerance, key) for key in IQ_KEYS)
    errors = set(itertools.product(*((-reach, 0.0, reach) for reach in reaches)))
    offsets = {0.0, *(ghz - spec.link.carrier_offset_ghz for ghz in spec.carrier_span_ghz)}
    growths, mirrors = [], []
    for polarization, offset in itertools.product(range(1 + spec.core.separate_tables), offsets):
        own = Target.of(Corner(0.0, offset).tuned(spec), 0.0, polarization)
        for ps, db, deg in errors:
            target = Target.of(
                Corner(0.0, offset, None, ps, db, deg).tuned(spec), 0.0, polarization
            )
            growths.append(np.abs(target.unmixing(w)[0] / own.unmixing(w)[0]))
            mirrors.append(np.minimum(np.abs(target.mirror(w)), MAX_MIRROR))
    return np.max(growths, axis=0), np.max(mirrors, axis=0)


def _later_designs(spec: Spec) -> list[FilterDesign]:
    """A sample of the tables that a programmable core may be given."""
    low, high = spec.dispersion_span_ps_nm
    if spec.filter.taps_per_bin == 1 and spec.core.dispersion_range_ps_nm is None:
        # Either sign has the same magnitudes, so the positive reach stands for both.
        low, high = 0.0, max(reach_ps_nm(spec), -low, high)
    sweep = np.linspace(low, high, _SWEEP).tolist()
    designs = [*design_tables(spec, sweep)]
    for offset_ghz in {*spec.carrier_span_ghz} - {spec.link.carrier_offset_ghz}:
        link = spec.link.model_copy(update={"carrier_offset_ghz": offset_ghz})
        designs += design_tables(retuned(spec, link), sweep[::4])
    return designs


def _delays_used(designs: Sequence[FilterDesign]) -> Choices:
    delays = np.stack([by_slot(d, bank)[1] for d in designs for bank in range(len(d.H))], axis=-1)
    return tuple(tuple(tuple(sorted(set(slot))) for slot in lane) for lane in delays.tolist())


def _any_delays(spec: Spec) -> Choices:
    taps, (earliest, latest) = spec.filter.taps_per_bin, delay_limits(spec)
    return tuple(
        tuple(
            tuple(d for d in range(first, last + taps) if d % taps == slot) for slot in range(taps)
        )
        for first, last in zip(earliest.tolist(), latest.tolist(), strict=True)
    )
