from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from cdcgen.commands import synth as command
from cdcgen.project import open_project

from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress
from .synth_text import report_text


def synth(
    source: SourceArgument = None,
    target: Annotated[
        str,
        typer.Option(
            metavar="asic|xilinx|ecp5",
            help="Standard cells, UltraScale+, or placed and routed on an ECP5.",
        ),
    ] = "asic",
    liberty: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="The cell library; repeat for each file. Default: OSU 0.18 µm."
        ),
    ] = None,
    avoid: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Cells not to use, such as 'SDF*'; may be repeated."),
    ] = None,
    flow: Annotated[
        str,
        typer.Option(
            metavar="reference|timed|placed",
            help="Mapped for least area; mapped for the clock; or also placed, with real wires.",
        ),
    ] = "reference",
    wire_ff: Annotated[
        float | None,
        typer.Option(
            metavar="FF",
            help="Wire capacitance on each pin, for the timed flow. Default: by cell size.",
        ),
    ] = None,
    utilization: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="How full the die is, when placed. Default: 0.65."),
    ] = None,
    row_height_um: Annotated[
        float | None,
        typer.Option(metavar="UM", help="The cells' height, when placed. Default: by cell size."),
    ] = None,
    wire_ff_per_um: Annotated[
        float | None,
        typer.Option(metavar="FF", help="The wire's capacitance, when placed. Default: 0.166."),
    ] = None,
    wire_ohm_per_um: Annotated[
        float | None,
        typer.Option(metavar="OHMS", help="Its resistance, when placed. Default: by row height."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The placer's seed. Default: 1.")
    ] = None,
    area_only: Annotated[
        bool, typer.Option("--area-only", help="Leave out timing and energy.")
    ] = False,
    device: Annotated[
        str | None, typer.Option(metavar="25k|45k|85k", help="The ECP5's size. Default: 85k.")
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Run the cocotb regression on the mapped netlist.")
    ] = False,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="DIR", help="Keep the netlist and reports here."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Yosys processes. Default: one for each CPU.")
    ] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report a core's area, timing and energy."""
    from cdc_synth.asic import AsicReport

    project = open_project(source, settings or ())
    with show_progress() as progress:
        report = command.synth(
            project,
            target=target,
            liberty=liberty or None,
            avoid=avoid or (),
            flow=flow,
            wire_ff=wire_ff,
            utilization=utilization,
            row_height_um=row_height_um,
            wire_ff_per_um=wire_ff_per_um,
            wire_ohm_per_um=wire_ohm_per_um,
            seed=seed,
            area_only=area_only,
            device=device,
            verify=verify,
            output=output,
            jobs=jobs,
            progress=progress,
        )
    emit(as_json, asdict(report), report_text(report))
    check = report.verification
    if (isinstance(report, AsicReport) and report.mismatches) or (check and not check.passed):
        raise typer.Exit(1)
