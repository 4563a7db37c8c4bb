"""cdcgen as users get it: installed into a new environment, away from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cdcgen.cli import COMMANDS
from tests.docs.marks import NOT_RUN, is_marked
from tests.docs.pages import ROOT, steps_of
from tests.docs.reader import Reader

pytestmark = pytest.mark.regress

UV = Path(sys.executable).with_name("uv")
CONSTRAINTS = str(ROOT / "constraints.txt")
SPEC = "[filter]\nfft_size = 8\nstep = 4\n\n[link]\nlength_km = 2\n"
# The memory by which a local worker may grow, and a task's result from a Dask cluster.
WORKERS = """
import distributed, loky
from cdcgen.workers import run_tasks

limit = "__import__('loky').process_executor._MAX_MEMORY_LEAK_SIZE"
print(dict(run_tasks(eval, [limit] * 2, jobs=2))[0])
options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
    print(dict(run_tasks(abs, [-3], scheduler=cluster.scheduler_address))[0])
"""


def call(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs cdcgen with no extras into `env`, with no uv on the path."""
    monkeypatch.chdir(tmp_path)
    folders = [folder for folder in os.get_exec_path() if not Path(folder, "uv").exists()]
    monkeypatch.setenv("PATH", os.pathsep.join(folders))
    for name in ("PIP_CONSTRAINT", "UV_CONSTRAINT"):
        monkeypatch.setenv(name, CONSTRAINTS)

    def make(origin, *options):
        package = f"git+{ROOT.as_uri()}"
        if origin == "wheel":
            call(UV, "build", "--wheel", "--out-dir", "dist", ROOT)
            (package,) = Path("dist").glob("*.whl")
        call(UV, "venv", "--python", sys.executable, *options, "env")
        call(UV, "pip", "install", "--python", "env", package)
        return Reader(tmp_path / "env/bin")

    return make


def follow_hint(reader, extra, command):
    """`command` lacks `extra`, and its error ends with the remedy."""
    status, _, said = reader.call("bash", "-c", command)
    assert status == 2 and said.count("install it with") == 1 and f"extra {extra!r}" in said, said
    hint = said.partition("install it with: ")[2]
    status, _, said = reader.call("bash", "-c", hint)
    assert status == 0, said
    return hint


def test_the_tutorial_works_from_a_wheel(install):
    reader = install("wheel", "--seed")  # with pip, as `python -m venv` makes it
    for step in steps_of("tutorial.md"):
        if step.text.startswith("cdcgen synth"):
            assert "-m pip install" in follow_hint(reader, "synth", step.text)
        if not is_marked(step, NOT_RUN):
            reader.check(step)


def test_the_tutorial_works_at_the_lowest_versions_allowed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("PIP_CONSTRAINT", "UV_CONSTRAINT"):
        monkeypatch.delenv(name, raising=False)
    call(UV, "venv", "--python", sys.executable, "env")
    install = (UV, "pip", "install", "--python", "env")
    extras = [f"--extra={extra}" for extra in ("captures", "cluster", "synth")]
    call(*install, "--resolution", "lowest-direct", "-r", ROOT / "pyproject.toml", *extras)
    call(*install, "--no-deps", ROOT)
    reader, cdcgen = Reader(tmp_path / "env/bin"), "env/bin/cdcgen"
    for step in steps_of("tutorial.md"):
        if not is_marked(step, NOT_RUN):
            reader.check(step)

    # These are what the tutorial leaves out.
    assert "verify" in call(cdcgen, "--help")
    for command in COMMANDS:
        assert "--json" in call(cdcgen, command, "--help")
    np.save("x.npy", np.random.default_rng(0).normal(size=(2000, 2)) @ [1, 1j])
    call(cdcgen, "run", "core", "-i", "x.npy", "-o", "y.mat", "--mat-version", "7.3")
    assert call("env/bin/python", "-c", WORKERS).split() == ["1000000000000", "3"]


def test_an_install_from_git_generates_runs_and_verifies(install, tmp_path):
    reader, cdcgen = install("git"), "env/bin/cdcgen"
    Path("spec.toml").write_text(SPEC)
    np.save("x.npy", np.random.default_rng(0).normal(size=(200, 2)) @ [1, 1j])
    call(cdcgen, "generate", "spec.toml", "-o", "core")
    for engine in ("fixed", "rtl"):
        call(cdcgen, "run", "core", "-i", "x.npy", "-o", f"{engine}.npy", "--engine", engine)
    assert Path("rtl.npy").read_bytes() == Path("fixed.npy").read_bytes()
    assert json.loads(call(cdcgen, "verify", "core", "--json"))["passed"]

    # This environment has no pip. The hints work all the same, with uv and then without.
    command = "cdcgen run core -i x.npy -o y.mat --mat-version 7.3"
    (uv := tmp_path / "env/bin/uv").symlink_to(UV)
    for installer in ("uv pip install", "ensurepip"):
        assert installer in follow_hint(reader, "captures", command)
        assert reader.call("bash", "-c", command)[0] == 0
        call(UV, "pip", "uninstall", "--python", "env", "h5py")
        uv.unlink(missing_ok=True)
