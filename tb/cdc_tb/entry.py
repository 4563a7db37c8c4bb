"""The module that cocotb loads inside the simulator: one test for each scenario of the plan.

The journal gets a line as each scenario starts, about once a second while it runs, and with its
result. regression.py reads it.
"""

import json
import pickle
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import cocotb

from .bench import Bench
from .plan import JOURNAL_FILE, PLAN_FILE, Plan, ScenarioResult
from .scenarios import SCENARIOS

_PLAN: Plan = pickle.loads(Path(PLAN_FILE).read_bytes())


def _note(**entry: Any) -> None:
    with open(JOURNAL_FILE, "a") as journal:
        print(json.dumps(entry), file=journal)


@cocotb.test
@cocotb.parametrize(name=_PLAN.scenarios)
async def scenario(dut: Any, name: str) -> None:
    noted = time.monotonic()

    def heartbeat() -> None:
        nonlocal noted
        if time.monotonic() - noted > 1:
            noted = time.monotonic()
            _note(running=name)

    _note(running=name)
    bench = Bench(dut, _PLAN, name, heartbeat)
    finished = False
    try:
        await bench.start()
        await SCENARIOS[name].run(bench)
        await bench.drain()
        if not bench.scoreboard.beats:
            raise bench.fail("no output was compared")
        finished = True
    finally:
        board = bench.scoreboard
        # An empty failure leaves the cause to cocotb's own report.
        failure = bench.failure or (None if finished else "")
        result = ScenarioResult(
            name, failure, bench.observer.cycles, board.beats, board.overflows, bench.measured
        )
        _note(result=asdict(result))
