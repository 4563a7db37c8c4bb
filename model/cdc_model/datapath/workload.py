"""What a datapath must know of the filters that it will be given."""

from dataclasses import dataclass

import numpy as np

from cdc_model.filter.design import FilterDesign, delay_limits, design_filter
from cdc_model.graph.tables import by_slot
from cdc_model.performance.analytic import reach_ps_nm
from cdc_model.spec.spec import Spec

_SWEEP = 17  # designs across a programmable core's range


@dataclass(frozen=True, eq=False)
class Workload:
    design: FilterDesign
    served_ps_nm: tuple[float, ...]  # the banks, and a sample of all that may be loaded later
    peaks: np.ndarray  # the largest coefficient magnitude of each bin
    choices: tuple[tuple[tuple[int, ...], ...], ...]  # [bin][slot]: the delays that it may take


def workload_of(spec: Spec) -> Workload:
    design = design_filter(spec)
    taps, served = spec.filter.taps_per_bin, design.dispersions_ps_nm
    peaks = np.abs(design.H).max(axis=(0, 1))
    delays = np.stack([by_slot(design, bank)[1] for bank in range(spec.banks)], axis=-1)
    choices = [[sorted(set(slot.tolist())) for slot in lane] for lane in delays]
    if spec.core.coefficients == "programmable":
        low, high = spec.dispersion_span_ps_nm
        if taps == 1 and spec.core.dispersion_range_ps_nm is None:
            # Either sign has the same magnitudes, so the positive reach stands for both.
            low, high = 0.0, max(reach_ps_nm(spec), -low, high)
        sweep = tuple(np.linspace(low, high, _SWEEP).tolist())
        peaks = np.maximum(peaks, np.abs(design_filter(spec, sweep).H).max(axis=(0, 1)))
        served += sweep
        if taps > 1:
            choices = [
                [[d for d in range(first, last + taps) if d % taps == slot] for slot in range(taps)]
                for first, last in zip(
                    *(limit.tolist() for limit in delay_limits(spec)), strict=True
                )
            ]
    frozen = tuple(tuple(map(tuple, lane)) for lane in choices)
    return Workload(design, tuple(dict.fromkeys(served)), np.maximum(peaks, 1 / 16), frozen)
