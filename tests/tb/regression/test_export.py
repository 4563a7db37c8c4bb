"""`verify --export`, run as a user runs it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import cdcgen
from cdc_tb.simulators.tools import find_verilator


def make(folder, *settings):
    """The exit status, and whether each test passed."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["make", *settings], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True
    )
    assert (folder / "results.xml").exists(), done.stdout + done.stderr
    cases = ElementTree.parse(folder / "results.xml").iter("testcase")
    return done.returncode, {case.get("name"): case.find("failure") is None for case in cases}


@pytest.mark.parametrize(
    ("name", "simulator"),
    [
        ("plain", "icarus"),
        pytest.param("crossed", "icarus", marks=pytest.mark.regress),
        pytest.param("crossed", "verilator", marks=pytest.mark.regress),
    ],
)
def test_it_passes_a_good_core_and_fails_a_planted_fault(cli, edited, tmp_path, name, simulator):
    if simulator == "verilator" and not find_verilator().hosts_cocotb:
        simulator = "icarus"
    build = edited(name)
    assert cli("verify", build.path, "--export", tmp_path / "first", "--blocks", 4).status == 0
    shutil.rmtree(build.path)
    project = (tmp_path / "first").rename(tmp_path / "moved")
    status, results = make(project, f"SIM={simulator}")
    assert status == 0 and all(results.values()) and {"link", "reset"} <= results.keys()
    verilog = project / "rtl/cdc.v"
    before, mark, after = verilog.read_text().partition("module cdc_fft1")
    verilog.write_text(before + mark + after.replace(" + ", " - ", 1))
    status, results = make(project, f"SIM={simulator}", "SEED=3", "COCOTB_TEST_FILTER=link")
    assert status and results == {"link": False}


def test_refusals_write_nothing(cli, small, tmp_path):
    for words, message in (
        (["--sim", "icarus"], "takes no --sim"),
        (["--scenario", "reload"], "needs the port s_axil_awaddr"),
        (["--blocks", 0], "from 1 to"),
    ):
        done = cli("verify", small("plain").path, "--export", tmp_path / "out", *words)
        assert done.status == 2 and message in done.err and not (tmp_path / "out").exists()
    (tmp_path / "Makefile").write_text("mine")
    with pytest.raises(cdcgen.CdcError, match="Makefile"):
        cdcgen.export_regression(small("plain"), output=tmp_path)
    assert (tmp_path / "Makefile").read_text() == "mine"
