"""One simulator process under cocotb. A scenario passes only if it says so itself."""

import json
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from cdc_model.support.errors import CdcError
from cdc_tb.bench.plan import JOURNAL_FILE, PLAN_FILE, Plan, ScenarioResult
from cdc_tb.simulators import pins
from cdc_tb.simulators.cache import Command, ending, first_error, start, stop

_RESULTS, _LOG = "results.xml", "simulator.log"


def run_session(
    command: Command,
    plan: Plan,
    folder: Path,
    on_result: Callable[[], None],
    module: str = f"{__package__}.entry",
) -> list[ScenarioResult]:
    """A result for each scenario of `plan`, run in the temporary `folder`.

    With `plan.fail_fast`, the first failure is the last result. `module` has cocotb's tests.
    """
    (folder / PLAN_FILE).write_bytes(pickle.dumps(plan))
    (folder / JOURNAL_FILE).touch()
    with (folder / _LOG).open("wb") as log:
        process = start(command, folder, _environment(plan, module), log.fileno())
    try:
        entries, hung = _follow(process, folder / JOURNAL_FILE, on_result)
    finally:
        stop(process)
    errors = _cocotb_errors(folder / _RESULTS)
    last_words = first_error((folder / _LOG).read_text(errors="replace"))

    if hung:
        accident = f"the simulator hung: no clock cycle finished in {pins.STALL_S:g} s"
    else:
        accident = f"the simulator stopped early ({ending(process.returncode)}): {last_words}"
    # cocotb says only that the simulator ended. Its log says why, as after a $fatal.
    errors = [accident if (error or "").startswith("SimFailure") else error for error in errors]
    results = [ScenarioResult(**entry["result"]) for entry in entries if "result" in entry]
    for n, result in enumerate(results):
        error = errors[n] if n < len(errors) else None
        if not result.failure and (error or result.failure is not None):
            results[n] = replace(result, failure=error or accident)
    for n, name in enumerate(plan.scenarios[len(results) :]):
        error = errors[len(results)] if len(results) < len(errors) else None
        cause = error or ("not run" if n else accident)
        results.append(ScenarioResult(name, cause, seed=plan.seed))
    if (hung or process.returncode) and all(result.passed for result in results):
        results[-1] = replace(results[-1], failure=accident)
    failures = [n for n, result in enumerate(results) if not result.passed]
    return results[: failures[0] + 1] if plan.fail_fast and failures else results


def _follow(
    process: "subprocess.Popen[bytes]", path: Path, on_result: Callable[[], None]
) -> tuple[list[dict[str, Any]], bool]:
    """The journal's entries once the process ends, and whether it fell silent instead."""
    entries, text, heard = [], "", time.monotonic()
    with path.open() as journal:
        while time.monotonic() - heard < pins.STALL_S:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
            ended = process.returncode is not None
            *lines, text = (text + journal.read()).split("\n")
            for line in lines:
                entries.append(json.loads(line))
                heard = time.monotonic()
                if "result" in entries[-1]:
                    on_result()
            if ended:
                return entries, False
    return entries, True


def _cocotb_errors(path: Path) -> list[str | None]:
    """For each test that cocotb reports, in order, why it failed, or None."""
    try:
        cases = list(ElementTree.parse(path).iter("testcase"))
    except (OSError, ElementTree.ParseError):
        return []
    errors: list[str | None] = []
    for case in cases:
        faults = [child for child in case if child.tag in ("failure", "error", "skipped")]
        causes = [f"{fault.get('type', '')}: {fault.get('message', '')}" for fault in faults]
        errors.append(" ".join(causes[0].strip(": ").split()) or "it failed" if causes else None)
    return errors


def _environment(plan: Plan, module: str) -> dict[str, str]:
    import find_libpython
    from cocotb_tools import config

    library = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if not library:
        raise CdcError(
            f"cocotb needs Python as a shared library, and {sys.executable} has none "
            "(apt install libpython3-dev, or set LIBPYTHON_LOC)"
        )
    # A user's settings for their own cocotb benches would choose or skip our tests.
    theirs = ("COCOTB_", "GPI_", "PYGPI_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(theirs)}
    if kept.get("CDCGEN_CACHE"):
        kept["CDCGEN_CACHE"] = os.path.abspath(kept["CDCGEN_CACHE"])
    return kept | {
        "GPI_USERS": f"{library};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": plan.interface.top,
        "COCOTB_TEST_MODULES": module,
        "COCOTB_RESULTS_FILE": _RESULTS,
        "COCOTB_RANDOM_SEED": str(plan.seed),
        "COCOTB_MAX_FAILURES": str(int(plan.fail_fast)),
        "COCOTB_LOG_LEVEL": "WARNING",
        "COCOTB_ANSI_OUTPUT": "0",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
    }
