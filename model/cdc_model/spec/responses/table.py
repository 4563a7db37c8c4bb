"""The traces in a text table: which of a block's columns go together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cdc_model.support.dialect import GROUPED, Line, real_number

from .blocks import Block, blocks_in
from .headings import EXAMPLE, UNITS, Heading, Quantity
from .traces import Column, Contents, Trace, decibels, polar

_SIZES: tuple[Quantity, ...] = ("db", "real", "linear")  # in order of preference
_NAMED_UNITS = UNITS | {"-db": ("db", -1.0)}
NAMING = "name the columns and their units, as in FILE#1=GHz,2=dB,3=deg"


def read_table(lines: list[Line], named: Sequence[str]) -> Contents:
    """`named` are the columns that the user gave, if any, such as "2" or "Gain=dB"."""
    traces: list[Trace] = []
    columns: list[Column] = []
    unknown: list[Column] = []
    errors = []
    blocks = blocks_in(lines, headed=not named)
    for number, block in enumerate(blocks, 1):
        grid = _Grid(block, number)
        try:
            found = [grid.named_trace(named)] if named else grid.traces()
        except ValueError as error:  # Another block may have these columns.
            found = []
            errors.append(error)
        traces += found
        columns += map(grid.column, grid.numeric)
        if not named and len(block.lines) > 1:  # One row is a list of settings.
            unknown += map(grid.column, grid.unexplained(found))
    if errors and not traces:
        raise errors[0]
    if not traces:
        raise ValueError(
            f"found no rows of numbers under headings with units, {EXAMPLE}; add them, or {NAMING}"
        )
    titles = lines[: blocks[0].lines[0].number - 1]
    above = [line.number for line in titles if blocks[0].has_only_numbers(line)]
    # A row or two of numbers among the titles are settings.
    doubts = (
        [f"lines {above[0]} to {above[-1]} have no headings, and were not used"]
        if above[2:]
        else []
    )
    return Contents(traces, tuple(columns), tuple(unknown), tuple(doubts))


class _Grid:
    """A block's numbers, by column."""

    def __init__(self, block: Block, number: int) -> None:
        self._block, self._number = block, number
        rows = [[real_number(cell) for cell in block.cells(line)] for line in block.lines]
        width = max([len(block.headings), *map(len, rows)])
        if width * len(rows) > 4 * sum(map(len, rows)) + (1 << 16):
            raise ValueError("its rows have very different lengths")
        cells = np.array([row + [None] * (width - len(row)) for row in rows], object)
        self._filled = np.not_equal(cells, np.array(None)).T
        self._values = cells.astype(float).T
        self._headings = block.headings + [Heading("")] * (width - len(block.headings))
        self.numeric: list[int] = np.flatnonzero(self._filled.any(axis=1)).tolist()

    def column(self, k: int) -> Column:
        return Column(self._number, k + 1, self._headings[k].text)

    def traces(self) -> list[Trace]:
        """One for each magnitude. An S-parameter that is there in several forms takes the best."""
        sizes: list[int] = []
        for quantity in _SIZES:
            taken = {self._headings[k].parameter for k in sizes}
            sizes += [k for k in self._of(quantity) if self._headings[k].parameter not in taken]
        sizes.sort()
        traces = [self._found_trace(k, sizes) for k in sizes if self._of("frequency")]
        titled = self._block.titled
        if len(titled) == len(traces) and not any(trace.parameter for trace in traces):
            traces = [replace(t, parameter=p) for t, p in zip(traces, titled, strict=True)]
        return traces

    def named_trace(self, named: Sequence[str]) -> Trace:
        chosen = {}
        for item in named:
            k = self._named_column(item)
            chosen[self._headings[k].quantity] = k
        size, other = (
            next((chosen[q] for q in among if q in chosen), None)
            for among in (_SIZES, ("imaginary",) if "real" in chosen else ("phase",))
        )
        used = [k for k in (chosen.get("frequency"), size, other) if k is not None]
        whole = (
            "frequency" in chosen
            and size is not None
            and (other is not None or "real" not in chosen)
        )
        if not whole or len(set(used)) != len(named):
            raise ValueError(
                "name a frequency with a magnitude and any phase, or with real and imaginary parts"
            )
        return replace(self._trace(used, ""), parameter=None)

    def unexplained(self, traces: list[Trace]) -> Iterator[int]:
        """The columns that are in no trace, nor another form of one, and do not count the rows."""
        used = {column.number - 1 for trace in traces for column in trace.columns}
        complete = {t.parameter for t in traces if t.parameter and t.degrees is not None}
        for k in self.numeric:
            heading, values = self._headings[k], self._values[k]
            counts = values[0] in (0, 1) and (np.diff(values) == 1).all()
            repeats = heading.quantity and heading.parameter in complete
            if not (k in used or counts or repeats or any(self._are_same(k, j) for j in used)):
                yield k

    def _of(self, quantity: Quantity) -> list[int]:
        # A phase that is empty is a fault, and not a response without one.
        among = range(len(self._headings)) if quantity == "phase" else self.numeric
        return [k for k in among if self._headings[k].quantity == quantity]

    def _scaled(self, k: int) -> np.ndarray:
        return self._values[k] * self._headings[k].scale

    def _are_same(self, k: int, j: int) -> bool:
        return self._headings[k].quantity == self._headings[j].quantity and np.allclose(
            self._scaled(k), self._scaled(j), equal_nan=True
        )

    def _named_column(self, item: str) -> int:
        """A number counts from 1. Other text is a heading, or a part of only one."""
        name, _, unit = (part.strip().lower() for part in item.partition("="))
        texts = {k: self._headings[k].text.lower() for k in self.numeric}
        if name.isdecimal():
            found = [k for k in texts if str(k + 1) == name]
        else:
            found = [k for k in texts if texts[k] == name] or [k for k in texts if name in texts[k]]
        if len(found) != 1:
            listed = ", ".join(str(self.column(k)) for k in self.numeric[:12])
            raise ValueError(f"{name!r} is not one of its columns, which are {listed}")
        (k,) = found
        if unit in _NAMED_UNITS:
            self._headings[k] = Heading(self._headings[k].text, *_NAMED_UNITS[unit])
        elif unit or not self._headings[k].quantity:
            raise ValueError(
                f"column {self.column(k)} needs a unit, as in {k + 1}=dB; "
                "the units are Hz to THz, dB, -dB, lin, deg, rad, re and im"
            )
        return k

    def _found_trace(self, size: int, sizes: list[int]) -> Trace:
        frequency, fault = self._frequency_for(size)
        is_real = self._headings[size].quantity == "real"
        others = self._partners(size, sizes, self._of("imaginary" if is_real else "phase"))
        if others is None or len(others) > 1:
            noun = "an imaginary part" if is_real else "a phase"
            fault = f"it is not clear which column holds {noun} for {self.column(size)}; {NAMING}"
        elif not others and is_real:
            fault = f"column {self.column(size)} has no imaginary part"
        elif not others:
            unitless = [k for k in self.numeric if self._headings[k].fault]
            unitless = [k for k in unitless if not self._headings[k].quantity]
            if self._partners(size, sizes, unitless) != []:
                fault = self._headings[unitless[0]].fault
        used = [frequency, size, *(others or [])[:1]]
        # A full column with no heading means that they are out of step, as after decimal commas.
        spare = [k for k in self.numeric if k and not self._headings[k].text]
        return self._trace(used, self._misfit(self._filled[spare].any(axis=0)) or fault)

    def _frequency_for(self, size: int) -> tuple[int, str]:
        """Each trace may have a frequency of its own, on its left."""
        found, parameter = self._of("frequency"), self._headings[size].parameter
        found = [k for k in found if (self._values[k] != self._values[k][0]).any()] or found
        found = [
            k for k in found if parameter and self._headings[k].parameter == parameter
        ] or found
        if left := [k for k in found if k < size]:
            found = [k for n, k in enumerate(reversed(left)) if k == left[-1] - n]
        clear = all(self._are_same(k, found[0]) for k in found)
        return min(found), "" if clear else f"several columns hold a frequency; {NAMING}"

    def _partners(self, size: int, sizes: list[int], among: list[int]) -> list[int] | None:
        """The columns `among` that go with `size`, by name or else by place. None if in doubt."""
        names = {k: self._headings[k].parameter for k in (*sizes, *among)}
        if names[size] and (found := [k for k in among if names[k] == names[size]]):
            sizes = [k for k in sizes if names[k] == names[size]]
        else:
            free = {names[k] for k in among if (p := names[k]) and p.carries_signal}
            free = set() if names[size] else free - {names[k] for k in sizes}
            found = [k for k in among if names[k] is None or names[k] in free]
        if len(sizes) == 1 or not found:
            return found
        following = min((k for k in sizes if k > size), default=len(self._headings))
        return [k for k in found if size < k < following] or None

    def _misfit(self, rows: np.ndarray) -> str:
        if not rows.any():
            return ""
        line = self._block.lines[int(rows.argmax())]
        return f"line {line.number}, {line.text.strip()[:40]!r}, does not fit the headings"

    def _trace(self, used: list[int], fault: str) -> Trace:
        rows = self._filled[used].any(axis=0)
        fault = self._misfit(rows & ~self._filled[used].all(axis=0)) or fault
        ghz, db, *rest = (self._scaled(k)[rows] for k in used)
        headings, degrees = [self._headings[k] for k in used], rest[0] if rest else None
        if headings[1].quantity == "real" and rest:
            db, degrees = polar(db, rest[0])
        elif headings[1].quantity == "linear":
            if (db < 0).any():
                fault = fault or f"column {self.column(used[1])} is linear, and yet negative"
            db = decibels(db)
        if {-1, 1} <= set(np.sign(np.diff(ghz))):
            fault = fault or self._grouping(used[0])
        return Trace(
            next((heading.parameter for heading in headings[1:] if heading.parameter), None),
            ghz,
            db,
            degrees,
            tuple(map(self.column, used)),
            self._number,
            next((heading.fault for heading in headings[1:] if heading.fault), fault),
        )

    def _grouping(self, k: int) -> str:
        cells = (cell for line in self._block.lines for cell in self._block.cells(line)[k : k + 1])
        if grouped := next(filter(GROUPED.fullmatch, cells), None):
            return (
                f"its frequencies are out of order, and {grouped!r} may have a thousands "
                "separator; save the numbers without digit grouping"
            )
        return ""
