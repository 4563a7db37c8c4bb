"""`explore`."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from cdc_model.datapath.defaults import with_words
from cdc_model.datapath.fft.passes import check_stage_names
from cdc_model.estimate.cost import LUTS_PER_DSP, unit_of
from cdc_model.performance.analytic import warn_beyond_reach
from cdc_model.performance.link_trial import DEFAULT_SYMBOLS, check_trial
from cdc_model.search.space import BY_STAGE
from cdc_model.spec.sizes import check_buildable
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override
from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress, silent
from cdcgen.project import Source, open_project
from cdcgen.workers import Workers

from .diagnosis import diagnose, limit_of
from .evaluator import SharedEvaluator
from .outputs import output_folder, write_outputs
from .results import Exploration, Point, pareto_front
from .search import Found, confirm, search
from .store import Store
from .sweeps import Sweep, parse_sweep, sweep_specs

KEEPABLE = (
    "data",
    "twiddle",
    "coefficient",
    "mirror",
    "guard",
    "headroom",
    "rounding",
    "overflow",
    "limiter",
)
VARIABLE = ("input_bits", "output_bits", "fft_size")
MAX_BUDGET_DB = 3


@plain_arguments
def explore(
    source: Source = None,
    *,
    max_penalty_db: float | None = None,
    output: str | os.PathLike[str] | None = None,
    keep: Iterable[str] = (),
    vary: Iterable[str] = (),
    sweep: Sweep | None = None,
    synth: bool = False,
    symbols: int = DEFAULT_SYMBOLS,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Exploration:
    """Find the cheapest core whose penalty is at most `max_penalty_db` in every bank.

    That budget is the spec's `wordlengths.max_penalty_db` unless it is given.

    The search holds the wordlengths that `keep` names, and those that the spec gives, unless it is
    a finished spec that gives the data, twiddle and coefficient bits alike. `vary` adds any of
    "input_bits", "output_bits" and "fft_size".

    `sweep` measures every combination of its values in place of a search. An empty one measures
    just the core given. `synth` checks the Pareto front's costs by synthesis. `output` is a
    directory for best.toml, points.csv and report.html, and for the results from which a stopped
    run resumes.
    """
    project = open_project(source)
    spec, folder = project.spec, None if output is None else Path(output)
    keep, vary = _names("`keep`", keep, KEEPABLE), _names("`vary`", vary, VARIABLE)
    if max_penalty_db is None:
        max_penalty_db = spec.wordlengths.max_penalty_db
    if not 0 < max_penalty_db <= MAX_BUDGET_DB:
        raise CdcError(
            f"`max_penalty_db` must be above 0 and at most {MAX_BUDGET_DB} dB, "
            f"not {max_penalty_db:g}"
        )
    if sweep is not None and (keep or vary):
        raise CdcError("`keep` and `vary` are for a search, not for a sweep or a single core")
    check_trial(spec, symbols, seed)
    check_buildable(spec)
    check_stage_names(spec)
    values = None if sweep is None else parse_sweep(sweep)
    specs = None if values is None else sweep_specs(spec, values)
    stored = project.core if project.stored and values == {} else None
    if synth and spec.core.optimize == "energy":
        raise CdcError("`synth` checks areas; measure energy with `cdcgen.synth(flow='timed')`")
    if synth:
        from cdc_hdl.export.tools import yosys_name

        yosys_name()
    if output is not None:
        output_folder(output, project.inputs, measured=spec if values == {} else None)
    warn_beyond_reach(spec)

    with Workers(jobs=jobs, scheduler=scheduler) as workers:
        start = spec if specs else _with_budget(_reopened(spec, keep), max_penalty_db)
        evaluator = SharedEvaluator(
            start,
            symbols,
            seed,
            stored,
            workers=workers,
            store=Store(folder),
            progress=progress,
            remote=scheduler is not None,
        )
        if specs is None:
            best, baselines = search(evaluator, max_penalty_db, keep, vary)
        else:
            best, baselines = _sweep(evaluator, specs, max_penalty_db, chooses=values != {})
        points = tuple(evaluator.points.values())
        subject = best or min(points, key=lambda point: point.penalty_db)
        noise, constellation = diagnose(evaluator, subject, baselines.get("default"))
        evaluator.finish_phase()

    result = Exploration(
        max_penalty_db=max_penalty_db,
        unit=unit_of(spec),
        best=best,
        limit=None if best else limit_of(evaluator, noise, max_penalty_db),
        baselines=baselines,
        points=points,
        front=pareto_front(points),
        noise=noise,
        computed=evaluator.computed,
        reused=len(evaluator.reused),
    )
    if synth:
        result = _synthesised(result, project if stored else None, jobs, progress)
    if folder is not None:
        progress("Writing the report", 0, None)
        files = write_outputs(folder, result, constellation, symbols, chooses=values != {})
        result = replace(result, files=files)
    return result


def _names(option: str, given: Iterable[str], known: Sequence[str]) -> tuple[str, ...]:
    """The keys named, with or without their sections, and in a fixed order."""
    words = ",".join(given).replace(",", " ").split()
    names = {word.rpartition(".")[2].replace("-", "_"): word for word in words}
    for name, word in names.items():
        if name not in known:
            raise CdcError(f"{option} takes {', '.join(known)}; not {word!r}")
    return tuple(name for name in known if name in names)


def _reopened(spec: Spec, keep: Sequence[str]) -> Spec:
    """A finished spec, such as a build's, without the wordlengths that are not kept."""
    words = spec.wordlengths
    if None in (words.data, words.twiddle, words.coefficient):
        return spec
    names = [name for name in KEEPABLE if name not in keep]
    names += [BY_STAGE[name] for name in names if name in BY_STAGE]
    return override(spec, {f"wordlengths.{name}": None for name in names})


def _with_budget(spec: Spec, budget_db: float) -> Spec:
    """A chosen core carries the budget that it was chosen for, to which `generate` holds it."""
    return with_words(spec, {"max_penalty_db": budget_db})


def _sweep(evaluator: SharedEvaluator, specs: list[Spec], budget_db: float, chooses: bool) -> Found:
    evaluator.phase("Measuring", 3 * len(specs))
    specs = specs if evaluator.stored else evaluator.resolve(specs)
    evaluator.measure([_with_budget(spec, budget_db) if chooses else spec for spec in specs])
    return Found(confirm(evaluator, budget_db), {})


def _synthesised(
    result: Exploration, stored: Source, jobs: int | None, progress: Progress
) -> Exploration:
    """`result` with the front, the baselines and the winner synthesised."""
    from cdc_synth.asic import AsicReport
    from cdc_synth.fpga.xilinx import XilinxReport
    from cdcgen.commands.synth import synth

    chosen = (result.noise.point, *result.baselines.values(), *result.front)
    specs = {point.spec.model_dump_json(): point.spec for point in chosen}
    costs: dict[str, float] = {}
    for key, spec in specs.items():
        progress("Synthesising the front", len(costs), len(specs))
        asic = spec.core.target == "asic"
        target = "asic" if asic else "xilinx"
        report = synth(stored or spec, target=target, area_only=asic, jobs=jobs)
        if isinstance(report, XilinxReport):
            costs[key] = report.resources.luts + LUTS_PER_DSP * report.resources.dsps
        else:
            assert isinstance(report, AsicReport)
            costs[key] = report.area.ge

    def checked(point: Point) -> Point:
        return replace(point, synthesised_cost=costs.get(point.spec.model_dump_json()))

    return replace(
        result,
        best=result.best and checked(result.best),
        baselines={name: checked(point) for name, point in result.baselines.items()},
        points=tuple(map(checked, result.points)),
        front=tuple(map(checked, result.front)),
        noise=replace(result.noise, point=checked(result.noise.point)),
    )
