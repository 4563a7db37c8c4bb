"""Mapping a core module by module, with a cache.

Each module has a Yosys process of its own. Its result therefore depends only on its text, and not
on which core first asked for it.
"""

import gzip
import hashlib
import json
import zlib
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from cdc_model.errors import CdcError
from cdc_model.files import cache_dir, whole_file
from cdc_model.progress import Progress

from .modules import UNIT, Module, child_name, rename_children, split
from .tools import package_version, run_yosys, scratch_folder

_CACHE_FORMAT = 1


@dataclass(frozen=True)
class Flow:
    """Yosys commands that map the module `UNIT`, and the files that they read."""

    commands: tuple[str, ...]
    files: Mapping[str, bytes] = field(default_factory=dict)

    @cached_property
    def key(self) -> str:
        files = {name: hashlib.sha256(data).hexdigest() for name, data in self.files.items()}
        return json.dumps([_CACHE_FORMAT, package_version("pyosys"), self.commands, files])


class Instance(NamedTuple):
    """A cell or a child module. Nets are numbers, of which 0 and 1 are the constants."""

    kind: str
    name: str
    pins: dict[str, list[int]]


@dataclass(frozen=True)
class MappedModule:
    ports: dict[str, list[int]]
    cells: list[Instance]
    children: list[Instance]
    signals: dict[str, list[int]]
    """The nets of each signal that has kept its name."""
    verilog: str


@dataclass(frozen=True, eq=False)
class MappedCore:
    """`modules` has children before their parents."""

    top: str
    modules: dict[str, MappedModule]

    @cached_property
    def cell_counts(self) -> dict[str, Counter[str]]:
        """Each module's cells by kind, with those of its descendants."""
        counts: dict[str, Counter[str]] = {}
        for name, module in self.modules.items():
            counts[name] = Counter(cell.kind for cell in module.cells)
            for child in module.children:
                counts[name].update(counts[child.kind])
        return counts

    @property
    def verilog(self) -> str:
        return "\n".join(module.verilog for module in self.modules.values())


def map_core(verilog: str, top: str, flow: Flow, jobs: int, progress: Progress) -> MappedCore:
    modules, cache = split(verilog, top), cache_dir("synthesis")
    keys = {
        name: hashlib.sha256((flow.key + module.text).encode()).hexdigest()[:32]
        for name, module in modules.items()
    }
    results = {key: _load(cache / f"{key}.json.gz") for key in set(keys.values())}
    missing = {keys[name]: module for name, module in modules.items() if not results[keys[name]]}
    if missing:
        with scratch_folder() as folder, ThreadPoolExecutor(jobs) as pool:
            for name, data in flow.files.items():
                (folder / name).write_bytes(data)
            tasks = {
                pool.submit(_map_module, module, key, flow, folder, cache): key
                for key, module in missing.items()
            }
            try:
                progress("Mapping modules", 0, len(tasks))
                for done, task in enumerate(as_completed(tasks), 1):
                    results[tasks[task]] = task.result()
                    progress("Mapping modules", done, len(tasks))
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
    return MappedCore(top, {name: _named(modules[name], results[keys[name]]) for name in modules})


def _load(path: Path) -> dict[str, Any]:
    """A cached result, or nothing if it is absent or damaged."""
    try:
        return dict(json.loads(gzip.decompress(path.read_bytes())))
    except (OSError, EOFError, ValueError, zlib.error):
        return {}


def _map_module(module: Module, key: str, flow: Flow, folder: Path, cache: Path) -> dict[str, Any]:
    (folder / f"{key}.v").write_text(module.text, "utf-8")
    commands = [
        f"read_verilog {key}.v",
        *flow.commands,
        f"select {UNIT}",
        f"write_json -selected {key}.json",
        f"write_verilog -selected -noattr -noexpr {key}.v",
    ]
    try:
        run_yosys(commands, folder)
    except CdcError as error:
        cause = str(error).replace(f"{key}.v:", "line ")
        raise CdcError(f"cannot map {module.name}: {cause}") from None
    design = json.loads((folder / f"{key}.json").read_bytes())["modules"][UNIT]
    verilog = (folder / f"{key}.v").read_text("utf-8")
    result = {
        "ports": {name: _nets(port["bits"]) for name, port in design["ports"].items()},
        "cells": [
            [
                cell["type"],
                "" if cell["hide_name"] else name,
                {pin: _nets(bits) for pin, bits in cell["connections"].items()},
            ]
            for name, cell in design["cells"].items()
        ],
        "signals": {
            name: _nets(net["bits"])
            for name, net in design["netnames"].items()
            if not net["hide_name"]
        },
        "verilog": verilog[verilog.index(f"module {UNIT}(") + len(f"module {UNIT}") :],
    }
    with whole_file(cache / f"{key}.json.gz") as path:
        path.write_bytes(gzip.compress(json.dumps(result, separators=(",", ":")).encode(), 1))
    for suffix in ("v", "json"):
        (folder / f"{key}.{suffix}").unlink()
    return result


def _nets(bits: list[int | str]) -> list[int]:
    return [bit if isinstance(bit, int) else int(bit == "1") for bit in bits]


def _named(module: Module, result: dict[str, Any]) -> MappedModule:
    names = {child_name(index): child for index, child in enumerate(module.children)}
    return MappedModule(
        ports=result["ports"],
        cells=[Instance(*cell) for cell in result["cells"] if cell[0] not in names],
        children=[
            Instance(names[kind], name, pins)
            for kind, name, pins in result["cells"]
            if kind in names
        ],
        signals=result["signals"],
        verilog=f"module {module.name}{rename_children(result['verilog'], names)}",
    )
