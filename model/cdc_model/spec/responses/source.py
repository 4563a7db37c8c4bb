"""The record of what was read from a response's file."""

from dataclasses import dataclass
from pathlib import Path

RECEIVER = "link.receiver_response"
_SHOWN = 6


@dataclass(frozen=True)
class ResponseSource:
    file: Path
    path: str | None
    """The S-parameter, such as "S21", if the file names it."""
    columns: tuple[str, ...]
    """A table's frequency, magnitude and any phase, each as its number and its heading."""
    blocks: tuple[int, ...]
    """Counted from 1."""
    has_phase: bool
    unused: tuple[str, ...]
    """The file's other paths, or its other columns of numbers."""

    def __str__(self) -> str:
        return self.described(RECEIVER)

    def described(self, key: str) -> str:
        name = "The receiver's response" if key == RECEIVER else key
        parts = [self.path or "", f"columns {', '.join(self.columns)}" * bool(self.columns)]
        if self.blocks != (1,):
            parts.append(f"block {' and '.join(map(str, self.blocks))}")
        parts.append("with no phase" * (not self.has_phase))
        text = f"{name} is from {self.file}: {', '.join(filter(None, parts))}."
        if self.unused:
            more = f" and {len(self.unused) - _SHOWN} more" * (len(self.unused) > _SHOWN)
            text += f" Not used: {', '.join(self.unused[:_SHOWN])}{more}."
        return text
