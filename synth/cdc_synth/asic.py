"""Standard cells: the reference flow, and the area that it gives."""

from collections import Counter
from dataclasses import dataclass

from cdc_model.errors import CdcError

from .library import Library
from .mapping import Flow
from .modules import UNIT

LIBRARY_FILE = "cells.lib"


@dataclass(frozen=True)
class Area:
    """`units` are the library's. One gate equivalent (GE) is its smallest two-input NAND gate."""

    units: float
    ge: float
    flip_flop_share: float
    """Of the area."""
    cells: int
    flip_flops: int


def reference_flow(library: Library) -> Flow:
    commands = (
        f"synth -top {UNIT} -noabc",
        f"dfflibmap -liberty {LIBRARY_FILE}",
        f"abc -liberty {LIBRARY_FILE}",
        "opt_clean -purge",
    )
    return Flow(commands, {LIBRARY_FILE: library.text})


def area_of(cells: Counter[str], library: Library) -> Area:
    if unmapped := sorted(cells.keys() - library.cells.keys()):
        raise CdcError(f"the library {library.name} has no cell that can serve as {unmapped[0]}")
    units = {kind: count * library.cells[kind].area for kind, count in cells.items()}
    flip_flops = [kind for kind in cells if library.cells[kind].flip_flop]
    total = sum(units.values())
    return Area(
        units=total,
        ge=total / library.nand2_area,
        flip_flop_share=sum(units[kind] for kind in flip_flops) / total if total else 0.0,
        cells=cells.total(),
        flip_flops=sum(cells[kind] for kind in flip_flops),
    )
