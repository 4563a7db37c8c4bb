"""`cdcgen design`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from cdc_model.support.plurals import counted
from cdcgen.project import open_project

from .support.columns import columns
from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress


def design(
    source: SourceArgument = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.npz", help="For the coefficients. The plot is FILE.png."
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the plot here instead, as .png, .svg or .pdf."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Design the float filter: its coefficients, its error and a plot."""
    from cdcgen.commands.design import FORMAT_VERSION
    from cdcgen.commands.design import design as make_design

    project = open_project(source, overrides or ())
    with show_progress() as progress:
        report = make_design(project, output=output, plot=plot, progress=progress)
    link, filter = project.spec.link, project.spec.filter
    tables = {", X": report, ", Y": report.y} if report.y else {"": report}
    rows = [["bank", "ps/nm", "error dB", "peak |H|", "penalty dB"]] + [
        [
            f"{bank}: {link.bank_label(bank)}{name}",
            f"{table.dispersions_ps_nm[bank]:g}",
            f"{table.error_db[bank]:.1f}",
            f"{table.peak_gain[bank]:.3f}",
            f"{penalty_db:z.3f}" if math.isfinite(penalty_db) else "infinite",
        ]
        for name, table in tables.items()
        for bank, penalty_db in enumerate(table.penalty_db)
    ]
    lines = [
        f"{filter.method}, N = {filter.fft_size}, M = {filter.step}, "
        f"taps a bin: {filter.taps_per_bin}, delay: {counted(report.delay_samples, 'sample')}",
        columns(rows),
        *(f"wrote {path}" for path in report.files),
    ]
    figures = {
        key: value
        for key, value in vars(report).items()
        if key not in ("H", "delays", "mirror", "y")
    }
    result = {"format_version": FORMAT_VERSION, **figures, "peak_gain": report.peak_gain}
    if report.y:
        result["y"] = {
            key: getattr(report.y, key) for key in ("error_db", "penalty_db", "peak_gain")
        }
    emit(as_json, result, "\n".join(lines), project.response_sources)
