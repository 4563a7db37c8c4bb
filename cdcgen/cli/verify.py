import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdc_model.support.errors import CdcError
from cdc_model.support.output import make_way
from cdc_model.support.plurals import counted
from cdcgen.commands import verify as command
from cdcgen.project import open_project

from .ber import JobsOption, SchedulerOption
from .support import completion
from .support.columns import columns
from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress

if TYPE_CHECKING:
    from cdc_tb.bench.plan import ScenarioResult
    from cdc_tb.regression.coverage import Coverage, ModuleCoverage
    from cdc_tb.regression.report import Verification

_MOST_FAILURES = 20  # in the text; JSON and JUnit have them all


def verify(
    source: SourceArgument = None,
    simulator: Annotated[
        str | None,
        typer.Option("--sim", metavar="verilator|icarus", help="Default: Verilator if it can run."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds the traffic and the power-up state.")] = 0,
    scenarios: Annotated[
        list[str] | None,
        typer.Option(
            "--scenario",
            metavar="NAME",
            help="Run only this one. May be repeated.",
            autocompletion=completion.scenarios,
        ),
    ] = None,
    blocks: Annotated[
        int | None,
        typer.Option(help="The length of a scenario. Default: to suit the core and simulator."),
    ] = None,
    waves: Annotated[
        bool, typer.Option("--waves", help="Write NAME_waves.vcd in this directory.")
    ] = False,
    waves_file: Annotated[
        Path | None, typer.Option(metavar="FILE.vcd", help="Write the waveforms here instead.")
    ] = None,
    verilog: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A netlist or cell model to simulate. May be repeated."),
    ] = None,
    icarus_flags: Annotated[
        list[str] | None,
        typer.Option("--icarus-flag", metavar="FLAG", help="For iverilog. May be repeated."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Run N seeds, from --seed up.")] = 1,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    fail_fast: Annotated[
        bool, typer.Option("--fail-fast", help="Stop at the first failure.")
    ] = False,
    coverage: Annotated[
        bool, typer.Option("--coverage", help="Report the lines, toggles and cases reached.")
    ] = False,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE.xml", help="Write the results as JUnit XML.")
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Run nothing; write a cocotb project for any simulator."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a core's Verilog against its model, bit for bit, with cocotb."""
    project = open_project(source, overrides or ())
    if export is not None:
        of_a_run: dict[str, object] = {
            "--sim": simulator,
            "--waves": waves or waves_file,
            "--junit": junit,
        }
        of_a_run |= {"--icarus-flag": icarus_flags, "--seeds": seeds != 1, "--jobs": jobs}
        of_a_run |= {"--scheduler": scheduler, "--fail-fast": fail_fast, "--coverage": coverage}
        for flag in filter(of_a_run.get, of_a_run):
            raise CdcError(f"--export runs nothing, so it takes no {flag}")
        command.export_regression(
            project,
            output=export,
            seed=seed,
            scenarios=scenarios or (),
            blocks=blocks,
            verilog=verilog or (),
        )
        text = f"Wrote a cocotb project to {export}. Run it there with: make SIM=icarus"
        return emit(as_json, {"export": export}, text)
    if waves and not waves_file:
        waves_file = Path(f"{project.spec.core.name}_waves.vcd")
        make_way(waves_file, lambda head: b"Icarus Verilog" in head or b"Verilated" in head)
    with show_progress() as progress:
        report = command.verify(
            project,
            simulator=simulator,
            seed=seed,
            scenarios=scenarios or (),
            blocks=blocks,
            waves=waves_file,
            verilog=verilog or (),
            icarus_flags=icarus_flags or (),
            seeds=seeds,
            jobs=jobs,
            scheduler=scheduler,
            fail_fast=fail_fast,
            coverage=coverage,
            junit=junit,
            progress=progress,
        )
    rows = [_row(result) for result in report.scenarios]
    emit(as_json, {"passed": report.passed, **asdict(report), "scenarios": rows}, _text(report))
    if not report.passed:
        raise typer.Exit(1)


def _row(result: "ScenarioResult") -> dict[str, object]:
    """`coverage` has the sum of the cases, and a time would make equal runs differ."""
    kept = {key: value for key, value in asdict(result).items() if key not in ("cases", "seconds")}
    return {"passed": result.passed, **kept}


def _text(report: "Verification") -> str:
    results, several = report.scenarios, report.seeds > 1
    rows = [["scenario", "cycles", "beats", "overflows", "result"]]
    for name in dict.fromkeys(result.name for result in results):
        runs = [result for result in results if result.name == name]
        counts = (sum(getattr(run, key) for run in runs) for key in rows[0][1:4])
        verdict = "pass" if all(run.passed for run in runs) else "FAIL"
        rows.append([name, *(f"{count:,}" for count in counts), verdict])
    lines = [columns(rows), ""]
    if report.coverage:
        lines += [*_module_lines(report.coverage.modules), "", *_case_lines(report.coverage), ""]
    for result in results:
        if result.seed == report.seed:
            lines += _measurement_lines(result)
    lines.append(f"Verilog: {', '.join(map(str, report.verilog))}")
    if report.waves:
        lines.append(f"Waveforms: {report.waves}")
    last = report.seed + report.seeds - 1
    seeds = f"seeds {report.seed} to {last}" if several else f"seed {report.seed}"
    setting = f"on {report.simulator} with {seeds}"
    if report.passed:
        compared = f"{sum(result.beats for result in results):,} beats ({report.samples:,} samples)"
        return "\n".join([*lines, f"Passed {setting}: all {compared} equal the model."])
    failed = [result for result in results if not result.passed]
    for result in failed[:_MOST_FAILURES]:
        lines.append(f"{f'seed {result.seed}, ' * several}{result.name}: {result.failure}")
    lines.append(f"FAILED {len(failed)} of {counted(len(results), 'scenario')} {setting}.")
    return "\n".join([*lines, f"Repeat the first with waveforms: {report.repeat}"])


def _measurement_lines(result: "ScenarioResult") -> list[str]:
    found = result.measured
    figures = [f"gain {found['gain']:.4g}"] if "gain" in found else []
    if "delay_samples" in found:
        figures.append(f"delay {counted(int(found['delay_samples']), 'sample')}")
    if "latency_cycles" in found:
        figures.append(f"latency {counted(int(found['latency_cycles']), 'clock')}")
    lines = [f"Measured on the Verilog: {', '.join(figures)}."] if figures else []
    return lines + [f"The scenario {result.name} {limit}." for limit in result.limits]


def _module_lines(modules: Sequence["ModuleCoverage"]) -> list[str]:
    """The numbered kernels of a stage share a row."""
    if not modules:
        return ["Line and toggle coverage were not measured: they need Verilator."]
    groups: dict[str, list[ModuleCoverage]] = {}
    for module in modules:
        groups.setdefault(re.sub(r"_\d+$", "_*", module.module), []).append(module)
    rows = [["module", "lines", "", "toggles", ""]]
    for name, group in (*groups.items(), ("all", modules)):
        lines = _share(sum(m.lines_hit for m in group), sum(m.lines for m in group))
        toggles = _share(sum(m.toggles_hit for m in group), sum(m.toggles for m in group))
        rows.append([name, *lines, *toggles])
    return [columns(rows), "--json gives each module, with the lines and bits that were missed."]


def _share(hit: int, total: int) -> list[str]:
    """Rounded down, so that 100.0% means all."""
    return [f"{hit:,}/{total:,}", f"{1000 * hit // total / 10:.1f}%"] if total else ["-", ""]


def _case_lines(coverage: "Coverage") -> list[str]:
    cases = coverage.cases
    rows = [[name, f"{count:,}" if count else "NOT MET"] for name, count in cases.items()]
    met = sum(map(bool, cases.values()))
    return [columns([["case", "times"], *rows]), f"Met {met} of {len(cases)} functional cases."]
