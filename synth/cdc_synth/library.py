"""A standard-cell library: the user's, or OSU 0.18 µm fetched into the cache."""

import gzip
import os
import shutil
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from cdc_model.support.errors import CdcError
from cdc_model.support.files import cache_dir, text_encoding, whole_file

from .liberty import Group, parse, parse_function
from .tools import run_tool, scratch_folder

LIBRARY_FILE = "cells.lib"  # the name of its copy in a scratch folder
MAX_LIBRARY_BYTES = 1 << 30
_OSU_PACKAGE = "qflow-tech-osu018"
_OSU_FILE = "usr/share/qflow/tech/osu018/osu018_stdcells.lib"


@dataclass(frozen=True, eq=False)
class Cell:
    group: Group
    area: float

    @cached_property
    def flip_flop(self) -> Group | None:
        return next(iter(self.group.all("ff")), None)

    @cached_property
    def inputs(self) -> dict[str, Group]:
        return self._pins("input")

    @cached_property
    def outputs(self) -> dict[str, Group]:
        return self._pins("output")

    def _pins(self, direction: str) -> dict[str, Group]:
        return {
            name.strip(): pin
            for pin in self.group.all("pin")
            if pin.attributes.get("direction") == direction
            for name in pin.name.split(",")
        }

    @property
    def is_nand2(self) -> bool:
        if (len(self.inputs), len(self.outputs)) != (2, 1):
            return False
        (output,) = self.outputs.values()
        pins = dict(zip(self.inputs, (0b0011, 0b0101), strict=True)) | {"0": 0, "1": -1}
        try:
            return bool(parse_function(output.attributes["function"])(pins) & 15 == 0b1110)
        except KeyError:  # a latch or a clock gate, whose output depends on its state
            return False


@dataclass(frozen=True, eq=False)
class Library:
    """`nand2_area` is that of the smallest two-input NAND gate: one gate equivalent."""

    text: bytes
    group: Group
    cells: dict[str, Cell]
    nand2_area: float

    @property
    def name(self) -> str:
        return self.group.name


def load_library(path: str | os.PathLike[str] | None = None) -> Library:
    """Read a Liberty file, plain or gzipped. None means the OSU library."""
    file = osu_library() if path is None else Path(path)
    try:
        with file.open("rb") as stream:
            zipped = stream.peek(2).startswith(b"\x1f\x8b")
            data = (gzip.GzipFile(fileobj=stream) if zipped else stream).read(MAX_LIBRARY_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise CdcError(f"cannot read {file}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MAX_LIBRARY_BYTES:
        raise CdcError(f"{file} is larger than {MAX_LIBRARY_BYTES >> 20} MiB")
    try:
        return _parsed(data)
    except ValueError as error:
        hint = "; give the .lib that it was compiled from" if file.suffix == ".db" else ""
        raise CdcError(f"{file} is not a usable Liberty file: {error}{hint}") from None


@lru_cache(maxsize=2)
def _parsed(data: bytes) -> Library:
    text = data.decode(text_encoding(data[:256]), "replace").replace("\r\n", "\n")
    group = parse(text)
    cells = {cell.name: Cell(cell, cell.number("area")) for cell in group.all("cell")}
    usable = [cell for cell in cells.values() if cell.group.attributes.get("dont_use") != "true"]
    nands = [cell.area for cell in usable if cell.area > 0 and cell.is_nand2]
    if not nands:
        raise ValueError("it has no two-input NAND gate with an area")
    if not any(cell.flip_flop for cell in usable):
        raise ValueError("it has no flip-flop; the gates and flip-flops must be in one file")
    return Library(text.encode(), group, cells, min(nands))


def osu_library() -> Path:
    """The OSU library. Its licence is the GPL, so it is fetched from Debian and not shipped."""
    installed, cached = Path("/", _OSU_FILE), cache_dir("libraries") / Path(_OSU_FILE).name
    for path in (cached, installed):
        if path.is_file():
            return path
    advice = f"give a library with --liberty, or put {cached.name} in {cached.parent}"
    if not (shutil.which("apt-get") and shutil.which("dpkg")):
        raise CdcError(
            f"the default cell library is fetched with apt-get, which is missing; {advice}"
        )
    with scratch_folder() as folder, whole_file(cached) as partial:
        try:
            run_tool("apt-get", ["apt-get", "download", _OSU_PACKAGE], folder)
            run_tool("dpkg", ["dpkg", "-x", next(folder.glob("*.deb")).name, "."], folder)
            shutil.copyfile(folder / _OSU_FILE, partial)
        except (CdcError, OSError, StopIteration) as error:
            raise CdcError(
                f"cannot fetch {_OSU_PACKAGE} ({error}); run apt-get update, or {advice}"
            ) from None
    return cached
