"""The receiver's frequency response, which a spec holds whole so that it needs no file later."""

import os
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from .responses.source import ResponseSource
from .section import Section

MAX_POINTS = 4096
# Where a response came from is no part of a spec, which must not change when a file is moved.
_read_from: dict[tuple[Path, ResponseSource], "ReceiverResponse"] = {}

_Column = Annotated[
    tuple[Annotated[float, Field(ge=-1e9, le=1e9)], ...],
    BeforeValidator(lambda value: tuple(value) if isinstance(value, list) else value),
    Field(min_length=2, max_length=MAX_POINTS),
]


class ReceiverResponse(Section):
    """A table of the analogue front end's gain. With no negative frequency it is a real filter."""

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


def source_files(response: ReceiverResponse | None) -> tuple[Path, ...]:
    """The files that this process has read `response` from, which no output should replace."""
    return tuple(path for (path, _), found in _read_from.items() if found == response)


def source_of(response: ReceiverResponse | None) -> ResponseSource | None:
    """What `response` was read from. For a copy, it is the latest file that gave its numbers."""
    equal = [(found, source) for (_, source), found in _read_from.items() if found == response]
    same = [pair for pair in equal if pair[0] is response] or equal
    return same[-1][1] if same else None


def anchor_path(document: dict[str, Any], folder: Path) -> None:
    """Make the response's path in a spec file's `document` start at that file's `folder`."""
    link = document.get("link")
    if isinstance(link, dict) and isinstance(name := link.get("receiver_response"), str):
        link["receiver_response"] = folder / os.path.expanduser(name)


def read_if_path(value: Any) -> Any:
    """The response in the file that `value` names, or else `value` itself."""
    if isinstance(value, str | os.PathLike):
        from .responses.reader import read_response  # It needs NumPy, which most specs do not.

        fields, source = read_response(Path(os.path.expanduser(value)), MAX_POINTS)
        response, key = ReceiverResponse.model_validate(fields), (source.file.absolute(), source)
        _read_from.pop(key, None)  # so that the latest is last
        _read_from[key] = response
        return response
    if isinstance(value, Mapping):
        return dict(value)
    if not isinstance(value, ReceiverResponse | None):
        raise ValueError(f"must be the name of a table or a Touchstone file, not {value!r:.40}")
    return value
