"""A capture's sample rate: the one given, else the one that its file states, else the core's."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cdc_model.spec.link import Link
from cdc_model.support.errors import CdcError, warn
from cdcgen.captures.contents import names
from cdcgen.captures.contents.arrays import Contents
from cdcgen.captures.contents.channel import Channel
from cdcgen.captures.contents.settings import Kind, Statement, Statements

from .layout import Layout

RateSource = Literal["option", "file", "core"]

MAX_SAMPLES_PER_SYMBOL = 64
_SAME_RATE = 1e-4
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_LARGEST_BARE_GSPS = 10_000
_SURE_KINDS = (Kind.RATE, Kind.INTERVAL)
_KINDS = (*_SURE_KINDS, Kind.PERHAPS_RATE, Kind.PERHAPS_INTERVAL, Kind.SAMPLES_A_SYMBOL)
# A rate with one of these words in its name is not that of a received signal's samples.
_OTHER_RATES = {"tx", "dac", "awg", "symbol", "sym", "baud", "bit", "line", "max", "maximum", "ref"}


@dataclass(frozen=True)
class Rate:
    """`stated_in` names the variable, attribute, title row or time axis that a file gave it in."""

    hz: float
    source: RateSource
    stated_in: str | None = None

    def __str__(self) -> str:
        return f"{_show(self.hz)} ({self.stated_in})"


def parse_rate(text: str) -> float:
    """Hertz from "80e9", "80G" or "80 GS/s". A bare number up to 10,000 is in GS/s."""
    match = re.fullmatch(
        r"([\d.]+(?:e[-+]?\d+)?) *([kmgt])?(hz|sa?/s|sa?ps)?", text.strip().lower()
    )
    try:
        value = float(match[1] if match else "")
    except ValueError:
        raise CdcError(f"`sample_rate_hz` {text!r} is not a rate such as 80e9 or 80GS/s") from None
    assert match
    bare = value <= _LARGEST_BARE_GSPS and not match[3]
    return value * _PREFIXES.get(match[2], 1e9 if bare else 1.0)


def choose_rate(link: Link, given_hz: float | None, contents: Contents, layout: Layout) -> Rate:
    core_hz = link.sample_rate_hz
    if given_hz is not None and not _plausible(link, given_hz):
        raise CdcError(
            f"a sample rate of {_show(given_hz)} cannot be right for {link.symbol_rate_gbd:g} "
            f"GBd: it must give from 1 to {MAX_SAMPLES_PER_SYMBOL} samples a symbol"
        )
    _check_continuity(contents.origin, layout, refuse=given_hz is None)
    timed = list(_from_axes(contents.origin, layout, core_hz, check_steps=given_hz is None))
    sure, doubtful = _from_statements(link, contents, layout)
    usable = [rate for rate in timed + sure if _plausible(link, rate.hz)] or doubtful
    if given_hz is not None:
        if usable and not any(_same(rate.hz, given_hz) for rate in usable):
            stated = _show(usable[0].hz)
            warn(f"{contents.origin} states {stated}; using {_show(given_hz)} as asked")
        # Six digits of the core's rate, as anyone would type it, are the core's rate.
        return Rate(
            core_hz if math.isclose(given_hz, core_hz, rel_tol=1e-5) else given_hz, "option"
        )

    chosen = usable[0] if usable else Rate(core_hz, "core", "the core's")
    # A number that agrees with a time axis is more exact than the axis.
    chosen = next((r for r in sure if math.isclose(r.hz, chosen.hz, rel_tol=_SAME_RATE)), chosen)
    taking = f"taking {chosen}, unless `sample_rate_hz` gives another"
    if unusable := [rate for rate in timed + sure if not _plausible(link, rate.hz)]:
        warn(
            f"{contents.origin} states {unusable[0]}, which cannot be right for "
            f"{link.symbol_rate_gbd:g} GBd; {taking}"
        )
    if others := [r for r in usable if not _same(r.hz, chosen.hz) and not _same(chosen.hz, r.hz)]:
        warn(f"{contents.origin} states both {chosen} and {others[0]}; {taking}")
    if not usable:
        return Rate(core_hz, "core")
    return Rate(core_hz if _same(chosen.hz, core_hz) else chosen.hz, "file", chosen.stated_in)


def _check_continuity(origin: str, layout: Layout, refuse: bool) -> None:
    gaps = [c.variable.gap_at for c in layout.channels if c.variable.gap_at is not None]
    if gaps:
        message = f"{origin}: core:global_index shows samples lost before sample {min(gaps):,}"
        if refuse:
            raise CdcError(f"{message}; `sample_rate_hz` takes the rest as evenly spaced")
        warn(message)


def _from_statements(
    link: Link, contents: Contents, layout: Layout
) -> tuple[list[Rate], list[Rate]]:
    """The rates that are surely the capture's, usable or not, and usable ones that may be."""
    stated, sure, doubtful = Statements(contents), [], []
    own = {s: c for c in layout.channels for s in stated.about(c, *_KINDS)}
    for statement in [*own, *(s for s in stated.all if s.kind in _KINDS and s not in own)]:
        channel = own.get(statement, layout.channels[0])
        if (_OTHER_RATES - set(names.tokens(channel.name))) & set(statement.subject):
            continue
        plain = statement in own and statement.is_plain_for(channel)
        for rate in _rates_in(statement, link, plain):
            if plain and statement.kind in _SURE_KINDS:
                sure.append(rate)
            elif _plausible(link, rate.hz) and not _same(rate.hz, link.symbol_rate_gbd * 1e9):
                doubtful.append((not plain, _KINDS.index(statement.kind), rate))
    return sure, [rate for *_, rate in sorted(doubtful, key=lambda ranked: ranked[:2])]


def _rates_in(statement: Statement, link: Link, plain: bool) -> Iterator[Rate]:
    unit, name = statement.unit, statement.name
    for value in dict.fromkeys(statement.values or [math.nan]):
        if statement.kind is Kind.SAMPLES_A_SYMBOL:
            yield Rate(value * link.symbol_rate_gbd * 1e9, "file", f"{name} times the symbol rate")
        elif statement.kind in (Kind.INTERVAL, Kind.PERHAPS_INTERVAL):
            seconds = value * names.SECONDS.get(unit, names.SECONDS.get(f"{unit}s", 1.0))
            yield Rate(_simplest(1 / seconds, 1e-7) if seconds else math.nan, "file", name)
        elif not unit and plain and statement.kind is Kind.RATE and value <= _LARGEST_BARE_GSPS:
            yield Rate(value * 1e9, "file", f"{name} = {value:g}, in GS/s")
        else:
            yield Rate(value * _PREFIXES.get(unit[:1], 1.0), "file", name)


def _from_axes(origin: str, layout: Layout, core_hz: float, check_steps: bool) -> Iterator[Rate]:
    starts = {}
    for axis in layout.axes:
        if (rate_hz := _rate_of(axis, origin, core_hz, check_steps)) is not None:
            yield Rate(rate_hz, "file", f"the time axis {axis.name}")
            seconds = float(axis.read(0, 1).real.item()) * names.seconds_per_unit(axis.name)
            if math.isclose(rate_hz, core_hz, rel_tol=0.99):  # Not an axis of frequency, say.
                starts[axis.name] = seconds * rate_hz
    if starts and (skew := max(starts.values()) - min(starts.values())) > 0.1:
        warn(
            f"{origin}: the time axes {', '.join(starts)} start up to {skew:.3g} samples apart, "
            "and the channels are taken as simultaneous"
        )


@np.errstate(invalid="ignore")
def _rate_of(time: Channel, origin: str, core_hz: float, check_steps: bool) -> float | None:
    """The rate of a time axis, to as many digits as the rounding of its values supports."""
    length = time.variable.length
    first, last = (float(time.read(k, k + 1).real.item()) for k in (0, length - 1))
    step = (last - first) / (length - 1)
    if (step == 1 and names.seconds_per_unit(time.name) == 1) or last == first:
        return None  # A running index, or times printed with too few digits to differ.
    worst = jump = 0.0
    at, repeats = 0, False
    for start in range(0, length - 1, 1 << 18):
        values = time.read(start, min(length, start + (1 << 18) + 1)).real.astype(np.float64)
        steps = np.diff(values)
        line = first + step * np.arange(start, start + len(values))
        worst = max(worst, np.abs(values - line).max())
        repeats |= bool(np.any(steps == 0))
        errors = np.nan_to_num(np.abs(steps - step), nan=np.inf, posinf=np.inf)
        if errors.max() > jump:
            jump, at = errors.max(), start + int(errors.argmax()) + 1
    # Rounding moves a step by less than its own length, unless it also makes times repeat.
    if not 0 < step < math.inf or jump == math.inf or (jump > 0.9 * step and not repeats):
        if not check_steps:
            return None
        raise CdcError(
            f"{origin}: the time axis {time.name} is uneven at sample {at:,}, so samples are "
            "missing or out of order; `sample_rate_hz` takes them as evenly spaced"
        )
    rate_hz = 1 / (step * names.seconds_per_unit(time.variable.name))
    tolerance = max(2 * worst / (last - first), 1e-12)
    if math.isclose(rate_hz, core_hz, rel_tol=tolerance):
        return core_hz
    return _simplest(rate_hz, tolerance)


def _simplest(value: float, tolerance: float) -> float:
    """The number with the fewest digits within a relative `tolerance` of `value`."""
    roundings = (float(f"{value:.{digits}e}") for digits in range(1, 17))
    return next((r for r in roundings if abs(r - value) <= tolerance * abs(value)), value)


def _plausible(link: Link, rate_hz: float) -> bool:
    return 1 - _SAME_RATE <= rate_hz / (link.symbol_rate_gbd * 1e9) <= MAX_SAMPLES_PER_SYMBOL


def _same(stated_hz: float, exact_hz: float) -> bool:
    """Whether a file means `exact_hz`: 68.6 GS/s and 14.6 ps are both roundings of 68.571 GS/s."""
    meanings = [exact_hz]
    for digits in (2, 3):
        meanings += [float(f"{exact_hz:.{digits}e}"), 1 / float(f"{1 / exact_hz:.{digits}e}")]
    return any(math.isclose(stated_hz, hz, rel_tol=_SAME_RATE) for hz in meanings)


def _show(rate_hz: float) -> str:
    if math.isnan(rate_hz):
        return "a rate that is no number"
    return f"{rate_hz / 1e9:.6g} GS/s" if rate_hz >= 1e8 else f"{rate_hz:.6g} S/s"
