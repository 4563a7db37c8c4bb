"""NumPy's .npz: a zip archive of .npy arrays."""

import io
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import numpy as np

from cdc_model.support.progress import Progress
from cdcgen.captures.contents.arrays import (
    SETTING_SIZE,
    Contents,
    Variable,
    damaged,
    field_of,
    from_binary,
    squeezed,
    unreadable,
)
from cdcgen.captures.contents.output import Output
from cdcgen.captures.contents.settings import from_value

from . import npy


@contextmanager
def reading_zip(origin: str, kind: str = ".npz") -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise damaged(origin, kind, error) from None


def read(path: Path, origin: str, resources: ExitStack, progress: Progress) -> Contents:
    variables, settings = [], []
    with reading_zip(origin):
        archive = resources.enter_context(zipfile.ZipFile(path))
        for member in (_member(origin, archive, info, resources) for info in archive.infolist()):
            fields = member.dtype.names or ()
            variables += [field_of(member, key, f"{member.name}.{key}") for key in fields] or [
                member
            ]
            if member.dtype.kind in "SU" and 0 < member.size <= SETTING_SIZE:
                settings += from_value(member.name, member.read(0, member.length))
    return Contents(origin, variables, settings=settings)


def _member(
    origin: str, archive: zipfile.ZipFile, info: zipfile.ZipInfo, resources: ExitStack
) -> Variable:
    name = info.filename.removesuffix(".npy")
    if name == info.filename:
        return unreadable(name)
    with archive.open(info) as member:
        shape, dtype, fortran_order = npy.read_header(member, f"{name} in {origin}", info.file_size)
        offset = member.tell()
    if dtype.hasobject or not dtype.itemsize:
        return unreadable(name, shape)

    @cache
    def unpacked() -> Variable:
        # Unpacking checks the member's CRC, and gives random access to a compressed one.
        file = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with reading_zip(origin), archive.open(info) as member:
            shutil.copyfileobj(member, file)
        return from_binary(name, file, offset, shape, dtype, fortran_order)

    return Variable(name, squeezed(shape), dtype, lambda start, stop: unpacked().read(start, stop))


def write(files: Sequence[Path], output: Output, chunks: Iterable[np.ndarray]) -> None:
    with ExitStack() as resources:
        # An archive takes one member at a time, and each chunk has a part of every member.
        members = {
            name: resources.enter_context(tempfile.TemporaryFile(dir=files[0].parent))
            for name in output.arrangement.names
        }
        for file in members.values():
            npy.write_header(file, output)
        for chunk in chunks:
            for file, values in zip(members.values(), output.split(chunk), strict=True):
                file.write(values.data)
        rate = io.BytesIO()
        np.save(rate, output.sample_rate_hz)
        with zipfile.ZipFile(files[0], "w") as archive:
            for name, source in {**members, "sample_rate_hz": rate}.items():
                source.seek(0)
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    shutil.copyfileobj(source, member)
