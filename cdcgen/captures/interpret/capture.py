"""A capture as complex samples, whatever its format and layout."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cdc_model.support.errors import CdcError, warn
from cdc_model.support.progress import Progress, silent
from cdcgen.captures import formats
from cdcgen.captures.contents.arrays import Contents, from_memory
from cdcgen.captures.contents.joined import join

from .layout import Layout, find_layout
from .values import convert

Samples: TypeAlias = "ArrayLike | str | os.PathLike[str] | Sequence[str | os.PathLike[str]]"
Channels: TypeAlias = Sequence[str | int] | str | None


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
    """A `Signal` in a file or an array. `zero` is taken off each polarisation, after the signs.

    `conversions` says what is done to the stored numbers, such as applying a scale factor.
    """

    contents: Contents
    layout: Layout
    conjugate: bool = False
    conversions: tuple[str, ...] = ()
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

    @cached_property
    def signs(self) -> np.ndarray:
        """What each real component, XI, XQ and so on, has been multiplied by."""
        signs = np.repeat([c.sign for c in self.layout.channels], 2 if self.is_complex else 1)
        return signs * np.tile([1, -1 if self.conjugate else 1], self.polarizations)

    @cached_property
    def _is_one_matrix(self) -> bool:
        """Whether the channels are one variable's columns in order, which copy in one sweep."""
        channels, first = self.layout.channels, self.layout.channels[0].variable
        stored = [(first.read, k) for k in range(first.width)]
        return [(c.variable.read, c.column) for c in channels] == stored

    def read(self, start: int, stop: int) -> np.ndarray:
        samples = np.empty((stop - start, self.polarizations), np.complex128)
        parts = samples.view(np.float64)
        columns, channels = samples if self.is_complex else parts, self.layout.channels
        if self._is_one_matrix:
            columns[:] = channels[0].variable.read(start, stop)
        else:
            stretches = {read: read(start, stop) for read in {c.variable.read for c in channels}}
            for k, channel in enumerate(channels):
                columns[:, k] = stretches[channel.variable.read][:, channel.column]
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
    datatype: str | None = None,
    raw: bool = False,
    progress: Progress = silent,
) -> Iterator[Capture]:
    """Open a file, join several, or wrap an array.

    `symbols` looks for the sent symbols in place of samples, `datatype` is that of files without a
    header, and `raw` leaves the numbers as they are stored.
    """
    with ExitStack() as resources:
        if paths := paths_in(samples):
            contents = join(paths, lambda path: formats.read(path, resources, progress, datatype))
        elif datatype is not None:
            raise CdcError("a datatype describes a file of raw samples, and not an array")
        else:
            contents = _in_memory(samples, "symbols" if symbols else "samples")
        if contents.undecoded:
            warn(
                f"{contents.origin}: {', '.join(contents.undecoded)} cannot be decoded, and any "
                "samples in it are left out"
            )
        layout = find_layout(contents, channels, symbols=symbols)
        layout, conversions = (layout, ()) if raw or symbols else convert(contents, layout)
        capture = Capture(contents, layout, conjugate, conversions)
        if channels is None and capture.is_complex and capture.polarizations > 2:
            warn(
                f"{contents.origin} has {capture.polarizations} complex channels, and each is "
                "taken as a polarisation; `channels` chooses among them"
            )
        yield capture


def paths_in(samples: "Samples | None") -> list[Path]:
    """The files that `samples` names. An array has none."""
    items = samples if isinstance(samples, list | tuple) else [samples]
    named = all(isinstance(item, str | os.PathLike) for item in items)
    return [Path(item) for item in items] if named else []  # type: ignore[arg-type]


def _in_memory(samples: Samples, name: str) -> Contents:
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
