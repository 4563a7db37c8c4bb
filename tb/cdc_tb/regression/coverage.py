"""Line and toggle coverage, from the counters that Verilator puts in a core."""

import ctypes
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

COUNTS_FILE = "coverage.dat"  # which the simulator writes in its working folder
_EDGE = re.compile(r":(0->1|1->0)$")


class Point(NamedTuple):
    """One edge of a bit, such as `rdata[3]:0->1`, or one way through a line, such as `41:7 if`."""

    module: str
    toggle: bool
    name: str


@dataclass(frozen=True)
class Points:
    """What one or more runs of a program reached. `totals` counts by (module, toggle)."""

    totals: Counter[tuple[str, bool]]
    missed: frozenset[Point]

    def merge(self, other: "Points | None") -> "Points":
        return Points(self.totals, self.missed & other.missed) if other else self


@dataclass(frozen=True)
class ModuleCoverage:
    """One module, over all of its instances.

    `lines` counts its blocks of statements and each arm of its `if`, `case` and `?:`. `toggles`
    counts a rise and a fall for each bit of its nets. `missed_lines` has the numbers of the lines
    with an arm that was not taken, and `missed_bits` the bits that did not go both ways.
    """

    module: str
    lines: int
    lines_hit: int
    toggles: int
    toggles_hit: int
    missed_lines: tuple[int, ...]
    missed_bits: tuple[str, ...]


@dataclass(frozen=True)
class Coverage:
    """`cases` gives the times that each functional case was met. `modules` needs Verilator."""

    cases: dict[str, int]
    modules: tuple[ModuleCoverage, ...] = ()


def forget_counts() -> None:
    """Zero the counters, from inside the simulator. harness.cpp has the function."""
    ctypes.CDLL(None).cdcgen_forget_counts()


def read_points(path: Path) -> Points:
    """A line of the file is C '<1>key<2>value<1>key<2>value…' COUNT, with those control codes."""
    reached: dict[Point, bool] = {}
    with path.open(errors="replace") as file:
        for line in file:
            if not line.startswith("C '"):
                continue
            text, _, count = line[3:].rpartition("' ")
            fields = dict(field.split("\x02", 1) for field in text.split("\x01")[1:])
            kind, _, module = fields["page"].partition("/")
            toggle = kind == "v_toggle"
            name = fields["o"] if toggle else f"{fields['l']}:{fields['n']} {fields['o']}"
            point = Point(module, toggle, name)
            reached[point] = reached.get(point, False) or int(count) > 0
    totals = Counter((point.module, point.toggle) for point in reached)
    return Points(totals, frozenset(point for point, hit in reached.items() if not hit))


def by_module(points: Points) -> tuple[ModuleCoverage, ...]:
    missed: dict[tuple[str, bool], list[str]] = defaultdict(list)
    for point in points.missed:
        missed[point.module, point.toggle].append(point.name)
    modules = []
    for module in sorted({module for module, _ in points.totals}, key=_natural):
        lines, toggles = points.totals[module, False], points.totals[module, True]
        arms, edges = missed[module, False], missed[module, True]
        numbers = sorted({int(arm.partition(":")[0]) for arm in arms})
        bits = sorted({_EDGE.sub("", edge) for edge in edges}, key=_natural)
        counts = lines, lines - len(arms), toggles, toggles - len(edges)
        modules.append(ModuleCoverage(module, *counts, tuple(numbers), tuple(bits)))
    return tuple(modules)


def _natural(name: str) -> list[str]:
    """A key that sorts `x[9]` before `x[10]`."""
    return [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
