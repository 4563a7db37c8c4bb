"""What a build records of its core's performance. docs/build-directory.md lists the keys."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cdc_model.execute.fixed import FixedCore
from cdc_model.performance.analytic import REACH_PENALTY_DB
from cdc_model.performance.corners import NOMINAL
from cdc_model.spec.fpgas import family_of
from cdc_model.spec.link import MAX_DISPERSION_PS_NM
from cdc_model.spec.spec import Spec

from .oversize import far_smaller
from .summary import summarise


def headline(core: FixedCore) -> dict[str, Any]:
    """Plain JSON data, rounded so that it is the same on every machine. Infinity becomes None."""
    summary, smaller = summarise(core), far_smaller(core.spec)
    penalties = {key: db for key, db in vars(summary).items() if key.endswith("penalty_db")}
    cost, silence = summary.resources, zero_input_output(core)
    costs = {"ge": round(cost.ge), "pj_per_bit": round(summary.pj_per_bit, 3)}
    if core.spec.core.target == "fpga":
        costs = {key: round(getattr(cost, key)) for key in ("luts", "flip_flops", "dsps")}
    return {
        **{key: round(db, 3) + 0.0 if math.isfinite(db) else None for key, db in penalties.items()},
        "dispersion_ps_nm": round(summary.at.dispersion_ps_nm, 3),
        "corner": str(summary.at.corner),
        "reach_ps_nm": round(summary.reach_ps_nm),
        "reach_km": None if summary.reach_km is None else round(summary.reach_km, 1),
        **costs,
        "link_clock_mhz": round(summary.link_clock_mhz, 3),
        "zero_input_peak_lsb": int(np.abs(silence).max()),
        "zero_input_rms_lsb": round(float(np.sqrt(np.mean(silence**2, axis=(1, 2)).max())), 2),
        "far_smaller": smaller._asdict() if smaller else None,
    }


def headline_rows(spec: Spec, figures: Mapping[str, Any]) -> dict[str, str]:
    """The penalty, reach and cost of `headline` in words, for `generate` and the datasheet."""
    where = f"at {figures['dispersion_ps_nm']:,.0f} ps/nm"
    where += "" if figures["corner"] == str(NOMINAL) else f" and {figures['corner']}"
    penalty = f"no Eb/N0 gives {spec.link.threshold} {where}"
    if figures["penalty_db"] is not None:
        penalty = (
            "{penalty_db:.3f} dB {}: filter {filter_penalty_db:.3f}, ADC {adc_penalty_db:.3f}, "
            "fixed point {fixed_point_penalty_db:.3f} (measured)"
        ).format(where, **figures)

    reach = f"{figures['reach_ps_nm']:,} ps/nm"
    reach += "" if figures["reach_km"] is None else f" ({figures['reach_km']:,.0f} km)"
    longest = round(max(map(abs, spec.dispersion_span_ps_nm)))
    if spec.filter.taps_per_bin > 1 and figures["reach_ps_nm"] == longest:
        reach += ", for which the delay lines are built"
    elif not figures["reach_ps_nm"]:
        reach = f"none within a penalty of {REACH_PENALTY_DB} dB"
    elif figures["reach_ps_nm"] >= MAX_DISPERSION_PS_NM:
        reach = f"over {reach}, the most that a spec may give"
    elif figures["reach_ps_nm"] < longest:
        reach += f" at a penalty of {REACH_PENALTY_DB} dB, which is short of this link"
    else:
        reach += f" at a penalty of {REACH_PENALTY_DB} dB"
        reach += ", with coefficients for that fibre"

    if spec.core.target == "fpga":
        cost = "{luts:,} LUTs, {flip_flops:,} flip-flops and {dsps:,} DSPs on an UltraScale+"
        if family_of(spec).name == "ecp5":
            cost += ', though it is shaped for core.fpga_family = "ecp5"'
    else:
        cost = "{ge:,} gate equivalents, and {pj_per_bit:.2f} pJ a bit on 7 nm"
    cost = cost.format(**{**figures, "ge": round(figures.get("ge", 0), -2)})
    return {"Penalty": penalty, "Reach": reach, "Cost": f"{cost} (estimated)"}


def zero_input_output(core: FixedCore) -> np.ndarray:
    """The block that each table gives for an input of zeros, as (tables, step, 2).

    Sums are offset to cancel the mean error of truncation, which zeros do not have. So the output
    is not zero, but it is the same in every block.
    """
    zeros = np.zeros((core.graph.step, 2), int)
    tables = itertools.product(range(core.graph.tables), range(len(core.tables)))
    return np.stack([core.stream(each).process(zeros, bank) for each, bank in tables])
