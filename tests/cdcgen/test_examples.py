"""The example scripts, run as a user runs them."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cdcgen

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.regress


def printed(script, *arguments, folder):
    done = subprocess.run(
        [sys.executable, EXAMPLES / script, *arguments], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_an_outside_equaliser_reaches_the_ber_of_its_own_receiver(tmp_path):
    text = printed("opticommpy_equaliser.py", EXAMPLES / "two_samples.toml", folder=tmp_path)
    assert abs(float(re.search(r"is (\S+) dB worse", text)[1])) <= 0.25


def test_a_module_goes_from_its_calibration_to_a_running_core(tmp_path):
    cdcgen.generate(EXAMPLES / "calibrated_module/core.toml", output=tmp_path / "build")
    text = printed("calibrated_module/bring_up.py", "build", folder=tmp_path)
    before, after = np.reshape([*map(float, re.findall(r"\d\.\de-\d+", text))], (2, 2))
    assert (after < 6e-3).all() and (before > 2 * after).all(), text
