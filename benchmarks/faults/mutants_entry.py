"""What cocotb loads for mutants.py, whose plan has the scenarios once for each core."""

from dataclasses import asdict
from typing import Any

import cocotb

from cdc_tb.bench.plan import ScenarioResult
from cdc_tb.regression.entry import PLAN, note, run_scenario

_failed: set[int] = set()


@cocotb.test
@cocotb.parametrize(turn=range(len(PLAN.scenarios)))
async def scenario(dut: Any, turn: int) -> None:
    core, name = turn // len(set(PLAN.scenarios)), PLAN.scenarios[turn]
    if core in _failed:
        note(result=asdict(ScenarioResult(name, "not run")))
        return
    _failed.add(core)  # A failure never comes back from the next line.
    await run_scenario(dut[f"m{core}"], name)
    _failed.remove(core)
