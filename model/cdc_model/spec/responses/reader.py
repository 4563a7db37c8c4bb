"""From a file, and any path or columns that the user named, to the numbers of a response."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from cdc_model.support.dialect import Line
from cdc_model.support.errors import CdcError, warn
from cdc_model.support.files import CODE_PAGE, text_encoding

from .source import ResponseSource
from .sweeps import is_shuffled, joined, separated
from .table import NAMING, read_table
from .through import label, listed, only_one, through_path
from .touchstone import is_touchstone, read_touchstone
from .traces import FLOOR_DB, Contents, Trace, parameter_named

MAX_FILE_BYTES = 1 << 25
_LARGEST = 1e9  # in GHz, dB or degrees. Instruments write 9.91e37 for a missing value.
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-", "º": "°", "\ufeff": "", "\x1a": ""})


def read_response(given: Path, most_points: int) -> tuple[dict[str, list[float]], ResponseSource]:
    """The fields of a `ReceiverResponse`. A longer table is averaged down to `most_points`."""
    path = given
    try:
        path, selector = _split(given)
        lines = _lines(path)
        with np.errstate(all="ignore"):  # Values that are not finite are refused by name.
            trace, source, doubts = _choose(path, lines, selector)
            fields = _tidy(trace, most_points)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, CdcError) as error:
        raise ValueError(f"{path}: {str(error).replace('FILE#', f'{path.name}#')}") from None
    for doubt in doubts:
        warn(f"{path}: {doubt.replace('FILE#', f'{path.name}#')}")
    return fields, source


def _split(given: Path) -> tuple[Path, str]:
    """The file, and what follows its #. A file's own name may have a # too."""
    name = str(given)
    ends = [len(name), *(k for k in reversed(range(1, len(name))) if name[k] == "#")]
    end = next((k for k in ends if Path(name[:k]).exists()), len(name))
    return Path(name[:end]), name[end + 1 :]


def _lines(path: Path) -> list[Line]:
    if path.exists() and not path.is_file():
        raise ValueError("it is not a file")
    with path.open("rb") as file:
        raw = file.read(MAX_FILE_BYTES + 1)
    if len(raw) > MAX_FILE_BYTES:
        raise ValueError(f"it is larger than {MAX_FILE_BYTES >> 20} MiB")
    text = raw.decode(text_encoding(raw[:256]), errors=CODE_PAGE)
    text = unicodedata.normalize("NFKC", text.translate(_TYPESET))
    # Some instruments end their text as C does, with a NUL.
    return [Line(k, line.rstrip("\0")) for k, line in enumerate(text.splitlines(), 1)]


def _choose(
    path: Path, lines: list[Line], selector: str
) -> tuple[Trace, ResponseSource, list[str]]:
    """`selector` is an S-parameter or a list of columns, and then any "@" with a block's number."""
    name, block = re.split(r"@(?=\d{1,9}$)|$", selector.strip(), maxsplit=1)
    parameter = parameter_named(name)
    columns = name.split(",") if name and not parameter else []
    if not is_touchstone(path.name, lines):
        contents = read_table(lines, columns)
    elif columns:
        raise ValueError(f"{name!r} is not a path; a Touchstone file takes one such as FILE#S21")
    else:
        contents = read_touchstone(path.name, lines)

    blocks = separated(contents.traces)
    if block:
        wholes = {trace: [trace] for trace in blocks if trace.block == int(block)}
    else:
        wholes = joined(blocks)
    found = [trace for trace in wholes if parameter in (None, trace.parameter)]
    if not found:
        raise ValueError(f"it has no {selector.strip()}, only {listed(blocks, blocks)}")
    chosen, doubts = (only_one(found, blocks), []) if name else through_path(found)
    if chosen.fault:
        raise ValueError(chosen.fault)
    parts = wholes[chosen]
    doubts = [*contents.doubts, *doubts, *_doubts(parts, contents)]
    return chosen, _source(path, parts, blocks, contents), doubts


def _doubts(parts: list[Trace], contents: Contents) -> list[str]:
    doubts = []
    if len(parts) > 1:
        doubts.append(
            f"{len(parts)} blocks with the same headings and different frequencies were joined; "
            f"to read only one, name it as in FILE#@{parts[0].block}"
        )
    if any(map(is_shuffled, parts)):
        doubts.append("its rows were sorted by frequency; check that they are all of one sweep")
    if unknown := list(dict.fromkeys(map(str, contents.unknown))):
        noun = "column" if len(unknown) == 1 else "columns"
        doubts.append(f"the numbers in {noun} {', '.join(unknown[:8])} were not used; {NAMING}")
    return doubts


def _source(
    path: Path, parts: list[Trace], blocks: list[Trace], contents: Contents
) -> ResponseSource:
    first = parts[0]
    used = {column for part in parts for column in part.columns}
    others = [trace for trace in blocks if trace not in parts and not trace.derived_from]
    unused = [
        f"{column} of block {column.block}" if contents.columns[-1].block > 1 else str(column)
        for column in contents.columns
        if column not in used
    ]
    # A sweep with no headings of its own has no columns to list.
    unused += [label(trace, blocks) for trace in others if used.issuperset(trace.columns)]
    name = first.parameter and str(first.parameter)
    return ResponseSource(
        file=path,
        path=f"{name} ({first.derived_from})" if first.derived_from else name or None,
        columns=tuple(map(str, first.columns)),
        blocks=tuple(part.block for part in parts),
        has_phase=first.degrees is not None,
        unused=tuple(unused),
    )


def _tidy(trace: Trace, most_points: int) -> dict[str, list[float]]:
    """Rising frequencies, unwrapped phase, and no digits that depend on the file's units."""
    degrees = trace.degrees
    parts = [trace.ghz, np.maximum(trace.db, FLOOR_DB), *([] if degrees is None else [degrees])]
    rows = np.column_stack(parts)
    if not np.isfinite(rows).all():
        raise ValueError("it has a value that is not finite")
    if (largest := np.abs(rows).max()) > _LARGEST:
        raise ValueError(f"it has the value {largest:.3g}; check its units, and remove any gaps")
    rows = np.unique(rows.round(9), axis=0)
    if len(rows) < 2:
        raise ValueError("a response needs at least two frequencies")
    if rows[:, 1].max() <= FLOOR_DB:
        raise ValueError(f"its {trace.parameter or 'response'} is zero")
    if len(twice := rows[1:, 0][np.diff(rows[:, 0]) == 0]):
        raise ValueError(f"it has two different rows for {twice[0]:g} GHz")
    if degrees is not None and np.abs(degrees).max() <= 360:
        rows[:, 2] = np.unwrap(rows[:, 2], period=360)
    if len(rows) > most_points:
        groups = np.array_split(rows[1:-1], most_points - 2)
        rows = np.array([rows[0], *(group.mean(0) for group in groups), rows[-1]])
    names = {"frequency_ghz": 9, "magnitude_db": 6, "phase_deg": 6}
    return {
        name: (column.round(digits) + 0.0).tolist()
        for (name, digits), column in zip(names.items(), rows.T, strict=False)
    }
