"""A graph flattened into the executor's instructions, with the phases of a block unrolled."""

import itertools
from typing import NamedTuple

import numpy as np

from cdc_model.graph.graph import Compute, Exchange, Graph, Taps, exchange
from cdc_model.graph.tables import CoefficientTable
from cdc_model.support.errors import CdcError

from .executor import BATCH, FIELDS, Opcode
from .instructions import COUNTER, template_of

_RE_IM = np.arange(2)


class _Layout(NamedTuple):
    """The first row of each part of memory. A complex value takes two rows, real part first."""

    samples: int
    coefficients: int
    delays: int  # in blocks, for each tap of each bin
    counters: int  # of overflows, for each computing stage
    roms: int
    ping: int  # stages write their outputs here and in `pong` by turns
    pong: int
    scratch: int  # the temporaries of the kernel that is running
    end: int


def _lay_out(graph: Graph) -> _Layout:
    words = graph.table_words // graph.tables
    wires = max(words, graph.fft_size, graph.output_size)
    kernels = {kernel for stage in graph.computes for kernel, _ in stage.instances}
    sizes = [
        2 * graph.fft_size,
        2 * words,
        graph.bins.size * graph.taps_per_bin if graph.tap_stage else 0,
        len(graph.computes),
        sum(stage.rom.size for stage in graph.computes if stage.rom is not None),
        2 * wires,
        2 * wires,
        max(len(kernel.ops) for kernel in kernels),
    ]
    return _Layout(0, *itertools.accumulate(sizes))


class Program:
    """What `executor.run` needs to run one graph."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self._layout = graph, _lay_out(graph)
        kernels = {kernel for stage in graph.computes for kernel, _ in stage.instances}
        bits = max(template_of(kernel).bits for kernel in kernels)
        if bits > 64:
            raise CdcError(f"these wordlengths need {bits}-bit sums; the model's limit is 64")
        self.dtype = np.dtype(np.int16 if bits <= 16 else np.int32 if bits <= 32 else np.int64)
        code, wires = _assemble(graph, self._layout)
        self.code = code.astype(np.int64 if bits > 32 else np.int32)
        self.input_rows = self._layout.coefficients
        kept = wires[:, graph.outputs][tuple(graph.results.T)]
        self.output_rows = (kept[:, None] + _RE_IM).ravel().astype(np.int32)
        choices = graph.tap_stage.choices if graph.tap_stage else ()
        self.depth = max((max(tap) for lane in choices for tap in lane), default=0)

    def memory(self) -> tuple[np.ndarray, np.ndarray]:
        """Fresh rows, aligned to a cache line, and fresh delay lines."""
        layout = self._layout
        raw = np.zeros(layout.end * BATCH + 32, self.dtype)
        skip = -raw.ctypes.data % 64 // raw.itemsize
        rows = raw[skip : skip + layout.end * BATCH].reshape(layout.end, BATCH)
        if roms := [stage.rom.ravel() for stage in self.graph.computes if stage.rom is not None]:
            rows[layout.roms : layout.ping] = np.concatenate(roms)[:, None]
        lines = 2 * self.graph.bins.size if self.graph.tap_stage else 0
        return rows, np.zeros((lines, self.depth + BATCH), self.dtype)

    def table_rows(self, table: CoefficientTable) -> np.ndarray:
        """What one polarisation's part of a bank puts in the coefficient and delay rows."""
        delays = []
        if stage := self.graph.tap_stage:
            slots = (slot for lane in stage.choices for slot in lane)
            picks = zip(slots, table.selects[..., self.graph.slots_of(stage)].ravel(), strict=True)
            delays = [slot[select] for slot, select in picks]
        return np.concatenate([table.values.ravel(), delays]).astype(self.dtype)


def _assemble(graph: Graph, layout: _Layout) -> tuple[np.ndarray, np.ndarray]:
    """The instructions, and the last stage's wires.

    Here and below, wires are given as [phase, wire]: the row of that value's real part.
    """
    wires = layout.samples + 2 * graph.places
    store = np.arange(layout.coefficients, layout.delays).reshape(*graph.bins.shape, -1, 2)
    areas, counters = itertools.cycle((layout.pong, layout.ping)), itertools.count(layout.counters)
    rom_row, pieces = layout.roms, []
    for stage in graph.stages:
        if isinstance(stage, Exchange):  # it only changes which row is which wire
            wires = exchange(wires[:, stage.inputs], stage.swaps)
            continue
        if isinstance(stage, Taps):
            code, wires = _taps(stage, wires, layout.delays, next(areas))
        else:
            words = store[:, :, graph.slots_of(stage)].reshape(*graph.bins.shape, -1)
            if stage.rom is not None:
                words = rom_row + np.arange(stage.rom.size).reshape(stage.rom.shape)
                rom_row += stage.rom.size
            code, wires = _compute(stage, wires, words, next(counters), layout.scratch, next(areas))
        pieces.append(code)
    return np.concatenate(pieces), wires


def _compute(
    stage: Compute, wires: np.ndarray, words: np.ndarray, counter: int, scratch: int, area: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each kernel's template with its rows filled in, for one phase after another."""
    fold = len(wires)
    outputs = area + np.arange(2 * fold * len(stage.levels)).reshape(fold, -1)
    pieces, done = [], 0
    for lane, (kernel, inputs) in enumerate(stage.instances):
        rows = np.tile(scratch + np.arange(len(kernel.ops) + 1), (fold, 1))  # [phase, operation]
        rows[:, COUNTER] = counter
        rows[:, : 2 * kernel.inputs] = (wires[:, inputs, None] + _RE_IM).reshape(fold, -1)
        if kernel.coefficients:
            rows[:, 2 * kernel.inputs : kernel.ports] = words[:, lane]
        rows[:, kernel.outputs] = outputs[:, done : done + len(kernel.outputs)]
        done += len(kernel.outputs)
        lines, is_row, _ = template_of(kernel)
        piece = np.tile(lines, (fold, 1, 1))
        piece[:, is_row] = rows[:, lines[is_row]]
        pieces.append(piece)
    return np.concatenate(pieces, axis=1).reshape(-1, FIELDS), outputs[:, ::2]


def _taps(stage: Taps, wires: np.ndarray, delays: int, area: int) -> tuple[np.ndarray, np.ndarray]:
    taps, code = len(stage.choices[0]), []
    for lane, wire in enumerate(stage.inputs):
        for part in range(2):
            line = 2 * lane + part
            code.append((Opcode.PUSH, line, wires[0, wire] + part, 0))
            for slot in range(lane * taps, (lane + 1) * taps):
                code.append((Opcode.PICK, area + 2 * slot + part, line, delays + slot))
    outputs = area + 2 * np.arange(len(stage.inputs) * taps)[None]
    return np.pad(np.array(code), ((0, 0), (0, FIELDS - 4))), outputs
