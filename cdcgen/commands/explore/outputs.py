"""The files of an exploration: best.toml, points.csv and report.html."""

import base64
import csv
import io
import math
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from cdc_model.assess.points import MARGIN, Point
from cdc_model.estimate.cost import LUTS_PER_DSP
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import load_spec, spec_to_toml
from cdc_model.support.errors import CdcError
from cdc_model.support.output import AnyPath, ResultFolder

from . import wording
from .results import FORMAT_VERSION, Exploration

BEST, POINTS, REPORT = "best.toml", "points.csv", "report.html"
# What shows that a file is an exploration's, in a folder with no record.
_MARKS = {
    BEST: (b"# The cheapest core within", b"# This core is within"),
    POINTS: (b"format_version,role,",),
    REPORT: (b": wordlength exploration</title>",),
}


def output_folder(
    path: AnyPath, read: Iterable[Path] = (), measured: Spec | None = None
) -> ResultFolder:
    """The place for the results, checked. `measured` is the core, if just one is to be measured."""
    if _holds_best(path, measured):  # best.toml stays as it is, so it may be the input.
        read = [file for file in read if not file.samefile(Path(path, BEST))]
    return ResultFolder(path, "explore", _MARKS, read=read, recognise=_is_result)


def write_outputs(
    folder: Path, result: Exploration, constellation: np.ndarray, symbols: int, chooses: bool
) -> tuple[Path, ...]:
    """`chooses` is False where one given core was measured. best.toml stays if it is that core.

    Otherwise an earlier best.toml answered another question, and becomes previous-best.toml.
    """
    texts = {POINTS: _csv(result), REPORT: _html(result, constellation, symbols)}
    if chooses and result.best:
        texts[BEST] = f"# {wording.headline(result)}\n\n{spec_to_toml(result.best.spec)}"
    files = {name: text.encode() for name, text in texts.items()}
    if not chooses and _holds_best(folder, result.noise.point.spec):
        files[BEST] = (folder / BEST).read_bytes()
    output_folder(folder).write(files, keep=[BEST])
    return tuple(folder / name for name in (BEST, POINTS, REPORT) if name in texts)


def _is_result(name: str, content: bytes) -> bool:
    return any(mark in content[:1000] for mark in _MARKS[name])


def _holds_best(folder: AnyPath, spec: Spec | None) -> bool:
    try:
        return spec is not None and load_spec(Path(folder, BEST)) == spec
    except CdcError:
        return False


def point_figures(point: Point) -> dict[str, Any]:
    """A point's numbers, without its spec."""
    figures = {name: value for name, value in vars(point).items() if name != "spec"}
    return figures | asdict(figures.pop("resources"))


def _csv(result: Exploration) -> str:
    specs = [wording.flat(point.spec) for point in result.points]
    words = sorted({key for spec in specs for key in spec if key.startswith("wordlengths.")})
    keys = list(dict.fromkeys([*wording.varied_keys(result.points), *words]))
    roles = [("best", result.best), *result.baselines.items()]
    roles += [("front", point) for point in result.front]
    rows = [
        {
            "format_version": FORMAT_VERSION,
            "role": "; ".join(name for name, other in roles if other and other.spec == point.spec),
            "meets_budget": int(point.bound_db <= result.max_penalty_db),
            **point_figures(point),
            **{key: spec.get(key) for key in sorted(keys, key=lambda key: key.count("."))},
        }
        for point, spec in zip(result.points, specs, strict=True)
    ]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(wording.value_text, row.values()) for row in rows)
    return text.getvalue()


def _html(result: Exploration, constellation: np.ndarray, symbols: int) -> str:
    from . import plots

    noise, spec = result.noise, result.noise.point.spec
    figures = {
        "widths": plots.widths(noise),
        "noise": plots.errors(noise),
        "levels": plots.levels(noise, result.max_penalty_db),
        "constellation": plots.constellation(constellation),
    }
    if any(math.isfinite(point.penalty_db) for point in result.points):
        figures["front"] = plots.front(result)
    pictures = {}
    for name, figure in figures.items():
        figure.savefig(png := io.BytesIO(), format="png", dpi=130)
        pictures[name] = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("report.html.j2").render(
        result=result,
        spec=spec,
        banks=[spec.link.bank_label(bank) for bank in range(spec.banks)],
        headline=wording.headline(result),
        main=wording.main_table(result),
        front=wording.point_table(result, [("", point) for point in result.front]),
        stages=wording.stage_table(noise, result.unit),
        levels=wording.level_table(noise),
        toml=spec_to_toml(spec),
        pictures=pictures,
        symbols=symbols,
        margin=MARGIN,
        luts_per_dsp=LUTS_PER_DSP,
    )
