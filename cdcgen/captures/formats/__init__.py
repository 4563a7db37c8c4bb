"""The file formats. Each has a module with a `read`, and most have a `write`."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_model.support.files import text_encoding
from cdc_model.support.progress import Progress
from cdcgen.captures.contents.arrays import Contents, damaged
from cdcgen.captures.contents.output import Output

from . import hdf5, matlab, npy, npz, octave, raw, sigmf, table

Writer = Callable[[Sequence[Path], Output, Iterable[np.ndarray]], None]
"""Fills the empty files that stand for `files_of` the output."""

_WRITTEN = {
    ".npy": npy,
    ".npz": npz,
    ".mat": matlab,
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat"), table),
    **dict.fromkeys((".sigmf-meta", ".sigmf-data", ".sigmf"), sigmf),
}
_READ = _WRITTEN | {".sigmf-collection": sigmf, ".h5": hdf5, ".hdf5": hdf5}
_BY_MAGIC = {b"\x93NUMPY": npy, b"PK\x03\x04": npz, b"MATLAB ": matlab, b"\x89HDF": hdf5}
_UNPACKERS: dict[str, Callable[[Path], Any]] = {
    ".gz": gzip.open,
    ".xz": lzma.open,
    ".bz2": bz2.open,
}
_HEAD_BYTES = 1024
_NOT_TEXT = re.compile("[\0-\x08\x0e-\x19]")


def read(
    path: Path, resources: ExitStack, progress: Progress, datatype: str | None = None
) -> Contents:
    """List a file's arrays, which can be read until `resources` closes."""
    path = _completed(path)
    origin = str(path)
    try:
        if path.exists() and not path.is_file():
            raise CdcError(f"cannot read {path}: it is not a regular file")
        plain = _unpacked(path, resources) if path.suffix.lower() in _UNPACKERS else path
        module = _format_of(plain, origin, datatype)
        if module is raw:
            return raw.read(plain, origin, resources, datatype)
        return module.read(plain, origin, resources, progress)
    except OSError as error:
        raise CdcError(f"cannot read {error.filename or path}: {error.strerror or error}") from None


def files_read(path: Path) -> list[Path]:
    """Every file that reading `path` opens. SigMF's metadata can name any other."""
    path = _completed(path)
    return [path, *sigmf.files_behind(path)]


def _completed(path: Path) -> Path:
    """A SigMF recording may be given by its name alone."""
    meta = Path(f"{path}.sigmf-meta")
    return meta if not path.exists() and meta.exists() else path


def _unpacked(path: Path, resources: ExitStack) -> Path:
    """A compressed file in the temporary folder, under its name without the last ending."""
    plain = Path(resources.enter_context(tempfile.TemporaryDirectory())) / path.stem
    try:
        with _UNPACKERS[path.suffix.lower()](path) as source, plain.open("wb") as target:
            shutil.copyfileobj(source, target)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise damaged(path, path.suffix, error) from None
    return plain


def _format_of(path: Path, origin: str, datatype: str | None) -> ModuleType:
    """By how the file starts, else by `datatype`, else by its ending."""
    module = _READ.get(path.suffix.lower())
    if module is sigmf or path.name.lower().endswith(".sigmf.zip"):
        if datatype is None:
            return sigmf
        module = None
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise CdcError(f"{origin} is empty")
    marked = next((m for magic, m in _BY_MAGIC.items() if head.startswith(magic)), None)
    if marked and datatype is not None:
        raise CdcError(f"{origin} states its own data type; leave out `datatype`")
    if marked:
        return marked
    if datatype is not None or path.suffix.lower() in raw.ENDINGS:
        return raw
    text = head.decode(text_encoding(head), errors="replace")
    if octave.is_octave(text):
        return octave
    is_text = not _NOT_TEXT.search(text)
    if module is matlab and is_text and re.match(r"\s*[-+]?\d\.\d", text):
        return table  # MATLAB's save -ascii.
    if module is None or (path.suffix.lower() == ".dat" and not is_text):
        raise CdcError(
            f"cannot read {origin}: if it is raw I/Q, give `datatype`, such as cf32 or ci16; "
            f"otherwise its name must end in one of {', '.join(_READ)}"
        )
    return module


def writer_for(path: Path) -> Writer:
    module = _WRITTEN.get(path.suffix.lower())
    if module is None:
        raise CdcError(f"cannot write {path}: its name must end in one of {', '.join(_WRITTEN)}")
    return module.write


def files_of(path: Path) -> tuple[Path, ...]:
    """The files that `path` stands for: a SigMF recording is two."""
    return sigmf.pair(path) if path.suffix.lower() in (".sigmf-meta", ".sigmf-data") else (path,)
