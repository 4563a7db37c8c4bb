"""Which of a file's arrays and columns are XI, XQ, YI and YQ."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from . import names
from .contents import MAX_COLUMNS, MAX_POLARIZATIONS, Contents, Variable
from .output import Arrangement

_PROBED_SAMPLES = 4096
# Beside a longer array, one this short is a setting and not a signal.
_SETTING_SIZE = 16

_Groups = dict[tuple[str, bool], list[tuple[tuple[int, int], Variable]]]
"""For each stem of a name, and real or complex: the (number, part) and variable of its members."""


@dataclass(frozen=True)
class Channel:
    """One column of a variable, real or complex."""

    variable: Variable
    column: int = 0
    sign: int = 1

    @property
    def name(self) -> str:
        suffix = f":{self.column + 1}" if self.variable.width > 1 else ""
        return self.variable.name + suffix

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.variable.read(start, stop)[:, self.column]


@dataclass(frozen=True)
class Layout:
    """The channels in order, the time axis if there is one, and the like form for a result."""

    channels: list[Channel]
    time: Channel | None
    arrangement: Arrangement


def find_layout(
    contents: Contents, wanted: Sequence[str | int] | str | None, *, symbols: bool = False
) -> Layout:
    """Take the `wanted` channels, or recognise them. `symbols` looks for what was sent."""
    option = "--symbol-channels" if symbols else "--channels"
    arrays = [v for v in contents.variables if v.is_numeric and 1 <= len(v.shape) <= 2 and v.size]
    if wanted is not None:
        channels = _chosen(contents, wanted, option)
    else:
        channels = _recognised(contents, arrays, option, symbols)
    _check(contents, channels, option)
    used = {(channel.variable.name, channel.column) for channel in channels}
    beside = [v for v in arrays if v.length == channels[0].variable.length]
    times = [
        channel
        for variable in beside
        if variable.width <= MAX_COLUMNS
        for channel in _columns(variable)
        if (variable.name, channel.column) not in used and _is_time(channel)
    ]
    # A running index may stand beside the time, and says nothing about the rate.
    time = min(times, key=lambda c: np.diff(c.read(0, 2).real).sum() == 1) if times else None
    return Layout(channels, time, _arrangement(contents, channels))


def _columns(variable: Variable) -> list[Channel]:
    return [Channel(variable, k) for k in range(variable.width)]


def _is_time(channel: Channel) -> bool:
    """Whether a channel is named as time, or rises evenly as only time does."""
    variable = channel.variable
    if variable.length < 2:
        return False
    values = channel.read(0, min(variable.length, _PROBED_SAMPLES))
    if np.any(values.imag) or not np.isfinite(values).all():
        return False
    values = values.real.astype(np.float64)
    if np.any(np.diff(values) < 0):
        return False
    if variable.width == 1 and names.is_time(variable.name):
        return True
    line = np.linspace(values[0], values[-1], len(values))
    even = np.abs(values - line).max() < 0.1 * (values[-1] - values[0])
    return bool(even) and len(values) >= 8


def _recognised(
    contents: Contents, arrays: list[Variable], option: str, symbols: bool
) -> list[Channel]:
    if any(v.size > _SETTING_SIZE for v in contents.variables if v.is_numeric):
        arrays = [v for v in arrays if v.size > _SETTING_SIZE or contents.is_table]
    if not arrays:
        if any(v.is_numeric and len(v.shape) > 2 for v in contents.variables):
            raise contents.refuse("a capture is a vector or a matrix, with no third dimension")
        raise contents.refuse("there are no samples")
    arrays = [v for v in arrays if names.is_sent(v.name) == symbols] or arrays
    if len(arrays) > 1:
        arrays = [v for v in arrays if v.width > 1 or not _is_time(Channel(v))] or arrays

    found = arrays if len(arrays) == 1 else _named_set(arrays, contents.is_table)
    if not found:
        raise contents.refuse(
            f"it is not clear which arrays to use; name them with {option}, "
            "in the order XI,XQ,YI,YQ or, if complex, X,Y"
        )
    if len(found) > 1:
        return [Channel(variable) for variable in found]
    if found[0].width > MAX_COLUMNS:
        raise contents.refuse(f"there are too many channels; choose by number with {option}")
    channels = _columns(found[0])
    if len(channels) > 1 and not (found[0].is_complex and len(channels) == 2):
        channels = [channel for channel in channels if not _is_time(channel)] or channels
    if not found[0].is_complex and len(channels) not in (2, 4):
        raise contents.refuse(
            f"a capture is complex or has 2 or 4 real channels, and apart from any time axis this "
            f"has {len(channels)}; choose I and Q with {option}"
        )
    return channels


def _named_set(vectors: list[Variable], is_table: bool) -> list[Variable]:
    """The one set of vectors that names, or a table's order, make a capture of. Else nothing."""
    by_role: _Groups = defaultdict(list)
    for v in vectors:
        if v.width == 1 and (role := names.role(v.name, v.is_complex)):
            by_role[role[0], v.is_complex].append((role[1:], v))
    sets = [s for (_, kind), group in by_role.items() if (s := _in_order(group, 1 if kind else 2))]
    if not sets and any(not stem for stem, _ in by_role):
        return []  # Names such as XI and YI alone must not be paired by their position.

    by_number: _Groups = defaultdict(list)
    for v in vectors:
        if v.width == 1 and (ordinal := names.ordinal(v.name)) and not any(v in s for s in sets):
            by_number[ordinal[0], v.is_complex].append(((ordinal[1], 0), v))
    numbered = [_in_order(group, 1) for group in by_number.values()]
    sets += [s for s in numbered if s and (s[0].is_complex or len(s) in (2, 4))]

    if not sets and is_table:
        gaps = any(len(group) > 1 for group in by_number.values())
        fits = all(v.is_complex for v in vectors) or len(vectors) in (2, 4)
        return vectors if fits and not gaps else []
    if not sets:
        sets = [[v] for v in vectors if _could_be_capture(v)]
        # Real vectors beside a matrix may be the capture, and the matrix something else.
        if sum(v.width == 1 and not v.is_complex for v in vectors) > 1:
            return []
    rivals = [v for v in vectors if sets and v not in sets[0] and _could_be_capture(v)]
    return sets[0] if len(sets) == 1 and not rivals else []


def _could_be_capture(variable: Variable) -> bool:
    return variable.is_complex or 2 <= variable.width <= 5


def _in_order(group: list[tuple[tuple[int, int], Variable]], parts: int) -> list[Variable]:
    """The group's variables, if their (number, part) keys follow on with none missing."""
    group = sorted(group, key=lambda member: member[0])
    keys = [key for key, _ in group]
    expected = [(keys[0][0] + k // parts, k % parts) for k in range(len(keys))]
    whole = keys == expected and len(keys) > 1 and len(keys) % parts == 0
    return [variable for _, variable in group] if whole else []


def _chosen(contents: Contents, wanted: Sequence[str | int] | str, option: str) -> list[Channel]:
    channels = []
    for item in wanted.split(",") if isinstance(wanted, str) else map(str, wanted):
        name = item.strip().removeprefix("-")
        sign = -1 if item.strip().startswith("-") else 1
        channels += [replace(c, sign=sign) for c in _lookup(contents, name, option)]
    if len({channel.name for channel in channels}) < len(channels):
        raise contents.refuse(f"{option} names a channel twice")
    return channels


def _lookup(contents: Contents, name: str, option: str) -> list[Channel]:
    """A variable by name, a column as "name:2", or a column of the only matrix or table as "2"."""
    owner, _, number = name.rpartition(":")
    variable = _variable(contents, name)
    if variable is None and number.isdecimal():
        pool = [_variable(contents, owner)] if owner else contents.variables
        usable = [v for v in pool if v and v.is_numeric and 1 <= len(v.shape) <= 2]
        usable = [v for v in usable if v.size > _SETTING_SIZE] or usable
        if len(usable) == 1 or contents.is_table:
            columns = [channel for v in usable for channel in _columns(v)]
            if not 1 <= int(number) <= len(columns):
                raise contents.refuse(f"{option} {name}: columns count from 1 to {len(columns)}")
            return [columns[int(number) - 1]]
    if variable is None:
        raise contents.refuse(f"{option} names {name!r}, which is not there")
    if not variable.is_numeric or len(variable.shape) > 2 or not variable.size:
        raise contents.refuse(f"{name} is not a vector or matrix of samples")
    return _columns(variable)


def _variable(contents: Contents, name: str) -> Variable | None:
    """By its exact name, or else whatever the case, or else without its units."""
    for spelling in (str, str.lower, lambda text: text.partition(" (")[0].lower()):
        matches = [v for v in contents.variables if spelling(v.name) == spelling(name)]
        if len(matches) == 1:
            return matches[0]
    return None


def _check(contents: Contents, channels: list[Channel], option: str) -> None:
    kinds = {channel.variable.is_complex for channel in channels}
    if len(kinds) != 1 or (kinds == {False} and len(channels) % 2):
        raise contents.refuse(
            f"{option} must give complex channels only, or real ones in pairs of I and Q"
        )
    if len(channels) > MAX_POLARIZATIONS * (1 if kinds == {True} else 2):
        raise contents.refuse(
            f"there are more than {MAX_POLARIZATIONS} polarisations; choose with {option}"
        )
    if len({channel.variable.length for channel in channels}) > 1:
        raise contents.refuse(f"the channels differ in length; choose others with {option}")


def _arrangement(contents: Contents, channels: list[Channel]) -> Arrangement:
    first = channels[0].variable
    owners = tuple(dict.fromkeys(channel.variable.name for channel in channels))
    real = not first.is_complex
    vectors = all(channel.variable.width == 1 for channel in channels)
    if contents.is_table or (len(owners) > 1 and not vectors):
        return Arrangement.plain(len(channels) // (2 if real else 1))
    if len(first.shape) < 2:
        return Arrangement(owners, real, "flat")
    return Arrangement(owners, real, "rows" if first.in_rows else "columns")
