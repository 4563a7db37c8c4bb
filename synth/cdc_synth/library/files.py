"""A library's files, joined into one library and kept in the cache, so each is parsed once."""

import gzip
import io
import json
import os
import re
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cdc_model.support.digest import cache_key
from cdc_model.support.errors import CdcError
from cdc_model.support.files import cache_dir, text_encoding
from cdc_model.support.gc_tuning import rare_collections
from cdc_synth.cache import load_entry, store_entry

from .liberty import Group, canonical, parse, pins_of

MAX_LIBRARY_BYTES = 1 << 30
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
# Each unit's symbol, and Liberty's default for it.
_UNITS = {
    "time_unit": ("s", "1ns"),
    "capacitive_load_unit": ("f", ""),
    "leakage_power_unit": ("w", ""),
    "voltage_unit": ("v", "1V"),
}
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# Current-source and variation models, which are most of some files and which nothing here reads.
_UNREAD = ("ccs", "output_current", "receiver_capacitance", "ecsm", "ocv_", "dynamic_current")
_FUNCTIONS = ("function", "clocked_on", "next_state", "enable", "data_in", "clear", "preset")
_WORDS = ("direction", "timing_sense", "timing_type", "pg_type", "clock_gating_integrated_cell")
_FILE = "number of file"  # an attribute that we add to each cell, and that no file can have


class Archive:
    """An outline of the whole library, and each cell in full, to be unpacked when it is needed."""

    def __init__(self, entry: dict[str, Any], files: list[Path]) -> None:
        self._cells, self.files = entry["cells"], files
        self.outline = _unpacked(entry["outline"])

    def cell(self, name: str) -> Group:
        return _unpacked(json.loads(self._cells[name]))

    def file_of(self, cell: Group) -> Path:
        return self.files[int(cell.attributes[_FILE])]


@rare_collections()
def open_archive(files: list[Path]) -> Archive:
    contents = {_read(file): file for file in files}  # a file given twice counts once
    folder, key = cache_dir("libraries"), cache_key(contents, ("cdc_synth",))
    if not (entry := load_entry(folder, key)):
        libraries = {file: _parsed(file, data) for data, file in contents.items()}
        for number, part in enumerate(libraries.values()):
            for cell in part.all("cell"):
                cell.attributes[_FILE] = str(number)
        library = _joined(libraries)
        cells = {cell.name: json.dumps(_packed(cell)) for cell in library.all("cell")}
        entry = {"outline": _packed(library.without(_is_detail)), "cells": cells}
        store_entry(folder, key, entry)
    return Archive(entry, list(contents.values()))


def _packed(group: Group) -> list[Any]:
    return [group.kind, group.name, group.attributes, list(map(_packed, group.groups))]


def _unpacked(packed: list[Any]) -> Group:
    kind, name, attributes, groups = packed
    return Group(kind, name, attributes, list(map(_unpacked, groups)))


def unit_of(library: Group, name: str) -> float:
    """A unit such as "10mV" or "1, pf", in SI."""
    symbol, default = _UNITS[name]
    text = library.attributes.get(name, default).lower()
    if not (match := re.fullmatch(rf"([\d.]+)[\s,]*([munpf]?){symbol}", text)):
        raise ValueError(f"it has no valid {name}")
    return float(match[1]) * _PREFIXES[match[2]]


def _read(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(MAX_LIBRARY_BYTES + 1)
    except OSError as error:
        raise CdcError(f"cannot read {file}: {error.strerror}") from None


def _parsed(file: Path, data: bytes) -> Group:
    if data.startswith(b"\x1f\x8b") and len(data) <= MAX_LIBRARY_BYTES:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_LIBRARY_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise CdcError(f"cannot read {file}: {error}") from None
    if len(data) > MAX_LIBRARY_BYTES:
        raise CdcError(f"{file} is larger than {MAX_LIBRARY_BYTES >> 20} MiB")
    try:
        library = parse(data.decode(text_encoding(data[:256]), "replace").replace("\r\n", "\n"))
    except ValueError as error:
        hint = "; give the .lib that it was compiled from" if file.suffix == ".db" else ""
        raise CdcError(f"{file} is not a usable Liberty file: {error}{hint}") from None
    library = library.without(lambda group, _: group.kind.startswith(_UNREAD))
    for group in library.walk():
        _respell(group.attributes)
    return library


def _respell(attributes: dict[str, str]) -> None:
    """Give each keyword and function one spelling. A broken function waits until it is used."""
    for name, value in attributes.items():
        if name in _FUNCTIONS:
            with suppress(ValueError):
                attributes[name] = canonical(value)
        elif name in _WORDS or value in ("TRUE", "True", "FALSE", "False"):
            attributes[name] = value.lower()


def _is_detail(group: Group, parent: Group) -> bool:
    """Whether mapping can do without a group: power, or one state of an arc that has a default."""
    if group.kind == "timing" and "when" in group.attributes:
        pin = group.attributes.get("related_pin")
        others = (arc.attributes for arc in parent.all("timing"))
        return any("when" not in arc and arc.get("related_pin") == pin for arc in others)
    return group.kind in ("internal_power", "leakage_power")


def _joined(libraries: dict[Path, Group]) -> Group:
    """One library, in the units of the first by name, so the files' order does not matter."""
    (first_file, first), *others = sorted(libraries.items(), key=lambda item: item[1].name)
    if not others:
        return first
    homes = {cell.name: first_file for cell in first.all("cell")}
    groups = list(first.groups)
    for number, (file, library) in enumerate(others, 1):
        for cell in library.all("cell"):
            if homes.setdefault(cell.name, file) != file:
                raise CdcError(
                    f"{homes[cell.name]} and {file} both have {cell.name}; give one corner only"
                )
        try:
            _check_same_corner(library, first)
            _spell_out_defaults(library)
            _convert(library, first)
        except ValueError as error:
            raise CdcError(f"cannot join {file} to {first_file}: {error}") from None
        # Files reuse a template's name for other indexes.
        templates = [group for group in library.groups if group.kind.endswith("template")]
        names = {template.name for template in templates}
        for group in library.walk():
            if group.name in names and (group.kind.endswith("template") or _is_table(group)):
                group.name = f"{group.name}_file{number}"
        groups += [*templates, *library.all("cell")]
    names_given = [library.name for library in libraries.values()]
    name = os.path.commonprefix(names_given).rstrip("_-.")  # noqa: RUF071 - they are not paths
    name = name if len(name) > 2 else first.name
    groups.sort(key=lambda group: group.kind == "cell")
    return replace(first, name=name, groups=groups)


def _is_table(group: Group) -> bool:
    return "values" in group.attributes


def _check_same_corner(library: Group, first: Group) -> None:
    for name in ("nom_voltage", "nom_temperature"):
        both = name in library.attributes and name in first.attributes
        if both and library.number(name) != first.number(name):
            raise ValueError(f"its {name} differs; give one corner only")


def _spell_out_defaults(library: Group) -> None:
    """The joined library has only the first file's defaults."""
    if usual := library.attributes.get("default_input_pin_cap"):
        for cell in library.all("cell"):
            for pin in pins_of(cell, "input").values():
                pin.attributes.setdefault("capacitance", usual)


def _convert(library: Group, target: Group) -> None:
    """Rewrite the times, capacitances, energies and leakages of `library` in `target`'s units."""
    time, load, leakage, volts = (
        1.0
        if library.attributes.get(name) in (target.attributes.get(name), None)
        else unit_of(library, name) / unit_of(target, name)
        for name in _UNITS
    )
    if time == load == leakage == volts == 1:
        return
    templates = {g.name: g.attributes for g in library.groups if g.kind.endswith("template")}

    def factor(group: Group, name: str) -> float:
        if name.startswith("index_"):
            name = templates.get(group.name, {}).get(name.replace("index", "variable"), "")
        if name == "values":
            return load * volts**2 if group.kind.endswith("power") else time
        if name == "cell_leakage_power" or (name, group.kind) == ("value", "leakage_power"):
            return leakage
        return load if "capacitance" in name else time if "transition" in name else 1.0

    for group in library.walk():
        group.attributes = {
            name: _scaled(value, factor(group, name)) for name, value in group.attributes.items()
        }


def _scaled(value: str, factor: float) -> str:
    if factor == 1:
        return value
    return _NUMBER.sub(lambda number: f"{float(number[0]) * factor:.7g}", value)
