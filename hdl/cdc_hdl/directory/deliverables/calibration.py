"""A spec's receiver and its own response, as the firmware's `struct calibration`."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

import numpy as np

from cdc_model.filter.target import Target
from cdc_model.link import receiver
from cdc_model.spec.link import Link
from cdc_model.spec.polarized import of_polarization
from cdc_model.spec.receiver_response import PathResponses
from cdc_model.spec.spec import Spec

_RECEIVER_POINTS, _OWN_POINTS = 401, 1025  # the most
_FINE_POINTS = 1 << 13
_CLOSE_ENOUGH = 2e-3  # the rms error of interpolation, over the rms gain


class Response(NamedTuple):
    first_ghz: float
    step_ghz: float
    gain_db: tuple[float, ...]
    phase_deg: tuple[float, ...]


Calibration = dict[str, float | Response]
"""The members that are not zero, by their names in C, such as "x.iq_skew_ps"."""


class Initialiser(NamedTuple):
    """A calibration as C: constant arrays, and what each member is set to."""

    arrays: dict[str, tuple[float, ...]]
    members: dict[str, float | str]


def calibration_of(spec: Spec, range_ghz: tuple[float, float]) -> Calibration:
    """Its responses cover the band at any of these carrier offsets, and have no mean delay."""
    link, members = spec.link, Calibration()
    for index, name in enumerate("xy"[: 1 + spec.core.separate_tables]):
        paths = _paths(Target.of(spec, 0.0, index), range_ghz)
        members |= {f"{name}.{member}": value for member, value in paths.items()}
    if spec.core.separate_tables:
        members["polarization_skew_ps"] = receiver.polarization_delay_ps(link, 1)
    return {member: value for member, value in members.items() if value}


def initialiser(calibration: Calibration) -> Initialiser:
    symbols: dict[tuple[float, ...], str] = {}
    members: dict[str, float | str] = {}
    for member, value in calibration.items():
        if not isinstance(value, Response):
            members[member] = float(value)
            continue
        members[f"{member}.points"] = f"{len(value.gain_db)}u"
        for part, content in value._asdict().items():
            if isinstance(content, tuple):
                content = symbols.setdefault(content, f"{member}_{part}".replace(".", "_"))
            members[f"{member}.{part}"] = content
    return Initialiser({symbol: values for values, symbol in symbols.items()}, members)


def _paths(target: Target, range_ghz: tuple[float, float]) -> Calibration:
    link, polarization = target.link, target.polarization
    members: Calibration = {"extra_delay_samples": target.extra_delay_samples}
    if target.iq_correction:
        members["iq_skew_ps"] = receiver.iq_skew_ps(link, polarization)
        for key in ("iq_gain_db", "iq_phase_deg"):
            members[key] = fmean(
                of_polarization(getattr(link, key), n) for n in receiver.among(polarization)
            )
    if given := link.receiver_response:
        real = isinstance(given, PathResponses) or given.is_real

        def i(w: np.ndarray) -> np.ndarray:
            return receiver.log_front_end(link, w, polarization)

        def q(w: np.ndarray) -> np.ndarray:
            return i(w) + receiver.log_q_over_i(link, w, polarization)

        members["i"] = _sampled(link, i, real, range_ghz, _RECEIVER_POINTS)
        if target.iq_correction and isinstance(given, PathResponses):
            members["q"] = _sampled(link, q, real, range_ghz, _RECEIVER_POINTS)
    if own := target.response:
        members["own"] = _sampled(
            link, target.log_own_response, own.is_real, range_ghz, _OWN_POINTS
        )
    return members


def _sampled(
    link: Link,
    log: Callable[[np.ndarray], np.ndarray],
    real: bool,
    range_ghz: tuple[float, float],
    most: int,
) -> Response:
    """At about the fewest even steps that follow the curve."""
    half_ghz = link.sample_rate_hz / 2e9
    low, high = min(range_ghz[0], 0) - half_ghz, max(range_ghz[1], 0) + half_ghz
    low, high = (0.0, max(high, -low)) if real else (low, high)
    fine, most = np.linspace(low, high, _FINE_POINTS), most // 2 + 1 if real else most
    wanted = np.exp(log(fine * link.radians(1.0)))
    for points in (most // 16 + 1, most // 8 + 1, most // 4 + 1, most // 2 + 1, most):
        ghz, step = np.linspace(low, high, points, retstep=True)
        values = log(ghz * link.radians(1.0))
        error = np.exp(np.interp(fine, ghz, values)) - wanted
        if np.linalg.norm(error) <= _CLOSE_ENOUGH * np.linalg.norm(wanted):
            break
    columns = 20 / math.log(10) * values.real, np.degrees(values.imag)
    db, degrees = (tuple((column.round(4) + 0.0).tolist()) for column in columns)
    return Response(low, float(step), db, degrees)
