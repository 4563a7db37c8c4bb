"""Frequency responses, which a spec holds whole so that it needs no file later."""

import os
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from .polarized import NAMES, one_or_pair
from .responses.source import ResponseSource
from .section import Section, as_tuple

MAX_POINTS = 4096
FILE_KEYS = ("link.receiver_response", "filter.response")
# Where a response came from is no part of a spec, which must not change when a file is moved.
_read_from: dict[tuple[Path, ResponseSource], "ReceiverResponse"] = {}

_Column = Annotated[
    tuple[Annotated[float, Field(ge=-1e9, le=1e9)], ...],
    BeforeValidator(lambda value: tuple(value) if isinstance(value, list) else value),
    Field(min_length=2, max_length=MAX_POINTS),
]


class ReceiverResponse(Section):
    """A table of gain against frequency. With no negative frequency it is a real filter."""

    frequency_ghz: _Column
    magnitude_db: _Column
    phase_deg: _Column | None = None
    """Unwrapped."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = len(self.frequency_ghz)
        if len(self.magnitude_db) != count or len(self.phase_deg or self.magnitude_db) != count:
            raise ValueError("frequency_ghz, magnitude_db and phase_deg must have the same length")
        if any(low >= high for low, high in pairwise(self.frequency_ghz)):
            raise ValueError("frequency_ghz must rise")
        if max(map(abs, self.magnitude_db)) > 300:
            raise ValueError("the magnitude must be within ±300 dB")
        return self

    @property
    def is_real(self) -> bool:
        return self.frequency_ghz[0] >= 0

    @property
    def extent_ghz(self) -> float:
        """How far the table goes on both sides of zero."""
        first, last = self.frequency_ghz[0], self.frequency_ghz[-1]
        return last if self.is_real else min(-first, last)


_Pair = tuple[ReceiverResponse, ReceiverResponse]


class PathResponses(Section):
    """A real response for each of the receiver's paths. Without its own, Y is like X."""

    xi: ReceiverResponse
    xq: ReceiverResponse
    yi: ReceiverResponse | None = None
    yq: ReceiverResponse | None = None

    @property
    def pairs(self) -> tuple[_Pair, _Pair]:
        """I and Q, of X and then of Y."""
        return (self.xi, self.xq), (self.yi or self.xi, self.yq or self.xq)


Receiver = ReceiverResponse | PathResponses
OwnResponse = ReceiverResponse | _Pair
"""One for both polarisations, or X's and Y's."""


def named_tables(key: str, value: Receiver | OwnResponse | None) -> dict[str, ReceiverResponse]:
    """The tables in a key's value, each with its name for messages."""
    if isinstance(value, PathResponses):
        return {f"{key}.{path}": table for path, table in value if table}
    if isinstance(value, tuple):
        return {f"{key} for {name}": table for name, table in zip(NAMES, value, strict=True)}
    return {key: value} if value else {}


def check_coverage(key: str, response: ReceiverResponse, symbol_rate_gbd: float) -> None:
    edge_ghz, ghz = symbol_rate_gbd / 2, response.frequency_ghz
    if response.extent_ghz < edge_ghz or ghz[0] > edge_ghz / 4:
        raise ValueError(
            f"{key} runs from {ghz[0]:g} to {ghz[-1]:g} GHz, and must cover "
            f"{0 if response.is_real else -edge_ghz:g} to {edge_ghz:g} GHz; check its units"
        )


def source_files(responses: Iterable[ReceiverResponse]) -> tuple[Path, ...]:
    """The files that this process has read `responses` from, which no output should replace."""
    wanted = list(responses)
    return tuple(path for (path, _), found in _read_from.items() if found in wanted)


def source_of(response: ReceiverResponse) -> ResponseSource | None:
    """What `response` was read from. For a copy, it is the latest file that gave its numbers."""
    equal = [(found, source) for (_, source), found in _read_from.items() if found == response]
    same = [pair for pair in equal if pair[0] is response] or equal
    return same[-1][1] if same else None


def with_paths(value: Any, changed: Callable[[Path], Any]) -> Any:
    """The value of one of `FILE_KEYS` as it was given, with each file's name `changed`."""
    if isinstance(value, str | os.PathLike):
        return changed(Path(os.path.expanduser(value)))
    if isinstance(value, list | tuple):
        return tuple(with_paths(each, changed) for each in value)
    if isinstance(value, Mapping) and _names_paths(value):
        return {path: with_paths(each, changed) for path, each in value.items()}
    return value


def names_files(value: Any) -> bool:
    """Whether a value of one of `FILE_KEYS`, as it was given, is only the names of files."""
    parts = value.values() if isinstance(value, Mapping) else as_tuple(value)
    return all(isinstance(part, str | os.PathLike) for part in parts)


def anchor_paths(document: dict[str, Any], folder: Path) -> None:
    """Make the responses' paths in a spec file's `document` start at that file's `folder`."""
    for name, key in (key.split(".") for key in FILE_KEYS):
        if isinstance(section := document.get(name), dict) and key in section:
            section[key] = with_paths(section[key], folder.joinpath)


def read_receiver(value: Any) -> Receiver | None:
    if value is None or isinstance(value, PathResponses):
        return value
    if not (isinstance(value, Mapping) and _names_paths(value)):
        return _table(value)
    given = {path for path, each in value.items() if each is not None}
    if given not in ({"xi", "xq"}, {"xi", "xq", "yi", "yq"}):
        raise ValueError(f"takes xi and xq, or xi, xq, yi and yq, not {', '.join(map(str, value))}")
    tables = {path: _table(value[path], f"{path}: ") for path in sorted(given)}
    for path, table in tables.items():
        if not table.is_real:
            raise ValueError(f"{path} is one real signal, so it has no negative frequencies")
    if len({table.phase_deg is None for table in tables.values()}) > 1:
        raise ValueError("give every path a phase or none, since their delays are compared")
    return PathResponses(**tables)


def read_own(value: Any) -> OwnResponse | None:
    return None if value is None else one_or_pair(tuple(map(_table, as_tuple(value))))


def sample_functions(value: Any, extent_ghz: float) -> Any:
    """The value of `filter.response`, with each function of frequency sampled to ±`extent_ghz`."""
    from .responses.functions import sampled

    return tuple(
        sampled(each, extent_ghz, MAX_POINTS - 1) if callable(each) else each
        for each in as_tuple(value)
    )


def _names_paths(value: Mapping[str, Any]) -> bool:
    return not value.keys() & ReceiverResponse.model_fields.keys()


def _table(value: Any, place: str = "") -> ReceiverResponse:
    """The response in the file that `value` names, or else in `value` itself."""
    if isinstance(value, str | os.PathLike):
        from .responses.reader import read_response  # It needs NumPy, which most specs do not.

        fields, source = read_response(Path(os.path.expanduser(value)), MAX_POINTS)
        response, key = _table(fields, place), (source.file.absolute(), source)
        _read_from.pop(key, None)  # so that the latest is last
        _read_from[key] = response
        return response
    if isinstance(value, Mapping):
        return ReceiverResponse.model_validate(dict(value))
    if not isinstance(value, ReceiverResponse):
        raise ValueError(
            f"{place}must be the name of a table or a Touchstone file, not {value!r:.40}"
        )
    return value
