"""Settling problems with ABC, and remembering what has been proved."""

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

from .findings import Undecided
from .logic import LATCH
from .problem import ANY, Problem, to_aiger
from .states import holds_in_every_state

Trace = list[dict[int, int]]
"""For each clock, the value of each input, by its node in the circuit."""

# scorr merges the signals that induction over two clocks shows to be equal, which is often all.
_SEQUENTIAL = "scorr -F 2; write_aiger merged.aig; pdr -T {seconds}"
_COMBINATIONAL = "iprove -N 12"


class Solver:
    """`seconds` is the most that one problem may take."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._folder = cache_dir("proofs")

    def receipt(self, content: Iterable[object]) -> Path:
        """The file that says that this release has proved `content`. No failure is ever kept."""
        return self._folder / cache_key(content, ("cdc_tb", "cdc_hdl", "cdc_model"))

    def keep(self, receipt: Path, result: int = 0) -> None:
        with suppress(OSError):
            receipt.write_text(f"{result} proved")

    def recall(self, receipt: Path) -> int | None:
        with suppress(OSError):
            if whole := re.fullmatch(rb"(\d+) proved", receipt.read_bytes()):
                return int(whole[1])
        return None

    def refute(self, problem: Problem, moves_data: bool = False) -> Trace | None:
        """Inputs that make the problem's bit 1, or None if there are none."""
        receipt = self.receipt([problem.content])
        if self.recall(receipt) is not None:
            return None
        proved = moves_data and holds_in_every_state(problem, self.seconds)
        trace = None if proved else self._abc(problem)
        if trace is None:
            self.keep(receipt)
        return trace

    def _abc(self, problem: Problem) -> Trace | None:
        latches = problem.of_kind(LATCH)
        method = _SEQUENTIAL if latches else _COMBINATIONAL
        script = f"read_aiger problem.aig; {method}; write_status status"
        with scratch_folder() as folder:
            (folder / "problem.aig").write_bytes(to_aiger(problem))
            # PDR stops itself, and then says how deep it came.
            seconds = max(1, round(self.seconds))
            log = _run(script.format(seconds=seconds), folder, seconds * (2 if latches else 1))
            status, merged = (
                path.read_bytes().decode("latin-1") if path.exists() else ""
                for path in (folder / "status", folder / "merged.aig")
            )
        if status.startswith("snl_UNSAT") or re.match(r"aig \d+ \d+ 0 1 0\n0\n", merged):
            return None
        if not status.startswith("snl_SAT"):
            depth = re.search(r"Reached timeout .* in frame (\d+)", log)
            cause = f"the solver gave no answer in {self.seconds:g} s"
            raise Undecided(cause, depth=max(int(depth[1]) - 1, 0) if depth else None)
        values = status.splitlines()[2]
        ports = len(problem.inputs) + sum(problem.nodes[node, 2] == ANY for node in latches)
        return [
            dict(zip(problem.inputs, map(int, values[start:][:ports]), strict=False))
            for start in range(0, len(values), ports or 1)
        ] or [{}]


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
