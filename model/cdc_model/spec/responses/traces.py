"""What a file holds, whatever its format: a trace for each path that was measured."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

FLOOR_DB = -200.0
MAX_BLOCKS = 1000
# As in "S21", "Sdd21", "Trc1_S21", "dBS21", "S[2,1]" and "S10_1".
_NAME = re.compile(
    r"(?:(?<![a-z])|(?<=db|re|im)|(?<=mag|ang))s_?([dcs]{2})?[_(\[{]?"
    r"(?:(\d)(\d)(?![\d])|(\d+)[,_] ?(\d+))[)\]}]?",
    re.IGNORECASE,
)


class Parameter(NamedTuple):
    """An S-parameter. `modes` has d, c or s for each port: differential, common, single-ended."""

    to_port: int
    from_port: int
    modes: str = "ss"

    @property
    def is_reflection(self) -> bool:
        return self.to_port == self.from_port

    @property
    def carries_signal(self) -> bool:
        return not self.is_reflection and "c" not in self.modes

    def __str__(self) -> str:
        joint = "_" * (max(self.to_port, self.from_port) > 9)
        return f"S{self.modes * (self.modes != 'ss')}{self.to_port}{joint}{self.from_port}"


def parameters_in(text: str) -> list[Parameter]:
    return [
        Parameter(int(to or long_to), int(source or long_source), modes.lower() or "ss")
        for modes, to, source, long_to, long_source in _NAME.findall(text)
    ]


def without_parameters(text: str) -> str:
    return _NAME.sub(" ", text)


def parameter_named(text: str) -> Parameter | None:
    """The parameter, if `text` is just its name."""
    return parameters_in(text)[0] if _NAME.fullmatch(text.strip()) else None


class Column(NamedTuple):
    """A table's column. Both `block` and `number` count from 1."""

    block: int
    number: int
    heading: str

    def __str__(self) -> str:
        return f'{self.number} "{self.heading}"' if self.heading else str(self.number)


@dataclass(frozen=True, eq=False)
class Trace:
    parameter: Parameter | None
    ghz: np.ndarray
    db: np.ndarray
    degrees: np.ndarray | None
    columns: tuple[Column, ...] = ()
    block: int = 1
    fault: str = ""
    """Why it cannot be the response. That matters only if it is the one chosen."""
    derived_from: str = ""
    """The ports of a differential path that was worked out from single-ended ones."""

    @property
    def name(self) -> str:
        return str(self.parameter or self.column_numbers)

    @property
    def column_numbers(self) -> str:
        return ",".join(str(column.number) for column in self.columns)

    @cached_property
    def level_db(self) -> float:
        """The mean power over the lower half of the sweep, where a receiver's passband is."""
        db = self.db[np.argsort(np.abs(self.ghz))[: (len(self.ghz) + 1) // 2]]
        db = np.clip(db[~np.isnan(db)], FLOOR_DB, -FLOOR_DB)
        return float(10 * np.log10(np.mean(10 ** (db / 10)))) if len(db) else FLOOR_DB

    @property
    def is_constant(self) -> bool:
        return all((part == part[:1]).all() for part in (self.db, self.phase))

    @property
    def phase(self) -> np.ndarray:
        """In degrees, and zero if the file has none."""
        return np.zeros(len(self.db)) if self.degrees is None else self.degrees

    def rows(self, index: np.ndarray) -> "Trace":
        degrees = None if self.degrees is None else self.degrees[index]
        return replace(self, ghz=self.ghz[index], db=self.db[index], degrees=degrees)


class Contents(NamedTuple):
    traces: list[Trace]
    columns: tuple[Column, ...] = ()
    """All those that hold numbers."""
    unknown: tuple[Column, ...] = ()
    """Those that belong to no trace, and are no row number."""
    doubts: tuple[str, ...] = ()


def decibels(size: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(size, 10 ** (FLOOR_DB / 20)))


def polar(real: np.ndarray, imaginary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """dB and degrees."""
    return decibels(np.hypot(real, imaginary)), np.degrees(np.arctan2(imaginary, real))
