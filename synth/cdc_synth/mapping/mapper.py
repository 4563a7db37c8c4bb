"""Mapping a core module by module, with a cache.

In a flow with batches of one, each module has a Yosys process of its own. Its result then depends
only on its text, and not on which core first asked for it.
"""

import json
import re
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from cdc_hdl.directory.deliverables.gate_flow import clock_gate_name
from cdc_hdl.export.tools import run_yosys, scratch_folder
from cdc_model.support.digest import cache_key
from cdc_model.support.errors import CdcError
from cdc_model.support.files import cache_dir
from cdc_model.support.progress import Progress
from cdc_synth.cache import load_entry, store_entry

from .modules import UNIT, Module, child_name, module_bodies, rename_children, split
from .structural import structural_verilog


@dataclass(frozen=True)
class Flow:
    """Yosys commands that map the module `UNIT`, and the files that they read.

    A flow that is slow to start takes up to `batch` modules at once, as the children of `UNIT`.
    """

    commands: tuple[str, ...]
    files: Mapping[str, bytes] = field(default_factory=dict)
    batch: int = 1

    @cached_property
    def key(self) -> str:
        files = (part for file in self.files.items() for part in file)
        return cache_key([self.commands, *files], ("cdc_synth",))


class CellInstance(NamedTuple):
    """A cell or a child module. Nets are numbers, of which 0 and 1 are the constants."""

    kind: str
    name: str
    pins: dict[str, list[int]]


@dataclass(frozen=True)
class MappedModule:
    ports: dict[str, list[int]]
    cells: list[CellInstance]
    children: list[CellInstance]
    signals: dict[str, list[int]]
    """The nets of each signal that has kept its name."""
    verilog: str
    """As Yosys wrote it, with the parameters of its cells. It is empty for standard cells."""
    outputs: frozenset[str] = frozenset()
    """Which of the ports are outputs."""

    @property
    def net_count(self) -> int:
        pins = (nets for part in (*self.cells, *self.children) for nets in part.pins.values())
        named = (*self.ports.values(), *self.signals.values())
        return 1 + max(max(nets, default=1) for nets in ([1], *pins, *named))


@dataclass(frozen=True, eq=False)
class MappedCore:
    """`modules` has children before their parents."""

    top: str
    modules: dict[str, MappedModule]

    @property
    def clock_gate(self) -> str:
        """The name of the clock gate's module, if the core has one."""
        return clock_gate_name(self.top)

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
        return "\n".join(m.verilog or structural_verilog(n, m) for n, m in self.modules.items())


def map_core(verilog: str, top: str, flow: Flow, jobs: int, progress: Progress) -> MappedCore:
    modules = split(verilog, top)
    return MappedCore(top, map_modules(modules, dict.fromkeys(modules, flow), jobs, progress))


def map_modules(
    modules: dict[str, Module], flows: Mapping[str, Flow], jobs: int, progress: Progress
) -> dict[str, MappedModule]:
    """Map each module with its own flow. Flows that name the same file must agree on it."""
    cache = cache_dir("synthesis")
    keys = {
        name: cache_key([flows[name].key, m.text], ("cdc_synth",)) for name, m in modules.items()
    }
    results = {key: load_entry(cache, key) for key in set(keys.values())}
    missing = {key: name for name, key in keys.items() if not results[key]}
    if missing:
        with scratch_folder() as folder, ThreadPoolExecutor(jobs) as pool:
            # The largest go first, so that no process is left with one of them at the end.
            order = sorted(missing.items(), key=lambda item: -len(modules[item[1]].text))
            tasks = []
            for flow in {flows[name].key: flows[name] for _, name in order}.values():
                for name, data in flow.files.items():
                    if not (folder / name).exists():
                        (folder / name).write_bytes(data)
                queue = [(key, modules[name]) for key, name in order if flows[name].key == flow.key]
                tasks += [
                    pool.submit(_map_batch, dict(queue[at : at + flow.batch]), flow, folder, cache)
                    for at in range(0, len(queue), flow.batch)
                ]
            try:
                progress("Mapping modules", done := 0, len(order))
                for task in as_completed(tasks):
                    results |= task.result()
                    progress("Mapping modules", done := done + len(task.result()), len(order))
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
    return {name: _named(modules[name], results[keys[name]]) for name in modules}


def _map_batch(
    modules: dict[str, Module], flow: Flow, folder: Path, cache: Path
) -> dict[str, dict[str, Any]]:
    """Map modules, given by their keys, and put each result in the cache."""
    stem = next(iter(modules))
    names = {key: UNIT if flow.batch == 1 else f"m{key}" for key in modules}
    text = "".join(module.text_as(names[key]) for key, module in modules.items())
    if flow.batch > 1:
        children = "".join(f"(* keep *) {name} {name}_i ();\n" for name in names.values())
        text += f"module {UNIT};\n{children}endmodule\n"
    source, netlist = folder / f"{stem}.v", folder / f"{stem}.json"
    source.write_text(text, "utf-8")
    commands = [
        f"read_verilog {source.name}",
        *flow.commands,
        f"select {' '.join(names.values())}",
        f"write_json -selected {netlist.name}",
        f"write_verilog -selected -noattr -noexpr {source.name}",
    ]
    try:
        run_yosys(commands, folder)
    except CdcError as error:
        others = f" and {len(modules) - 1} other modules" if len(modules) > 1 else ""
        cause = re.sub(rf"{source.name}:[\d.-]+: ", "", str(error))
        raise CdcError(f"cannot map {modules[stem].name}{others}: {cause}") from None
    designs = json.loads(netlist.read_bytes())["modules"]
    bodies = module_bodies(source.read_text("utf-8"))
    source.unlink()
    netlist.unlink()
    results = {}
    for key, name in names.items():
        back = {child_name(n, name): child_name(n) for n in range(len(modules[key].children))}
        results[key] = _compact(designs[name], back)
        results[key]["verilog"] = rename_children(bodies[name], back) + "\n"
        store_entry(cache, key, results[key])
    return results


def _compact(design: dict[str, Any], kinds: dict[str, str]) -> dict[str, Any]:
    """What we keep of a module in Yosys's JSON, with the cell types in `kinds` renamed."""
    return {
        "ports": {name: _nets(port["bits"]) for name, port in design["ports"].items()},
        "outputs": [name for name, p in design["ports"].items() if p["direction"] == "output"],
        "cells": [
            [
                kinds.get(cell["type"], cell["type"]),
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
    }


def _nets(bits: list[int | str]) -> list[int]:
    return [bit if isinstance(bit, int) else int(bit == "1") for bit in bits]


def _named(module: Module, result: dict[str, Any]) -> MappedModule:
    names = {child_name(index): child for index, child in enumerate(module.children)}
    return MappedModule(
        ports=result["ports"],
        cells=[CellInstance(*cell) for cell in result["cells"] if cell[0] not in names],
        children=[
            CellInstance(names[kind], name, pins)
            for kind, name, pins in result["cells"]
            if kind in names
        ],
        signals=result["signals"],
        verilog=f"module {module.name}{rename_children(result['verilog'], names)}",
        outputs=frozenset(result["outputs"]),
    )
