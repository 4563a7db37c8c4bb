"""Settling problems with ABC, and remembering what has been proved."""

import math
import re
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from cdc_hdl.export.tools import cause_in, scratch_folder
from cdc_model.support.digest import cache_key
from cdc_model.support.errors import CdcError
from cdc_model.support.files import cache_dir
from cdc_tb.proof.findings import Undecided

from .circuit import LATCH
from .problem import Problem, Trace, replay, to_aiger
from .states import holds_in_every_state

# scorr merges the signals that induction over two clocks shows to be equal, which is often all.
_SEQUENTIAL = "scorr -F 2; write_aiger merged.aig; pdr -T {seconds}"
_COMBINATIONAL = "iprove -N 12"
_SHALLOW, _SHALLOW_SECONDS = "bmc3 -F 14", 5
_CONSTANT_ZERO = re.compile(r"aig \d+ \d+ 0 1 0\n0\n")  # no latch, no gate, and an output of 0


class Solver:
    """`seconds` is the most that one problem may take."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._folder = cache_dir("proofs")

    def receipt(self, content: Iterable[object]) -> Path:
        """The file that says that this release has proved `content`. No failure is ever kept."""
        return self._folder / cache_key(content, ("cdc_tb.proof", "cdc_model.graph"))

    def keep(self, receipt: Path, result: int = 0) -> None:
        with suppress(OSError):
            receipt.write_text(f"{result} proved")

    def recall(self, receipt: Path) -> int | None:
        with suppress(OSError):
            if whole := re.fullmatch(rb"(\d+) proved", receipt.read_bytes()):
                return int(whole[1])
        return None

    def refute(self, problem: Problem, moves_data: bool = False) -> Trace | None:
        """Inputs that make the problem's bit 1, or None if there are none. Or raises `Undecided`.

        `moves_data` is a hint that the logic passes its data on, and computes nothing from it.
        """
        receipt = self.receipt([problem.content])
        if self.recall(receipt) is not None:
            return None
        trace = self._by_turns(problem) if moves_data else _prove(problem, self.seconds)
        if trace is None:
            self.keep(receipt)
        return trace

    def search(self, problem: Problem) -> Trace | None:
        """The same, in the first few clocks only. Here None proves nothing."""
        with suppress(Undecided):
            return _abc(problem, _SHALLOW, min(self.seconds, _SHALLOW_SECONDS))
        return None

    def _by_turns(self, problem: Problem) -> Trace | None:
        """Either method may be the quick one, so each has a second before it has all its time."""
        doubts = []
        for seconds in sorted({1, self.seconds}):
            try:
                if holds_in_every_state(problem, seconds):
                    return None
            except Undecided as doubt:
                doubts.append(doubt)
            try:
                return _prove(problem, seconds)
            except Undecided as doubt:
                doubts.append(doubt)
        raise Undecided(str(doubts[-1]), max(doubt.depth for doubt in doubts))


def _prove(problem: Problem, seconds: float) -> Trace | None:
    if not problem.of_kind(LATCH):
        return _abc(problem, _COMBINATIONAL, seconds)
    # PDR stops itself, and then says how deep it came. Merging has as long again.
    return _abc(problem, _SEQUENTIAL.format(seconds=math.ceil(seconds)), 2 * seconds)


def _abc(problem: Problem, method: str, seconds: float) -> Trace | None:
    with scratch_folder() as folder:
        (folder / "problem.aig").write_bytes(to_aiger(problem))
        log = _run(f"read_aiger problem.aig; {method}; write_status status", folder, seconds)
        status, merged = (
            path.read_bytes().decode("latin-1") if path.exists() else ""
            for path in (folder / "status", folder / "merged.aig")
        )
    if status.startswith("snl_UNSAT") or _CONSTANT_ZERO.match(merged):
        return None
    if not status.startswith("snl_SAT"):
        frame = re.search(r"Reached timeout .* in frame (\d+)", log)
        depth = max(int(frame[1]) - 1, 0) if frame else 0
        raise Undecided("the solver ran out of time", depth)
    if trace := replay(problem, [*map(int, status.splitlines()[2])]):
        return trace
    raise Undecided("the solver's counterexample shows no fault")


def _run(script: str, folder: Path, seconds: float) -> str:
    package = find_spec("pyosys")
    assert package and package.origin
    command = [str(Path(package.origin).with_name("yosys-abc")), "-s", "-q", script]
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        return ""
    except OSError as error:
        raise CdcError(f"cannot run ABC: {error.strerror}") from None
    if done.returncode:
        raise Undecided(f"ABC failed: {cause_in(done.stdout + done.stderr)}")
    return done.stdout
