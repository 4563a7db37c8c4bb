"""The cocotb regression of one core."""

import difflib
import os
import shlex
import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from cdc_hdl.directory.reader import Build
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError
from cdc_model.support.output import whole_file
from cdc_model.support.progress import Progress, silent

from . import icarus, verilator
from .cache import Command
from .plan import Plan, ScenarioResult
from .ports import Interface
from .scenarios import SCENARIOS
from .session import run_session
from .sources import Sources
from .tools import Simulator, Verilator, find_simulator, name_of

MAX_BLOCKS = 100_000
MAX_SAMPLES = 1 << 24  # of one scenario, which holds its signals in memory
_WAVES = "waves.vcd"


@dataclass(frozen=True)
class Verification:
    """What a regression found. `repeat` is a command that shows the first failure in waveforms."""

    simulator: str
    seed: int
    blocks: int
    scenarios: tuple[ScenarioResult, ...]
    repeat: str | None = None
    waves: Path | None = None

    @property
    def passed(self) -> bool:
        return bool(self.scenarios) and all(result.passed for result in self.scenarios)

    @property
    def failure(self) -> str | None:
        """The first failure, with its scenario and the command that repeats it."""
        for result in self.scenarios:
            if not result.passed:
                return f"{result.name}, {result.failure}\nRepeat it with: {self.repeat}"
        return None


def run_regression(
    build: Build,
    *,
    simulator: str | None = None,
    seed: int = 0,
    scenarios: Sequence[str] = (),
    blocks: int | None = None,
    waves: str | os.PathLike[str] | None = None,
    sources: Sequence[str | os.PathLike[str]] = (),
    icarus_flags: Sequence[str] = (),
    progress: Progress = silent,
) -> Verification:
    """Run `scenarios`, by default all that apply to this core. Nothing is written to the build.

    `sources`, such as a netlist and its cell models, replace the build's Verilog. They must define
    the same top module, and run on Icarus unless `simulator` says otherwise.
    """
    tool = check_request(simulator, seed, scenarios, blocks, sources, icarus_flags)
    interface, four_state = Interface.of(build), not isinstance(tool, Verilator)
    names = choose_scenarios(interface, four_state, scenarios)
    length = blocks or default_blocks(build.spec, four_state)
    if length * build.spec.filter.step > MAX_SAMPLES:
        most = MAX_SAMPLES // build.spec.filter.step
        raise CdcError(f"a scenario on this core takes at most {most:,} blocks, not {length:,}")
    plan = Plan(build.core, build.manifest, interface, names, seed, length, four_state)
    files = Sources([Path(source) for source in sources] or build.verilog)

    with ExitStack() as stack:
        dump = stack.enter_context(whole_file(waves, read=files.inputs)) if waves else None
        command = _compile(tool, interface, files, icarus_flags, bool(waves), stack, progress)
        results = _run(command, plan, files, dump, progress)
        report = Verification(
            tool.label, seed, length, results, None, Path(waves) if waves else None
        )
        if report.passed:
            return report
        # A failure may need the state that earlier scenarios left, so it is tried alone.
        failed = next(result.name for result in results if not result.passed)
        alone = failed == names[0] or SCENARIOS[failed].power_up is not None
        if not alone:
            (again,) = _run(command, replace(plan, scenarios=(failed,)), files, None, silent)
            alone = not again.passed

    where = os.fspath(build.path)
    words = ["cdcgen", "verify", f"./{where}" if where[0] == "-" else where, "--sim", name_of(tool)]
    words += ["--seed", str(seed), *(["--blocks", str(blocks)] if blocks else [])]
    for name in [failed] if alone else names[: names.index(failed) + 1]:
        words += ["--scenario", name]
    words += [word for source in sources for word in ("--verilog", os.fspath(source))]
    words += [f"--icarus-flag={flag}" for flag in icarus_flags]
    return replace(report, repeat=shlex.join([*words, "--waves"]))


def check_request(
    simulator: str | None,
    seed: int,
    scenarios: Sequence[str],
    blocks: int | None,
    sources: Sequence[str | os.PathLike[str]],
    icarus_flags: Sequence[str],
) -> Simulator:
    """Refuse what can be refused without a build, and find the simulator."""
    if any(isinstance(items, str | os.PathLike) for items in (scenarios, sources, icarus_flags)):
        raise CdcError("give scenarios, Verilog files and flags as lists, even if there is one")
    if not 0 <= seed < 1 << 63:
        raise CdcError(f"the seed must be from 0 to 2^63 - 1, not {seed}")
    if blocks is not None and not 1 <= blocks <= MAX_BLOCKS:
        raise CdcError(f"the blocks of a scenario must be from 1 to {MAX_BLOCKS:,}, not {blocks}")
    for name in scenarios:
        if name not in SCENARIOS:
            close = difflib.get_close_matches(name, SCENARIOS, n=1)
            advice = f"did you mean {close[0]}?" if close else f"choose from {', '.join(SCENARIOS)}"
            raise CdcError(f"there is no scenario {name!r}; {advice}")
    if icarus_flags and simulator == "verilator":
        raise CdcError("flags for Icarus cannot go to Verilator; use --sim icarus")
    return find_simulator(simulator or ("icarus" if sources or icarus_flags else None), cocotb=True)


def default_blocks(spec: Spec, four_state: bool) -> int:
    """The length of a scenario: Icarus pays for each bin, and Verilator's runs for each clock."""
    if four_state:
        return max(2, min(16, 512 // (spec.filter.fft_size * spec.core.polarizations)))
    return max(16, min(128, 1024 // spec.fold))


def choose_scenarios(
    interface: Interface, four_state: bool, wanted: Sequence[str]
) -> tuple[str, ...]:
    available = [
        name
        for name, scenario in SCENARIOS.items()
        if set(scenario.needs) <= set(interface.inputs) and not (scenario.power_up and four_state)
    ]
    for name in wanted:
        if name not in available:
            missing = [port for port in SCENARIOS[name].needs if port not in interface.inputs]
            why = f"the port {missing[0]}, which this core lacks" if missing else "--sim verilator"
            raise CdcError(f"the scenario {name} needs {why}")
    return tuple(name for name in available if name in wanted or not wanted)


def _compile(
    tool: Simulator,
    interface: Interface,
    files: Sources,
    icarus_flags: Sequence[str],
    waves: bool,
    resources: ExitStack,
    progress: Progress,
) -> Callable[[verilator.PowerUp, int], Command]:
    """What gives the simulator's command line, from a power-up state and a seed."""
    if isinstance(tool, Verilator):
        program = verilator.compile_core(tool, interface, files, resources, progress, waves=waves)
        tracing = ["--trace", "--trace-file", _WAVES] if waves else []
        return lambda state, seed: [program, "+cocotb", *verilator.power_up(state, seed), *tracing]
    from cocotb_tools import config

    image = icarus.compile_for_cocotb(
        tool, interface.top, files, icarus_flags, waves, resources, progress
    )
    return lambda *_: [tool.runtime, "-n", "-m", config.lib_entry("vpi", "icarus"), image]


def _run(
    command: Callable[[verilator.PowerUp, int], Command],
    plan: Plan,
    files: Sources,
    waves: Path | None,
    progress: Progress,
) -> tuple[ScenarioResult, ...]:
    """A process for each power-up state. `waves` gets those of the first to fail, or the first."""
    groups: dict[verilator.PowerUp, list[str]] = {}
    for name in plan.scenarios:
        groups.setdefault(SCENARIOS[name].power_up or "random", []).append(name)
    results: list[ScenarioResult] = []
    done = 0

    def count() -> None:
        nonlocal done
        done += 1
        progress("Running scenarios", done, len(plan.scenarios))

    def keep_waves(folder: Path, latest: list[ScenarioResult]) -> None:
        first_failure = all(r.passed for r in results) and not all(r.passed for r in latest)
        if waves and (first_failure or not results) and (folder / _WAVES).exists():
            shutil.move(folder / _WAVES, waves)

    progress("Running scenarios", 0, len(plan.scenarios))
    for state, names in groups.items():
        with files.working_folder() as folder:
            part = replace(plan, scenarios=tuple(names))
            latest = run_session(command(state, plan.seed), part, folder, count)
            keep_waves(folder, latest)
        results += latest
    return tuple(results)
