"""The error power of clipping a Gaussian signal."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr


def clipped_power(mean: ArrayLike, deviation: ArrayLike, limit: ArrayLike) -> np.ndarray:
    """The mean of max(x - limit, 0)² for a real Gaussian x. The arguments broadcast.

    This is for one limit: the other is the same with the mean negated. With the limit h
    deviations above the mean it is deviation² · ((1 + h²)·Q(h) - h·φ(h)). For a mean of 0, a
    deviation of 1 and a limit of 3, each side takes 2.0e-4 of the power.
    """
    h = np.subtract(limit, mean) / deviation
    share = (1 + h**2) * ndtr(-h) - h * np.exp(-(h**2) / 2) / math.sqrt(2 * math.pi)
    return np.square(deviation) * np.maximum(share, 0)  # Far out, the two terms cancel.
