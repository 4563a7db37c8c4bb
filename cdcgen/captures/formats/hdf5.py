"""HDF5: plain, as scopes and h5py write it, or as MATLAB's version 7.3."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cdc_model.support.extras import missing_extra
from cdc_model.support.progress import Progress
from cdcgen.captures.contents.arrays import (
    SETTING_SIZE,
    Contents,
    Setting,
    Variable,
    field_of,
    from_memory,
    in_rows,
    squeezed,
    unreadable,
)
from cdcgen.captures.contents.settings import MAX_TEXT_CHARACTERS, from_text, from_value

from .guarded import Guarded

MAX_DEPTH = 8
MAX_ELEMENTS = 64
_DAMAGE = (OSError, KeyError, ValueError, RuntimeError, TypeError)


def import_h5py(origin: object) -> Any:
    try:
        import h5py
    except ImportError:
        raise missing_extra("captures", f"{origin}: HDF5 and MATLAB v7.3 files need h5py") from None
    return h5py


def read(path: Path, origin: str, resources: ExitStack, progress: Progress) -> Contents:
    h5py = import_h5py(origin)

    def load() -> Contents:
        file = resources.enter_context(h5py.File(path, "r"))
        found = list(_walk(h5py, "", file, 0, by_matlab=file.userblock_size > 0))
        variables = [item for item in found if isinstance(item, Variable)]
        settings = [item for item in found if isinstance(item, Setting)]
        undecoded = tuple(item for item in found if isinstance(item, str))
        return Contents(origin, variables, settings=settings, undecoded=undecoded)

    kind = "MATLAB v7.3" if path.suffix.lower() == ".mat" else "HDF5"
    return resources.enter_context(Guarded(load, origin, kind, path.stat().st_size))


def _walk(
    h5py: Any, name: str, node: Any, depth: int, by_matlab: bool
) -> Iterator[Variable | Setting | str]:
    """The arrays and attributes at and below `node`, and the names of those that are damaged."""
    prefix = f"{name}." if name else ""
    for key in node.attrs:
        with suppress(*_DAMAGE):
            yield from from_value(prefix + key, node.attrs[key])
    if depth > MAX_DEPTH:
        yield unreadable(name)
    elif isinstance(node, h5py.Group):
        for key in node:
            try:
                # MATLAB keeps the elements of cells under "#refs#". Other links leave the file.
                if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                    yield from list(_walk(h5py, prefix + key, node[key], depth + 1, by_matlab))
            except _DAMAGE:
                yield f"{prefix}{key}"
    elif not isinstance(node, h5py.Dataset) or node.shape is None or node.external:
        yield unreadable(name)
    elif h5py.check_dtype(ref=node.dtype) and node.size <= MAX_ELEMENTS:
        for k, reference in enumerate(np.ravel(node[()]), 1):
            yield from _walk(h5py, f"{name}{{{k}}}", node.file[reference], depth + 1, by_matlab)
    else:
        yield from _dataset(name, node, by_matlab or "MATLAB_class" in node.attrs)


def _dataset(name: str, dataset: Any, by_matlab: bool) -> Iterator[Variable | Setting]:
    # MATLAB is column-major, so HDF5 sees each matrix transposed.
    shape = dataset.shape[::-1] if by_matlab else dataset.shape
    is_text = dataset.attrs.get("MATLAB_class") in (b"char", "char")
    if "MATLAB_empty" in dataset.attrs:
        yield from_memory(name, np.empty((0, 0)))
    elif is_text or dataset.dtype.kind not in "iufcV":
        yield unreadable(name, shape)
        if is_text and dataset.size <= MAX_TEXT_CHARACTERS:
            yield from from_text("".join(map(chr, np.ravel(dataset[()]))), name)
        elif dataset.size <= SETTING_SIZE:
            yield from from_value(name, dataset[()])
    else:
        array = _array(name, dataset, shape, by_matlab)
        fields = array.dtype.names
        yield from (field_of(array, key, f"{name}.{key}") for key in fields) if fields else [array]


def _array(name: str, dataset: Any, stored_shape: tuple[int, ...], transposed: bool) -> Variable:
    paired = dataset.dtype.names == ("real", "imag")
    dtype = np.result_type(dataset.dtype["real"], np.complex64) if paired else dataset.dtype
    shape = squeezed(stored_shape)

    def read(start: int, stop: int) -> np.ndarray:
        rows = in_rows(shape, dtype)
        span = [slice(None)] * len(stored_shape)
        if shape:
            # The axis of time, found by its length. Of two such axes it is the first.
            span[stored_shape.index(shape[rows])] = slice(start, stop)
        values = dataset[tuple(span[::-1])].T if transposed else dataset[tuple(span)]
        count = max(stop - start, 1)
        values = np.reshape(values, (-1, count)).T if rows else np.reshape(values, (count, -1))
        if not paired:
            return values
        joined = np.empty(values.shape, dtype)
        joined.real, joined.imag = values["real"], values["imag"]
        return joined

    return Variable(name, shape, dtype, read)
