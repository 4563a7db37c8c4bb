"""What one simulator process is asked to do, and what it answers."""

from dataclasses import dataclass, field
from typing import Any

from cdc_model.execute.fixed import FixedCore
from cdc_tb.ports import Interface

PLAN_FILE, JOURNAL_FILE = "plan.pickle", "journal.jsonl"
CLOCK_NS = 100  # long enough for a netlist with cell delays


@dataclass(frozen=True)
class Plan:
    """`blocks` sets the length of each scenario. `four_state` says whether the simulator has X.

    `fail_fast` ends the run at a failure. `count_points` is for line and toggle coverage.
    """

    core: FixedCore
    manifest: dict[str, Any]
    interface: Interface
    scenarios: tuple[str, ...]
    seed: int
    blocks: int
    four_state: bool
    fail_fast: bool = False
    count_points: bool = False


@dataclass(frozen=True)
class ScenarioResult:
    """One scenario's verdict. `failure` is None if it passed.

    `beats` were compared with the model, and `overflows` of them had `overflow` high. `measured`
    holds any figures that it took from the Verilog's output, and `cases` the times that it met
    each functional case. `limits` says what it could not check on this core.
    """

    name: str
    failure: str | None
    cycles: int = 0
    beats: int = 0
    overflows: int = 0
    measured: dict[str, float] = field(default_factory=dict)
    seed: int = 0
    cases: dict[str, int] = field(default_factory=dict, repr=False)
    seconds: float = field(default=0.0, compare=False)
    limits: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.failure is None


class Mismatch(AssertionError):
    """The Verilog did something that the model, the manifest or a protocol forbids."""
