"""What a proof reports."""

from dataclasses import dataclass, field
from typing import Literal

Status = Literal["proved", "bounded", "unknown", "failed"]


@dataclass(frozen=True)
class Check:
    """One claim about `count` like pieces of a core, such as the distinct kernels of a stage.

    If the solver gave up, the claim is "bounded" where it is known to hold for the first `depth`
    clocks after a reset, and otherwise "unknown". Neither is a pass.

    A `counterexample` has the inputs of `module` on each clock. A port that it leaves out may have
    any value.
    """

    part: str
    claim: str
    status: Status = "proved"
    count: int = 1
    module: str | None = None
    cause: str | None = None
    counterexample: list[dict[str, int]] | None = None
    depth: int | None = None


@dataclass(frozen=True)
class Proof:
    """`not_proved` lists what no check covers, and so is left to simulation or to other tools.

    `verilog` names the files that were read. `trusted` has what the checks had to assume of them.
    """

    checks: list[Check]
    not_proved: list[str] = field(default_factory=list)
    tools: str = ""
    seconds: float = 0.0
    verilog: list[str] = field(default_factory=list)
    trusted: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return bool(self.checks) and all(check.status == "proved" for check in self.checks)


class Fault(Exception):
    """Something in the Verilog that is wrong, or that the proof cannot look into."""

    def __init__(self, cause: str, counterexample: list[dict[str, int]] | None = None) -> None:
        super().__init__(cause)
        self.counterexample = counterexample

    def check(self, part: str, claim: str, module: str | None = None, count: int = 1) -> Check:
        return Check(part, claim, "failed", count, module, str(self), self.counterexample)


class Undecided(Fault):
    """The solver gave up, having found no fault in the first `depth` clocks."""

    def __init__(self, cause: str, depth: int = 0) -> None:
        super().__init__(cause)
        self.depth = depth

    def check(self, part: str, claim: str, module: str | None = None, count: int = 1) -> Check:
        status: Status = "bounded" if self.depth else "unknown"
        return Check(part, claim, status, count, module, str(self), depth=self.depth or None)
