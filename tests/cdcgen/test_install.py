"""cdcgen as users get it: installed into a new environment, away from the checkout."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
UV = Path(sys.executable).with_name("uv")
SPEC = "[filter]\nfft_size = 8\nstep = 4\n\n[link]\nlength_km = 2\n"


@pytest.mark.regress
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_install_generates_runs_and_verifies(tmp_path, origin):
    def call(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    package = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        call(UV, "build", "--wheel", "--out-dir", "dist", ROOT)
        (package,) = (tmp_path / "dist").glob("*.whl")
    call(UV, "venv", "--python", sys.executable, "env")
    call(UV, "pip", "install", "--python", "env", "--constraint", ROOT / "constraints.txt", package)

    cdcgen = tmp_path / "env/bin/cdcgen"
    (tmp_path / "spec.toml").write_text(SPEC)
    np.save(tmp_path / "x.npy", np.random.default_rng(0).normal(size=(200, 2)) @ [1, 1j])
    call(cdcgen, "generate", "spec.toml", "-o", "core")
    for engine in ("fixed", "rtl"):
        call(
            cdcgen,
            "run",
            "core",
            "--input",
            "x.npy",
            "--output",
            f"{engine}.npy",
            "--engine",
            engine,
        )
    assert (tmp_path / "rtl.npy").read_bytes() == (tmp_path / "fixed.npy").read_bytes()
    assert json.loads(call(cdcgen, "verify", "core", "--json"))["passed"]
