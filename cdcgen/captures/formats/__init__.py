"""The file formats. Each has a module with a `read` and a `write`."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress
from cdcgen.captures.contents import Contents
from cdcgen.captures.output import Output

from . import matlab, npy, npz, sigmf, table

Writer = Callable[[Path, Output, Iterable[np.ndarray]], None]

_BY_SUFFIX = {
    ".npy": npy,
    ".npz": npz,
    ".mat": matlab,
    ".csv": table,
    ".tsv": table,
    ".txt": table,
    ".sigmf-meta": sigmf,
    ".sigmf-data": sigmf,
    ".sigmf": sigmf,
}
_BY_MAGIC = {b"\x93NUMPY": npy, b"PK\x03\x04": npz, b"MATLAB ": matlab, b"\x89HDF": matlab}


def read(path: Path, resources: ExitStack, progress: Progress) -> Contents:
    """List a file's arrays, which can be read until `resources` closes."""
    if not path.exists() and Path(f"{path}.sigmf-meta").exists():
        path = Path(f"{path}.sigmf-meta")
    module = _BY_SUFFIX.get(path.suffix.lower())
    try:
        if module is sigmf:
            return sigmf.read(path, resources, progress)
        if path.exists() and not path.is_file():
            raise CdcError(f"cannot read {path}: it is not a regular file")
        with path.open("rb") as file:
            head = file.read(8)
        if not head:
            raise CdcError(f"{path} is empty")
        module = next((m for magic, m in _BY_MAGIC.items() if head.startswith(magic)), module)
        if module is None:
            raise _unknown("read", path)
        return module.read(path, resources, progress)
    except OSError as error:
        raise CdcError(f"cannot read {error.filename or path}: {error.strerror or error}") from None


def writer_for(path: Path) -> Writer:
    module = _BY_SUFFIX.get(path.suffix.lower())
    if module is None:
        raise _unknown("write", path)
    return module.write


def files_of(path: Path) -> tuple[Path, ...]:
    """The files that `path` stands for: a SigMF recording is two."""
    if path.suffix.lower() in (".sigmf-meta", ".sigmf-data"):
        return sigmf.pair(path)
    if not path.exists() and Path(f"{path}.sigmf-meta").exists():
        return sigmf.pair(Path(f"{path}.sigmf-meta"))
    return (path,)


def overlap(first: Path, second: Path) -> bool:
    """Whether writing to one path would replace a file of the other."""
    return any(
        os.path.realpath(a) == os.path.realpath(b) or (a.exists() and b.exists() and a.samefile(b))
        for a in files_of(first)
        for b in files_of(second)
    )


def _unknown(verb: str, path: Path) -> CdcError:
    return CdcError(f"cannot {verb} {path}: its name must end in one of {', '.join(_BY_SUFFIX)}")
