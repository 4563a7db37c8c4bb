from pathlib import Path
from typing import Annotated

import typer

from cdcgen.commands import coefficients as command
from cdcgen.project import open_project

from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress


def coefficients(
    source: SourceArgument = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for the tables.")
    ] = Path("tables"),
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a programmable core's table for each length, as hex, C header and .npy.

    For a core that exists, give its build directory, and --set link.length_km or
    link.dispersion_ps_nm. The rest of its link may be set too, except the oversampling, and so may
    filter.response and filter.extra_delay_samples.
    """
    project = open_project(source, overrides or ())
    with show_progress() as progress:
        tables = command.coefficients(project, output=output, progress=progress)
    name, signature, words = tables.top, tables.signature, tables.words
    lines = [f"Tables of {words} words for {name}, whose signature is {signature:#010x}:"]
    lines += [
        f"  {table.label}: {table.files[0]}, .h and .npy, checksum {table.checksum:#010x}"
        for table in tables
    ]
    if project.stored is None:
        lines.append(
            "They fit the core that `generate` makes with these same settings. "
            "For a core that exists, give its build directory."
        )
    fields = ("label", "dispersion_ps_nm", "checksum", "files")
    result = {
        "directory": tables.directory,
        "top": name,
        "signature": signature,
        "words": words,
        "tables": [{field: getattr(table, field) for field in fields} for table in tables],
    }
    emit(as_json, result, "\n".join(lines), project.response_sources)
