"""Many seeds, here and on a cluster, and their JUnit report."""

import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from distributed import LocalCluster

from cdc_model.support.errors import CdcError
from cdc_tb.bench.plan import ScenarioResult
from cdc_tb.regression.report import Verification, junit_xml
from cdc_tb.regression.runner import Spread, run_regression
from cdcgen.commands.verify import verify

NO_OVERFLOW = "assign overflow = core_overflow & 1'b0;"
QUICK = {"simulator": "icarus", "blocks": 4}


def test_a_cluster_runs_each_seed_and_junit_has_them_all(small, cli, tmp_path):
    options = ["--sim", "icarus", "--scenario", "gaps", "--junit", tmp_path / "r.xml", "--coverage"]
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        options += ["--seed", 7, "--seeds", 2, "--scheduler", cluster.scheduler_address]
        outcome = cli("verify", small("plain").path, *options)
    assert outcome.status == 0 and "with seeds 7 to 8" in outcome.out
    assert "they need Verilator" in outcome.out and "NOT MET" in outcome.out
    root = ElementTree.parse(tmp_path / "r.xml").getroot()
    assert (root.get("tests"), root.get("failures")) == ("2", "0")
    assert [suite.get("name") for suite in root] == ["cdc.seed7", "cdc.seed8"]
    assert len({text.text for text in root.iter("system-out")}) == 2


def test_a_far_worker_needs_no_files_and_fail_fast_gives_the_lowest_seed(wrapped):
    build = wrapped("plain", NO_OVERFLOW)

    def far_and_out_of_order(function, tasks):
        shutil.rmtree(build.path)
        first = function(tasks[0])
        yield 1, first._replace(results=tuple(replace(r, seed=6) for r in first.results))
        yield 0, first
        pytest.fail("it went on after a failure")

    options = {"seed": 5, "seeds": 3, "scenarios": ["link", "corners", "gaps"], "coverage": True}
    spread = Spread(far_and_out_of_order, remote=True)
    report = run_regression(build, spread=spread, fail_fast=True, **options, **QUICK)
    verdicts = [(result.seed, result.name, result.passed) for result in report.scenarios]
    assert verdicts == [(5, "link", True), (5, "corners", False)]
    assert "--seed 5 --blocks 4 --scenario link --scenario corners" in report.repeat
    assert report.seeds == 1 and report.coverage is None


@pytest.mark.regress
def test_a_seed_gives_the_same_in_any_process(small):
    spread = verify(small("plain"), seed=3, seeds=2, jobs=2, **QUICK)
    apart = [verify(small("plain"), seed=seed, **QUICK) for seed in (3, 4)]
    assert spread.passed and spread.scenarios == apart[0].scenarios + apart[1].scenarios
    assert spread.samples == 4 * sum(result.beats for result in spread.scenarios)


def test_junit_keeps_no_earlier_pass_when_the_verilog_cannot_run(small, tmp_path):
    build, file, xml = small("plain"), tmp_path / "core.v", tmp_path / "r.xml"
    text = build.verilog[0].read_text()
    options = {"scenarios": ["link"], "verilog": [file], "junit": xml, **QUICK}
    file.write_text(text, "utf-8-sig")
    assert verify(build, **options).passed and ElementTree.parse(xml).getroot().get("errors") == "0"
    file.write_text(text.replace(";", "", 1))
    with pytest.raises(CdcError):
        verify(build, **options)
    assert len([*ElementTree.parse(xml).iter("error")]) == 1
    file.write_text(text, "utf-16")
    with pytest.raises(CdcError, match="UTF-16; save it as UTF-8"):
        verify(build, **options)


def test_any_failure_stays_text_in_junit():
    results = (ScenarioResult("link", None), ScenarioResult("gaps", '\x1b[31m</failure> & "x"'))
    root = ElementTree.fromstring(junit_xml(Verification("Icarus", 0, 4, results, "again"), "cdc"))
    (failure,) = root.iter("failure")
    assert root.get("failures") == "1" and failure.get("message") == '?[31m</failure> & "x"'
    assert failure.text.endswith("Repeat it with: again")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--seeds", 0], "from 1 to 1,000"),
        (["--seed", 2**63 - 1, "--seeds", 2], "2^63 - 1"),
        (["--jobs", 0], "--jobs must be"),
        (["--seeds", 2, "--waves"], "waveforms are of one seed"),
        (["--junit", "both", "--waves-file", "both"], "cannot hold both"),
        (["--junit", "."], "error"),
        (["--junit", "main.c"], "must end in .xml"),
    ],
)
def test_a_bad_request_is_refused(small, cli, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    outcome = cli("verify", small("plain").path, "--sim", "icarus", *options)
    assert outcome.status == 2 and cause in outcome.err and not list(tmp_path.iterdir())


def test_a_cluster_is_not_sent_half_of_a_design(small):
    spread = Spread(lambda *_: pytest.fail("it was sent"), remote=True)
    with pytest.raises(CdcError, match="cannot take `include"):
        run_regression(small("plain"), icarus_flags=["-DX"], spread=spread, **QUICK)
