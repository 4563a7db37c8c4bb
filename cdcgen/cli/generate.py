"""`cdcgen generate`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdc_model.support.plurals import counted
from cdcgen.commands import generate as command
from cdcgen.project import open_project

from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress

if TYPE_CHECKING:
    from cdc_hdl.directory.reader import Build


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
    emit(
        as_json, {"directory": build.path, **build.manifest}, _text(build), project.response_sources
    )


def _output_rate(build: "Build") -> list[str]:
    if build.spec.rate_ratio == 1:
        return []
    lanes, delay = (
        counted(build.manifest[key], "sample") for key in ("output_lanes", "output_delay_samples")
    )
    return [
        f"The output has {lanes} a clock, {build.spec.filter.output_oversampling} a symbol, "
        f"and a delay of {delay}."
    ]


def _polarizations(build: "Build") -> list[str]:
    core = build.core.description
    datapaths = "share one datapath" if core.turns > 1 else "each have a datapath"
    return [f"That is on each of two polarisations, which {datapaths}."] * (core.polarizations > 1)


def _coefficients(build: "Build") -> str:
    store = build.spec.core.coefficients
    labels = [bank["label"] for bank in build.manifest["banks"]]
    if store == "programmable":
        return f"Its coefficients are programmable, and after reset are for {labels[0]}."
    held = "in a ROM" if store == "rom" else "fixed"
    return f"Its coefficients are {held}, for {', '.join(labels)}."


def _text(build: "Build") -> str:
    from cdc_model.assess.headline import headline_rows
    from cdc_model.assess.shapes import Shape

    manifest, spec = build.manifest, build.spec
    lines = [
        f"Wrote {build.top} to {build.path}: {counted(manifest['lanes'], 'sample')} a clock, "
        f"latency {counted(manifest['latency_cycles'], 'clock')}, "
        f"delay {counted(manifest['delay_samples'], 'sample')}, gain {manifest['gain']:.4g}.",
        *_output_rate(build),
        *_polarizations(build),
        _coefficients(build),
        "",
    ]
    rows = headline_rows(spec, manifest["performance"])
    clock = f"the link needs {manifest['performance']['link_clock_mhz']:,.0f} MHz"
    if spec.core.clock_mhz:
        clock += f"; the constraints have {spec.core.clock_mhz:,g} MHz"
    lines += [f"{name:9}{text}" for name, text in (rows | {"Clock": clock}).items()]
    if smaller := manifest["performance"]["far_smaller"]:
        lines += [
            "",
            f"This core is far larger than its link needs: even {Shape(**smaller)} would do.",
            f"To find the best: cdcgen init {shlex.quote(str(build.path))} -o SPEC.toml",
        ]
    return "\n".join(lines)
