"""MATLAB's .mat: version 5 (saved with -v6 or -v7) through SciPy, and 7.3, which is HDF5."""

import io
import os
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress
from cdcgen.captures.contents.arrays import Contents, Setting, Variable, from_memory, unreadable
from cdcgen.captures.contents.output import Output
from cdcgen.captures.contents.settings import from_value

from . import hdf5
from .guarded import Guarded

VERSIONS = ("5", "7.3")
_HEADER_BYTES = 128
_V5_MAX_BYTES = 2**31 - 1024
# Version 5 is built in memory, so larger results default to 7.3, which streams.
_V5_DEFAULT_BYTES = 256 << 20
# Each variable of a damaged file takes a process.
_MAX_SALVAGED = 200


def read(path: Path, origin: str, resources: ExitStack, progress: Progress) -> Contents:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    if head.startswith(b"MATLAB 7.3") or head[124:] in (b"\0\2IM", b"\2\0MI"):
        return hdf5.read(path, origin, resources, progress)
    byte_order = {b"IM": "<", b"MI": ">"}.get(head[126:])
    spans = _variable_spans(path, origin, byte_order) if byte_order else []
    from scipy.io import loadmat

    def load(span: tuple[int, int] | None) -> Contents:
        with path.open("rb") as file:
            file.seek(span[0] if span else 0)
            loaded = loadmat(io.BytesIO(head + file.read(span[1] - span[0])) if span else file)
        named = {name: value for name, value in loaded.items() if not name.startswith("__")}
        found = [item for name, value in named.items() for item in _flatten(name, value, 0)]
        return Contents(
            origin,
            [item for item in found if isinstance(item, Variable)],
            settings=[item for item in found if isinstance(item, Setting)],
            # SciPy leaves a message in place of a variable that it could not read.
            undecoded=tuple(name for name, value in named.items() if isinstance(value, str)),
        )

    def guarded(span: tuple[int, int] | None) -> Contents:
        size = path.stat().st_size
        return resources.enter_context(Guarded(partial(load, span), origin, "MATLAB", size))

    try:
        return guarded(None)
    except CdcError:
        parts = []
        undecoded: list[str] = []
        for k, span in enumerate(spans if 1 < len(spans) <= _MAX_SALVAGED else (), 1):
            try:
                parts.append(guarded(span))
                undecoded += parts[-1].undecoded
            except CdcError:
                undecoded.append(f"variable {k} of {len(spans)}")
        variables = [variable for part in parts for variable in part.variables]
        if not any(variable.is_numeric and variable.size > 1 for variable in variables):
            raise
        settings = [setting for part in parts for setting in part.settings]
        return Contents(origin, variables, settings=settings, undecoded=tuple(undecoded))


def _variable_spans(path: Path, origin: str, byte_order: str) -> list[tuple[int, int]]:
    """Where each variable starts and stops. It is a type, a byte count and that many bytes."""
    spans, start = [], _HEADER_BYTES
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        while start + 8 <= size:
            file.seek(start)
            spans.append((start, start + 8 + struct.unpack(f"{byte_order}II", file.read(8))[1]))
            start = spans[-1][1]
    if start != size:
        raise CdcError(f"{origin} is truncated: its last variable is incomplete")
    return spans


def _flatten(name: str, value: Any, depth: int) -> Iterator[Variable | Setting]:
    """The arrays in a variable, named as MATLAB would reach them: `scope.trace{2}`."""
    if not isinstance(value, np.ndarray):
        yield unreadable(name)
    elif value.dtype.kind in "iufc":
        yield from_memory(name, value)
    elif not value.dtype.hasobject or depth > hdf5.MAX_DEPTH or value.size > hdf5.MAX_ELEMENTS:
        yield unreadable(name, value.shape)
        yield from from_value(name, value) if value.dtype.kind == "U" else ()
    else:
        for k, element in enumerate(value.ravel(order="F"), 1):
            if value.dtype.names is None:
                yield from _flatten(f"{name}{{{k}}}", element, depth + 1)
                continue
            for field in value.dtype.names:
                owner = name if value.size == 1 else f"{name}({k})"
                yield from _flatten(f"{owner}.{field}", element[field], depth + 1)


def write(files: Sequence[Path], output: Output, chunks: Iterable[np.ndarray]) -> None:
    (path,) = files
    version = output.mat_version or ("5" if output.size_bytes <= _V5_DEFAULT_BYTES else "7.3")
    if version == "5" and output.size_bytes / len(output.arrangement.names) > _V5_MAX_BYTES:
        raise CdcError(f"cannot write {path.name}: over 2 GiB a variable needs `mat_version='7.3'`")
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

    with path.open("wb") as file:
        parts = zip(*(output.split(chunk) for chunk in chunks), strict=True)
        arrays = [np.concatenate(part) for part in parts]
        if output.arrangement.orientation == "rows":
            arrays = [array.T for array in arrays]
        variables = dict(zip(names, arrays, strict=True))
        savemat(file, {**variables, "sample_rate_hz": output.sample_rate_hz}, long_field_names=True)


def _write_hdf5(path: Path, names: list[str], output: Output, chunks: Iterable[np.ndarray]) -> None:
    h5py = hdf5.import_h5py(path.name)
    real = np.dtype("<f4" if output.single_precision else "<f8")
    stored = real if output.arrangement.real else np.dtype([("real", real), ("imag", real)])
    with h5py.File(path, "w", userblock_size=512) as file:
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
    with path.open("r+b") as file:
        text = b"MATLAB 7.3 MAT-file, written by cdcgen, HDF5 schema 1.00 ."
        file.write(text.ljust(116) + bytes(8) + b"\0\2IM")
