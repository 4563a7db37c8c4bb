"""What a file holds, whatever its format: named arrays that are read a stretch at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from cdc_model.support.errors import CdcError

MAX_POLARIZATIONS = 16
MAX_COLUMNS = 2 * MAX_POLARIZATIONS + 1
# Beside a longer array, one this short is a setting and not a signal.
SETTING_SIZE = 16
_LISTED = 12

Reader = Callable[[int, int], np.ndarray]
"""Gives samples `start` to `stop` as an array with one row a sample."""


@dataclass(frozen=True)
class Variable:
    """An array in a file. `read` takes a stretch along the axis that time runs on.

    `gap_at` is the first sample before which the file says that others were lost.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Reader
    gap_at: int | None = None

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "iufc"

    @property
    def is_readable(self) -> bool:
        """Whether it is a vector or a matrix of numbers."""
        return self.is_numeric and 1 <= len(self.shape) <= 2 and self.size > 0

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def in_rows(self) -> bool:
        return in_rows(self.shape, self.dtype)

    @property
    def length(self) -> int:
        return self.shape[self.in_rows] if self.shape else 1

    @property
    def width(self) -> int:
        return self.shape[not self.in_rows] if len(self.shape) == 2 else 1

    def __str__(self) -> str:
        kind = "complex" if self.is_complex else "real" if self.is_numeric else "not numbers"
        return f"{self.name} ({' x '.join(map(str, self.shape)) or 1}, {kind})"


@dataclass(frozen=True)
class Setting:
    """An attribute, a title row or the like. It has no `values` if it is not a number.

    Dots in `name` lead from what it describes: "Channel_1.YInc". `labels` are the items of a list
    of texts, which may name the columns of a matrix.
    """

    name: str
    values: tuple[float, ...]
    unit: str = ""
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Contents:
    """A file's variables. In a table they are its columns, so their order means something.

    `undecoded` names the variables that are damaged. Several files that are joined into one
    capture are its `parts`, by the label that starts their variables' names.
    """

    origin: str
    variables: list[Variable]
    is_table: bool = False
    settings: list[Setting] = field(default_factory=list)
    undecoded: tuple[str, ...] = ()
    parts: "dict[str, Contents]" = field(default_factory=dict)

    def refuse(self, cause: str) -> CdcError:
        """An error that lists the variables after its cause."""
        arrays_first = sorted(self.variables, key=lambda variable: variable.size <= SETTING_SIZE)
        shown = [str(variable) for variable in arrays_first[:_LISTED]]
        if len(self.variables) > _LISTED:
            shown.append(f"and {len(self.variables) - _LISTED} more")
        return CdcError(f"{self.origin}: {cause}. It holds {', '.join(shown) or 'nothing'}")


def in_rows(shape: tuple[int, ...], dtype: np.dtype) -> bool:
    """Whether a matrix has a channel in each row. Time is the longer axis, unless it is tiny."""
    if len(shape) != 2:
        return False
    return shape[1] > shape[0] and shape[1] > (2 if dtype.kind == "c" else 4)


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Without the axes of length one that keep it from being a matrix: (N, 2, 1) gives (N, 2)."""
    while len(shape) > 2 and 1 in shape:
        last = len(shape) - 1 - shape[::-1].index(1)
        shape = shape[:last] + shape[last + 1 :]
    return shape


def unreadable(name: str, shape: tuple[int, ...] = ()) -> Variable:
    """Text, objects and the like, which are listed and never read."""

    def read(start: int, stop: int) -> np.ndarray:
        raise CdcError(f"{name} does not hold numbers")

    return Variable(name, shape, np.dtype(object), read)


def from_memory(name: str, array: np.ndarray) -> Variable:
    array = array.reshape(squeezed(array.shape))

    def read(start: int, stop: int) -> np.ndarray:
        if array.ndim < 2:
            return array.reshape(-1, 1)[start:stop]
        return (array.T if in_rows(array.shape, array.dtype) else array)[start:stop]

    return Variable(name, array.shape, array.dtype, read)


def from_binary(
    name: str,
    file: IO[bytes],
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype,
    fortran_order: bool = False,
) -> Variable:
    """An array that lies in `file` at `offset`."""

    def read(start: int, stop: int) -> np.ndarray:
        width, count = variable.width, stop - start
        if variable.in_rows == fortran_order:
            first = offset + start * width * dtype.itemsize
            return read_values(file, first, count * width, dtype).reshape(count, width)
        firsts = (offset + (k * variable.length + start) * dtype.itemsize for k in range(width))
        return np.stack([read_values(file, first, count, dtype) for first in firsts], axis=1)

    variable = Variable(name, squeezed(shape), dtype, read)
    return variable


def field_of(records: Variable, key: str, name: str) -> Variable:
    """One field of an array of records."""
    dtype = records.dtype[key]
    if dtype.kind not in "iufc" or len(records.shape) > 2:
        return unreadable(name, records.shape)
    return Variable(name, records.shape, dtype, lambda start, stop: records.read(start, stop)[key])


def read_values(file: Any, offset: int, count: int, dtype: np.dtype) -> np.ndarray:
    # A memory map would count every page that it has touched as resident.
    values = np.empty(count, dtype)
    file.seek(offset)
    if file.readinto(values.view(np.uint8)) != values.nbytes:
        raise CdcError(f"{file.name} was truncated while it was being read")
    return values


def damaged(origin: object, kind: str, cause: object) -> CdcError:
    return CdcError(f"{origin} is truncated or is not a valid {kind} file: {cause}")
