"""What a datapath must know of the signals and the filters that it will be given."""

from dataclasses import dataclass

import numpy as np

from cdc_model.filter.design import FilterDesign, delay_limits, design_filter, live_bins, retuned
from cdc_model.graph.tables import by_slot
from cdc_model.performance.analytic import reach_ps_nm
from cdc_model.spec.spec import Spec

from .spectrum import Spectra, mean_power_gain, spectra_of

_SWEEP = 17  # designs across a programmable core's range
_LEAST_PEAK = 1 / 16

Choices = tuple[tuple[tuple[int, ...], ...], ...]


@dataclass(frozen=True, eq=False)
class Workload:
    design: FilterDesign
    served_ps_nm: tuple[float, ...]  # the banks, and a sample of all that may be loaded later
    live: np.ndarray  # False for each bin whose coefficient is zero in every table
    peaks: np.ndarray  # the largest coefficient magnitude of each bin
    choices: Choices  # [bin][slot]: the delays that it may take
    inputs: Spectra  # of the bin multipliers
    outputs: Spectra
    power_gain: float  # of the filter, for white noise


def workload_of(spec: Spec) -> Workload:
    designs = [design_filter(spec)]
    programmable = spec.core.coefficients == "programmable"
    if programmable:
        designs += _later_designs(spec)
    served = (dispersion for design in designs for dispersion in design.dispersions_ps_nm)
    peaks = np.max([np.abs(design.H).max(axis=(0, 1)) for design in designs], axis=0)
    return Workload(
        designs[0],
        tuple(dict.fromkeys(served)),
        live_bins(spec),
        np.maximum(peaks, _LEAST_PEAK),
        _any_delays(spec) if programmable else _delays_used(designs[0]),
        *spectra_of(spec),
        mean_power_gain(spec),
    )


def _later_designs(spec: Spec) -> list[FilterDesign]:
    """A sample of the tables that a programmable core may be given."""
    low, high = spec.dispersion_span_ps_nm
    if spec.filter.taps_per_bin == 1 and spec.core.dispersion_range_ps_nm is None:
        # Either sign has the same magnitudes, so the positive reach stands for both.
        low, high = 0.0, max(reach_ps_nm(spec), -low, high)
    sweep = np.linspace(low, high, _SWEEP).tolist()
    designs = [design_filter(spec, sweep)]
    for offset_ghz in {*spec.carrier_span_ghz} - {spec.link.carrier_offset_ghz}:
        link = spec.link.model_copy(update={"carrier_offset_ghz": offset_ghz})
        designs.append(design_filter(retuned(spec, link), sweep[::4]))
    return designs


def _delays_used(design: FilterDesign) -> Choices:
    delays = np.stack([by_slot(design, bank)[1] for bank in range(len(design.H))], axis=-1)
    return tuple(tuple(tuple(sorted(set(slot))) for slot in lane) for lane in delays.tolist())


def _any_delays(spec: Spec) -> Choices:
    taps, (earliest, latest) = spec.filter.taps_per_bin, delay_limits(spec)
    return tuple(
        tuple(
            tuple(d for d in range(first, last + taps) if d % taps == slot) for slot in range(taps)
        )
        for first, last in zip(earliest.tolist(), latest.tolist(), strict=True)
    )
