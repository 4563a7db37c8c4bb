"""From stored numbers to the signal: scale factors, units, and pairs of magnitude and phase."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from cdc_model.support.errors import warn
from cdcgen.captures.contents import names
from cdcgen.captures.contents.arrays import Contents, Variable
from cdcgen.captures.contents.channel import Channel
from cdcgen.captures.contents.output import Arrangement
from cdcgen.captures.contents.settings import Kind, Statement, Statements

from .layout import Layout

_VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "uv": 1e-6}
_RADIANS = {"radians": 1, "degrees": np.pi / 180, "π radians": np.pi, "turns": 2 * np.pi}
_RADIANS["milliradians"] = 1e-3
_RARER_ANGLES = (
    ({"pi"}, "π radians"),
    ({"turn", "turns", "cycle", "cycles"}, "turns"),
    ({"mrad"}, "milliradians"),
)
# The range of a scaled signal's rms, in steps of an ADC of up to 16 bits.
_FEWEST_STEPS, _MOST_STEPS = 2, 1 << 16


def convert(contents: Contents, layout: Layout) -> tuple[Layout, tuple[str, ...]]:
    """The layout with channels that read as the signal, and a line on each thing done to them."""
    channels, done = _scaled(contents, layout.channels)
    channels, more = _in_one_unit(channels)
    layout, done = replace(layout, channels=channels), done + more
    if channels[0].variable.is_complex:
        return layout, tuple(done)
    pairs = list(zip(channels[::2], channels[1::2], strict=True))
    polar = [_polar(contents, *pair) for pair in pairs]
    if all(polar):
        joined = [channel for channel, _ in filter(None, polar)]
        done += [line for _, line in filter(None, polar)]
        return Layout(joined, layout.axes, Arrangement.plain(len(joined))), tuple(done)
    if any(polar):
        raise contents.refuse("some channels are a magnitude and a phase, and others are I and Q")
    if any(_looks_polar(*pair) for pair in pairs):
        _warn(
            contents,
            "the channels look like magnitude and phase, but are taken as I and Q; "
            "if they are polar, name them Magnitude and Phase",
        )
    return layout, tuple(done)


def _scaled(contents: Contents, channels: list[Channel]) -> tuple[list[Channel], list[str]]:
    """Codes become (code - zero code) x step + origin. Other values have been scaled already."""
    stated = Statements(contents)

    def each(*kinds: Kind) -> list[tuple[float, Statement] | None]:
        return [_value(contents, stated.about(c, *kinds), c) for c in channels]

    steps = each(Kind.STEP)
    if not any(steps):
        gains = list(filter(None, each(Kind.PERHAPS_STEP)))
        if len({gain for gain, _ in gains}) > 1 and all(map(_holds_codes, channels)):
            _warn(contents, f"{gains[0][1].name} differs between channels, and is not applied")
        return channels, []
    named = next(filter(None, steps))[1].name
    sizes = [step[0] if step else 0.0 for step in steps]
    if not all(0 < abs(size) < math.inf for size in sizes):
        _warn(contents, f"{named} is not applied, since not every channel has a usable one")
        return channels, []
    if not all(map(_holds_codes, channels)):
        spreads = [c.probe().std() / abs(size) for c, size in zip(channels, sizes, strict=True)]
        if len(set(sizes)) > 1 and not all(_FEWEST_STEPS < s < _MOST_STEPS for s in spreads):
            _warn(contents, f"{named} is not applied, since the values are not whole codes")
        return channels, []

    scaled, offsets = [], []
    zeros, origins = each(Kind.ZERO_CODE), each(Kind.ORIGIN, Kind.NEGATED_ORIGIN)
    for channel, size, zero, origin in zip(channels, sizes, zeros, origins, strict=True):
        offset = -size * (zero[0] if zero else 0 if origin else _unsigned_zero(channel))
        if origin:
            offset += -origin[0] if origin[1].kind is Kind.NEGATED_ORIGIN else origin[0]
        scaled.append(_linear(channel, size, offset))
        offsets.append(offset)
    plus = f", plus {', '.join(f'{offset:.4g}' for offset in offsets)}" * any(offsets)
    factors = ", ".join(f"{size:.4g}" for size in sizes)
    return scaled, [f"codes times {factors} ({named.rpartition('.')[2]}){plus}"]


def _value(
    contents: Contents, statements: list[Statement], channel: Channel
) -> tuple[float, Statement] | None:
    """The closest statement's number for `channel`. It may have one for each channel."""
    statement = next((s for s in statements if s.values and s.is_plain_for(channel)), None)
    if statement is None:
        return None
    values, unit = statement.values, _VOLTS.get(statement.unit, 1.0)
    if len(set(values)) == 1:
        return values[0] * unit, statement
    if len(values) == channel.variable.width:
        return values[channel.column] * unit, statement
    siblings = sorted(filter(None, (names.ordinal(v.name) for v in contents.variables)))
    own = names.ordinal(channel.name)
    siblings = [other for other in siblings if own and other[0] == own[0]]
    if own and len(values) == len(siblings):
        return values[siblings.index(own)] * unit, statement
    return math.nan, statement


def _holds_codes(channel: Channel) -> bool:
    # The middle counts too, since a capture may start with silence.
    length = channel.variable.length
    values = np.r_[channel.probe(), channel.read(length // 2, min(length, length // 2 + 64))]
    return np.array_equal(values, np.round(values))


def _unsigned_zero(channel: Channel) -> int:
    """The power of two on which codes centre, if they are never negative."""
    codes = channel.probe()
    if min(codes.real.min(), codes.imag.min()) < 0 or not 2 <= codes.real.mean() < math.inf:
        return 0
    return 1 << round(math.log2(codes.real.mean()))


def _in_one_unit(channels: list[Channel]) -> tuple[list[Channel], list[str]]:
    """Bring "CH1 (mV)" and "CH2 (V)" to volts. Channels that share a unit keep it."""
    units = [_VOLTS.get("".join(names.tokens(c.variable.name)[-1:]), 0.0) for c in channels]
    if not all(units) or len(set(units)) == 1:
        return channels, []
    return [_linear(*pair) for pair in zip(channels, units, strict=True)], ["all to volts"]


def _linear(channel: Channel, factor: float, offset: float = 0) -> Channel:
    stored = channel.variable
    dtype = np.dtype(complex if stored.is_complex else float)
    shift = complex(offset, offset) if stored.is_complex else offset

    def read(start: int, stop: int) -> np.ndarray:
        return stored.read(start, stop).astype(dtype) * factor + shift

    return replace(channel, variable=replace(stored, dtype=dtype, read=read))


def _polar(contents: Contents, first: Channel, second: Channel) -> tuple[Channel, str] | None:
    """One complex channel and a line about it, if the names make one of the two a phase."""
    a, b = (Counter(names.tokens(channel.name)) for channel in (first, second))
    # Only the words in which they differ count: both may be in the file "phase_test".
    if names.is_phase(a - b) == names.is_phase(b - a):
        return None
    if names.is_phase(a - b):
        first, second, a, b = second, first, b, a
    angles = second.probe().astype(float)
    # Radians, wrapped or not, never jump by more than a turn.
    wild = np.abs(np.diff(angles)).max(initial=0) > 2.1 * np.pi
    degrees = bool(names.DEGREES & set(b)) or (wild and not names.RADIANS & set(b))
    unit = "degrees" if degrees else "radians"
    unit = next((unit for words, unit in _RARER_ANGLES if words & set(b - a)), unit)
    squared = names.POWER & set(a - b) or names.is_power(first.variable.name)
    form = "dB" if {"db", "dbm"} & set(a) else "power" if squared else "magnitude"
    if form != "dB" and first.probe().min() < 0:
        raise contents.refuse(f"{first.name} is negative, so it is no {form} to go with a phase")

    def read(start: int, stop: int) -> np.ndarray:
        size, angle = (c.read(start, stop).astype(float) for c in (first, second))
        with np.errstate(all="ignore"):  # What is not a number is refused later, by its position.
            size = 10 ** (size / 20) if form == "dB" else np.sqrt(size) if form == "power" else size
            turn = np.exp(1j * second.sign * angle * _RADIANS[unit])
            return (first.sign * size * turn)[:, None]

    name, shape = f"{first.name}@{second.name}", (first.variable.length,)
    joined = Variable(name, shape, np.dtype(complex), read, first.variable.gap_at)
    return Channel(joined), f"{first.name} as {form} and {second.name} in {unit}"


def _looks_polar(first: Channel, second: Channel) -> bool:
    """Whether one is never negative, and the other fills exactly one turn."""
    size, angle = first.probe().astype(float), second.probe().astype(float)
    if len(size) < 64 or not (size.min() >= 0 and np.isfinite(angle).all()):
        return False
    one_turn = any(0.9 * turn < np.ptp(angle) < 1.001 * turn for turn in (2 * np.pi, 360))
    return one_turn and not _holds_codes(first)


def _warn(contents: Contents, message: str) -> None:
    warn(f"{contents.origin}: {message}")
