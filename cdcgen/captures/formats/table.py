"""CSV and other text tables, as oscilloscopes, spreadsheets and scripts write them."""

import os
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np

from cdc_model.support.dialect import Dialect, Line, counts_columns, is_blank, sniff
from cdc_model.support.errors import CdcError, warn
from cdc_model.support.files import CODE_PAGE, text_encoding
from cdc_model.support.progress import Progress
from cdcgen.captures.contents.arrays import (
    MAX_COLUMNS,
    Contents,
    Variable,
    from_binary,
    read_values,
)
from cdcgen.captures.contents.names import standard_names
from cdcgen.captures.contents.output import Output

from .titles import check_length, column_names, settings_in

_HEAD_LINES = 1000
_BATCH_LINES = 1 << 14


def read(path: Path, origin: str, resources: ExitStack, progress: Progress) -> Contents:
    """Parse the table once into a scratch file, so that memory does not grow with it."""
    size = path.stat().st_size
    with path.open("rb") as raw:
        encoding = text_encoding(raw.read(256))
    spool = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with path.open(encoding=encoding, errors=CODE_PAGE) as file:
        lines = (Line(*pair) for pair in enumerate(file, 1))
        head = list(islice((line for line in lines if line.text.strip()), _HEAD_LINES))
        dialect, first = sniff(head, origin)
        first += _is_numbered_header(dialect, head[first:], origin)
        dtype = np.dtype(np.complex128 if dialect.is_complex else np.float64)
        length = 0
        last: deque[Line] = deque(maxlen=_HEAD_LINES)
        rows = (line for line in chain(head[first:], lines) if not is_blank(line.text))
        while batch := list(islice(rows, _BATCH_LINES)):
            spool.write(_parse(batch, dialect, dtype, origin).data)
            length += len(batch)
            last.extend(batch)
            if length > len(batch):
                progress(f"Reading {path.name}", os.lseek(file.fileno(), 0, os.SEEK_CUR), size)
    _check_ending(list(last), dialect, origin)

    width = len(dialect.columns)
    names = []
    if width > MAX_COLUMNS:
        variables = [from_binary("samples", spool, 0, (length, width), dtype)]
    else:
        titles = [dialect.cells(line.text.lstrip("#% ")) for line in head[:first]]
        names = column_names(titles, dialect.columns)
        variables = [_column(spool, n, k, (length, width), dtype) for k, n in enumerate(names)]
    settings = settings_in(head[:first], head[first:], dialect, names)
    check_length(settings, length, origin)
    return Contents(origin, variables, is_table=bool(names), settings=settings)


def _parse(batch: list[Line], dialect: Dialect, dtype: np.dtype, origin: str) -> np.ndarray:
    # NumPy reads plain rows ten times as fast. Any others go line by line, which names a bad one.
    with suppress(ValueError):
        mark = dialect.delimiter or ""
        indent = mark * dialect.columns[0]
        texts = [line.text.rstrip(f"\n{mark}") for line in batch]
        if dialect.columns[0]:
            if not indent or not all(text.startswith(indent) for text in texts):
                raise ValueError("the first columns are not all empty")
            texts = [text.removeprefix(indent) for text in texts]
        if dialect.decimal_comma and dialect.delimiter != ",":
            texts = [text.replace(",", ".") for text in texts]
        values = np.loadtxt(texts, dtype, delimiter=dialect.delimiter, comments=None, ndmin=2)
        if values.shape == (len(batch), len(dialect.columns)):
            return values
    return np.array([dialect.parse(line, origin) for line in batch], dtype)


def _column(
    spool: IO[bytes], name: str, k: int, shape: tuple[int, int], dtype: np.dtype
) -> Variable:
    length, width = shape

    def read(start: int, stop: int) -> np.ndarray:
        rows = read_values(spool, start * width * dtype.itemsize, (stop - start) * width, dtype)
        return rows.reshape(-1, width)[:, k : k + 1]

    return Variable(name, (length,), dtype, read)


def _is_numbered_header(dialect: Dialect, rows: list[Line], origin: str) -> bool:
    """Whether the first row is 0, 1, 2, 3, which is how pandas heads unnamed columns."""
    cells = [[cell for cell in dialect.cells(line.text) if cell] for line in rows[:20]]
    if len(cells) < 2 or len(cells[0]) < 2 or not counts_columns(cells[0]):
        return False
    if not all(cell.lstrip("+-").isdigit() for row in cells for cell in row):
        return True
    warn(
        f"{origin}, line {rows[0].number}: {rows[0].text.strip()!r} is taken as a sample; "
        "if it is a header, delete it"
    )
    return False


def _check_ending(rows: list[Line], dialect: Dialect, origin: str) -> None:
    """A file that was cut within its last number still parses, so look at that number's length."""
    if len(rows) < 32 or rows[-1].text.endswith("\n"):
        return
    *others, last = (dialect.cells(row.text)[dialect.columns[-1]].lstrip("+-") for row in rows)
    lacks_exponent = "e" not in last.lower() and all("e" in cell.lower() for cell in others)
    if len(last) < min(map(len, others)) or lacks_exponent:
        raise CdcError(
            f"{origin} looks truncated: line {rows[-1].number} has no line end, and {last!r} is "
            "shorter than the numbers above it; if it is whole, end the line"
        )


def write(files: Sequence[Path], output: Output, chunks: Iterable[np.ndarray]) -> None:
    output = output.as_plain()
    delimiter = "\t" if files[0].suffix.lower() == ".tsv" else ","
    with files[0].open("w", encoding="ascii", newline="\n") as file:
        file.write(delimiter.join(standard_names(output.polarizations)) + "\n")
        for chunk in chunks:
            values = output.split(chunk)[0]
            file.writelines(_rows(values.view(values.real.dtype), delimiter))


def _rows(values: np.ndarray, delimiter: str) -> Iterator[str]:
    # Nine and seventeen digits bring a single and a double back exactly.
    row = delimiter.join(["%.9g" if values.itemsize == 4 else "%.17g"] * values.shape[1]) + "\n"
    return (row % tuple(cells) for cells in values.tolist())
