"""`cdcgen acquire`, and the monitor's Verilog."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import cdcgen
from cdc_model.link.channel import transmit
from cdc_model.support.errors import CdcError
from cdcgen.commands.acquire import acquire
from cdcgen.project import open_project

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_the_c_takes_the_verilog_from_reset_to_a_good_ber(built, cli):
    link = ("--dispersion", -250, "--offset", 2, "--clock-error", 20, "--ebn0", 10)
    outcome = cli("acquire", built("plain").path, "--engine", "rtl", *link, "--json")
    result = outcome.json
    assert outcome.status == 0 and result["found"] and result["mismatches"] == 0
    assert result["dispersion_ps_nm"] == pytest.approx(-250, abs=20)
    assert result["carrier_offset_ghz"] == pytest.approx(2, abs=0.3)
    assert result["blocks"] < 200_000 and result["scores"][0]["ber"] < 3e-3  # ideally 1.8e-3


@pytest.mark.parametrize(
    ("core", "simulator"),
    [
        ("plain", "verilator"),
        pytest.param("odd", "verilator", marks=pytest.mark.regress),
        pytest.param("odd", "icarus", marks=pytest.mark.regress),
    ],
)
def test_the_monitor_equals_its_model(built, core, simulator):
    scenarios = ["monitor", "monitor_control"]
    assert cdcgen.verify(built(core), simulator=simulator, scenarios=scenarios, blocks=32).passed


@pytest.mark.filterwarnings("ignore:the filter left dispersion")
def test_a_capture_is_acquired_and_scored_or_refused_with_the_length_needed(built, cli, tmp_path):
    build = built("plain")
    samples, symbols = transmit(build.spec, 420, 800_000, 10, seed=1)
    result = acquire(build, samples=0.01 * samples, symbols=symbols[:100_000])
    assert result.dispersion_ps_nm == pytest.approx(420, abs=20) and result.scores[0].ber < 4e-3

    np.save(tmp_path / "short.npy", samples[:30_000])
    outcome = cli("acquire", build.path, "--input", tmp_path / "short.npy")
    assert outcome.status == 2 and "has 30,000 samples, and 2,485,392 are needed" in outcome.err
    with pytest.raises(CdcError, match="silent I or Q"):
        acquire(build, samples=samples.real + 0j)


def test_not_found_exits_with_1_and_leaves_the_table(built, cli):
    build = built("plain")
    outcome = cli("acquire", build.path, "--set", "link.length_km=60")
    assert outcome.status == 1 and "beyond the core's range" in outcome.out
    result = acquire(build, ebn0_db=-100)
    assert (result.found, result.verdict, result.dispersion_ps_nm) == (False, "no_signal", None)
    assert np.array_equal(result.words, build.core.tables[0].words(build.core.graph).ravel())


@pytest.mark.parametrize(
    ("core", "arguments", "message"),
    [
        ("folded", {}, "has no monitor"),
        ("plain", {"engine": "float"}, "choose fixed or rtl"),
        ("plain", {"simulator": "icarus"}, "`engine='rtl'` only"),
        ("plain", {"rotation_deg": 30}, "needs two polarisations"),
        ("plain", {"dispersion_ps_nm": 1e9}, "within ±1,000,000"),
        ("plain", {"carrier_offset_ghz": 40}, "half the sample rate"),
        ("plain", {"seed": -1}, "cannot be negative"),
        ("plain", {"conjugate": True}, "give `samples`"),
        ("plain", {"samples": np.ones(9, complex), "ebn0_db": 9}, "not for a capture"),
    ],
)
def test_bad_arguments_are_refused(built, core, arguments, message):
    with pytest.raises(cdcgen.CdcError, match=message):
        acquire(built(core), **arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [("run.bus = ;", "cannot compile the firmware"), ("__builtin_trap();", "stopped early")],
)
def test_it_is_the_builds_own_c_that_runs(built, tmp_path, text, message):
    file = shutil.copytree(built("plain").path, tmp_path / "my core") / "firmware/cdc_acquire.c"
    file.write_text(file.read_text().replace("run.bus = bus;", text))
    with pytest.raises(cdcgen.CdcError, match=message):
        acquire(tmp_path / "my core")


def test_a_missing_compiler_is_named(built, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(cdcgen.CdcError, match="no-such-cc is not on PATH"):
        acquire(built("plain"))


@pytest.mark.regress
def test_the_c_takes_the_full_size_verilog_from_reset_to_a_good_ber():
    build = open_project(EXAMPLES / "monitor.toml").build
    link = {"dispersion_ps_nm": -2345, "carrier_offset_ghz": 3.6, "clock_error_ppm": -20}
    result = acquire(build, engine="rtl", rotation_deg=30, differential_delay_ps=25, **link)
    assert result.found and result.mismatches == 0
    assert result.dispersion_ps_nm == pytest.approx(-2345, abs=20)
    assert [score.ber < 1.3e-2 for score in result.scores] == [True, True]  # ideally 1e-2
    assert cdcgen.verify(build, scenarios=["monitor", "monitor_control"]).passed
