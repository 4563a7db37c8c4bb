"""Finding the channels without being told: by their names, and else by their order."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cdcgen.captures.contents import names
from cdcgen.captures.contents.arrays import MAX_COLUMNS, SETTING_SIZE, Contents
from cdcgen.captures.contents.channel import Channel, columns, signals
from cdcgen.captures.contents.settings import as_setting


@dataclass(frozen=True, eq=False)
class _Array:
    """A variable's channels, without any time axis."""

    name: str
    channels: list[Channel]

    @property
    def is_complex(self) -> bool:
        return self.channels[0].variable.is_complex

    @property
    def could_be_capture(self) -> bool:
        return self.is_complex or 2 <= len(self.channels) <= 5


_Groups = dict[tuple[str, bool, int], list[tuple[tuple[int, int], _Array]]]
"""For each stem of a name, real or complex, and width: its members, after their (number, part)."""


def recognise(contents: Contents, option: str, symbols: bool) -> list[Channel]:
    """The capture's channels, or with `symbols` those of what was sent."""
    if contents.parts:
        channels = channels_of_parts(contents, option, symbols=symbols)
        files, _, inner = zip(*(channel.name.rpartition(".") for channel in channels), strict=True)
        channels = _reordered(channels, [files, inner])
    else:
        channels = _channels(contents, option, symbols)
    if not channels[0].variable.is_complex and len(channels) not in (2, 4):
        advice = "give each channel's file as `samples`, or " * (len(channels) == 1 and not symbols)
        raise contents.refuse(
            f"a capture is complex or has 2 or 4 real channels, and apart from any time axis this "
            f"has {len(channels)}; {advice}choose I and Q with {option}"
        )
    if channels[0].variable.is_complex:
        return channels
    if not (paired := _paired_as_named(channels)):
        raise contents.refuse(f"the names do not pair each I with a Q; choose with {option}")
    return paired


def _paired_as_named(channels: list[Channel]) -> list[Channel]:
    """If each name mentions I or Q, as "CH2 (YI)" does, that overrules numbers and positions."""
    roles = {c.name: role for c in channels if (role := names.mentioned_role(c.name))}
    if len(roles) < len(channels) or len(set(roles.values())) == 1:
        return channels
    in_phase, quadrature = ([c for c in channels if roles[c.name][0] == part] for part in (0, 1))
    if len(in_phase) != len(quadrature):
        return []
    in_phase.sort(key=lambda c: roles[c.name][1])
    quadrature.sort(key=lambda c: roles[c.name][1])
    labels = [roles[c.name][2] for c in in_phase]
    if all(roles[c.name][2] in labels for c in quadrature):
        quadrature.sort(key=lambda c: labels.index(roles[c.name][2]))
    pairs = list(zip(in_phase, quadrature, strict=True))
    crossed = any({roles[i.name][1], roles[q.name][1]} == {1, 2} for i, q in pairs)
    return [] if crossed else [channel for pair in pairs for channel in pair]


def channels_of_parts(
    contents: Contents, option: str, labels: Sequence[str] = (), symbols: bool = False
) -> list[Channel]:
    """The channels of each joined file in turn, or of those with `labels`."""
    return [
        Channel(replace(c.variable, name=f"{label}.{c.variable.name}"), c.column)
        for label in labels or contents.parts
        for c in _channels(contents.parts[label], option, symbols)
    ]


def _channels(contents: Contents, option: str, symbols: bool) -> list[Channel]:
    variables = [v for v in contents.variables if v.is_numeric and v.shape and v.size]
    if any(v.size > SETTING_SIZE for v in variables):
        variables = [v for v in variables if v.size > SETTING_SIZE or contents.is_table]
        variables = [v for v in variables if as_setting(v) is None] or variables
    # Names come before shapes, so that what was received never stands in for what was sent.
    variables = [v for v in variables if names.is_sent(v.name) == symbols] or variables
    if symbols:
        variables = [v for v in variables if names.is_symbols(v.name)] or variables
    readable = [v for v in variables if v.is_readable]
    if not readable:
        deep = "a capture is a vector or a matrix, with no third dimension"
        raise contents.refuse(deep if variables else "there are no samples")
    arrays = [_Array(v.name, found) for v in readable if (found := signals(v))]
    if not arrays and len(readable) == 1 and readable[0].is_complex:
        return columns(readable[0])  # A ramp, as a test signal.
    if not arrays:
        raise contents.refuse("there is a time or index axis, and no signal")

    channels = arrays[0].channels if len(arrays) == 1 else _named_set(arrays, contents.is_table)
    if not channels:
        raise contents.refuse(
            f"it is not clear which arrays to use; name them with {option}, "
            "in the order XI,XQ,YI,YQ or, if complex, X,Y"
        )
    if len(channels) > MAX_COLUMNS:
        raise contents.refuse(f"there are too many channels; choose by number with {option}")
    if len(arrays) == 1:
        # pandas, for one, keeps a matrix's headings in a list beside it.
        lists = [s.labels for s in contents.settings if len(s.labels) == channels[0].variable.width]
        return _reordered(channels, [[labels[c.column] for c in channels] for labels in lists])
    return channels


def _reordered(channels: list[Channel], namings: Sequence[Sequence[str]]) -> list[Channel]:
    """The channels as they are, unless one of these lists names them all XI, YI and so on."""
    for naming in namings:
        arrays = [_Array(name, [channel]) for name, channel in zip(naming, channels, strict=True)]
        for found in _by_role(arrays)[0]:
            if len(found) == len(channels):
                return found
    return channels


def _named_set(arrays: list[_Array], is_table: bool) -> list[Channel]:
    """The one set of arrays that names, or a table's order, make a capture of. Else nothing."""
    sets, bare_roles = _by_role(arrays)
    if not sets and bare_roles:
        return []  # Names such as XI and YI alone must not be paired by their position.

    by_number: _Groups = defaultdict(list)
    for a in arrays:
        if (ordinal := names.ordinal(a.name)) and not any(a.channels[0] in s for s in sets):
            by_number[ordinal[0], a.is_complex, len(a.channels)].append(((ordinal[1], 0), a))
    for (_, is_complex, width), group in by_number.items():
        found = [channel for a in _in_order(group, 1) for channel in a.channels]
        if found and (width == 1 if is_complex else len(found) in (2, 4)):
            sets.append(found)

    if not sets and is_table:
        # CH1 and CH3 may be two I's. Bare numbers only count the columns.
        gaps = any(len(group) > 1 and stem != "#" for (stem, *_), group in by_number.items())
        found = [channel for a in arrays for channel in a.channels]
        fits = all(a.is_complex for a in arrays) or len(found) in (2, 4)
        return found if fits and not gaps else []
    if not sets:
        sets = [a.channels for a in arrays if a.could_be_capture]
        # Real vectors beside a matrix may be the capture, and the matrix something else.
        if sum(len(a.channels) == 1 and not a.is_complex for a in arrays) > 1:
            return []
    if len(sets) != 1 or any(a.could_be_capture and a.channels[0] not in sets[0] for a in arrays):
        return []
    return sets[0]


def _by_role(arrays: list[_Array]) -> tuple[list[list[Channel]], bool]:
    """The whole sets that names like "rx_YQ" make, and whether any name is only a role."""
    sets, bare = _sets_of_roles(arrays)
    if not sets and any(names.is_phase(names.tokens(a.name)) for a in arrays):
        renamed = [replace(a, name=names.as_cartesian(a.name)) for a in arrays if not a.is_complex]
        sets = _sets_of_roles(renamed)[0]
    return sets, bare


def _sets_of_roles(arrays: list[_Array]) -> tuple[list[list[Channel]], bool]:
    groups: _Groups = defaultdict(list)
    for a in arrays:
        width = len(a.channels)
        if not a.is_complex and (as_part := names.role(a.name, is_complex=False)):
            groups[as_part[0], False, width].append((as_part[1:], a))
        # Two real columns, I and Q, are as good as a complex one.
        elif width == (1 if a.is_complex else 2) and (role := names.role(a.name, is_complex=True)):
            groups[role[0], True, width].append((role[1:], a))
    sets = []
    for (_, whole_polarizations, width), group in groups.items():
        members = [a.channels for a in _in_order(group, 1 if whole_polarizations else 2)]
        if whole_polarizations:
            sets.append([channel for member in members for channel in member])
        elif width == 1 or len(members) == 2:
            # Matrices of I and of Q have a column for each polarisation.
            sets.append([channel for row in zip(*members, strict=True) for channel in row])
    return list(filter(None, sets)), any(not stem for stem, *_ in groups)


def _in_order(group: list[tuple[tuple[int, int], _Array]], parts: int) -> list[_Array]:
    """The group's arrays, if their (number, part) keys follow on with none missing."""
    group = sorted(group, key=lambda member: member[0])
    keys = [key for key, _ in group]
    expected = [(keys[0][0] + k // parts, k % parts) for k in range(len(keys))]
    whole = keys == expected and len(keys) > 1 and len(keys) % parts == 0
    return [array for _, array in group] if whole else []
