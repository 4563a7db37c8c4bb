"""The cocotb regression of one core."""

import difflib
import os
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cdc_hdl.directory.reader import Build
from cdc_model.core.description import Description
from cdc_model.support.errors import CdcError
from cdc_model.support.output import whole_file
from cdc_model.support.progress import Progress, silent
from cdc_tb.bench.plan import Plan
from cdc_tb.ports import Interface
from cdc_tb.scenarios.catalogue import SCENARIOS
from cdc_tb.simulators.sources import Sources
from cdc_tb.simulators.tools import Simulator, Verilator, find_simulator, name_of

from .coverage import Coverage, Points, by_module
from .job import Job, Outcome, pack_job, run_job, run_packed
from .report import Verification, junit_error, junit_xml

MAX_BLOCKS = 100_000
MAX_SAMPLES = 1 << 24  # of one scenario, which holds its signals in memory
MAX_SEEDS = 1000


class Spread(NamedTuple):
    """`run(function, tasks)` yields (index, result) pairs. A `remote` one lacks our files."""

    run: Callable[..., Iterable[tuple[int, Outcome]]]
    remote: bool = False


def run_regression(
    build: Build,
    *,
    simulator: str | None = None,
    seed: int = 0,
    seeds: int = 1,
    scenarios: Sequence[str] = (),
    blocks: int | None = None,
    fail_fast: bool = False,
    coverage: bool = False,
    waves: str | os.PathLike[str] | None = None,
    junit: str | os.PathLike[str] | None = None,
    sources: Sequence[str | os.PathLike[str]] = (),
    icarus_flags: Sequence[str] = (),
    spread: Spread | None = None,
    progress: Progress = silent,
) -> Verification:
    """Run `scenarios`, by default all that apply to this core. Nothing is written to the build.

    `sources`, such as a netlist and its cell models, replace the build's Verilog. They must define
    the same top module, and run on Icarus unless `simulator` says otherwise. Several seeds need
    `spread`, and `waves` needs there to be none.
    """
    tool = check_request(simulator, seed, scenarios, blocks, sources, icarus_flags, seeds)
    assert not waves if spread else seeds == 1
    core, four_state = build.core.description, not isinstance(tool, Verilator)
    plan = make_plan(build, four_state, scenarios, seed, blocks)
    plan = replace(plan, fail_fast=fail_fast, count_points=coverage and not four_state)
    files = Sources(map(Path, sources)) if sources else Sources(build.verilog, build.path)
    job = Job(plan, name_of(tool), files, tuple(icarus_flags))

    with _error_in(junit, build.top, files), ExitStack() as stack:
        dump, xml = (
            stack.enter_context(whole_file(name, read=files.inputs)) if name else None
            for name in (waves, junit)
        )
        if spread:
            outcomes, points = _run_seeds(job, seeds, spread, progress)
        else:
            outcomes = [run_job(job, dump, progress)]
            points = outcomes[0].points
        results = tuple(result for outcome in outcomes for result in outcome.results)
        beat_samples = core.output.lanes * core.polarizations
        failed = next((outcome for outcome in outcomes if outcome.needed), None)
        report = Verification(
            " and ".join(dict.fromkeys(outcome.simulator for outcome in outcomes)),
            seed,
            plan.blocks,
            results,
            repeat=_repeat_command(build, job, failed, blocks, sources) if failed else None,
            waves=Path(waves) if waves else None,
            seeds=len(outcomes),
            samples=beat_samples * sum(result.beats for result in results),
            verilog=tuple(files.inputs),
        )
        if coverage and report.passed:
            cases: Counter[str] = Counter()
            for result in results:
                cases.update(result.cases)
            modules = by_module(points) if points else ()
            report = replace(report, coverage=Coverage(dict(cases), modules))
        if xml:
            xml.write_bytes(junit_xml(report, build.top))
    return report


def make_plan(
    build: Build, four_state: bool, scenarios: Sequence[str], seed: int, blocks: int | None
) -> Plan:
    interface, core = Interface.of(build), build.core.description
    names = choose_scenarios(interface, four_state, scenarios)
    length = blocks or default_blocks(core, four_state)
    if length * core.input.step > MAX_SAMPLES:
        most = MAX_SAMPLES // core.input.step
        raise CdcError(f"a scenario on this core takes at most {most:,} blocks, not {length:,}")
    return Plan(build.core, build.manifest, interface, names, seed, length, four_state)


@contextmanager
def _error_in(junit: str | os.PathLike[str] | None, top: str, files: Sources) -> Iterator[None]:
    """Verilog that does not compile must not leave an earlier pass for a CI page to show."""
    try:
        yield
    except CdcError as error:
        if junit:
            with whole_file(junit, read=files.inputs) as xml:
                xml.write_bytes(junit_error(str(error), top))
        raise


def _run_seeds(
    job: Job, seeds: int, spread: Spread, progress: Progress
) -> tuple[list[Outcome], Points | None]:
    """The outcomes in the order of their seeds, and all that they covered together."""
    if spread.remote and (job.icarus_flags or job.sources.data or not job.sources.closed):
        raise CdcError(
            "a cluster is sent only the Verilog files themselves, so it cannot take `include, "
            "$readmemh or `icarus_flags`; use `jobs`"
        )
    packed = pack_job(job, with_verilog=spread.remote)
    outcomes: dict[int, Outcome] = {}
    points, in_order = None, 0
    progress("Running seeds", 0, seeds)
    tasks = [(packed, job.plan.seed + n) for n in range(seeds)]
    for index, outcome in spread.run(run_packed, tasks):
        if outcome.points:
            if points and points.totals != outcome.points.totals:
                raise CdcError("the workers count coverage differently; give them one Verilator")
            points = outcome.points.merge(points)
        outcomes[index] = outcome._replace(points=None)
        progress("Running seeds", len(outcomes), seeds)
        # Stopping at the lowest seed that fails, and not the quickest, makes a run repeatable.
        while in_order in outcomes:
            in_order += 1
            if job.plan.fail_fast and outcomes[in_order - 1].needed:
                return [outcomes[n] for n in range(in_order)], points
    return [outcomes[n] for n in range(seeds)], points


def _repeat_command(
    build: Build,
    job: Job,
    failed: Outcome,
    blocks: int | None,
    sources: Sequence[str | os.PathLike[str]],
) -> str:
    where = os.fspath(build.path)
    words = ["cdcgen", "verify", f"./{where}" if where[0] == "-" else where, "--sim", job.simulator]
    words += ["--seed", str(failed.results[0].seed), *(["--blocks", str(blocks)] if blocks else [])]
    words += [word for name in failed.needed for word in ("--scenario", name)]
    words += [word for source in sources for word in ("--verilog", os.fspath(source))]
    words += [f"--icarus-flag={flag}" for flag in job.icarus_flags]
    return shlex.join([*words, "--waves"])


def check_request(
    simulator: str | None,
    seed: int,
    scenarios: Sequence[str],
    blocks: int | None,
    sources: Sequence[str | os.PathLike[str]],
    icarus_flags: Sequence[str],
    seeds: int,
) -> Simulator:
    """Refuse what can be refused without a build, and find the simulator."""
    check_limits(seed, scenarios, blocks, seeds)
    if icarus_flags and simulator == "verilator":
        raise CdcError("flags for Icarus cannot go to Verilator; use `simulator='icarus'`")
    return find_simulator(simulator or ("icarus" if sources or icarus_flags else None), cocotb=True)


def check_limits(seed: int, scenarios: Sequence[str], blocks: int | None, seeds: int = 1) -> None:
    if not 1 <= seeds <= MAX_SEEDS:
        raise CdcError(f"the number of seeds must be from 1 to {MAX_SEEDS:,}, not {seeds}")
    for end in (seed, seed + seeds - 1):
        if not 0 <= end < 1 << 63:
            raise CdcError(f"the seed must be from 0 to 2^63 - 1, not {end}")
    if blocks is not None and not 1 <= blocks <= MAX_BLOCKS:
        raise CdcError(f"the blocks of a scenario must be from 1 to {MAX_BLOCKS:,}, not {blocks}")
    for name in scenarios:
        if name not in SCENARIOS:
            close = difflib.get_close_matches(name, SCENARIOS, n=1)
            advice = f"did you mean {close[0]}?" if close else f"choose from {', '.join(SCENARIOS)}"
            raise CdcError(f"there is no scenario {name!r}; {advice}")


def default_blocks(core: Description, four_state: bool) -> int:
    """The length of a scenario: Icarus pays for each bin, and Verilator's runs for each clock."""
    if four_state:
        return max(2, min(16, 512 // (core.input.block_size * core.polarizations)))
    return max(16, min(128, 1024 // core.input.beats_per_block))


def choose_scenarios(
    interface: Interface, four_state: bool, wanted: Sequence[str]
) -> tuple[str, ...]:
    available = [
        name
        for name, scenario in SCENARIOS.items()
        if set(scenario.needs) <= set(interface.inputs)
        and not (scenario.power_up and four_state)
        and (interface.monitor or not scenario.monitor)
    ]
    for name in wanted:
        if SCENARIOS[name].monitor and not interface.monitor:
            raise CdcError(f"the scenario {name} needs core.monitor, which this core lacks")
        if name not in available:
            missing = [port for port in SCENARIOS[name].needs if port not in interface.inputs]
            why = f"the port {missing[0]}, which this core lacks" if missing else "Verilator"
            raise CdcError(f"the scenario {name} needs {why}")
    return tuple(name for name in available if name in wanted or not wanted)
