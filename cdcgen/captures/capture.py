"""A capture as complex samples, whatever its format and layout."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cdc_model.support.errors import CdcError, CdcWarning
from cdc_model.support.progress import Progress, silent

from . import formats
from .contents import Contents, from_memory
from .layout import Layout, find_layout

Samples: TypeAlias = "ArrayLike | str | os.PathLike[str]"
Channels: TypeAlias = "Sequence[str | int] | str | None"


class Signal(Protocol):
    """Samples that can be read in any order."""

    @property
    def length(self) -> int: ...

    @property
    def polarizations(self) -> int: ...

    def read(self, start: int, stop: int) -> np.ndarray:
        """A new complex128 array, with one row a sample and one column a polarisation."""


@dataclass(frozen=True)
class Capture:
    """A `Signal` in a file or an array. `zero` is taken off each polarisation, after the signs."""

    contents: Contents
    layout: Layout
    conjugate: bool = False
    zero: np.ndarray | None = None

    @property
    def origin(self) -> str:
        return self.contents.origin

    @property
    def length(self) -> int:
        return self.layout.channels[0].variable.length

    @property
    def is_complex(self) -> bool:
        return self.layout.channels[0].variable.is_complex

    @property
    def polarizations(self) -> int:
        return len(self.layout.channels) // (1 if self.is_complex else 2)

    @property
    def single_precision(self) -> bool:
        return all(channel.variable.dtype.char in "efF" for channel in self.layout.channels)

    @property
    def signs(self) -> np.ndarray:
        """What each real component, XI, XQ and so on, has been multiplied by."""
        signs = np.repeat([c.sign for c in self.layout.channels], 2 if self.is_complex else 1)
        return signs * np.tile([1, -1 if self.conjugate else 1], self.polarizations)

    def read(self, start: int, stop: int) -> np.ndarray:
        samples = np.empty((stop - start, self.polarizations), np.complex128)
        parts = samples.view(np.float64)
        stretches: dict[int, np.ndarray] = {}
        for k, channel in enumerate(self.layout.channels):
            key = id(channel.variable)
            if key not in stretches:
                stretches[key] = channel.variable.read(start, stop)
            (samples if self.is_complex else parts)[:, k] = stretches[key][:, channel.column]
        if np.any(self.signs < 0):
            parts *= self.signs
        if self.zero is not None:
            samples -= self.zero
        return samples

    def less(self, offset: np.ndarray) -> "Capture":
        return replace(self, zero=offset if self.zero is None else self.zero + offset)

    def position(self, sample: int, component: int) -> str:
        """Where a real component of a sample is, in the file's own terms."""
        name = self.layout.channels[component // 2 if self.is_complex else component].name
        name = name.rpartition(":")[2] if len(self.contents.variables) == 1 else name
        where = f"{self.origin}: sample {sample:,}"
        return where if len(self.layout.channels) == 1 else f"{where} of channel {name}"


@contextmanager
def open_capture(
    samples: Samples,
    channels: Channels = None,
    *,
    conjugate: bool = False,
    symbols: bool = False,
    progress: Progress = silent,
) -> Iterator[Capture]:
    """Open a file or wrap an array. `symbols` looks for the sent symbols in place of samples."""
    with ExitStack() as resources:
        if isinstance(samples, str | os.PathLike):
            contents = formats.read(Path(samples), resources, progress)
        else:
            contents = _in_memory(samples, "symbols" if symbols else "samples")
        capture = Capture(contents, find_layout(contents, channels, symbols=symbols), conjugate)
        if channels is None and capture.is_complex and capture.polarizations > 2:
            warnings.warn(
                f"{contents.origin} has {capture.polarizations} complex channels, and each is "
                "taken as a polarisation; --channels chooses among them",
                CdcWarning,
                stacklevel=3,
            )
        yield capture


def _in_memory(samples: ArrayLike, name: str) -> Contents:
    try:
        array = np.asarray(samples)
    except ValueError as error:
        raise CdcError(f"the {name} are not an array: {error}") from None
    return Contents(f"the array of {name}", [from_memory(name, array)])


def stretches(length: int, size: int, task: str, progress: Progress) -> Iterator[tuple[int, int]]:
    """The start and stop of each stretch of `size` samples, with progress where there are many."""
    many = length > 4 * size
    for start in range(0, length, size):
        if many:
            progress(task, start, length)
        yield start, min(start + size, length)
    if many:
        progress(task, length, length)
