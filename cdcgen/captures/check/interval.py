"""The top of a noisy peak, and the interval in which its true top lies."""

from collections.abc import Callable

import numpy as np

PARTS = 32
# In standard errors. On a smooth peak this admits twice as many standard errors of the position.
_CLEARLY_LOWER = 2.5
_DISTANCES = np.geomspace(1 / 128, 32, 49)


def locate_top(
    parts_at: Callable[[float], np.ndarray], start: float, step: float
) -> tuple[float, float, float] | None:
    """(top, low, high) of a peak within `step` of `start`, or None if it spreads over ±32 steps.

    `parts_at` gives the peak's height at a position, as `PARTS` independent terms of a sum.
    Their scatter shows how far the height can be trusted. The interval holds every position
    that is not clearly lower than the top, so it needs no assumption about the peak's shape.
    """
    near = start + step * np.linspace(-1, 1, 17)
    top = vertex(near, np.array([parts_at(x).sum() for x in near]))
    positions = top + step * np.r_[-_DISTANCES[::-1], 0, _DISTANCES]
    parts = np.array([parts_at(x) for x in positions])
    drops = parts[len(_DISTANCES)] - parts
    errors = np.sqrt(PARTS) * drops.std(axis=1, ddof=1)
    first, last = np.flatnonzero(drops.sum(axis=1) <= _CLEARLY_LOWER * errors)[[0, -1]]
    if first == 0 or last == len(positions) - 1:
        return None
    return top, float(positions[first - 1]), float(positions[last + 1])


def vertex(x: np.ndarray, y: np.ndarray) -> float:
    """Where the parabola through the highest of some evenly spaced points has its top."""
    k = int(np.clip(y.argmax(), 1, len(y) - 2))
    curvature = y[k - 1] - 2 * y[k] + y[k + 1]
    shift = np.clip((y[k - 1] - y[k + 1]) / (2 * curvature), -1, 1) if curvature < 0 else 0
    return float(x[k] + shift * (x[1] - x[0]))
