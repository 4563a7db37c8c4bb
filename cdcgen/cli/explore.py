"""`cdcgen explore`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cdc_model.spec.spec_io import parse_overrides
from cdc_model.support.errors import CdcError
from cdcgen.project import open_project

from .ber import JobsOption, SchedulerOption
from .support import completion
from .support.columns import columns
from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress
from .support.flags import with_flags

if TYPE_CHECKING:
    from cdcgen.commands.explore import Exploration, Point


def explore(
    source: SourceArgument = None,
    max_penalty_db: Annotated[
        float | None,
        typer.Option(
            "--max-penalty",
            metavar="DB",
            help="The budget in every bank. Default: wordlengths.max_penalty_db.",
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
        typer.Option(
            metavar="KEY",
            help="A wordlength not to search, such as headroom.",
            autocompletion=completion.keepable,
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY",
            help="Search input_bits, output_bits or fft_size too.",
            autocompletion=completion.variable,
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="section.key=VALUES",
            help="Measure FIRST:LAST[:STEP] or A,B,C, with no search. Repeat it to combine keys.",
            autocompletion=completion.settings,
        ),
    ] = None,
    no_search: Annotated[
        bool, typer.Option("--no-search", help="Only measure this core's noise by stage.")
    ] = False,
    synth: Annotated[
        bool, typer.Option("--synth", help="Also synthesise the Pareto-optimal points.")
    ] = False,
    symbols: Annotated[int, typer.Option(metavar="N", help="For each measurement.")] = 1 << 20,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the data and the noise.")] = 0,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the cheapest wordlengths that meet a penalty budget."""
    from cdcgen.commands import explore as command
    from cdcgen.commands.explore.api import KEEPABLE

    if sweep and no_search:
        raise CdcError("give --sweep or --no-search, not both")
    searching = not (sweep or no_search)
    changes = parse_overrides(overrides or ())
    # What the user has just set is meant, even on a finished spec or at its default value.
    given = [name for name in KEEPABLE if searching and f"wordlengths.{name}" in changes]
    with show_progress() as progress:
        result = command.explore(
            open_project(source, changes),
            max_penalty_db=max_penalty_db,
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
    result = replace(result, limit=result.limit and with_flags(result.limit, "explore"))
    emit(as_json, _summary(result), _text(result))
    if not result.best and (searching or max_penalty_db is not None):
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


def _text(result: "Exploration") -> str:
    from cdcgen.commands.explore import wording

    tables = (
        wording.main_table(result),
        wording.stage_table(result.noise, result.unit),
        wording.level_table(result.noise),
    )
    resumed = f" {result.reused:,} results came from an earlier run." if result.reused else ""
    last = f"Wrote {', '.join(map(str, result.files))}.{resumed}"
    return "\n\n".join([*map(columns, tables), wording.headline(result), last])
