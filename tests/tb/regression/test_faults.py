"""The regression fails when it should, and says why."""

import json
import re
import shlex
import sys

import pytest

import cdcgen
from cdc_tb.bench.plan import Plan
from cdc_tb.ports import Interface
from cdc_tb.regression.report import Verification
from cdc_tb.regression.session import run_session
from cdc_tb.simulators import pins
from cdc_tb.simulators.engine import RtlStream
from cdcgen.commands.verify import verify

# The plain core has four lanes of 16 bits out.
SWAPPED = "assign m_axis_tdata = {core_m_axis_tdata[63:48], core_m_axis_tdata[31:16], \
core_m_axis_tdata[47:32], core_m_axis_tdata[15:0]};"
STUCK = "assign m_axis_tdata = {16'd0, core_m_axis_tdata[47:0]};"
MISMATCH = (
    r"cycle \d+ \(\d+ ns\): block \d+ \(bank \d\), lane {}: "
    r"the Verilog gives \({}\), the model \(-?\d+, -?\d+\)"
)
NUMBERS = r"-?\d+, -?\d+"


def failure(build, *scenarios):
    report = verify(build, simulator="icarus", scenarios=scenarios, blocks=6)
    assert not report.passed
    return report.failure


def flip_coefficient_bit(text, build):
    """The lowest bit of one bin's word in the second bank."""
    rom = text.index("module cdc_coefficient_rom")
    literal = re.compile(r"2'h1\s*:\s*\S+ <?= \d+'h([0-9a-f]+)").search(text, rom)
    return f"{text[: literal.start(1)]}{int(literal[1], 16) ^ 1:x}{text[literal.end(1) :]}"


def test_a_flipped_coefficient_bit_fails_and_the_command_repeats_it(
    edited, cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    first = cli("verify", edited("plain", flip_coefficient_bit).path, "--sim", "icarus")
    assert first.status == 1
    assert "(bank 1)" in first.out and "(bank 0)" not in first.out
    program, *command = shlex.split(first.out.rpartition("with waveforms: ")[2])
    assert program == "cdcgen" and command.count("--scenario") == 1

    again = cli(*command, "--json")
    assert again.status == 1 and again.json["passed"] is False
    (result,) = again.json["scenarios"]
    assert re.match(MISMATCH.format(r"\d", NUMBERS), result["failure"])
    cycle, cause = re.fullmatch(r"(cycle \d+) \(\d+ ns\)(.*)", result["failure"]).groups()
    assert re.search(rf"{cycle} \(\d+ ns\){re.escape(cause)}", first.out)
    assert "m_axis_tdata" in (tmp_path / "cdc_waves.vcd").read_text()


def test_two_swapped_lanes_fail(wrapped):
    assert re.search(MISMATCH.format(1, NUMBERS), failure(wrapped("plain", SWAPPED)))


def test_a_stuck_top_lane_fails_with_waveforms_on_the_default_simulator(wrapped, tmp_path):
    report = verify(wrapped("plain", STUCK), waves=tmp_path / "my waves.vcd", blocks=6)
    assert not any(result.passed for result in report.scenarios)
    assert re.search(MISMATCH.format(3, "0, 0"), report.failure)
    assert "m_axis_tdata" in (tmp_path / "my waves.vcd").read_text()


def test_each_scenario_catches_the_fault_that_it_is_for(wrapped):
    """Faults that ordinary traffic misses, planted together."""
    body = """
        assign core_rst = rst & ~s_axis_tvalid;
        assign core_bank = &bank ? 2'd0 : bank;
        assign overflow = core_overflow & 1'b0;
    """
    report = verify(wrapped("plain", body), simulator="icarus", blocks=6)
    failures = {result.name: result.failure for result in report.scenarios}
    assert failures["link"] is None
    assert "overflow is low" in failures["overload"]
    assert failures["reset"] and "(bank 2)" in failures["banks"]


@pytest.mark.parametrize(
    ("body", "scenario", "cause"),
    [
        (
            "assign m_axis_tdata = core_m_axis_tdata ^ s_axis_tdata[0] ^ s_axis_tdata[0];",
            "gaps",
            r"the Verilog gives \([01]*X",
        ),
        (
            "reg never_reset; always @(posedge clk) never_reset <= never_reset;"
            "assign m_axis_tvalid = core_m_axis_tvalid | never_reset;",
            "power_up",
            "m_axis_tvalid is X",
        ),
    ],
)
def test_unknown_values_fail(wrapped, body, scenario, cause):
    assert re.search(cause, failure(wrapped("plain", body), scenario))


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("gain", lambda gain: 1.15 * gain, "the gain is"),
        ("delay_samples", lambda delay: delay + 1, "the delay is 2 samples"),
        ("latency_cycles", lambda latency: latency + 1, "block 0 is early"),
    ],
)
def test_a_wrong_manifest_fails(edited, key, change, cause):
    path = edited("plain").path / "manifest.json"
    manifest = json.loads(path.read_text())
    path.write_text(json.dumps(manifest | {key: change(manifest[key])}))
    assert cause in failure(path.parent, "scaling")


def test_a_bus_that_answers_wrongly_fails(wrapped):
    body = "assign s_axil_bresp = core_s_axil_bresp & 2'd0;"
    cause = failure(wrapped("programmable-taps", body), "registers")
    assert "got OKAY, not SLVERR" in cause


def test_verilog_that_ends_the_simulation_fails(wrapped):
    build = wrapped("plain", "always @(posedge m_axis_tvalid) $finish;")
    report = verify(build, simulator="icarus")
    assert not any(result.passed for result in report.scenarios)
    with RtlStream(build, simulator="icarus") as rtl:
        with pytest.raises(cdcgen.CdcError, match="stopped early"):
            rtl.process([[[1, 2]]] * 4)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("pass", "stopped early (exit status 0)"),
        ("import os; os.kill(os.getpid(), 9)", "killed by signal 9"),
        ("import time; time.sleep(600)", "hung"),
    ],
)
def test_a_simulator_that_runs_nothing_fails(small, tmp_path, monkeypatch, script, cause):
    monkeypatch.setattr(pins, "STALL_S", 1.0 if cause == "hung" else 600.0)
    build = small("plain")
    plan = Plan(build.core, build.manifest, Interface.of(build), ("link", "gaps"), 0, 4, True)
    first, second = run_session([sys.executable, "-c", script], plan, tmp_path, lambda: None)
    assert cause in first.failure and second.failure == "not run"


def test_no_scenarios_is_no_pass():
    assert not Verification("Icarus 11.0", 0, 4, ()).passed


def test_the_engine_reports_a_hang(wrapped, monkeypatch):
    build = wrapped(
        "plain", "reg spin = 0; always @(posedge s_axis_tvalid) while (1) spin = ~spin;"
    )
    with RtlStream(build, simulator="icarus") as rtl:
        monkeypatch.setattr(pins, "STALL_S", 1.0)
        with pytest.raises(cdcgen.CdcError, match="hung"):
            rtl.process([[[1, 2]]] * 4)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("assign m_axis_tdata = {1'bz, core_m_axis_tdata[62:0]};", "X or Z"),
        ("assign m_axis_tvalid = core_m_axis_tvalid & 1'b0;", "gave 0 beats for 1"),
        ("assign m_axis_tvalid = core_m_axis_tvalid | 1'b1; assign m_axis_tdata = 0; "
         "wire unused = ^core_m_axis_tdata;", "more beats"),
    ],
)  # fmt: skip
def test_the_engine_refuses_a_broken_stream(wrapped, body, cause):
    with RtlStream(wrapped("plain", body), simulator="icarus") as rtl:
        with pytest.raises(cdcgen.CdcError, match=cause):
            rtl.process([[[1, 2]]] * 4)
