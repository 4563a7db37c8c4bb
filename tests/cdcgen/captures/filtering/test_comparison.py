"""The float filter's output beside a core's."""

import numpy as np
import pytest

from cdcgen.captures.filtering.comparison import float_output, sqnr_db
from cdcgen.captures.interpret.capture import open_capture
from cdcgen.commands.run import run
from cdcgen.project import open_project

PROJECT = open_project(None, ["filter.fft_size=32", "filter.step=16", "link.length_km=[0, 15]"])
NOISE = np.random.default_rng(1).normal(size=(9001, 4)).view(complex)


@pytest.mark.parametrize("count", [1, 5000, 9001])
def test_it_is_the_head_of_the_float_engines_output(count):
    wanted = run(PROJECT, samples=NOISE, bank=1, engine="float").samples[:count]
    with open_capture(NOISE) as capture:
        assert float_output(PROJECT, 1, capture, count) == pytest.approx(wanted)


def test_sqnr():
    assert sqnr_db(1.01 * NOISE, NOISE) == pytest.approx(40)
    assert sqnr_db(0 * NOISE, 0 * NOISE) is None
