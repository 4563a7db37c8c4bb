"""A core's RAMs, apart from its logic. ROMs and shift registers count as logic.

The manifest lists the RAMs. A build from before they were modules has no list, and gets no figures.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cdc_hdl.directory.reader import Build


class Ram(NamedTuple):
    """One instance. `path` leads to it from the top module."""

    module: str
    path: str
    bits: int


@dataclass(frozen=True)
class FpgaMemory:
    """The `bits` that the core stores, by where they went. Any others are in flip-flops."""

    bits: int
    block_bits: int
    distributed_bits: int
    distributed_luts: int
    """The LUTs that hold those bits, which are part of the report's count of LUTs."""


def rams_of(build: Build) -> list[Ram] | None:
    if "rams" not in build.manifest:
        return None
    return [
        Ram(entry["module"], path, entry["words"] * entry["bits"])
        for entry in build.manifest["rams"]
        for path in entry["paths"]
    ]


def fpga_memory(
    build: Build,
    cells_of: Callable[[Ram], Counter[str]],
    blocks: tuple[str, ...],
    luts: Mapping[str, int],
) -> FpgaMemory | None:
    """`blocks` are the family's block RAMs, and `luts` has the size of each distributed RAM."""
    if (rams := rams_of(build)) is None:
        return None
    block_bits = distributed_bits = distributed_luts = 0
    for ram in rams:
        cells = cells_of(ram)
        if any(cells[kind] for kind in blocks):
            block_bits += ram.bits
        elif used := sum(cells[kind] * size for kind, size in luts.items()):
            distributed_bits += ram.bits
            distributed_luts += used
    return FpgaMemory(sum(ram.bits for ram in rams), block_bits, distributed_bits, distributed_luts)
