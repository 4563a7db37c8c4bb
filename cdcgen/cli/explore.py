"""`cdcgen explore`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cdc_model.spec.spec_io import parse_overrides
from cdc_model.support.errors import CdcError
from cdcgen.project import open_project

from .ber import JobsOption, SchedulerOption
from .columns import columns
from .common import JsonOption, SetOption, SourceArgument, emit, show_progress

if TYPE_CHECKING:
    from cdcgen.commands.explore import Exploration, Point


def explore(
    source: SourceArgument = None,
    max_penalty: Annotated[
        float | None,
        typer.Option(
            metavar="DB", help="The budget in every bank. Default: wordlengths.max_penalty_db."
        ),
    ] = None,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="For the results. A stopped run resumes."
        ),
    ] = Path("out/explore"),
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="A wordlength not to search, such as headroom."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="Search input_bits, output_bits or fft_size too."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="section.key=VALUES",
            help="Measure FIRST:LAST[:STEP] or A,B,C in place of a search. Several multiply.",
        ),
    ] = None,
    no_search: Annotated[
        bool, typer.Option("--no-search", help="Give the noise budget of the core as it is.")
    ] = False,
    synth: Annotated[bool, typer.Option("--synth", help="Synthesise the front too.")] = False,
    symbols: Annotated[int, typer.Option(metavar="N", help="For each measurement.")] = 1 << 20,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the data and the noise.")] = 0,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the cheapest wordlengths that meet a penalty budget."""
    from cdcgen.commands import explore as command
    from cdcgen.commands.explore.api import KEEPABLE

    if sweep and no_search:
        raise CdcError("give --sweep or --no-search, not both")
    searching = not (sweep or no_search)
    changes = parse_overrides(settings or ())
    # What the user has just set is meant, even on a finished spec or at its default value.
    given = [name for name in KEEPABLE if searching and f"wordlengths.{name}" in changes]
    with show_progress() as progress:
        result = command.explore(
            open_project(source, changes),
            max_penalty_db=max_penalty,
            output=output,
            keep=[*(keep or ()), *given],
            vary=vary or (),
            sweep=None if searching else sweep or (),
            synth=synth,
            symbols=symbols,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    names = ["best.toml"] * bool(result.best and not no_search) + ["points.csv", "report.html"]
    files = [output / name for name in names]
    emit(as_json, _summary(result) | {"files": files}, _text(result, files))
    if not result.best and (searching or max_penalty is not None):
        raise typer.Exit(1)


def _summary(result: "Exploration") -> dict[str, Any]:
    from cdcgen.commands.explore.outputs import point_figures
    from cdcgen.commands.explore.results import FORMAT_VERSION

    def plain(point: "Point") -> dict[str, Any]:
        return point_figures(point) | {"spec": point.spec.model_dump(exclude_none=True)}

    return {
        "format_version": FORMAT_VERSION,
        **vars(result),
        "best": plain(result.best) if result.best else None,
        "baselines": {name: plain(point) for name, point in result.baselines.items()},
        "points": list(map(plain, result.points)),
        "front": list(map(plain, result.front)),
        "noise": asdict(result.noise) | {"point": plain(result.noise.point)},
    }


def _text(result: "Exploration", files: list[Path]) -> str:
    from cdcgen.commands.explore import wording

    tables = (
        wording.main_table(result),
        wording.stage_table(result.noise, result.unit),
        wording.level_table(result.noise),
    )
    resumed = f" {result.reused:,} results came from an earlier run." if result.reused else ""
    last = f"Wrote {', '.join(map(str, files))}.{resumed}"
    return "\n\n".join([*map(columns, tables), wording.headline(result), last])
