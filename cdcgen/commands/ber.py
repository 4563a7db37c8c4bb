"""`ber`: the link simulation for a spec or a core."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from cdc_model.assess.summary import core_reach_ps_nm
from cdc_model.link.modulation import ideal_noise_density, to_ebn0_db
from cdc_model.performance import analytic
from cdc_model.performance.ber import BerPoint, Margin, simulate_ber, simulate_margin
from cdc_model.performance.corners import NOMINAL, Corner, corners, nominal_corners
from cdc_model.performance.link_trial import DEFAULT_SYMBOLS, LinkTrial, check_trial
from cdc_model.performance.penalty import core_period, tuned_core
from cdc_model.spec.link import Link
from cdc_model.spec.spec import Spec
from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.output import check_file
from cdc_model.support.pictures import check_plot_path, save_plot
from cdc_model.support.progress import Progress, silent
from cdcgen.project import Project, Source, open_project
from cdcgen.workers import run_tasks

from .ber_report import BankBer, BerReport, CornerBer

if TYPE_CHECKING:
    from cdc_model.execute.fixed import FixedCore

Engine = Literal["float", "fixed", "rtl"]
EBN0_RANGE_DB = (-20, 100)
MAX_POINTS = 200
_CURVE_DB = range(-4, 7)


@dataclass(frozen=True)
class LinkTask:
    """One BER of one bank or, with no `ebn0_db`, its margin. With no `core` it is in float."""

    spec: Spec
    core: "FixedCore | None"
    bank: int
    ebn0_db: float | None
    symbols: int
    seed: int
    corner: Corner = NOMINAL


@dataclass
class _Outcome:
    point: BerPoint | None = None
    margin: Margin | None = None
    saturations: dict[str, int] = field(default_factory=dict)
    mismatches: int = 0


@plain_arguments
def ber(
    source: Source = None,
    *,
    engine: Engine = "fixed",
    ebn0_db: float | Iterable[float] | None = None,
    bank: int | None = None,
    symbols: int = DEFAULT_SYMBOLS,
    seed: int = 0,
    simulator: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    plot: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> BerReport:
    """Simulate the link: BER at each Eb/N0, required Eb/N0, penalties and reach.

    The default is every bank, at the first whole dB where an ideal link meets the threshold.
    `plot` names a picture of the curves, whose default is from 4 dB below that to 6 dB above.
    Margins are also taken at each corner of the spec's tolerance.
    The float engine has no ADC. docs/link.md describes the method.
    """
    if engine not in get_args(Engine):
        raise CdcError(f"unknown engine {engine!r}; the choices are float, fixed and rtl")
    if engine == "rtl" and (scheduler is not None or jobs not in (None, 1)):
        raise CdcError("the rtl engine runs in one local process; drop `jobs` and `scheduler`")
    if engine != "rtl" and simulator is not None:
        raise CdcError("`simulator` goes with `engine='rtl'`")
    project = open_project(source)
    spec = project.spec
    banks = range(spec.banks) if bank is None else [project.pick_bank(bank)]
    if plot is not None and ebn0_db is None:
        ebn0_db = [default_ebn0_db(spec.link) + db for db in _CURVE_DB]
    levels_db = _levels_db(spec.link, ebn0_db)
    if plot is not None:
        check_file(plot, read=project.inputs)
        check_plot_path(Path(plot))
        if not levels_db:
            raise CdcError("`plot` needs at least one value of `ebn0_db`")
    check_trial(spec, symbols, seed)
    if engine == "float":
        analytic.warn_beyond_reach(spec)
    core = None if engine == "float" else project.core

    # With no ADC, corners that differ only in level are the same.
    tried = dict.fromkeys(c if core else replace(c, level_db=0.0) for c in corners(spec))
    tasks = [
        LinkTask(spec, core, k, None, symbols, seed, corner) for k in banks for corner in tried
    ]
    tasks += [
        LinkTask(spec, core, k, db, symbols, seed, corner)
        for k in banks
        for corner in nominal_corners(spec)
        for db in levels_db
    ]
    if engine == "rtl":
        verilog = _verilog_runner(project, simulator, progress)
        finished: Iterable[tuple[int, _Outcome]] = enumerate(run_link(t, verilog) for t in tasks)
    else:
        finished = run_tasks(run_link, tasks, jobs=jobs, scheduler=scheduler)
    outcomes = [_Outcome()] * len(tasks)
    progress("simulating the link", 0, len(tasks))
    for done, (index, outcome) in enumerate(finished, 1):
        outcomes[index] = outcome
        progress("simulating the link", done, len(tasks))

    results = tuple(
        _bank_result(spec, k, [(t, o) for t, o in zip(tasks, outcomes, strict=True) if t.bank == k])
        for k in banks
    )
    progress("finding the reach", 0, None)
    if core is None:
        reach = analytic.reach_ps_nm(spec, None)
    else:
        reach = core_reach_ps_nm(core.spec, _core_noise(spec, results))
    per_km = abs(spec.link.dispersion_ps_nm_km)
    report = BerReport(
        engine=engine,
        symbols=symbols,
        seed=seed,
        back_to_back_ebn0_db=analytic.back_to_back_ebn0_db(spec),
        reach_ps_nm=reach,
        reach_km=reach / per_km if per_km else None,
        banks=results,
        mismatches=sum(outcome.mismatches for outcome in outcomes) if engine == "rtl" else None,
        target_ber=spec.link.target_ber,
        plot=None if plot is None else Path(plot),
    )
    if report.plot:
        from .ber_plot import ber_figure

        save_plot(ber_figure(spec.link, report), report.plot)
    return report


def default_ebn0_db(link: Link) -> float:
    """The first whole dB at which an ideal link meets the threshold: 8 dB by default."""
    return float(math.ceil(to_ebn0_db(link, ideal_noise_density(link))))


def run_link(
    task: LinkTask, verilog: Callable[[np.ndarray, int], np.ndarray] | None = None
) -> _Outcome:
    """Do one task, on the model or through `verilog(codes, bank)`."""
    outcome = _Outcome()

    def through_core(trial: LinkTrial) -> np.ndarray:
        assert task.core is not None
        core, bank = tuned_core(task.core, task.bank, task.corner)
        codes, stream = (
            trial.stream_of(trial.codes, core.delay_samples),
            core.stream(task.corner.index),
        )
        output = stream.process(codes, bank)
        outcome.saturations = dict(stream.saturations)
        if verilog is not None and core is task.core:  # The build has no table for another corner.
            outputs = verilog(codes, bank)
            wanted = [core.stream(n).process(codes, bank) for n in range(core.graph.tables)]
            outcome.mismatches = int(np.count_nonzero(outputs != np.stack(wanted, axis=1)))
            output = outputs[:, task.corner.index % core.graph.tables]
        return core_period(trial, core, output)

    engine = None if task.core is None else through_core
    link = task.spec, task.spec.link.bank_dispersions_ps_nm[task.bank]
    if task.ebn0_db is None:
        outcome.margin = simulate_margin(*link, task.symbols, task.seed, engine, task.corner)
    else:
        outcome.point = simulate_ber(
            *link, task.ebn0_db, task.symbols, task.seed, engine, task.corner
        )
    return outcome


def _levels_db(link: Link, ebn0_db: float | Iterable[float] | None) -> list[float]:
    if ebn0_db is None:
        return [default_ebn0_db(link)]
    levels = [float(db) for db in (ebn0_db if isinstance(ebn0_db, Iterable) else [ebn0_db])]
    low, high = EBN0_RANGE_DB
    for level in levels:
        if not low <= level <= high:
            raise CdcError(f"Eb/N0 must be from {low} to {high} dB, not {level:g}")
    if len(levels) > MAX_POINTS:
        raise CdcError(f"at most {MAX_POINTS} values of Eb/N0 fit in one run, not {len(levels)}")
    return levels


def _verilog_runner(
    project: Project, simulator: str | None, progress: Progress
) -> Callable[[np.ndarray, int], np.ndarray]:
    from cdc_tb.simulators.engine import RtlStream

    def run(codes: np.ndarray, bank: int) -> np.ndarray:
        both = np.repeat(codes[:, None], project.spec.core.polarizations, axis=1)
        both = np.pad(
            both, ((0, -len(both) % project.core.description.input.period), (0, 0), (0, 0))
        )
        with RtlStream(project.build, bank=bank, simulator=simulator, progress=progress) as rtl:
            return rtl.process(both)[: project.spec.at_output(len(codes))]

    return run


def _bank_result(spec: Spec, bank: int, done: list[tuple[LinkTask, _Outcome]]) -> BankBer:
    points = tuple(
        replace(outcome.point, polarization=task.corner.polarization)
        for task, outcome in done
        if outcome.point
    )
    margins = tuple(
        CornerBer(bank, task.corner, outcome.margin, outcome.saturations)
        for task, outcome in done
        if outcome.margin
    )
    dispersion = spec.link.bank_dispersions_ps_nm[bank]
    nominal = max(
        (each for each in margins if each.corner.is_nominal),
        key=lambda each: each.margin.penalty_db,
    )
    return BankBer(bank, dispersion, points, nominal.margin, nominal.saturations, margins)


def _core_noise(spec: Spec, banks: Iterable[BankBer]) -> float:
    """The white noise that would cost what the core was measured to cost, in its worst bank."""

    def noise(result: BankBer) -> float:
        penalty_db, sqnr_db = result.margin.fixed_point_penalty_db, result.margin.sqnr_db
        assert penalty_db is not None and sqnr_db is not None
        if math.isfinite(penalty_db):
            return analytic.allowed_noise(spec, result.dispersion_ps_nm, penalty_db)
        return 10 ** (-sqnr_db / 10)

    return max(map(noise, banks))
