"""How a text table is written: its delimiter and decimal mark, and where its numbers start."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from cdc_model.errors import CdcError

# In order of preference. None splits at spaces.
_DELIMITERS = (";", "\t", ",", "|", None)
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\ufeff": ""})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_JUDGED_LINES = 50


class Line(NamedTuple):
    number: int
    text: str


def is_blank(text: str) -> bool:
    """Whether a line is empty, a comment, or a spreadsheet's row of empty cells."""
    return text.lstrip(' \t,;|"\xa0\x1a\ufeff')[:1] in ("", "\n", "#", "%")


@dataclass(frozen=True)
class Dialect:
    """`columns` are the cells of a row that hold its numbers. The others are empty."""

    delimiter: str | None
    columns: tuple[int, ...] = ()
    decimal_comma: bool = False
    is_complex: bool = False

    def cells(self, text: str) -> list[str]:
        text = text.translate(_TYPESET).rstrip("\n\x1a")
        if '"' in text:
            try:
                rows = csv.reader([text], delimiter=self.delimiter or " ", skipinitialspace=True)
                return [cell.strip() for cell in next(rows)]
            except csv.Error:
                return [text]
        return [cell.strip() for cell in text.split(self.delimiter)]

    def numeric_columns(self, text: str) -> tuple[int, ...]:
        """Which cells are filled, if they all are numbers."""
        cells = self.cells(text)
        filled = tuple(k for k, cell in enumerate(cells) if cell)
        return filled if all(is_number(cells[k]) for k in filled) else ()

    def parse(self, line: Line, origin: str) -> list[float | complex]:
        cells = self.cells(line.text)
        filled = tuple(k for k, cell in enumerate(cells) if cell)
        if filled != self.columns:
            found = f"{len(filled)} value{'s' * (len(filled) != 1)}"
            if not line.text.endswith("\n") and len(filled) < len(self.columns):
                raise CdcError(f"{origin} is truncated: its last line, {line.number}, has {found}")
            raise CdcError(
                f"{origin}, line {line.number}: {line.text.strip()[:40]!r} has {found}, which do "
                f"not line up with the {len(self.columns)} of the other rows"
            )
        values = []
        for k in filled:
            value = number(cells[k], self.decimal_comma)
            if value is None or (isinstance(value, complex) and not self.is_complex):
                cut = "" if line.text.endswith("\n") else "; the file may be truncated"
                raise CdcError(
                    f"{origin}, line {line.number}: {cells[k][:40]!r} is not a number "
                    f"like those of the other rows{cut}"
                )
            values.append(value)
        return values


def number(cell: str, decimal_comma: bool) -> float | complex | None:
    """A real number, or a complex one as NumPy, "(1+2j)", or MATLAB, "1+2i", writes it."""
    if "_" in cell:
        return None
    cell = cell.replace(",", ".") if decimal_comma else cell
    try:
        return float(cell)
    except ValueError:
        cell = cell.replace(" ", "").replace("+-", "-").strip("()")
    try:
        # Python would read a heading "j", or "i", as the imaginary unit.
        return complex(f"{cell[:-1]}j") if re.search(r"[\d.nf][ij]$", cell) else None
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return number(cell, decimal_comma=True) is not None


def sniff(head: list[Line], origin: str) -> tuple[Dialect, int]:
    """The dialect of a table that starts with `head`, and the index of its first row of samples."""
    judged = [line.text for line in head if not is_blank(line.text)][-_JUDGED_LINES:]
    shapes = []
    for delimiter in _DELIMITERS:
        tally = Counter(filter(None, map(Dialect(delimiter).numeric_columns, judged)))
        # Of equally common shapes the widest wins, since title rows and cut rows are short.
        columns = max(tally, key=lambda shape: (tally[shape], len(shape)), default=())
        shapes.append((tally[columns], len(columns) > 1, Dialect(delimiter, columns)))
    dialect = max(shapes, key=lambda shape: shape[:2])[2]
    if not dialect.columns:
        shown = f"; line {head[-1].number} is {head[-1].text.strip()[:60]!r}" if head else ""
        raise CdcError(f"{origin} has no rows of numbers{shown}")

    first = next(k for k, line in enumerate(head) if _is_row(dialect, line))
    rows = [dialect.cells(line.text) for line in head[first:] if _is_row(dialect, line)]
    cells = [cell for row in rows for cell in row if cell]
    _check_marks(cells, origin)
    return replace(
        dialect,
        decimal_comma=any("," in cell for cell in cells),
        is_complex=any(cell.endswith(("i", "j", ")")) for cell in cells),
    ), _include_damaged(dialect, head, first)


def _is_row(dialect: Dialect, line: Line) -> bool:
    return not is_blank(line.text) and dialect.numeric_columns(line.text) == dialect.columns


def _include_damaged(dialect: Dialect, head: list[Line], first: int) -> int:
    """Move `first` up over a bad row of samples, so that it is refused, not taken for a title."""
    above = next((k for k in reversed(range(first)) if not is_blank(head[k].text)), None)
    if above is None:
        return first
    cells = dialect.cells(head[above].text)
    numbers = [cell for cell in cells if is_number(cell)]
    if len(numbers) < max(1, len(dialect.columns) - 1):
        return first
    # "x-axis,1,2" and "Points,1000,1000" are titles, and so is pandas's ",0,1".
    if not is_number(cells[0]) and (
        all(cell.isdigit() for cell in numbers) or len(set(numbers)) == 1
    ):
        return first
    return first if len(cells) == 1 else above


def _check_marks(cells: list[str], origin: str) -> None:
    """Refuse "1,234" among whole numbers, where it may be a thousand as well as one."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    plain = [cell.lstrip("+-") for cell in cells if "," not in cell and "." not in cell]
    if marked and all(map(_GROUPED.fullmatch, marked)) and any(len(cell) == 3 for cell in plain):
        raise CdcError(
            f"{origin}: {marked[0]!r} may have a decimal mark or a thousands separator; "
            "save the numbers without digit grouping"
        )
