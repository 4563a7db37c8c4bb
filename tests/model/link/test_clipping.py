import numpy as np
import pytest

from cdc_model.link.clipping import clipped_power


def test_the_clipped_power_equals_numerical_integration():
    means, deviations, limit = np.array([0, 0.5, -1, 4]), np.array([[1], [0.7]]), 3
    t, step = np.linspace(-12, 12, 48001, retstep=True)
    excess = np.maximum(means[..., None] + deviations[..., None] * t - limit, 0)
    expected = excess**2 @ np.exp(-(t**2) / 2) * step / np.sqrt(2 * np.pi)
    assert clipped_power(means, deviations, limit) == pytest.approx(expected, rel=1e-6)
    assert clipped_power(0, 1, 3) == pytest.approx(2.0e-4, rel=0.02)
    assert clipped_power(0, 1, 1e6) == 0
