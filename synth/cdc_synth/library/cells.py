"""A standard-cell library: the user's, or OSU 0.18 µm fetched into the cache."""

import os
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path

from cdc_hdl.export.tools import run_tool, scratch_folder
from cdc_model.support.errors import CdcError
from cdc_model.support.files import cache_dir
from cdc_model.support.output import whole_file

from .files import Archive, open_archive, unit_of
from .liberty import Group, truth_table

LIBRARY_FILE = "cells.lib"  # the name of its copy in a scratch folder
MAX_INPUTS = 10  # of a cell whose function is worked out; ABC maps to none with more than six
_LATCH_GE = 3  # stands in where a library gives its latch no area, as OSU does
_OSU_PACKAGE = "qflow-tech-osu018"
_OSU_FILE = "usr/share/qflow/tech/osu018/osu018_stdcells.lib"

LibraryPaths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True, eq=False)
class Cell:
    """`outline` has what mapping needs. `group` has every table, and is read when first used."""

    outline: Group
    area: float
    usable: bool
    archive: Archive

    @property
    def name(self) -> str:
        return self.outline.name

    @cached_property
    def group(self) -> Group:
        return self.archive.cell(self.name)

    @cached_property
    def flip_flop(self) -> Group | None:
        return next(iter(self.outline.all("ff")), None)

    @cached_property
    def clock_pin(self) -> str:
        """A flip-flop's clock input, or "" for any other cell."""
        return self.flip_flop.attributes["clocked_on"].strip("() ") if self.flip_flop else ""

    @cached_property
    def latch(self) -> Group | None:
        return next(iter(self.outline.all("latch")), None)

    @cached_property
    def inputs(self) -> dict[str, Group]:
        return pins_of(self.outline, "input")

    @cached_property
    def outputs(self) -> dict[str, Group]:
        return pins_of(self.outline, "output")

    @cached_property
    def logic(self) -> dict[str, int]:
        """Each output's truth table over `inputs`. Empty unless the cell is plain logic."""
        pins = self.outputs.items()
        if len(self.inputs) > MAX_INPUTS or any("three_state" in p.attributes for _, p in pins):
            return {}
        try:
            return {n: truth_table(p.attributes["function"], list(self.inputs)) for n, p in pins}
        except (KeyError, ValueError):  # as for a register, whose output depends on its state
            return {}

    def computes(self, inputs: int, *tables: int) -> bool:
        return len(self.inputs) == inputs and sorted(self.logic.values()) == sorted(tables)


def pins_of(cell: Group, direction: str) -> dict[str, Group]:
    return {
        name.strip(): pin
        for pin in cell.all("pin")
        if pin.attributes.get("direction") == direction
        for name in pin.name.split(",")
    }


@dataclass(frozen=True, eq=False)
class Library:
    """`group` is the library without its cells.

    `nand2_area` is that of the smallest two-input NAND gate: one gate equivalent.
    """

    group: Group
    cells: dict[str, Cell]
    nand2_area: float

    @property
    def name(self) -> str:
        return self.group.name

    @cached_property
    def usable(self) -> list[Cell]:
        """The cells that mapping may use, smallest first."""
        return sorted((cell for cell in self.cells.values() if cell.usable), key=lambda c: c.area)

    @cached_property
    def text(self) -> bytes:
        """The usable cells, with no more than mapping needs."""
        return self.cut(cell.outline for cell in self.cells.values() if cell.usable)

    def cut(self, cells: Iterable[Group]) -> bytes:
        """A Liberty file with only these cells."""
        return replace(self.group, groups=[*self.group.groups, *cells]).text.encode()

    def unit(self, name: str) -> float:
        """The value in SI of an attribute such as "time_unit". Raises ValueError if it is bad."""
        return unit_of(self.group, name)

    def capacitance(self, pin: Group) -> float:
        return pin.number("capacitance", self.group.number("default_input_pin_cap"))


def load_library(paths: LibraryPaths | None = None, avoid: Sequence[str] = ()) -> Library:
    """Read a library's Liberty files, plain or gzipped. None means the OSU library.

    Mapping uses no cell that matches a pattern in `avoid`, or that the library marks `dont_use`.
    """
    paths = osu_library() if paths is None else paths
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    if not files:
        raise CdcError("the list of Liberty files is empty")
    archive = open_archive(files)
    names = [cell.name for cell in archive.outline.all("cell")]
    for pattern in avoid:
        if not any(fnmatchcase(name, pattern) for name in names):
            raise CdcError(f"`avoid` {pattern!r} matches no cell of {archive.outline.name}")
    try:
        return _library(archive, avoid)
    except ValueError as error:
        more = f" with the other {len(files) - 1}" if len(files) > 1 else ""
        raise CdcError(f"{files[0]}{more} is not a usable Liberty file: {error}") from None


def _library(archive: Archive, avoid: Sequence[str]) -> Library:
    cells = {}
    for group in archive.outline.all("cell"):
        banned = group.attributes.get("dont_use") == "true"
        cells[group.name] = Cell(group, group.number("area"), not banned, archive)
    # `avoid` does not move the gate equivalent, so that areas with and without it compare.
    nands = [c.area for c in cells.values() if c.usable and c.area > 0 and c.computes(2, 0b0111)]
    if not nands:
        raise ValueError("it has no two-input NAND gate with an area")
    for name, cell in cells.items():
        if any(fnmatchcase(name, pattern) for pattern in avoid):
            cells[name] = cell = replace(cell, usable=False)
        if cell.latch and not cell.area:
            cells[name] = replace(cell, area=_LATCH_GE * min(nands))
    if not any(cell.usable and cell.flip_flop for cell in cells.values()):
        advice = "give `avoid` fewer cells" if avoid else "give each file with `liberty`"
        raise ValueError(f"it has no flip-flop that may be used; {advice}")
    header = archive.outline.without(lambda group, _: group.kind == "cell")
    return Library(header, cells, min(nands))


def osu_library() -> Path:
    """The OSU library. Its licence is the GPL, so it is fetched from Debian and not shipped."""
    installed, cached = Path("/", _OSU_FILE), cache_dir("libraries") / Path(_OSU_FILE).name
    for path in (cached, installed):
        if path.is_file():
            return path
    advice = f"give a library with `liberty`, or put {cached.name} in {cached.parent}"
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
