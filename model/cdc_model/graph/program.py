"""A graph flattened into the executor's instructions, with the phases of a block unrolled."""

from functools import lru_cache

import numpy as np

from cdc_model.support.errors import CdcError

from . import executor as ex
from .graph import Clip, Compute, Exchange, Graph, Kernel, Product, Sum, Taps, Turn, exchange
from .tables import CoefficientTable

_RE_IM = np.arange(2)


class Program:
    """The instructions, and the layout of the rows that they work on.

    In order, the rows hold the block's samples, the bank's coefficients and delays, a counter for
    each stage, the ROMs, two areas that stages write in turn, and one kernel's temporaries.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        size, fold, taps = graph.fft_size, graph.fold, graph.taps_per_bin
        self.input_rows = 2 * size
        self._coefficients = self.input_rows + np.arange(2 * size * taps).reshape(
            fold, -1, 2 * taps
        )
        self._delays = self._coefficients.max() + 1
        counter = self._delays + (size * taps if graph.tap_stage else 0)
        self._rom_row = self._free = counter + len(graph.computes)
        roms = [stage.rom.ravel() for stage in graph.computes if stage.rom is not None]
        self._roms = np.concatenate(roms) if roms else np.zeros(0)
        areas = [self._free + len(self._roms) + 2 * size * taps * i for i in range(3)]
        self._scratch = areas.pop()

        self._code: list[np.ndarray] = []
        wires = np.arange(0, 2 * size, 2).reshape(fold, -1)  # [phase, wire]: the real part's row
        for stage in graph.stages:
            if isinstance(stage, Exchange):
                wires = exchange(wires[:, stage.inputs], stage.swaps)
                continue
            areas.reverse()
            if isinstance(stage, Taps):
                wires = self._taps(stage, wires[0], areas[0])
            else:
                wires = self._compute(stage, wires, areas[0], counter)
                counter += 1
        kept = wires[:, graph.outputs].ravel()[-graph.step :]
        self.output_rows = (kept[:, None] + _RE_IM).ravel().astype(np.int32)

        kernels = {kernel for stage in graph.computes for kernel, _ in stage.instances}
        self.rows = self._scratch + max(len(kernel.ops) for kernel in kernels)
        bits = max(_template(kernel)[2] for kernel in kernels)
        if bits > 64:
            raise CdcError(f"these wordlengths need {bits}-bit sums; the model's limit is 64")
        self.dtype = np.dtype(np.int16 if bits <= 16 else np.int32 if bits <= 32 else np.int64)
        self.code = np.concatenate(self._code).astype(np.int64 if bits > 32 else np.int32)
        choices = graph.tap_stage.choices if graph.tap_stage else ()
        self.depth = max((max(tap) for lane in choices for tap in lane), default=0)

    def memory(self) -> tuple[np.ndarray, np.ndarray]:
        """Fresh rows, aligned to a cache line, and fresh delay lines."""
        raw = np.zeros(self.rows * ex.BATCH + 32, self.dtype)
        skip = -raw.ctypes.data % 64 // raw.itemsize
        rows = raw[skip : skip + self.rows * ex.BATCH].reshape(self.rows, ex.BATCH)
        rows[self._rom_row : self._rom_row + len(self._roms)] = self._roms[:, None]
        lines = 2 * self.graph.fft_size if self.graph.tap_stage else 0
        return rows, np.zeros((lines, self.depth + ex.BATCH), self.dtype)

    def table_rows(self, table: CoefficientTable) -> np.ndarray:
        """What a bank puts in the coefficient and delay rows."""
        delays = []
        if stage := self.graph.tap_stage:
            slots = (slot for lane in stage.choices for slot in lane)
            picks = zip(slots, table.selects.ravel(), strict=True)
            delays = [slot[min(select, len(slot) - 1)] for slot, select in picks]
        return np.concatenate([table.values.ravel(), delays]).astype(self.dtype)

    def _compute(self, stage: Compute, wires: np.ndarray, area: int, counter: int) -> np.ndarray:
        fold, count = len(wires), len(stage.levels)
        outputs = area + np.arange(2 * fold * count).reshape(fold, -1)
        coefficients = self._coefficients
        if stage.rom is not None:
            coefficients = self._free + np.arange(stage.rom.size).reshape(stage.rom.shape)
            self._free += stage.rom.size
        pieces, start = [], 0
        for lane, (kernel, inputs) in enumerate(stage.instances):
            template, is_row, _ = _template(kernel)
            frame = np.tile(self._scratch + np.arange(len(kernel.ops) + 1), (fold, 1))
            frame[:, -1] = counter
            frame[:, : 2 * kernel.inputs] = (wires[:, inputs, None] + _RE_IM).reshape(fold, -1)
            if kernel.coefficients:
                frame[:, 2 * kernel.inputs : kernel.ports] = coefficients[:, lane]
            frame[:, kernel.outputs] = outputs[:, start : start + len(kernel.outputs)]
            start += len(kernel.outputs)
            piece = np.tile(template, (fold, 1, 1))
            piece[:, is_row] = frame[:, template[is_row]]
            pieces.append(piece)
        self._code.append(np.concatenate(pieces, axis=1).reshape(-1, ex.FIELDS))
        return outputs[:, ::2]

    def _taps(self, stage: Taps, wires: np.ndarray, area: int) -> np.ndarray:
        taps, code = self.graph.taps_per_bin, []
        for lane, wire in enumerate(stage.inputs):
            for part in range(2):
                line = 2 * lane + part
                code.append((ex.PUSH, line, wires[wire] + part, 0))
                for slot in range(lane * taps, (lane + 1) * taps):
                    code.append((ex.PICK, area + 2 * slot + part, line, self._delays + slot))
        self._code.append(np.pad(np.array(code), ((0, 0), (0, ex.FIELDS - 4))))
        return area + 2 * np.arange(len(stage.inputs) * taps)[None]


@lru_cache(maxsize=8192)
def _template(kernel: Kernel) -> tuple[np.ndarray, np.ndarray, int]:
    """A kernel's instructions, which of their fields name its values, and the bits it needs.

    Value -1 is the stage's counter. Sums may wrap on the way, since only their totals must fit.
    """
    lines: list[tuple[int, ...]] = []
    named: list[int] = []  # how many fields after the code
    bits = max(op.width for op in kernel.ops)
    for y, op in enumerate(kernel.ops):
        if isinstance(op, Sum):
            bits = max(bits, op.width + op.drop)
            a, b = sorted((op.terms[0], op.terms[-1]), key=lambda term: term.negate)
            rights = [min(max(-t.shift, 0), kernel.ops[t.source].width - 1) for t in (a, b)]
            operands = (y, a.source, b.source, *rights, op.offset, op.drop)
            named.append(3)
            if len(op.terms) == 2 and not a.negate and max(a.shift, b.shift) <= 0:
                lines.append((ex.SUBTRACT if b.negate else ex.ADD, *operands))
                continue
            weights = [(-1 if t.negate else 1) << max(t.shift, 0) for t in (a, b)]
            lines += [(ex.LONG, *operands), (weights[0], weights[1] * (len(op.terms) - 1))]
            named.append(0)
        elif isinstance(op, Product):
            lines.append((ex.PRODUCT, y, op.a, op.b))
            named.append(3)
        elif isinstance(op, Turn):
            digit = 2 * op.digit + (op.digit == kernel.ops[op.sign].width - 1)
            shift = max(op.shift, 1 - max(kernel.ops[x].width for x in (op.same, op.other)))
            lines.append((ex.TURN, y, op.same, op.other, op.sign, op.partner, digit, shift))
            named.append(5)
        elif isinstance(op, Clip):
            lines.append((ex.WRAP if op.wrap else ex.SATURATE, y, op.source, -1, op.width))
            named.append(3)
    template = np.array([line + (0,) * (ex.FIELDS - len(line)) for line in lines], np.int64)
    field = np.arange(ex.FIELDS)
    return template, (field >= 1) & (field <= np.array(named)[:, None]), bits
