from pathlib import Path
from typing import Annotated

import typer

from cdcgen.commands import generate as command
from cdcgen.project import open_project

from .common import JsonOption, SetOption, SourceArgument, emit, show_progress


def generate(
    source: SourceArgument = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The build directory.")] = Path(
        "build"
    ),
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a core's Verilog, coefficients, model and datasheet to a build directory."""
    project = open_project(source, settings or ())
    with show_progress() as progress:
        build = command.generate(project, output=output, progress=progress)
    manifest = build.manifest
    banks = ", ".join(bank["label"] for bank in manifest["banks"])
    text = (
        f"Wrote {build.top} to {build.path}: {manifest['lanes']} samples a clock, "
        f"latency {manifest['latency_cycles']} clocks, delay {manifest['delay_samples']} samples, "
        f"gain {manifest['gain']:.4g}.\n{build.spec.core.coefficients} coefficients for {banks}."
    )
    emit(as_json, {"directory": build.path, **manifest}, text)
