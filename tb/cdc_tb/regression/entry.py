"""The module that cocotb loads inside the simulator: one test for each scenario of the plan.

The journal gets a line as each scenario starts, about once a second while it runs, and with its
result. session.py reads it.
"""

import json
import pickle
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import cocotb

from cdc_tb.bench.bench import Bench
from cdc_tb.bench.plan import JOURNAL_FILE, PLAN_FILE, Plan, ScenarioResult
from cdc_tb.scenarios.catalogue import play

from .coverage import forget_counts

PLAN: Plan = pickle.loads(Path(PLAN_FILE).read_bytes())


def note(**entry: Any) -> None:
    with open(JOURNAL_FILE, "a") as journal:
        print(json.dumps(entry), file=journal)


@cocotb.test
@cocotb.parametrize(name=PLAN.scenarios)
async def scenario(dut: Any, name: str) -> None:
    await run_scenario(dut, name)


async def run_scenario(dut: Any, name: str) -> None:
    noted = began = time.monotonic()

    def on_cycle() -> None:
        nonlocal noted
        # A bit that powers up high and is then reset has not been shown to toggle.
        if PLAN.count_points and bench.observer.cycles == 2 and name == PLAN.scenarios[0]:
            forget_counts()
        if time.monotonic() - noted > 1:
            noted = time.monotonic()
            note(running=name)

    note(running=name)
    bench = Bench(dut, PLAN, name, on_cycle)
    finished = False
    try:
        await play(bench, name)
        finished = True
    finally:
        board = bench.scoreboard
        # An empty failure leaves the cause to cocotb's own report.
        failure = bench.failure or (None if finished else "")
        result = ScenarioResult(
            name,
            failure,
            bench.observer.cycles,
            board.beats,
            board.overflows,
            bench.measured,
            PLAN.seed,
            bench.observer.cases.counts,
            time.monotonic() - began,
            bench.limits,
        )
        note(result=asdict(result))
