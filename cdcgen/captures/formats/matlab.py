"""MATLAB's .mat: version 5 (saved with -v6 or -v7) through SciPy, and 7.3, which is HDF5."""

import os
import re
import struct
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_model.support.files import whole_file
from cdc_model.support.progress import Progress
from cdcgen.captures.contents import Contents, Variable, damaged, from_memory, in_rows, unreadable
from cdcgen.captures.output import Output

VERSIONS = ("5", "7.3")
_HEADER_BYTES = 128
_V5_MAX_BYTES = 2**31 - 1024
# Version 5 is built in memory, so larger results default to 7.3, which streams.
_V5_DEFAULT_BYTES = 256 << 20
_MAX_DEPTH = 8
_MAX_ELEMENTS = 64


def read(path: Path, resources: ExitStack, progress: Progress) -> Contents:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")) or head[124:] in (b"\0\2IM", b"\2\0MI"):
        return Contents(str(path), _read_hdf5(path, resources))
    if head[126:] in (b"IM", b"MI"):
        _check_length(path, "<" if head[126:] == b"IM" else ">")
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            loaded = loadmat(path, appendmat=False)
    except MemoryError:
        raise
    except Exception as error:  # SciPy reports a damaged file with half a dozen types.
        raise damaged(path, "MATLAB", error) from None
    named = [(name, value) for name, value in loaded.items() if not name.startswith("__")]
    return Contents(str(path), [v for name, value in named for v in _flatten(name, value, 0)])


def _check_length(path: Path, byte_order: str) -> None:
    """Walk the top-level elements, each a type, a byte count and that many bytes."""
    with path.open("rb") as file:
        size, end = os.fstat(file.fileno()).st_size, _HEADER_BYTES
        while end + 8 <= size:
            file.seek(end)
            end += 8 + struct.unpack(f"{byte_order}II", file.read(8))[1]
    if end != size:
        raise CdcError(f"{path} is truncated: its last variable is incomplete")


def _flatten(name: str, value: Any, depth: int) -> Iterator[Variable]:
    """The arrays in a variable, named as MATLAB would reach them: `scope.trace{2}`."""
    if not isinstance(value, np.ndarray):
        yield unreadable(name)
    elif value.dtype.kind in "iufc":
        yield from_memory(name, value)
    elif not value.dtype.hasobject or depth > _MAX_DEPTH or value.size > _MAX_ELEMENTS:
        yield unreadable(name, value.shape)
    else:
        for k, element in enumerate(value.ravel(order="F"), 1):
            if value.dtype.names is None:
                yield from _flatten(f"{name}{{{k}}}", element, depth + 1)
                continue
            for field in value.dtype.names:
                owner = name if value.size == 1 else f"{name}({k})"
                yield from _flatten(f"{owner}.{field}", element[field], depth + 1)


def _h5py(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise CdcError(
            f"{path}: MATLAB v7.3 files need h5py; install cdcgen with its `captures` extra"
        ) from None
    return h5py


def _read_hdf5(path: Path, resources: ExitStack) -> list[Variable]:
    h5py = _h5py(path)

    def walk(name: str, node: Any, depth: int) -> Iterator[Variable]:
        if depth > _MAX_DEPTH:
            yield unreadable(name)
        elif isinstance(node, h5py.Group):
            for key in node:
                # MATLAB keeps the elements of cells under "#refs#". Other links leave the file.
                if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                    yield from walk(f"{name}.{key}" if name else key, node[key], depth + 1)
        elif not isinstance(node, h5py.Dataset) or node.shape is None:
            yield unreadable(name)
        elif h5py.check_dtype(ref=node.dtype) and node.size <= _MAX_ELEMENTS:
            for k, reference in enumerate(np.ravel(node[()]), 1):
                yield from walk(f"{name}{{{k}}}", node.file[reference], depth + 1)
        else:
            yield _dataset(path, name, node)

    try:
        return list(walk("", resources.enter_context(h5py.File(path, "r")), 0))
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise damaged(path, "MATLAB v7.3", error) from None


def _dataset(path: Path, name: str, dataset: Any) -> Variable:
    # MATLAB is column-major, so HDF5 sees each matrix transposed.
    shape = dataset.shape[::-1]
    paired = dataset.dtype.names == ("real", "imag")
    dtype = np.result_type(dataset.dtype["real"], np.complex64) if paired else dataset.dtype
    if "MATLAB_empty" in dataset.attrs:
        return from_memory(name, np.empty((0, 0)))
    kind = dataset.attrs.get("MATLAB_class")
    if dtype.kind not in "iufc" or kind in (b"char", "char") or dataset.external:
        return unreadable(name, shape)

    def read(start: int, stop: int) -> np.ndarray:
        try:
            if len(shape) < 2:
                values = np.reshape(dataset[start:stop] if shape else dataset[()], (-1, 1))
            else:
                values = dataset[start:stop] if in_rows(shape, dtype) else dataset[:, start:stop].T
        except OSError as error:
            raise damaged(path, "MATLAB v7.3", error) from None
        if not paired:
            return values
        joined = np.empty(values.shape, dtype)
        joined.real, joined.imag = values["real"], values["imag"]
        return joined

    return Variable(name, shape, dtype, read)


def write(path: Path, output: Output, chunks: Iterable[np.ndarray]) -> None:
    variable_bytes = int(np.prod(output.shape)) * output.dtype.itemsize
    small = variable_bytes * len(output.arrangement.names) <= _V5_DEFAULT_BYTES
    version = output.mat_version or ("5" if small else "7.3")
    if version == "5" and variable_bytes > _V5_MAX_BYTES:
        raise CdcError(f"cannot write {path}: over 2 GiB a variable needs --mat-version 7.3")
    names = [
        re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") for name in output.arrangement.names
    ]
    if len(set(names)) < len(names) or not all(re.fullmatch(r"[A-Za-z]\w{,62}", n) for n in names):
        output = output.as_plain()
        names = list(output.arrangement.names)
    if version == "5":
        _write_v5(path, names, output, chunks)
    else:
        _write_hdf5(path, names, output, chunks)


def _write_v5(path: Path, names: list[str], output: Output, chunks: Iterable[np.ndarray]) -> None:
    from scipy.io import savemat

    with whole_file(path) as scratch, scratch.open("wb") as file:
        parts = zip(*(output.split(chunk) for chunk in chunks), strict=True)
        arrays = [np.concatenate(part) for part in parts]
        if output.arrangement.orientation == "rows":
            arrays = [array.T for array in arrays]
        variables = dict(zip(names, arrays, strict=True))
        savemat(file, {**variables, "sample_rate_hz": output.sample_rate_hz}, long_field_names=True)


def _write_hdf5(path: Path, names: list[str], output: Output, chunks: Iterable[np.ndarray]) -> None:
    h5py = _h5py(path)
    real = np.dtype("<f4" if output.single_precision else "<f8")
    stored = real if output.arrangement.real else np.dtype([("real", real), ("imag", real)])
    with whole_file(path) as scratch:
        with h5py.File(scratch, "w", userblock_size=512) as file:
            shape = (*output.shape, 1)[:2][::-1]
            datasets = [file.create_dataset(name, shape, stored) for name in names]
            for dataset in datasets:
                dataset.attrs["MATLAB_class"] = np.bytes_(
                    "single" if output.single_precision else "double"
                )
            rate = file.create_dataset("sample_rate_hz", data=[[output.sample_rate_hz]])
            rate.attrs["MATLAB_class"] = np.bytes_("double")
            start = 0
            for chunk in chunks:
                span = slice(start, start + len(chunk))
                for dataset, values in zip(datasets, output.split(chunk), strict=True):
                    if output.arrangement.orientation == "rows":
                        dataset[span] = values.view(stored)
                    else:
                        dataset[:, span] = values.view(stored).T
                start = span.stop
        with scratch.open("r+b") as file:
            text = b"MATLAB 7.3 MAT-file, written by cdcgen, HDF5 schema 1.00 ."
            file.write(text.ljust(116) + bytes(8) + b"\0\2IM")
