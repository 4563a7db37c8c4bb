"""Options and output that every command shares."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress as Bars
from rich.progress import TaskID, TimeElapsedColumn

from cdc_model.spec.responses.source import RECEIVER, ResponseSource
from cdc_model.support.progress import Progress

from .completion import settings

SourceArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SPEC.toml | BUILD_DIR]", help="Default: the default spec.", show_default=False
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="section.key=VALUE",
        help="Change a key of the spec.",
        autocompletion=settings,
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def emit(
    as_json: bool,
    result: Mapping[str, Any],
    text: str,
    responses: Mapping[str, ResponseSource] = {},
) -> None:
    """Print a command's result, with what it read for any `responses`.

    In JSON, a number that is not finite becomes null.
    """
    if responses:
        sources = {key: asdict(source) for key, source in responses.items()}
        result = {**result, "response_sources": sources}
        text = "\n".join([*(source.described(key) for key, source in responses.items()), text])
        if RECEIVER in sources:
            result = {**result, "response_source": sources[RECEIVER]}
    print(json.dumps(_plain(result), indent=2) if as_json else text)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


@contextmanager
def show_progress() -> Iterator[Progress]:
    """Bars on a terminal's standard error. A log gets a line for each quarter of a task."""
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    if not console.is_terminal:
        quarters: dict[str, int] = {}

        def log(task: str, done: float, total: float | None) -> None:
            quarter = int(4 * done / total) if total else 0
            if quarters.get(task) != quarter:
                quarters[task] = quarter
                console.print(f"{task}: {done / total:.0%}" if total else f"{task}...")

        yield log
        return

    columns = (*Bars.get_default_columns(), TimeElapsedColumn())
    with Bars(*columns, console=console, transient=True, redirect_stdout=False) as bars:
        shown: dict[str, TaskID] = {}

        def draw(task: str, done: float, total: float | None) -> None:
            for other in [name for name in shown if name != task]:
                bars.remove_task(shown.pop(other))
            if task not in shown:
                shown[task] = bars.add_task(task.replace("[", r"\["), total=total)
            bars.update(shown[task], completed=done, total=total)

        yield draw
