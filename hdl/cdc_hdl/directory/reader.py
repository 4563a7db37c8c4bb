"""Reading a build directory. It needs no generator: the directory holds the whole model."""

import hashlib
import json
import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cdc_model.core.description import Description, describe
from cdc_model.core.description_io import description_from_json
from cdc_model.core.register_map import FIRST_REGISTERS
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph import Graph
from cdc_model.graph.graph_io import graph_from_json
from cdc_model.graph.tables import CoefficientTable
from cdc_model.spec.section import SpecError
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError
from cdc_model.support.flat import Flat

from .file_list import source_files

FORMAT_VERSION = 4
MANIFEST = "manifest.json"
GRAPH = "graph.json"
DESCRIPTION = "description.json"
_REQUIRED = ("top", "verilog", "lanes", "latency_cycles", "delay_samples", "banks", "spec", "files")


def digest(content: bytes) -> str:
    """A text file's SHA-256, whichever line ends a version control system has given it."""
    return hashlib.sha256(content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")).hexdigest()


@dataclass(frozen=True, eq=False)
class Build(Flat):
    """A build directory. `manifest` is its manifest.json, whose keys are attributes too."""

    PARTS = ("manifest",)

    path: Path
    manifest: dict[str, Any]
    spec: Spec

    @property
    def directory(self) -> Path:
        return self.path

    @property
    def top(self) -> str:
        return str(self.manifest["top"])

    @property
    def verilog(self) -> list[Path]:
        """The source files, as files.f lists them. They may be edited: `verify` judges them."""
        return source_files(self.path, self.manifest)

    @cached_property
    def core(self) -> FixedCore:
        """The bit-accurate model, exactly as it was when the directory was written."""
        graph = graph_from_json(self._read(GRAPH))
        tables = []
        for bank in self.manifest["banks"]:
            words = np.zeros(graph.table_words, np.int64)
            if bank["file"]:
                words = np.array([int(word, 16) for word in self._read(bank["file"]).split()])
            tables.append(CoefficientTable.from_words(graph, bank["dispersion_ps_nm"], words))
        return FixedCore(self.spec, self._description(graph), tuple(tables))

    def _description(self, graph: Graph) -> Description:
        if DESCRIPTION in self.manifest["files"]:
            return description_from_json(self._read(DESCRIPTION), graph)
        # Before format 4, the spec stood for it.
        delay = self.manifest["delay_samples"]
        return replace(describe(self.spec, graph), delay_samples=delay, registers=FIRST_REGISTERS)

    def _read(self, name: str) -> str:
        path = self.path / name
        try:
            content = path.read_bytes()
        except OSError as error:
            raise CdcError(f"cannot read {path}: {error.strerror}") from None
        if digest(content) != self.manifest["files"].get(name):
            raise CdcError(f"{path} is damaged or was edited: it does not match {MANIFEST}")
        return content.decode("utf-8-sig")


def load_build(path: str | os.PathLike[str]) -> Build:
    """Open a directory that `generate` wrote."""
    path = Path(path)
    file = path / MANIFEST
    if not file.is_file():
        raise CdcError(f"{path} is not a build directory: it has no {MANIFEST}")
    try:
        manifest = json.loads(file.read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            raise CdcError(
                f"{path} has format version {manifest['format_version']}, and this cdcgen reads "
                f"up to {FORMAT_VERSION}; upgrade cdcgen"
            )
        for key in _REQUIRED:
            manifest[key]
        # Before format 4, the output always had the input's rate.
        manifest.setdefault("output_lanes", manifest["lanes"])
        manifest.setdefault("output_delay_samples", manifest["delay_samples"])
        spec = Spec.model_validate(manifest["spec"])
        # Tools put these names in scripts and commands, so they must be what a generator gives.
        names = [*manifest["files"].keys(), *manifest["verilog"]]
        if manifest["top"] != spec.core.name or not all(map(_stays_inside, names)):
            raise ValueError("it names a module or file that is not this build's")
    except KeyError as error:
        raise CdcError(f"{file} is not a cdcgen manifest: it has no {error}") from None
    except (ValueError, TypeError, AttributeError) as error:
        if isinstance(error, SpecError) and error.unknown_key:
            raise CdcError(
                f"{path} has the key {error.unknown_key}, which this cdcgen does not know; upgrade "
                f"cdcgen, or undo any edit to {MANIFEST}"
            ) from None
        raise CdcError(f"{file} is damaged: {str(error).splitlines()[0]}") from None
    return Build(path, manifest, spec)


def _stays_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts
