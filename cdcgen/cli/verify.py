from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdc_model.support.output import make_way
from cdcgen.commands import verify as command
from cdcgen.project import open_project

from .columns import columns
from .common import JsonOption, SetOption, SourceArgument, emit, show_progress

if TYPE_CHECKING:
    from cdc_tb.regression import Verification


def verify(
    source: SourceArgument = None,
    simulator: Annotated[
        str | None,
        typer.Option("--sim", metavar="verilator|icarus", help="Default: Verilator if it can run."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds the traffic and the power-up state.")] = 0,
    scenarios: Annotated[
        list[str] | None,
        typer.Option("--scenario", metavar="NAME", help="Run only this one. May be repeated."),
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
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a core's Verilog against its model, bit for bit, with cocotb."""
    project = open_project(source, settings or ())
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
            progress=progress,
        )
    rows = [{"passed": result.passed, **asdict(result)} for result in report.scenarios]
    emit(as_json, {"passed": report.passed, **asdict(report), "scenarios": rows}, _text(report))
    if not report.passed:
        raise typer.Exit(1)


def _text(report: "Verification") -> str:
    results = report.scenarios
    rows = [["scenario", "cycles", "beats", "overflows", "result"]]
    for result in results:
        counts = (f"{count:,}" for count in (result.cycles, result.beats, result.overflows))
        rows.append([result.name, *counts, "pass" if result.passed else "FAIL"])
    lines = [columns(rows), ""]
    lines += [
        "Measured on the Verilog: gain {gain:.4g}, delay {delay_samples} samples, "
        "latency {latency_cycles} clocks.".format(**result.measured)
        for result in results
        if "gain" in result.measured
    ]
    if report.waves:
        lines.append(f"Waveforms: {report.waves}")
    setting = f"on {report.simulator} with seed {report.seed}"
    if report.passed:
        beats = sum(result.beats for result in results)
        return "\n".join([*lines, f"Passed {setting}: all {beats:,} beats equal the model."])
    failed = [result for result in results if not result.passed]
    lines += [f"{result.name}: {result.failure}" for result in failed]
    lines.append(f"FAILED {len(failed)} of {len(results)} scenarios {setting}.")
    return "\n".join([*lines, f"Repeat the first with waveforms: {report.repeat}"])
