"""A standard-cell library: the user's, or OSU 0.18 µm fetched into the cache."""

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path

from cdc_hdl.export.tools import run_tool, scratch_folder
from cdc_model.support.errors import CdcError, warn
from cdc_model.support.files import cache_dir
from cdc_model.support.output import digest, whole_file

from .files import Archive, open_archive, unit_of
from .liberty import Group, canonical, names_in, pins_of, substituted, truth_table
from .lookup import read_table
from .normalise import Normaliser
from .ordinary import has_another_purpose, named_for_another_purpose

LIBRARY_FILE = "cells.lib"  # the name of its copy in a scratch folder
MAX_INPUTS = 10  # of a cell whose function is worked out; ABC maps to none with more than six
INVERTER, BUFFER = 0b01, 0b10  # as truth tables
_LARGEST_TIE_GE = 4  # a larger cell with constant outputs is a bundle of spare gates
_DELAY_RATIO = 2.5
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
        return None if self.is_clock_gate else next(iter(self.outline.all("ff")), None)

    @cached_property
    def clock_pin(self) -> str:
        """A flip-flop's clock input, or "" for any other cell."""
        return self.flip_flop.attributes.get("clocked_on", "") if self.flip_flop else ""

    @property
    def is_clock_gate(self) -> bool:
        return "clock_gating_integrated_cell" in self.outline.attributes

    @cached_property
    def latch(self) -> Group | None:
        return None if self.is_clock_gate else next(iter(self.outline.all("latch")), None)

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
        if len(self.inputs) > MAX_INPUTS or self.is_clock_gate:
            return {}
        try:
            return {n: truth_table(p.attributes["function"], list(self.inputs)) for n, p in pins}
        except (KeyError, ValueError):  # as for a register, whose output depends on its state
            return {}

    def computes(self, inputs: int, *tables: int) -> bool:
        return len(self.inputs) == inputs and sorted(self.logic.values()) == sorted(tables)

    def affects(self, pin: str, output: str) -> bool:
        """Whether an input can change an output. In a register, any input is taken to."""
        return not self.logic or truth_table(self.sensitivity(pin, output), list(self.inputs)) != 0

    def sensitivity(self, pin: str, output: str) -> str:
        """The function of the other inputs that says when `output` follows a change of `pin`."""
        function = self.outputs[output].attributes["function"]
        return "^".join(f"({substituted(function, pin, value)})" for value in "01")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn a ValueError into a message that names this cell and its file."""
        try:
            yield
        except ValueError as error:
            raise CdcError(
                f"{self.archive.file_of(self.outline)} has a cell that cannot be used, "
                f"{self.name}: {error}; correct it, or leave it out with `avoid`"
            ) from None


@dataclass(frozen=True, eq=False)
class Library:
    """`group` is the library without its cells.

    `nand2_area` is that of the smallest two-input NAND gate: one gate equivalent.
    """

    group: Group
    cells: dict[str, Cell]
    nand2_area: float
    source: str
    """Its files, for messages."""

    @property
    def name(self) -> str:
        return self.group.name

    @cached_property
    def usable(self) -> list[Cell]:
        """The cells that mapping may use, smallest first."""
        return sorted((cell for cell in self.cells.values() if cell.usable), key=lambda c: c.area)

    @cached_property
    def text(self) -> bytes:
        """The usable gates and flip-flops, for mapping."""
        usable = (cell for cell in self.cells.values() if cell.usable)
        return self.cut(cell for cell in usable if len(cell.logic) == 1 or cell.flip_flop)

    def cut(self, cells: Iterable[Cell], *, for_mapping: bool = True) -> bytes:
        """A normalised Liberty file with only these cells, for Yosys and ABC or for OpenSTA."""
        normaliser, written = Normaliser(self.group), []
        for cell in cells:
            with cell.blamed():
                group = cell.outline if for_mapping else cell.group
                written.append(normaliser.cell(group, cell.area, for_mapping=for_mapping))
        return normaliser.library(written).text.encode()

    def unit(self, name: str) -> float:
        """The value in SI of an attribute such as "time_unit". Raises ValueError if it is bad."""
        return unit_of(self.group, name)

    def capacitance(self, pin: Group) -> float:
        return pin.number("capacitance", self.group.number("default_input_pin_cap"))


def load_library(paths: LibraryPaths | None = None, avoid: Sequence[str] = ()) -> Library:
    """Read a library's Liberty files, plain or gzipped. None means the OSU library.

    Mapping uses no cell that matches a pattern in `avoid`, or that the library marks `dont_use`,
    or that is not ordinary logic.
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
        raise CdcError(f"{_source(archive)} is not a usable Liberty file: {error}") from None


def _source(archive: Archive) -> str:
    first, *others = archive.files
    return f"{first} with the other {len(others)}" if others else str(first)


def _library(archive: Archive, avoid: Sequence[str]) -> Library:
    header = archive.outline.without(lambda group, _: group.kind == "cell")
    Normaliser(header).library([])  # checks the units and thresholds
    groups = {group.name: group for group in archive.outline.all("cell")}
    avoided = {name for name in groups if any(fnmatchcase(name, pattern) for pattern in avoid)}
    special, cells = named_for_another_purpose(groups), {}
    for name, group in groups.items():
        cells[name] = cell = Cell(group, 0.0, False, archive)
        banned = group.attributes.get("dont_use") == "true"
        if not (banned or name in special or has_another_purpose(group)):
            with suppress(ValueError) if name in avoided else cell.blamed():
                cells[name] = Cell(group, group.number("area"), _is_understood(cell), archive)
    # `avoid` does not move the gate equivalent, so that areas with and without it compare.
    nands = [c.area for c in cells.values() if c.usable and c.area > 0 and c.computes(2, 0b0111)]
    if not nands:
        named = sorted(name for name in special if cells[name].computes(2, 0b0111))
        hint = f"; by its name, {named[0]} is not ordinary logic" if named else ""
        raise ValueError(f"it has no two-input NAND gate with an area{hint}")
    free = [c.name for c in cells.values() if c.usable and c.inputs and not (c.area or c.latch)]
    if free := [name for name in free if name not in avoided]:
        warn(f"{_source(archive)} gives no area for {', '.join(free[:8])}; no such cell is used")
    for name, cell in cells.items():
        is_spare = not cell.inputs and cell.area > _LARGEST_TIE_GE * min(nands)
        if name in avoided or name in free or is_spare:
            cells[name] = cell = replace(cell, usable=False)
        if cell.latch and not cell.area:
            cells[name] = replace(cell, area=_LATCH_GE * min(nands))
    cells |= {cell.name: replace(cell, usable=False) for cell in _delay_cells(cells, header)}
    usable = [cell for cell in cells.values() if cell.usable]
    for kind, found in {
        "flip-flop on the rising edge, without scan,": any(map(_is_plain_flip_flop, usable)),
        "inverter": any(cell.computes(1, INVERTER) for cell in usable),
        "buffer": any(cell.computes(1, BUFFER) for cell in usable),
    }.items():
        if not found:
            advice = "give `avoid` fewer cells" if avoid else "give each file with `liberty`"
            raise ValueError(f"it has no {kind} that may be used; {advice}")
    return Library(header, cells, min(nands), _source(archive))


def _is_plain_flip_flop(cell: Cell) -> bool:
    if not cell.flip_flop or cell.clock_pin not in cell.inputs:
        return False
    read = names_in(cell.flip_flop.attributes.get("next_state", ""))
    return len(read & cell.inputs.keys()) <= 2  # the data, and any enable


def _is_understood(cell: Cell) -> bool:
    """Whether it is a clock gate, a register of one bit, or logic that reads all of its inputs.

    Raises ValueError if a function is malformed.
    """
    if any("[" in pin for pin in (*cell.inputs, *cell.outputs)):  # a bit of a bus
        return False
    if cell.is_clock_gate:
        return True
    if any("function" not in pin.attributes for pin in cell.outputs.values()):
        return False
    read = [names_in(canonical(pin.attributes["function"])) for pin in cell.outputs.values()]
    if stores := [*cell.outline.all("ff"), *cell.outline.all("latch")]:
        states = {name.strip() for name in stores[0].name.split(",")}
        is_whole = bool(cell.flip_flop) or {"enable", "data_in"} <= stores[0].attributes.keys()
        return len(stores) == 1 and is_whole and bool(read) and all(n <= states for n in read)
    return bool(cell.logic) and all(
        any(cell.affects(pin, output) for output in cell.outputs) for pin in cell.inputs
    )


def _delay_cells(cells: dict[str, Cell], header: Group) -> list[Cell]:
    """The buffers that take far longer, with no load, than another that is no larger."""
    delays = {}
    for cell in cells.values():
        if cell.usable and cell.computes(1, BUFFER):
            with cell.blamed():
                groups = (g for g in cell.outline.walk() if g.kind in ("cell_rise", "cell_fall"))
                if found := [read_table(header, group).at(0.0, 0.0) for group in groups]:
                    delays[cell] = sum(found) / len(found)
    return [
        cell
        for cell, delay in delays.items()
        if any(
            0 < _DELAY_RATIO * d < delay for other, d in delays.items() if other.area <= cell.area
        )
    ]


def osu_library() -> Path:
    """The OSU library. Its licence is the GPL, so it is fetched from Debian and not shipped."""
    installed, cached = Path("/", _OSU_FILE), cache_dir("libraries") / Path(_OSU_FILE).name
    record = cached.with_suffix(".sha256")
    if _is_intact(cached, record):
        return cached
    if installed.is_file():
        return installed
    advice = f"give a library with `liberty`, or put {cached.name} in {cached.parent}"
    if record.exists():
        advice += f" and remove {record.name}"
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
    with whole_file(record) as partial:
        partial.write_text(digest(cached.read_bytes()))
    return cached


def _is_intact(path: Path, record: Path) -> bool:
    """A file that we fetched has its digest in `record`. Any other must at least be complete."""
    if not path.is_file():
        return False
    content = path.read_bytes()
    if record.is_file():
        return record.read_bytes() == digest(content).encode()
    return content.count(b"{") == content.count(b"}") > 0
