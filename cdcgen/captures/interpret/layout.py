"""Which of a file's arrays and columns are XI, XQ, YI and YQ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cdc_model.support.errors import warn
from cdcgen.captures.contents.arrays import (
    MAX_COLUMNS,
    MAX_POLARIZATIONS,
    SETTING_SIZE,
    Contents,
    Variable,
)
from cdcgen.captures.contents.channel import Channel, columns, is_axis
from cdcgen.captures.contents.output import Arrangement

from .recognise import channels_of_parts, recognise


@dataclass(frozen=True)
class Layout:
    """The channels in order, any time or index axes, and the like form for a result."""

    channels: list[Channel]
    axes: list[Channel]
    arrangement: Arrangement


def find_layout(
    contents: Contents, wanted: Sequence[str | int] | str | None, *, symbols: bool = False
) -> Layout:
    """Take the `wanted` channels, or recognise them. `symbols` looks for what was sent."""
    option = "`symbol_channels`" if symbols else "`channels`"
    if wanted is None:
        channels = recognise(contents, option, symbols)
    else:
        channels = _chosen(contents, wanted, option)
    _check(contents, channels, option)
    used, length = {channel.name for channel in channels}, channels[0].variable.length
    axes = [
        channel
        for variable in contents.variables
        if variable.is_readable and variable.length == length and variable.width <= MAX_COLUMNS
        for channel in columns(variable)
        if channel.name not in used and is_axis(channel)
    ]
    return Layout(channels, axes, _arrangement(contents, channels))


def _chosen(contents: Contents, wanted: Sequence[str | int] | str, option: str) -> list[Channel]:
    items = [
        str(item).strip() for item in (wanted.split(",") if isinstance(wanted, str) else wanted)
    ]
    by_position = _are_positions(contents, [item.removeprefix("-") for item in items], option)
    channels = []
    for item in items:
        name, sign = item.removeprefix("-"), -1 if item.startswith("-") else 1
        found = _numbered(contents, name, option) if by_position else _named(contents, name, option)
        if not (found := [channel for channel in found if not is_axis(channel)]):
            raise contents.refuse(
                f"{option} {name} is a time or index axis, and not a signal; "
                "columns are counted with the axis among them"
            )
        channels += [replace(channel, sign=sign) for channel in found]
    if len({channel.name for channel in channels}) < len(channels):
        raise contents.refuse(f"{option} names a channel twice")
    return channels


def _are_positions(contents: Contents, items: list[str], option: str) -> bool:
    """Numbers count the columns, unless every one of them is a heading."""
    headings = [variable.name for variable in contents.variables]
    if not all(item.isdecimal() for item in items):
        return False
    if not set(items) <= set(headings):
        return True
    if "0" in headings and "0" not in items:
        warn(f"{contents.origin} heads its columns from 0, and {option} is taken as those headings")
    return False


def _named(contents: Contents, name: str, option: str) -> list[Channel]:
    """A variable by its name, a joined file by its label, or a column as "name:2"."""
    if name in contents.parts:
        return channels_of_parts(contents, option, labels=[name])
    variable = _variable(contents, name)
    if variable is None and name.rpartition(":")[2].isdecimal():
        return _numbered(contents, name, option)
    if variable is None and contents.parts:
        # The name that a variable has in every file.
        each = [_variable(contents, f"{label}.{name}") for label in contents.parts]
        if all(v and v.is_readable for v in each):
            return [channel for v in each if v for channel in columns(v)]
    if variable is None:
        raise contents.refuse(f"{option} names {name!r}, which is not there")
    if not variable.is_readable:
        raise contents.refuse(f"{name} is not a vector or matrix of samples")
    return columns(variable)


def _numbered(contents: Contents, name: str, option: str) -> list[Channel]:
    """A column of a variable, as "name:2", or of the only matrix, a table or joined files."""
    owner, _, number = name.rpartition(":")
    if contents.parts and not owner:
        found = channels_of_parts(contents, option)
    else:
        pool = [_variable(contents, owner)] if owner else contents.variables
        usable = [v for v in pool if v and v.is_readable]
        usable = [v for v in usable if v.size > SETTING_SIZE] or usable
        if not usable or (len(usable) > 1 and not contents.is_table):
            raise contents.refuse(f"{option} names {name!r}, which is not there")
        found = [channel for v in usable for channel in columns(v)]
    if not 1 <= int(number) <= len(found):
        raise contents.refuse(f"{option} {name}: columns count from 1 to {len(found)}")
    return [found[int(number) - 1]]


def _variable(contents: Contents, name: str) -> Variable | None:
    """By its exact name, or else whatever the case, or without its units, or by its HDF5 path."""
    for spelling in (
        str,
        str.lower,
        lambda text: text.partition(" (")[0].lower(),
        lambda text: text.strip("/").replace("/", "."),
    ):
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
    if contents.is_table or contents.parts or (len(owners) > 1 and not vectors):
        return Arrangement.plain(len(channels) // (2 if real else 1))
    if len(first.shape) < 2:
        return Arrangement(owners, real, "flat")
    return Arrangement(owners, real, "rows" if first.in_rows else "columns")
