"""A capture's sample rate: the one given, else the one that its file states, else the core's."""

import math
import re
import warnings
from typing import Literal

import numpy as np

from cdc_model.spec.spec import Link
from cdc_model.support.errors import CdcError, CdcWarning

from . import names
from .contents import Contents
from .layout import Channel

RateSource = Literal["option", "file", "core"]

MAX_SAMPLES_PER_SYMBOL = 64
_SAME_RATE = 1e-4
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_RATE_NAME = re.compile(r"(fs|srate|samp(le|ling)?(rate|freq|frequency))(?P<unit>g?hz|gsa?p?s)?")
_INTERVAL_NAME = re.compile(r"(dt|xinc|xincrement|tinterval|sampl(e|ing)(interval|period))s?")


def parse_rate(text: str) -> float:
    """Hertz from "80e9", "80G" or "80 GS/s". A bare number up to 10,000 is in GS/s."""
    match = re.fullmatch(
        r"([\d.]+(?:e[-+]?\d+)?) *([kmgt])?(hz|sa?/s|sa?ps)?", text.strip().lower()
    )
    try:
        value = float(match[1] if match else "")
    except ValueError:
        raise CdcError(f"--sample-rate {text!r} is not a rate such as 80e9 or 80GS/s") from None
    assert match
    bare = value <= 10_000 and not match[3]
    return value * _PREFIXES.get(match[2], 1e9 if bare else 1.0)


def choose_rate(
    link: Link, given_hz: float | None, contents: Contents, time: Channel | None
) -> tuple[float, RateSource]:
    stored_hz = _stored_rate(contents, time, link.sample_rate_hz, check_steps=given_hz is None)
    if given_hz is not None:
        if not _plausible(link, given_hz):
            raise CdcError(
                f"a sample rate of {_show(given_hz)} cannot be right for {link.symbol_rate_gbd:g} "
                f"GBd: it must give from 1 to {MAX_SAMPLES_PER_SYMBOL} samples a symbol"
            )
        if stored_hz and _plausible(link, stored_hz) and not _same(stored_hz, given_hz):
            _warn(f"{contents.origin} states {_show(stored_hz)}; using {_show(given_hz)} as asked")
        # Six digits of the core's rate, as anyone would type it, are the core's rate.
        typed = math.isclose(given_hz, link.sample_rate_hz, rel_tol=1e-5)
        return link.sample_rate_hz if typed else given_hz, "option"
    if stored_hz is None:
        return link.sample_rate_hz, "core"
    if not _plausible(link, stored_hz):
        _warn(
            f"{contents.origin} states {_show(stored_hz)}, which cannot be right for "
            f"{link.symbol_rate_gbd:g} GBd; taking the core's {_show(link.sample_rate_hz)} "
            "(--sample-rate gives another)"
        )
        return link.sample_rate_hz, "core"
    return link.sample_rate_hz if _same(stored_hz, link.sample_rate_hz) else stored_hz, "file"


def _stored_rate(
    contents: Contents, time: Channel | None, core_hz: float, check_steps: bool
) -> float | None:
    if contents.sample_rate_hz is not None:
        return contents.sample_rate_hz
    stated = set()
    for variable in contents.variables:
        if variable.size == 1 and variable.is_numeric and len(variable.shape) <= 2:
            name = "".join(names.tokens(variable.name.rpartition(".")[2]))
            if match := _RATE_NAME.fullmatch(name):
                unit = 1e9 if (match["unit"] or "").startswith("g") else 1.0
                stated.add(float(variable.read(0, 1).real.item()) * unit)
            elif _INTERVAL_NAME.fullmatch(name) and (step := variable.read(0, 1).real.item()):
                stated.add(_simplest(1 / step, 1e-7))
    from_time = _rate_of(time, contents.origin, core_hz, check_steps) if time else None
    rates = sorted(rate for rate in stated if 0 < rate < math.inf)
    if from_time is not None:
        return next((rate for rate in rates if _same(rate, from_time)), from_time)
    return rates[0] if rates and _same(rates[0], rates[-1]) else None


def _rate_of(time: Channel, origin: str, core_hz: float, check_steps: bool) -> float | None:
    """The rate of a time axis, to as many digits as the rounding of its values supports."""
    length = time.variable.length
    first, last = (float(time.read(k, k + 1).real.item()) for k in (0, length - 1))
    step = (last - first) / (length - 1)
    if step == 1 or last == first:
        return None  # A running index, or times printed with too few digits to differ.
    worst = jump = 0.0
    at, repeats = 0, False
    for start in range(0, length - 1, 1 << 18):
        values = time.read(start, min(length, start + (1 << 18) + 1)).real.astype(np.float64)
        steps = np.diff(values)
        line = first + step * np.arange(start, start + len(values))
        worst = max(worst, np.abs(values - line).max())
        repeats |= bool(np.any(steps == 0))
        errors = np.nan_to_num(np.abs(steps - step), nan=np.inf)
        if errors.max() > jump:
            jump, at = errors.max(), start + int(errors.argmax()) + 1
    # Rounding moves a step by less than its own length, unless it also makes times repeat.
    if not step > 0 or (jump > 0.9 * step and not repeats):
        if not check_steps:
            return None
        raise CdcError(
            f"{origin}: the time axis {time.name} is uneven at sample {at:,}, so samples are "
            "missing or out of order; --sample-rate takes them as evenly spaced"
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
    return f"{rate_hz / 1e9:.6g} GS/s" if rate_hz >= 1e8 else f"{rate_hz:.6g} S/s"


def _warn(message: str) -> None:
    warnings.warn(message, CdcWarning, stacklevel=3)
