"""The rest of a text table: the names of its columns, and the settings above or beside them."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from cdc_model.support.dialect import Dialect, Line, counts_columns, is_number
from cdc_model.support.errors import warn
from cdcgen.captures.contents.arrays import Setting
from cdcgen.captures.contents.names import is_known, is_role, tokens
from cdcgen.captures.contents.settings import from_text

_UNIT = re.compile(r"[(\[]?([fpnuµm]?s|[a-z]*seconds?|[mµu]?v|deg\w*|°|rad\w*|dbm?)[)\]]?", re.I)
_LENGTH_NAMES = (["record", "length"], ["points"])


def column_names(titles: list[list[str]], columns: tuple[int, ...]) -> list[str]:
    """The title row that best names the columns, with their units if a row below gives them."""
    full = [[row[k] for k in columns] for row in titles if len(row) > columns[-1]]
    full += [row for row in titles if len(row) == len(columns) <= columns[-1]]
    filled = [row for row in reversed(full) if all(row[1:]) and not _has_values(row)]
    distinct = [row for row in filled if len(set(row)) == len(row)]
    # "Time,Ampl,Time,Ampl" repeats its names, but so does a row of units.
    repeating = [row for row in filled if len(set(row)) > 1 and not _UNIT.fullmatch(row[0])]
    headers = (
        [row for row in distinct if any(map(is_known, row))]
        or [row for row in distinct if row is full[-1]]
        or [
            row
            for row in repeating
            if all(map(is_known, row[::2])) or all(map(is_known, row[1::2]))
        ]
    )
    if not headers:
        return [str(k + 1) for k in range(len(columns))]
    header = max(headers, key=lambda row: sum(map(is_known, row)))
    seen: Counter[str] = Counter()
    # A second heading may say which of CH1 to CH4 is XI.
    roles = next((row for row in filled if row is not header and all(map(is_role, row[1:]))), None)
    names = []
    for k, (name, below) in enumerate(zip(header, full[-1], strict=True)):
        seen[name] += 1
        unit = _UNIT.fullmatch(below) if full[-1] is not header else None
        number = f" {seen[name]}" if header.count(name) > 1 else ""
        shown = f" ({unit[1]})" if unit and not name.isdecimal() else ""
        if roles and is_role(roles[k]) and not is_role(name):
            shown = f" ({roles[k]}){shown}"
        names.append(f"{name or 'index'}{number}{shown}")
    return names


def _has_values(row: list[str]) -> bool:
    """Whether a row is no heading. "Time,1,2,3,4" and pandas's ",0,1" are headings."""
    if not is_number(row[0]) and len(row) > 2 and all(cell.isdecimal() for cell in row[1:]):
        return not (is_known(row[0]) or counts_columns(row[1:]))
    return any(map(is_number, row))


def settings_in(
    titles: list[Line], beside: list[Line], dialect: Dialect, names: list[str]
) -> list[Setting]:
    """The settings in the `titles` above a table, and in the side columns of its first rows."""
    rows = [dialect.cells(line.text.lstrip("#% ")) for line in titles]
    texts = [line.text for line in titles] if dialect.delimiter is None else map("\t".join, rows)
    settings = [setting for text in texts for setting in _of_title(text, names)]
    for line in beside if dialect.notes else ():
        cells = dialect.cells(line.text)
        rows.append([cell if k in dialect.notes else "" for k, cell in enumerate(cells)])
        settings += from_text("\t".join(filter(None, rows[-1])))
    # A name may stand over its value, as "Start,Increment" does over "-6e-6,1.25e-11".
    for upper, lower in pairwise(rows):
        if len(upper) > 1 and not any(map(is_number, upper)) and not _is_labelled(lower):
            pairs = [(a, b) for a, b in zip(upper, lower, strict=False) if a and is_number(b)]
            settings += [s for pair in pairs for s in from_text("\t".join(pair))]
    return list(dict.fromkeys(settings))


def _is_labelled(row: list[str]) -> bool:
    return len(row) > 1 and bool(row[0]) and not is_number(row[0]) and is_number(row[1])


def _of_title(text: str, names: list[str]) -> list[Setting]:
    settings = []
    for setting in from_text(text):
        # A value for each column, whether or not the first is a time axis under the label.
        if len(set(setting.values)) > 1 and len(names) - len(setting.values) in (0, 1):
            for name, value in zip(names[::-1], setting.values[::-1], strict=False):
                settings.append(replace(setting, name=f"{name}.{setting.name}", values=(value,)))
        else:
            settings.append(setting)
    if not settings and (match := re.fullmatch(r"\W*([^=:\t]+)[=:\t]+[^=:\t]+\s*", text)):
        return [] if match[1] in names else [Setting(match[1].strip(), ())]
    return settings


def check_length(settings: list[Setting], length: int, origin: str) -> None:
    counts = [s.values[0] for s in settings if s.values and tokens(s.name) in _LENGTH_NAMES]
    if counts and length < counts[0]:
        warn(
            f"{origin} may be truncated: its title gives {counts[0]:,.0f} samples, "
            f"and it has {length:,}"
        )
