"""The data behind the paper's plots. Each function is one task, and returns rows for a CSV file."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cdc_model.filter.design import design_filter
from cdc_model.link.modulation import ideal_ber
from cdc_model.performance import analytic
from cdc_model.spec.link import Link
from cdc_model.spec.spec import Filter, Method, Spec
from cdcgen.commands.ber import LinkTask, default_ebn0_db, run_link

Row = dict[str, Any]
BACK_TO_BACK = "back-to-back"
FIXED_POINT = "fixed-point"


def float_curve(
    link: Link, filter: Filter, lengths_km: Sequence[float], levels_db: Sequence[float]
) -> list[Row]:
    """The float filter's BER and penalty for each length and Eb/N0."""
    rows: list[Row] = []
    if filter.method == "impulse-truncation" and not (filter.is_plain and link.is_plain):
        return rows  # It has no design for such a link.
    for length_km in lengths_km:
        dispersion = length_km * link.dispersion_ps_nm_km
        spec = analytic.with_dispersion(Spec(link=link, filter=filter), dispersion)
        penalty_db = round(analytic.float_margin(spec, dispersion).penalty_db, 5) + 0.0
        rows += [
            _row(filter, filter.method, length_km, db)
            | {"ber": analytic.float_ber(spec, dispersion, db), "penalty_db": penalty_db}
            for db in levels_db
        ]
    return rows


def back_to_back_curve(link: Link, levels_db: Sequence[float]) -> list[Row]:
    """The closed form."""
    return [
        {"length_km": 0, "ebn0_db": db, "method": BACK_TO_BACK} | {"ber": ideal_ber(link, db)}
        for db in levels_db
    ]


def core_point(task: LinkTask) -> list[Row]:
    """One bank of a core after its ADC, simulated."""
    link, level_db = task.spec.link, default_ebn0_db(task.spec.link)
    margin = run_link(task).margin
    point = run_link(replace(task, ebn0_db=level_db)).point
    assert margin is not None and point is not None
    length_km = abs(link.bank_dispersions_ps_nm[task.bank] / link.dispersion_ps_nm_km)
    return [
        _row(task.spec.filter, FIXED_POINT, length_km, level_db)
        | {"ber": point.ber, "penalty_db": margin.penalty_db}
        | {"ber_low": point.ber_low, "ber_high": point.ber_high}
        | {"adc_penalty_db": margin.adc_penalty_db}
        | {"fixed_point_penalty_db": margin.fixed_point_penalty_db}
    ]


def impulse_responses(link: Link, method: Method) -> list[Row]:
    """Each output row's taps and lags, for N = 8 and M = 4 at the rule-of-thumb length."""
    filter = Filter(fft_size=8, step=4, method=method)
    dispersion = rule_of_thumb_km(link, filter) * link.dispersion_ps_nm_km
    taps = np.fft.ifft(design_filter(Spec(link=link, filter=filter), [dispersion]).H[0, 0]).round(
        12
    )
    return [
        {"method": method, "row": row, "tap": tap, "lag": tap if tap <= row else tap - 8}
        | {"real": value.real, "imag": value.imag}
        for row in range(4, 8)
        for tap, value in enumerate(taps + 0)
    ]


def rule_of_thumb_km(link: Link, filter: Filter) -> float:
    """The length at which the rule of thumb, 2·floor(2πK) + 1 taps, comes to N - M + 1."""
    chirp_per_km = abs(link.chirp(link.dispersion_ps_nm_km))
    return (filter.fft_size - filter.step) / (4 * math.pi * chirp_per_km)


def _row(filter: Filter, method: str, length_km: float, ebn0_db: float) -> Row:
    sizes = {"fft_size": filter.fft_size, "step": filter.step, "taps_per_bin": filter.taps_per_bin}
    return sizes | {"length_km": length_km, "ebn0_db": ebn0_db, "method": method}
