"""One seed of a regression, which may run in another process or on another machine."""

import pickle
import shutil
import tempfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress, silent
from cdc_tb.bench.plan import Plan, ScenarioResult
from cdc_tb.scenarios.catalogue import SCENARIOS
from cdc_tb.simulators import icarus, verilator
from cdc_tb.simulators.cache import Command, read
from cdc_tb.simulators.sources import Sources
from cdc_tb.simulators.tools import Simulator, Verilator, find_simulator
from cdc_tb.simulators.top_ports import check_icarus_image

from .coverage import COUNTS_FILE, Points, read_points
from .session import run_session

_WAVES = "waves.vcd"
_Launcher = Callable[[verilator.PowerUp, int], Command]


@dataclass(frozen=True)
class Job:
    """`simulator` is a name, since each machine finds its own."""

    plan: Plan
    simulator: str
    sources: Sources
    icarus_flags: tuple[str, ...]


class Outcome(NamedTuple):
    """`needed` is the scenarios that show its first failure, and is empty if it passed."""

    simulator: str
    results: tuple[ScenarioResult, ...]
    needed: tuple[str, ...]
    points: Points | None


def run_job(job: Job, waves: Path | None = None, progress: Progress = silent) -> Outcome:
    plan, tool = job.plan, find_simulator(job.simulator, cocotb=True)
    with ExitStack() as resources:
        launcher = _compile(tool, job, bool(waves), resources, progress)
        results, points = _run(launcher, plan, job.sources, waves, progress)
        failed = next((result.name for result in results if not result.passed), None)
        if failed is None:
            return Outcome(tool.label, results, (), points)
        # A failure may need the state that earlier scenarios left, so it is tried alone.
        alone = failed == plan.scenarios[0] or SCENARIOS[failed].power_up is not None
        if not alone and not plan.fail_fast:
            retry = replace(plan, scenarios=(failed,))
            alone = not _run(launcher, retry, job.sources, None, silent)[0][0].passed
    needed = (failed,) if alone else plan.scenarios[: plan.scenarios.index(failed) + 1]
    return Outcome(tool.label, results, needed, points)


def pack_job(job: Job, with_verilog: bool) -> bytes:
    """For `run_packed`. A machine that does not share our files needs the Verilog with it."""
    texts = [(file.name, read(file)) for file in job.sources.files] if with_verilog else []
    return zlib.compress(pickle.dumps((job, texts)))


def run_packed(task: tuple[bytes, int]) -> Outcome:
    """Run a packed job with this seed."""
    (job, texts), seed = pickle.loads(zlib.decompress(task[0])), task[1]
    with tempfile.TemporaryDirectory(prefix="cdcgen-") as folder:
        copies = [Path(folder, str(n), name) for n, (name, _) in enumerate(texts)]
        for copy, (_, text) in zip(copies, texts, strict=True):
            copy.parent.mkdir()
            copy.write_bytes(text)
        sources = Sources(copies) if copies else job.sources
        return run_job(replace(job, plan=replace(job.plan, seed=seed), sources=sources))


def _compile(
    tool: Simulator, job: Job, waves: bool, resources: ExitStack, progress: Progress
) -> _Launcher:
    """What gives the simulator's command line, from a power-up state and a seed."""
    interface, files = job.plan.interface, job.sources
    if isinstance(tool, Verilator):
        program = verilator.compile_core(
            tool, interface, files, resources, progress, waves=waves, coverage=job.plan.count_points
        )
        tracing = ["--trace", "--trace-file", _WAVES] if waves else []
        return lambda state, seed: [program, "+cocotb", *verilator.power_up(state, seed), *tracing]
    from cocotb_tools import config

    image = icarus.compile_for_cocotb(
        tool, interface.top, files, job.icarus_flags, waves, resources, progress
    )
    check_icarus_image(image, interface)
    return lambda *_: [tool.runtime, "-n", "-m", config.lib_entry("vpi", "icarus"), image]


def _run(
    launcher: _Launcher, plan: Plan, files: Sources, waves: Path | None, progress: Progress
) -> tuple[tuple[ScenarioResult, ...], Points | None]:
    """A process for each power-up state. `waves` gets those of the first to fail, or the first."""
    groups: dict[verilator.PowerUp, list[str]] = {}
    for name in plan.scenarios:
        groups.setdefault(SCENARIOS[name].power_up or "random", []).append(name)
    results: list[ScenarioResult] = []
    done, points, sound = 0, None, True

    def count() -> None:
        nonlocal done
        done += 1
        progress("Running scenarios", done, len(plan.scenarios))

    progress("Running scenarios", 0, len(plan.scenarios))
    for state, names in groups.items():
        with files.working_folder() as folder:
            part = replace(plan, scenarios=tuple(names))
            latest = run_session(launcher(state, plan.seed), part, folder, count)
            passed = all(result.passed for result in latest)
            if waves and (not results or (sound and not passed)) and (folder / _WAVES).exists():
                shutil.move(folder / _WAVES, waves)
            # Only a run that matched the model has covered anything.
            if plan.count_points and passed:
                if not (folder / COUNTS_FILE).exists():
                    raise CdcError("Verilator wrote no coverage counts")
                points = read_points(folder / COUNTS_FILE).merge(points)
        results += latest
        sound &= passed
        if plan.fail_fast and not sound:
            break
    return tuple(results), points
