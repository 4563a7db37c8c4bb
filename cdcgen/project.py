"""The source that every command works on: a spec, or a build directory made earlier."""

import os
import reprlib
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from cdc_model.spec import spec_io
from cdc_model.spec.receiver_response import source_files, source_of
from cdc_model.spec.responses.source import ResponseSource
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import Overrides, override, parse_overrides
from cdc_model.support.errors import CdcError, warn

if TYPE_CHECKING:
    from cdc_hdl.directory.reader import Build
    from cdc_model.execute.fixed import FixedCore


class Project:
    """A spec with its bit-accurate model and its build directory, each made on first use."""

    def __init__(
        self,
        spec: Spec,
        stored: "Build | None" = None,
        file: Path | None = None,
        changed: Iterable[str] = (),
    ) -> None:
        self.spec = spec
        self.stored = stored
        self.file = file
        self.changed = frozenset(changed)  # the keys that were set over those of `file`

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that this project was read from, which no output may replace."""
        response = source_files(self.spec.responses.values())
        if self.stored is None:
            return response if self.file is None else (self.file, *response)
        names = ("manifest.json", *self.stored.manifest["files"])
        return (*(self.stored.path / name for name in names), *response)

    @property
    def response_sources(self) -> dict[str, ResponseSource]:
        """What was read for each response, by name, unless the spec or build held its numbers."""
        built = getattr(self.stored, "original", self.stored)
        held = {} if built is None else built.spec.responses
        given = {
            name: table for name, table in self.spec.responses.items() if held.get(name) != table
        }
        return {name: source for name, table in given.items() if (source := source_of(table))}

    @cached_property
    def core(self) -> "FixedCore":
        """The bit-accurate model. A build directory gives the one that it stores."""
        if self.stored is not None:
            return self.stored.core
        from cdc_model.generator import build_core

        return build_core(self.spec)

    @cached_property
    def build(self) -> "Build":
        """The build directory. A spec is generated into the cache."""
        if self.stored is not None:
            return self.stored
        from cdc_hdl.directory.writer import cached_build

        return cached_build(self.core)

    def pick_bank(self, bank: int | None) -> int:
        """`bank`, checked. With several banks it must be given."""
        if bank is None and self.spec.banks == 1:
            return 0
        if bank is not None and 0 <= bank < self.spec.banks:
            return bank
        choices = ", ".join(f"{k} ({self.spec.link.bank_label(k)})" for k in range(self.spec.banks))
        cause = "there are several banks" if bank is None else f"there is no bank {bank}"
        raise CdcError(f"{cause}; choose with `bank`: {choices}")


Source: TypeAlias = "Spec | Build | Project | str | os.PathLike[str] | None"


def open_project(source: Source = None, overrides: Overrides = ()) -> Project:
    """Open a spec, a spec file or a build directory. None means the default spec.

    A build directory is a finished core. Only a programmable one takes `overrides`, and only for
    keys that a new table can correct: they give it new tables, and change neither its datapath nor
    its files.
    """
    changes = parse_overrides(overrides)
    if isinstance(source, str | os.PathLike) and not os.fspath(source):
        raise CdcError("the name of the spec or build directory is empty")
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        from cdc_hdl.directory import reader

        source = reader.load_build(source)
    if source is None or isinstance(source, str | os.PathLike):
        file = None if source is None else Path(source)
        return Project(spec_io.load_spec(source, changes), file=file, changed=changes)
    if isinstance(source, Spec):
        source = Project(source)
    elif not isinstance(source, Project):
        source = _open_build(source)
    if not changes:
        return source
    if source.stored is not None:
        from cdc_hdl.directory.reloaded import reload_build

        build = reload_build(source.stored, changes)
        return Project(build.spec, build)
    return Project(
        override(source.spec, changes), file=source.file, changed={*source.changed, *changes}
    )


def load_spec(path: Source = None, overrides: Overrides = ()) -> Spec:
    """The spec of a TOML file, a `Spec` or a build, or else the default one, with `overrides`.

    A value of None restores a key's default. A build's spec has the wordlengths that were chosen
    for it. Whatever is changed, the result describes a new core, and the build stays as it is.
    """
    if path is None or (isinstance(path, str | os.PathLike) and not Path(path).is_dir()):
        return spec_io.load_spec(path, overrides)  # The file may be valid only with its overrides.
    return override(open_project(path).spec, overrides)


def load_build(path: "Build | str | os.PathLike[str]", overrides: Overrides = ()) -> "Build":
    """Open a directory that `generate` wrote.

    `overrides` of the link give a programmable core new tables, in memory only.
    """
    from cdc_hdl.directory import reader
    from cdc_hdl.directory.reloaded import reload_build

    if not isinstance(path, reader.Build | str | os.PathLike):
        raise CdcError(f"expected a build directory or a Build, not {reprlib.repr(path)}")
    build = path if isinstance(path, reader.Build) else reader.load_build(path)
    changes = parse_overrides(overrides)
    return reload_build(build, changes) if changes else build


def _open_build(build: object) -> Project:
    from cdc_hdl.directory.reader import Build, digest

    if not isinstance(build, Build):
        raise CdcError(
            f"a source is a Spec, a Build or a path, not a value of type {type(build).__name__}; "
            'make a Spec with load_spec(overrides={"link.length_km": 80})'
        )
    file, known = build.path / "spec.toml", build.manifest["files"].get("spec.toml")
    if known and file.is_file() and digest(file.read_bytes()) != known:
        warn(
            f"{file} has been edited, which does not change the finished core in {build.path}; "
            f"to apply the edit, generate from {file}"
        )
    return Project(build.spec, build)
