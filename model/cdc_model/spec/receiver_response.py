"""The receiver's frequency response, which a spec holds whole so that it needs no file later."""

import os
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from .section import Section

MAX_POINTS = 4096
_read_from: dict[Path, "ReceiverResponse"] = {}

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
    return tuple(path for path, found in _read_from.items() if found == response)


def anchor_path(document: dict[str, Any], folder: Path) -> None:
    """Make the response's path in a spec file's `document` start at that file's `folder`."""
    link = document.get("link")
    if isinstance(link, dict) and isinstance(name := link.get("receiver_response"), str):
        link["receiver_response"] = folder / os.path.expanduser(name)


def read_if_path(value: Any) -> Any:
    """The response in the file that `value` names, or else `value` itself."""
    if isinstance(value, str | os.PathLike):
        from .response_files import read_response  # It needs NumPy, which most specs do not.

        path = Path(os.path.expanduser(value))
        response = ReceiverResponse.model_validate(read_response(path, MAX_POINTS))
        _read_from[path.absolute()] = response
        return response
    if not isinstance(value, dict | ReceiverResponse | None):
        raise ValueError(f"must be the name of a table or a Touchstone file, not {value!r:.40}")
    return value
