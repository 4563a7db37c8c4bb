"""Reading a frequency response from a table or a Touchstone file. docs/spec.md has the formats.

A file that cannot be read, or might mean two things, raises a ValueError of one line.
"""

import csv
import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from cdc_model.support.files import CODE_PAGE, text_encoding

MAX_FILE_BYTES = 1 << 25
_GHZ = {"hz": 1e-9, "khz": 1e-6, "mhz": 1e-3, "ghz": 1.0, "thz": 1e3}
_DEGREES = dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0)
_DEGREES |= dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi)
_DELIMITERS = (";", "\t", ",", "|", " ")  # in order of preference
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-", "º": "°", "\ufeff": "", "\x1a": ""})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_HEADINGS = 'such as "Frequency (GHz), Magnitude (dB), Phase (deg)"'

_Columns = tuple[np.ndarray, np.ndarray, np.ndarray | None]
"""GHz, dB and degrees."""


def read_response(path: Path, most_points: int) -> dict[str, list[float]]:
    """The fields of a `ReceiverResponse`. A longer table is averaged down to `most_points`."""
    try:
        if path.exists() and not path.is_file():
            raise ValueError("it is not a file")
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
        if len(raw) > MAX_FILE_BYTES:
            raise ValueError(f"it is larger than {MAX_FILE_BYTES >> 20} MiB")
        lines = _decode(raw).splitlines()
        ports = re.fullmatch(r"\.s(\d+)p|\.ts", path.suffix.lower())
        if ports or any(re.match(r"(?i)\s*#\s*[kmg]?hz\s+s\s", line) for line in lines[:100]):
            return _tidy(*_touchstone(lines, int((ports and ports[1]) or 2)), most_points)
        return _tidy(*_table(lines), most_points)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None


def _decode(raw: bytes) -> str:
    text = raw.decode(text_encoding(raw[:256]), errors=CODE_PAGE)
    return unicodedata.normalize("NFKC", text.translate(_TYPESET))


def _tidy(
    ghz: np.ndarray, db: np.ndarray, degrees: np.ndarray | None, most_points: int
) -> dict[str, list[float]]:
    """Rising frequencies, unwrapped phase, and no digits that depend on the file's units."""
    rows = np.column_stack([ghz, np.maximum(db, -200), *([] if degrees is None else [degrees])])
    if not np.isfinite(rows).all():
        raise ValueError("it has a value that is not finite")
    rows = np.unique(rows.round(9), axis=0)
    if len(rows) < 2:
        raise ValueError("a response needs at least two frequencies")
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


def _table(lines: list[str]) -> _Columns:
    """The table starts at the first line that heads a frequency and a magnitude."""
    for index, line in enumerate(lines[:1000]):
        below = next((text for text in lines[index + 1 : index + 9] if re.search(r"\w", text)), "")
        for delimiter in _DELIMITERS:
            if delimiter not in line.strip():
                continue
            headings = _headings(line, delimiter)
            if _has_numbers(below, delimiter) and _find(headings, _GHZ) and _find(headings, {"db"}):
                above = _headings(lines[index - 1], delimiter) if index else []
                if len(above) == len(headings):  # Names may stand over a row of units.
                    headings = [name + unit for name, unit in zip(above, headings, strict=True)]
                return _read_columns(lines, index + 1, delimiter, headings)
    raise ValueError(f"found no rows of numbers under headings with units, {_HEADINGS}")


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().lstrip("'") for cell in cells]


def _headings(line: str, delimiter: str) -> list[list[str]]:
    """The words of each heading, in lower case. "FreqGHz" and "freq_ghz" end in the word "ghz"."""
    line = line.lstrip("#!% ")
    if delimiter == " ":  # "Frequency (GHz)" is one heading.
        line = re.sub(r"\s+(?=[(\[])", "", line)
    cells = (re.sub(r"([kMGT]?Hz|dB|Deg|Rad)", r" \1", cell) for cell in _cells(line, delimiter))
    return [re.findall(r"s\d\d|[a-z]+|°", cell.lower()) for cell in cells]


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def _has_numbers(line: str, delimiter: str) -> bool:
    cells = [cell for cell in _cells(line, delimiter) if cell]
    return not cells or sum(_number(cell) is not None for cell in cells) >= 2


def _find(headings: list[list[str]], words: "set[str] | dict[str, float]") -> list[int]:
    return [k for k, heading in enumerate(headings) if any(word in words for word in heading)]


def _choose(headings: list[list[str]], found: list[int], quantity: str) -> int:
    """The one column among `found`, or else the one that is headed S21."""
    if len(found) > 1:
        found = [k for k in found if "s21" in headings[k]]
    if len(found) != 1:
        raise ValueError(f"several columns hold a {quantity}; keep one, or head one S21")
    if other := [word for word in headings[found[0]] if word in ("s11", "s22")]:
        raise ValueError(f"its {quantity} is that of {other[0].upper()}, a reflection, not of S21")
    return found[0]


def _read_columns(
    lines: list[str], first: int, delimiter: str, headings: list[list[str]]
) -> _Columns:
    frequency = _choose(headings, _find(headings, _GHZ), "frequency")
    magnitude = _choose(headings, _find(headings, {"db"}), "magnitude")
    if _find([headings[magnitude]], {"loss", "attenuation", "il"}):
        raise ValueError('a loss is written with either sign; give a gain, headed "Gain (dB)"')
    scales = {frequency: next(_GHZ[w] for w in headings[frequency] if w in _GHZ), magnitude: 1.0}
    if phases := _find(headings, _DEGREES):
        phase = _choose(headings, phases, "phase")
        scales[phase] = next(_DEGREES[w] for w in headings[phase] if w in _DEGREES)
    elif _find(headings, {"phase", "angle", "ang", "arg", "phi", "delay"}):
        raise ValueError(f"the phase needs a heading with deg or rad in it, {_HEADINGS}")
    if len(scales) != 2 + bool(phases):
        raise ValueError(f"each column needs a heading of its own, {_HEADINGS}")
    # A full column with no heading means that they are out of step, as after decimal commas.
    unnamed = {k for k in range(1, len(headings)) if not headings[k]}

    rows, grouped = [], None
    for number, line in enumerate(lines[first:], first + 1):
        cells = _cells(line, delimiter)
        values = [_number(cells[k]) if k < len(cells) else None for k in scales]
        if line.lstrip().startswith(("#", "!", "%")) and not line.lstrip().startswith("#N/A"):
            continue
        if all(value is None for value in values):  # an empty row, a footer, or headings again
            continue
        spare = [cell for k, cell in enumerate(cells) if k >= len(headings) or k in unnamed]
        if None in values or any(_number(cell) is not None for cell in spare):
            raise ValueError(f"line {number}, {line.strip()[:40]!r}, does not fit the headings")
        rows.append(values)
        grouped = grouped or _GROUPED.fullmatch(cells[frequency])
    ghz, db, *degrees = (np.array(rows, float).reshape(-1, len(scales)) * [*scales.values()]).T
    if grouped and {-1, 1} <= set(np.sign(np.diff(ghz))):
        raise ValueError(
            f"its frequencies are out of order, and {grouped[0]!r} may have a thousands separator; "
            "save the numbers without digit grouping"
        )
    return ghz, db, degrees[0] if degrees else None


def _touchstone(lines: list[str], ports: int) -> _Columns:
    """S21 of a Touchstone file of version 1 or 2."""
    options: list[str] | None = None
    keywords: dict[str, str] = {}
    numbers: list[float] = []
    keyword = "network data"
    for number, line in enumerate(lines, 1):
        line = line.partition("!")[0].strip().lower()
        if line.startswith("#"):
            options = options or line[1:].split()
        elif line.startswith("["):
            keyword, _, value = line[1:].partition("]")
            keywords[keyword] = value.strip()
        elif keyword == "network data" and line:
            values = [v for word in line.split() if (v := _number(word.rstrip(","))) is not None]
            if len(values) < len(line.split()):
                raise ValueError(f"line {number}, {line[:40]!r}, is not a row of numbers")
            after_row = ports == 2 and not keywords and numbers and len(numbers) % 9 == 0
            if after_row and len(values) == 5 and values[0] <= numbers[-9]:
                break  # In version 1, noise parameters follow, from a lower frequency.
            numbers += values
    ports = int(_number(keywords.get("number of ports", "")) or ports)
    if options is None:
        raise ValueError('it has no option line, such as "# GHz S DB R 50"')
    if ports < 2 or {"y", "z", "h", "g"} & {*options}:
        raise ValueError("it has no S21")
    if keywords.get("matrix format", "full") != "full" or "mixed-mode order" in keywords:
        raise ValueError("only a full, single-ended matrix can be read; save S21 as a table")
    width = 1 + 2 * ports**2
    if not numbers or len(numbers) % width:
        raise ValueError(f"it does not have {width} numbers for each frequency; is it cut short?")

    # Two ports come as S11 S21 S12 S22, unless the file says otherwise. More come row by row.
    place = 1 if ports == 2 and keywords.get("two-port data order") != "12_21" else ports
    frequency, a, b = np.array(numbers).reshape(-1, width)[:, [0, 1 + 2 * place, 2 + 2 * place]].T
    ghz = frequency * next((_GHZ[word] for word in options if word in _GHZ), 1.0)
    if "db" in options:
        return ghz, a, b
    size, degrees = (np.hypot(a, b), np.degrees(np.arctan2(b, a))) if "ri" in options else (a, b)
    if size.min() < 0 or not size.any():
        raise ValueError("its S21 is zero, or its magnitudes are negative and not marked DB")
    return ghz, 20 * np.log10(np.maximum(size, 1e-10)), degrees
