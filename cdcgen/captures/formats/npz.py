"""NumPy's .npz: a zip archive of .npy arrays."""

import io
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import numpy as np

from cdc_model.support.files import whole_file
from cdc_model.support.progress import Progress
from cdcgen.captures.contents import Contents, Variable, damaged, from_binary, unreadable
from cdcgen.captures.output import Output

from . import npy


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise damaged(path, ".npz", error) from None


def read(path: Path, resources: ExitStack, progress: Progress) -> Contents:
    with _reading(path):
        archive = resources.enter_context(zipfile.ZipFile(path))
        members = [_member(path, archive, info, resources) for info in archive.infolist()]
    return Contents(str(path), members)


def _member(
    path: Path, archive: zipfile.ZipFile, info: zipfile.ZipInfo, resources: ExitStack
) -> Variable:
    name = info.filename.removesuffix(".npy")
    if name == info.filename:
        return unreadable(name)
    with archive.open(info) as member:
        shape, dtype, fortran_order = npy.read_header(member, f"{name} in {path}", info.file_size)
        offset = member.tell()
    if dtype.kind not in "iufc":
        return unreadable(name, shape)

    @cache
    def unpacked() -> Variable:
        # Unpacking checks the member's CRC, and gives random access to a compressed one.
        file = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with _reading(path), archive.open(info) as member:
            shutil.copyfileobj(member, file)
        return from_binary(name, file, offset, shape, dtype, fortran_order)

    return Variable(name, shape, dtype, lambda start, stop: unpacked().read(start, stop))


def write(path: Path, output: Output, chunks: Iterable[np.ndarray]) -> None:
    with whole_file(path) as scratch, ExitStack() as resources:
        # An archive takes one member at a time, and each chunk has a part of every member.
        members = {
            name: resources.enter_context(tempfile.TemporaryFile(dir=scratch.parent))
            for name in output.arrangement.names
        }
        for file in members.values():
            npy.write_header(file, output)
        for chunk in chunks:
            for file, values in zip(members.values(), output.split(chunk), strict=True):
                file.write(values.data)
        rate = io.BytesIO()
        np.save(rate, output.sample_rate_hz)
        with zipfile.ZipFile(scratch, "w") as archive:
            for name, source in {**members, "sample_rate_hz": rate}.items():
                source.seek(0)
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    shutil.copyfileobj(source, member)
