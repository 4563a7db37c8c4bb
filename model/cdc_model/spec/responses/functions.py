"""A response that is given as a Python function of frequency."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .traces import FLOOR_DB


def sampled(function: Callable[[Any], Any], extent_ghz: float, points: int) -> dict[str, Any]:
    """The fields of a `ReceiverResponse`. The function may take an array, or one number."""
    ghz = np.linspace(-extent_ghz, extent_ghz, points)
    try:
        with np.errstate(all="ignore"):
            gains = _gains(function, ghz)
    except Exception as error:
        raise ValueError(
            f"filter.response must give a complex gain for each frequency from {ghz[0]:g} to "
            f"{ghz[-1]:g} GHz, and raised {type(error).__name__}: {error}"
        ) from None
    if len(bad := ghz[~np.isfinite(gains)]):
        raise ValueError(f"filter.response is not finite at {min(bad, key=abs):g} GHz")
    if not gains.any():
        raise ValueError("filter.response is zero")
    # A zero has no phase of its own, and must not break the unwrapping.
    live = gains != 0
    degrees = np.interp(ghz, ghz[live], np.unwrap(np.angle(gains[live], deg=True), period=360))
    db = 20 * np.log10(np.maximum(np.abs(gains), 10 ** (FLOOR_DB / 20)))
    return {
        "frequency_ghz": ghz.round(9).tolist(),
        "magnitude_db": (db.round(6) + 0.0).tolist(),
        "phase_deg": (degrees.round(6) + 0.0).tolist(),
    }


def _gains(function: Callable[[Any], Any], ghz: np.ndarray) -> np.ndarray:
    try:
        return np.broadcast_to(np.asarray(function(ghz.copy()), complex), ghz.shape)
    except (TypeError, ValueError):  # as from `math.cos`, or from an `if`
        return np.array([complex(function(each)) for each in ghz.tolist()])
