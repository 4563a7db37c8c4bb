"""How a text table is written: its delimiter and decimal mark, and where its numbers start."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from .errors import CdcError
from .plurals import counted

# In order of preference. None splits at spaces.
_DELIMITERS = (";", "\t", ",", "|", None)
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\ufeff": ""})
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SHEET_ERROR = re.compile(r"#(DIV/0!|N/A|VALUE!|REF!|NUM!|NAME\?|#+[,;\t][-+\d])")
_NOT_A_LABEL = re.compile(r"^(|n/?a|null|none|-+|\?)$|^#|(?<![a-z\d])\d", re.IGNORECASE)
_SETTING = re.compile(r"[^\W\d][^=:]*[=:] *[-+]?[\d.,]+( ?[^\W\d]|$)")
_ONE_COMMA = re.compile(r"([-+]?(?:0|[1-9]\d*)),(\d+(?:[eE][-+]?\d+)?)")
_JUDGED_LINES = 50
_MOST_COLUMNS = 33  # A wider table has a signal in each row.


class Line(NamedTuple):
    number: int
    text: str


def is_blank(text: str) -> bool:
    """Whether a line is empty, a comment, or a spreadsheet's row of empty cells."""
    text = text.lstrip(' \t,;|"\xa0\x1a\ufeff')
    return text[:1] in ("", "\n", "#", "%") and not _SHEET_ERROR.match(text)


@dataclass(frozen=True)
class Dialect:
    """A row has numbers in `columns`, and anything in `notes`. Its other cells are empty."""

    delimiter: str | None
    columns: tuple[int, ...] = ()
    notes: tuple[int, ...] = ()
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

    def fitted_to(self, text: str) -> "Dialect":
        """The dialect of one line, with this delimiter."""
        kinds = {k: is_number(cell) for k, cell in enumerate(self.cells(text)) if cell}
        columns = tuple(k for k, numeric in kinds.items() if numeric)
        return Dialect(self.delimiter, columns, tuple(k for k in kinds if not kinds[k]))

    def is_row(self, line: Line) -> bool:
        if is_blank(line.text):
            return False
        own = self.fitted_to(line.text)
        numbers = tuple(k for k in own.columns if k not in self.notes)
        return numbers == self.columns and set(own.notes) <= set(self.notes)

    def parse(self, line: Line, origin: str) -> list[float | complex]:
        cells = self.cells(line.text)
        filled = tuple(k for k, cell in enumerate(cells) if cell and k not in self.notes)
        if filled != self.columns:
            found = counted(len(filled), "value")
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


def real_number(cell: str) -> float | None:
    """With either decimal mark."""
    value = number(cell, decimal_comma=True)
    return None if isinstance(value, complex) else value


def is_number(cell: str) -> bool:
    return number(cell, decimal_comma=True) is not None


def dialect_of(rows: list[str], heading: str | None = None) -> Dialect | None:
    """The commonest shape of `rows`, or None if they hold no numbers.

    A `heading` is more evidence: the delimiter must part it too, and there are several columns.
    """
    if heading is None:
        marks = [mark for mark in _DELIMITERS if mark != "," or not _is_one_column(rows)]
    else:
        marks = [mark for mark in _DELIMITERS if len(Dialect(mark).cells(heading)) > 1]
    tallies = [Counter(map(Dialect(mark).fitted_to, rows)) for mark in marks]
    counts = {fit: count for tally in tallies for fit, count in tally.items() if fit.columns}
    fits = [fit for fit in counts if not fit.notes]
    if heading is not None:
        fits = [fit for fit in counts if len(fit.columns) > 1]
    elif 2 * max(map(counts.__getitem__, fits), default=0) < len(rows):
        # Every row may have a remark or a date beside its numbers.
        fits += [
            fit
            for fit, count in counts.items()
            if 0 < len(fit.notes) < len(fit.columns) <= _MOST_COLUMNS
            and 2 * count > len(rows) >= _JUDGED_LINES // 2
        ]
    if not fits:
        return None
    # The commonest shape settles the delimiter. Title rows and cut rows are short, so then the
    # widest of that delimiter's equally common shapes is the table's.
    delimiter = max(fits, key=lambda fit: (counts[fit], len(fit.columns) > 1)).delimiter
    return max(
        (fit for fit in fits if fit.delimiter == delimiter),
        key=lambda fit: (counts[fit], len(fit.columns)),
    )


def sniff(head: list[Line], origin: str) -> tuple[Dialect, int]:
    """The dialect of a table that starts with `head`, and the index of its first row of samples."""
    dialect = dialect_of([line.text for line in head if not is_blank(line.text)][-_JUDGED_LINES:])
    if dialect is None:
        shown = f"; line {head[-1].number} is {head[-1].text.strip()[:60]!r}" if head else ""
        raise CdcError(f"{origin} has no rows of numbers{shown}")
    dialect = _with_side_columns(_delimited(dialect, head), head)
    first = next(k for k, line in enumerate(head) if dialect.is_row(line))
    rows = [dialect.cells(line.text) for line in head[first:] if dialect.is_row(line)]
    columns = [[row[k] for row in rows] for k in dialect.columns]
    cells = [cell for column in columns for cell in column]
    for group in [cells] if len(columns) > _MOST_COLUMNS else [*columns, cells]:
        _check_marks(group, origin)
    return replace(
        dialect,
        decimal_comma=any("," in cell for cell in cells),
        is_complex=any(cell.endswith(("i", "j", ")")) for cell in cells),
    ), _include_damaged(dialect, head, first)


def _is_one_column(lines: list[str]) -> bool:
    """Whether rows like "-0,015" are one number with a decimal comma, and not two whole ones."""
    pairs = [pair for line in lines if (pair := _ONE_COMMA.fullmatch(line.strip()))]
    if 2 * len(pairs) <= len(lines):
        return False
    # No whole number is written "015". Rounding can leave a "-0", but among other values.
    wholes = {pair[1] for pair in pairs}
    return wholes == {"0", "-0"} or any(re.match(r"0\d|\d+[eE]", pair[2]) for pair in pairs)


def _delimited(dialect: Dialect, head: list[Line]) -> Dialect:
    """One column shows no delimiter, but its first rows do if they have cells beside it."""
    first = next(k for k, line in enumerate(head) if dialect.is_row(line))
    if dialect.columns != (0,) or dialect.notes or not first:
        return dialect
    for other in (replace(dialect, delimiter=mark) for mark in _DELIMITERS if mark):
        lead, *rest = other.cells(head[first - 1].text)
        if is_number(lead) and any(rest) and other.is_row(head[first]):
            return other
    return dialect


def _with_side_columns(dialect: Dialect, head: list[Line]) -> Dialect:
    """The dialect with notes wherever the first rows have settings beside their samples.

    A setting is a number after a name, or under one. Any other stray cell stays a fault.
    """
    if dialect.delimiter is None:
        return dialect
    fits = [dialect.fitted_to(line.text) for line in head]
    start = next(k for k, line in enumerate(head) if dialect.is_row(line))
    while start and set(dialect.columns) <= set(fits[start - 1].columns):
        start -= 1
    side, named = set(dialect.notes), False
    for k, fit in enumerate(fits[start:], start):
        if set(dialect.columns) <= set(fit.columns) and not is_blank(head[k].text):
            values = set(fit.columns) - set(dialect.columns)
            above = set(fits[k - 1].notes) if k else set()
            named |= any(c - 1 in fit.notes or c in above for c in values)
            cells = dialect.cells(head[k].text)
            named |= bool(_SETTING.search("=".join(cells[c] for c in fit.notes)))
            side |= values | set(fit.notes)
    return replace(dialect, notes=tuple(sorted(side))) if named else dialect


def counts_columns(cells: list[str]) -> bool:
    """Whether cells are 0, 1, 2 or 1, 2, 3, as programs head columns that have no names."""
    return any(cells == [str(k + start) for k in range(len(cells))] for start in (0, 1))


def _include_damaged(dialect: Dialect, head: list[Line], first: int) -> int:
    """Move `first` up over bad rows of samples, so that they are refused, not taken for titles."""
    for k in reversed(range(first)):
        if is_blank(head[k].text):
            continue
        lead, *rest = dialect.cells(head[k].text)
        numbers = [cell for cell in rest if is_number(cell)]
        if is_number(lead):
            damaged = bool(rest) and 1 + len(numbers) >= len(dialect.columns) - 1
        else:
            # "Points,1000,1000" and "x-axis,1,2" are titles, and so is pandas's ",0,1".
            label = len(set(numbers)) == 1 and not _NOT_A_LABEL.search(lead)
            full = len(numbers) >= max(1, len(dialect.columns) - 1)
            in_line = set(dialect.fitted_to(head[k].text).columns) & set(dialect.columns)
            damaged = full and bool(in_line) and not label and not counts_columns(numbers)
        if not damaged:
            break
        first = k
    return first


def _check_marks(cells: list[str], origin: str) -> None:
    """Refuse "1,234" among whole numbers, where it may be a thousand as well as one."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    plain = [cell.lstrip("+-") for cell in cells if "," not in cell and "." not in cell]
    if marked and all(map(GROUPED.fullmatch, marked)) and any(len(cell) == 3 for cell in plain):
        raise CdcError(
            f"{origin}: {marked[0]!r} may have a decimal mark or a thousands separator; "
            "save the numbers without digit grouping"
        )
