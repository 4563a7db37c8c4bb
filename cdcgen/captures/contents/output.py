"""How a result is arranged in the file that receives it."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Arrangement:
    """One matrix, or a vector for each channel. Real channels are in the order XI, XQ, YI, YQ."""

    names: tuple[str, ...]
    real: bool
    orientation: Literal["flat", "columns", "rows"]

    @staticmethod
    def plain(polarizations: int) -> "Arrangement":
        """A complex array with one column a polarisation."""
        return Arrangement(("samples",), False, "flat" if polarizations == 1 else "columns")


@dataclass(frozen=True)
class Output:
    """All that a format needs to know before the first sample arrives."""

    arrangement: Arrangement
    length: int
    polarizations: int
    single_precision: bool
    sample_rate_hz: float
    mat_version: str | None = None

    @property
    def dtype(self) -> np.dtype:
        size = 4 if self.single_precision else 8
        return np.dtype(f"<f{size}" if self.arrangement.real else f"<c{2 * size}")

    @property
    def shape(self) -> tuple[int, ...]:
        """Of each variable."""
        channels = self.polarizations * (2 if self.arrangement.real else 1)
        width = channels // len(self.arrangement.names)
        shapes = {
            "flat": (self.length,),
            "columns": (self.length, width),
            "rows": (width, self.length),
        }
        return shapes[self.arrangement.orientation]

    @property
    def size_bytes(self) -> int:
        """Of all the values, in binary."""
        return len(self.arrangement.names) * math.prod(self.shape) * self.dtype.itemsize

    def split(self, samples: np.ndarray) -> list[np.ndarray]:
        """Complex samples as each variable's values, contiguous and with one row a sample."""
        samples = np.ascontiguousarray(samples, np.complex128)
        channels = samples.view(np.float64) if self.arrangement.real else samples
        parts = np.split(channels, len(self.arrangement.names), axis=1)
        return [np.ascontiguousarray(part, self.dtype) for part in parts]

    def as_plain(self) -> "Output":
        return replace(self, arrangement=Arrangement.plain(self.polarizations))

    def as_one_array(self) -> "Output":
        return self if len(self.arrangement.names) == 1 else self.as_plain()
