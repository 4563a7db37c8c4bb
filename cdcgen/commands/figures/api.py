"""`figures`: the paper's five plots, and a sixth with the other methods and the core."""

import csv
import io
import operator
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from cdc_model.performance.link_trial import DEFAULT_SYMBOLS
from cdc_model.spec.link import MAX_DISPERSION_PS_NM
from cdc_model.spec.spec import Filter, Method
from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.output import ResultFolder
from cdc_model.support.progress import Progress, silent
from cdcgen.commands.ber import LinkTask, default_ebn0_db
from cdcgen.project import Project, Source, open_project
from cdcgen.workers import run_tasks

from . import curves
from .curves import Row

FORMAT_VERSION = 1
LONGEST_KM = 400
MAX_POINTS = 2001
_PARALLEL = ((160, 128), (192, 128), (256, 128), (288, 128), (320, 128))
_SAME_OVERLAP = ((256, 128), (512, 384), (1024, 896))
_COMPARED: tuple[Method, ...] = ("time-domain-ls", "overlap-save-ls")

Curve = Callable[[], list[Row]]


@dataclass(frozen=True)
class Figures:
    """The files of each plot, in the paper's order."""

    plots: tuple[Path, ...]
    tables: tuple[Path, ...]


@plain_arguments
def figures(
    source: Source = None,
    *,
    output: str | os.PathLike[str],
    points: int = 161,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Figures:
    """Write each plot as PNG and its data as CSV into the folder `output`.

    The first five have the paper's sizes on the source's link. The sixth has the source's own
    size and core. `points` is the number of lengths on a curve.
    """
    from . import plots as draw

    project = open_project(source)
    link = project.spec.link
    if not 2 <= points <= MAX_POINTS:
        raise CdcError(f"a curve has from 2 to {MAX_POINTS} points, not {points}")
    if abs(link.chirp(link.dispersion_ps_nm_km)) < 1e-5:
        raise CdcError("the plots are against length, and this link has too little dispersion a km")
    level_db = default_ebn0_db(link)
    lengths_km = np.linspace(0, LONGEST_KM, points).tolist()
    levels_db = (level_db + np.arange(-8, 8.1, 0.25)).tolist()

    def compare(
        sizes: Sequence[tuple[int, int]], lengths: Sequence[float], levels: Sequence[float]
    ) -> list[Curve]:
        filters = [Filter(fft_size=n, step=m, method=how) for n, m in sizes for how in _COMPARED]
        return [partial(curves.float_curve, link, f, lengths, levels) for f in filters]

    ideal = partial(curves.back_to_back_curve, link, levels_db)
    impulses: list[Curve] = [partial(curves.impulse_responses, link, how) for how in _COMPARED]
    plots: dict[str, tuple[Callable[..., Any], list[Curve]]] = {
        "1-length-parallel": (draw.against_length, compare(_PARALLEL, lengths_km, [level_db])),
        "2-ebn0-parallel": (draw.against_ebn0, [*compare(_PARALLEL[2:], [250], levels_db), ideal]),
        "3-length-folded": (draw.against_length, compare(_SAME_OVERLAP, lengths_km, [level_db])),
        "4-ebn0-folded": (
            draw.against_ebn0,
            [*compare(_SAME_OVERLAP, [150, 200, 250], levels_db), ideal],
        ),
        "5-impulse-responses": (draw.impulse_responses, impulses),
        "6-methods-and-core": (draw.methods_and_core, _own_curves(project, points)),
    }
    names = [[name + kind for name in plots] for kind in (".png", ".csv")]
    folder = ResultFolder(
        output, "figures", names[0] + names[1], read=project.inputs, recognise=_is_figure
    )
    tasks = [curve for _, plot_curves in plots.values() for curve in plot_curves]
    rows_of: dict[Curve, list[Row]] = {}
    progress("computing the curves", 0, len(tasks))
    finished = run_tasks(operator.call, tasks, jobs=jobs, scheduler=scheduler)
    for done, (index, rows) in enumerate(finished, 1):
        rows_of[tasks[index]] = rows
        progress("computing the curves", done, len(tasks))
    files: dict[str, bytes] = {}
    for name, (plot, its_curves) in plots.items():
        rows = [row for curve in its_curves for row in rows_of[curve]]
        plot(link, rows).savefig(picture := io.BytesIO(), format="png", dpi=90)
        files |= {f"{name}.png": picture.getvalue(), f"{name}.csv": _csv(rows).encode()}
    folder.write(files)
    return Figures(*(tuple(folder.path / name for name in kind) for kind in names))


def _is_figure(name: str, content: bytes) -> bool:
    return (b"Matplotlib" if name.endswith(".png") else b",format_version") in content[:1000]


def _own_curves(project: Project, points: int) -> list[Curve]:
    """Every method at the source's size, and its core in each of its banks."""
    spec, link = project.spec, project.spec.link
    per_km = abs(link.dispersion_ps_nm_km)
    longest_bank_km = max(map(abs, link.bank_dispersions_ps_nm)) / per_km
    longest_km = max(1.6 * curves.rule_of_thumb_km(link, spec.filter), 1.2 * longest_bank_km, 1)
    longest_km = min(longest_km, 0.999 * MAX_DISPERSION_PS_NM / per_km)
    lengths_km = np.linspace(0, longest_km, points).round(3).tolist()
    filters = [
        spec.filter.model_copy(update={"method": method, "taps_per_bin": 1})
        for method in get_args(Method)
    ]
    if spec.filter.taps_per_bin > 1:
        filters.append(spec.filter)
    levels_db = [default_ebn0_db(link)]
    tasks = [LinkTask(spec, project.core, k, None, DEFAULT_SYMBOLS, 0) for k in range(spec.banks)]
    return [
        *(partial(curves.float_curve, link, filter, lengths_km, levels_db) for filter in filters),
        *(partial(curves.core_point, task) for task in tasks),
    ]


def _csv(rows: Sequence[Row]) -> str:
    keys = [*dict.fromkeys(key for row in rows for key in row), "format_version"]
    writer = csv.DictWriter(text := io.StringIO(), keys, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        cells = {k: f"{v:.6g}" if isinstance(v, float) else v for k, v in row.items()}
        writer.writerow(cells | {"format_version": FORMAT_VERSION})
    return text.getvalue()
