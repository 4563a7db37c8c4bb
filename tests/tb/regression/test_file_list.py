"""Verdicts are on the files that files.f lists, whatever the manifest says."""

import re

import numpy as np
import pytest

import cdcgen
from cdc_tb.simulators.engine import RtlStream

pytestmark = pytest.mark.filterwarnings("ignore:.*which files.f does not")
QUICK = ("--sim", "icarus", "--scenario", "power_up")


@pytest.fixture
def redirected(wrapped, small):
    """A build whose own Verilog is sound, and whose list names a copy with one wrong bit."""
    build = wrapped("plain", "assign m_axis_tdata = core_m_axis_tdata ^ 1'b1;")
    (build.path / "cdc.v").rename(build.path / "copy.v")
    (build.path / "cdc.v").write_text(small("plain").verilog[0].read_text())
    (build.path / "files.f").write_text("// cdc.v\ncopy.v\n")
    return build


def test_verify_checks_the_listed_files_and_names_them(redirected, cli):
    outcome = cli("verify", redirected.path, *QUICK)
    assert outcome.status == 1 and f"Verilog: {redirected.path}/copy.v\n" in outcome.out
    (redirected.path / "rtl").mkdir()
    (redirected.path / "rtl/top.v").write_text('`include "cdc.v"\n')
    (redirected.path / "files.f").write_text("rtl/top.v")
    report = cli("verify", redirected.path, *QUICK, "--json").json
    assert report["passed"]
    assert report["verilog"] == [str(redirected.path / name) for name in ("rtl/top.v", "cdc.v")]


def test_the_engine_runs_the_listed_files(redirected):
    codes = np.zeros((8, 1, 2), int)
    with RtlStream(redirected, simulator="icarus") as rtl:
        wrong = rtl.process(codes)[:, 0] ^ redirected.core.stream().process(codes[:, 0], 0)
    assert np.flatnonzero(wrong).tolist() == [0, 8]


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_two_modules_of_one_name_are_refused(redirected, simulator):
    (redirected.path / "files.f").write_text("cdc.v\ncopy.v\n")
    with pytest.raises(cdcgen.CdcError, match=re.compile("already been declared|duplicate", re.I)):
        RtlStream(redirected, simulator=simulator)
