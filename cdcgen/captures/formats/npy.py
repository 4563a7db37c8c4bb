"""NumPy's .npy: a header and one array. Arrays of objects are never unpickled."""

import math
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress
from cdcgen.captures.contents.arrays import Contents, damaged, field_of, from_binary
from cdcgen.captures.contents.output import Output

NAME = "samples"


def read(path: Path, origin: str, resources: ExitStack, progress: Progress) -> Contents:
    file = resources.enter_context(path.open("rb"))
    shape, dtype, fortran_order = read_header(file, origin, os.fstat(file.fileno()).st_size)
    if dtype.hasobject:
        raise CdcError(
            f"{origin} holds pickled Python objects, which are never loaded; save a numeric array"
        )
    array = from_binary(NAME, file, file.tell(), shape, dtype, fortran_order)
    if dtype.names is None:
        return Contents(origin, [array])
    return Contents(origin, [field_of(array, key, key) for key in dtype.names], is_table=True)


def read_header(file: IO[bytes], origin: str, size: int) -> tuple[tuple[int, ...], np.dtype, bool]:
    """Shape, type and Fortran order, having checked that `size` bytes hold the whole array."""
    try:
        if npy_format.read_magic(file) == (1, 0):
            shape, fortran_order, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, fortran_order, dtype = npy_format.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, TokenError) as error:
        raise damaged(origin, ".npy", error) from None
    if min(shape, default=0) < 0:
        raise damaged(origin, ".npy", f"its shape is {shape}")
    needed = file.tell() + math.prod(shape) * dtype.itemsize
    if size < needed and not dtype.hasobject:
        raise CdcError(f"{origin} is truncated: it has {size:,} of its {needed:,} bytes")
    return shape, dtype, fortran_order


def write(files: Sequence[Path], output: Output, chunks: Iterable[np.ndarray]) -> None:
    output = output.as_one_array()
    with files[0].open("wb") as file:
        write_header(file, output)
        for chunk in chunks:
            file.write(output.split(chunk)[0].data)


def write_header(file: IO[bytes], output: Output) -> None:
    # Fortran order lets a matrix with a channel in each row be written sample by sample.
    header = {
        "descr": output.dtype.str,
        "fortran_order": output.arrangement.orientation == "rows",
        "shape": output.shape,
    }
    npy_format.write_array_header_1_0(file, header)
