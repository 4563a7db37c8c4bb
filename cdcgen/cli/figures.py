"""`cdcgen figures`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from cdcgen.project import open_project

from .ber import JobsOption, SchedulerOption
from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress


def figures(
    source: SourceArgument = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="For the PNG and CSV files.")
    ] = Path("out/figures"),
    points: Annotated[int, typer.Option(metavar="N", help="Lengths on each curve.")] = 161,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Draw the paper's plots, and write their data as CSV."""
    from cdcgen.commands.figures.api import FORMAT_VERSION
    from cdcgen.commands.figures.api import figures as draw

    project = open_project(source, overrides or ())
    with show_progress() as progress:
        made = draw(
            project, output=output, points=points, jobs=jobs, scheduler=scheduler, progress=progress
        )
    pairs = zip(made.plots, made.tables, strict=True)
    text = "\n".join(f"wrote {plot} and {table.name}" for plot, table in pairs)
    emit(as_json, {"format_version": FORMAT_VERSION, **asdict(made)}, text)
