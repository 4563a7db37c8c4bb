"""A column of a file's array, and whether it is an axis or a signal."""

from dataclasses import dataclass

import numpy as np

from . import names
from .arrays import MAX_COLUMNS, Variable

_PROBED_SAMPLES = 4096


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

    def probe(self) -> np.ndarray:
        """The first values, enough to tell what kind of column this is."""
        return self.read(0, min(self.variable.length, _PROBED_SAMPLES))


def columns(variable: Variable) -> list[Channel]:
    return [Channel(variable, k) for k in range(variable.width)]


def signals(variable: Variable) -> list[Channel]:
    """The columns that are no axis. Those of a matrix that is too wide are not looked at."""
    return [c for c in columns(variable) if variable.width > MAX_COLUMNS or not is_axis(c)]


def is_axis(channel: Channel) -> bool:
    """Whether a channel is a time or an index: named as one and in order, or evenly spaced."""
    values = channel.probe()
    # An axis with a bad value is still an axis, and is refused as an uneven one.
    values = values[np.isfinite(values)]
    if len(values) < 2 or np.any(values.imag):
        return False
    values = values.real.astype(np.float64)
    steps = np.diff(values)
    if channel.variable.width == 1 and names.is_time(channel.variable.name):
        # Time may start again in each segment of a record, and a table may be sorted backwards.
        return not 0.05 < np.mean(steps < 0) < 0.95
    if values[-1] < values[0]:
        values, steps = -values, -steps
    if len(values) < 8 or np.any(steps < 0):
        return False
    line = np.linspace(values[0], values[-1], len(values))
    usual = np.median(steps)
    even_but_for_gaps = np.mean(np.abs(steps - usual) < 0.1 * usual) > 0.9
    return bool(even_but_for_gaps or np.abs(values - line).max() < 0.1 * (values[-1] - values[0]))
