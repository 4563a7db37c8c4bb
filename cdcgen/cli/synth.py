from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .. import synthesis
from ..project import open_project
from .columns import columns
from .common import JsonOption, SetOption, SourceArgument, emit, show_progress


def synth(
    source: SourceArgument = None,
    target: Annotated[str, typer.Option(help="asic, xilinx or ecp5.")] = "asic",
    liberty: Annotated[Path | None, typer.Option(help="The cell library.")] = None,
    area_only: Annotated[bool, typer.Option("--area-only", help="No timing or energy.")] = False,
    jobs: Annotated[int | None, typer.Option(help="Modules to map at once.")] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report a core's area."""
    project = open_project(source, settings or ())
    with show_progress() as progress:
        report = synthesis.synth(
            project,
            target=target,
            liberty=liberty,
            area_only=area_only,
            jobs=jobs,
            progress=progress,
        )
    rows = [
        [name, f"{area.units:,.0f}", f"{area.ge:,.0f}", f"{area.flip_flop_share:.0%}"]
        for name, area in (report.stages | {"total": report.area}).items()
    ]
    emit(as_json, asdict(report), columns([["stage", "units", "GE", "flip-flops"], *rows]))
