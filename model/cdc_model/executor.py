"""The compiled loop that runs a program. Each row of memory holds one value for `BATCH` blocks."""

import numba
import numpy as np

from .simd import BATCH, differs, greater, lesser, load, store

# An instruction is eight integers: a code, the row to write, and its operands. LONG takes a second
# such line, since it has more operands than fit.
ADD, SUBTRACT, LONG, PRODUCT, TURN, SATURATE, WRAP, PUSH, PICK = range(9)
FIELDS = 8


@numba.njit(cache=True, nogil=True)
def _evaluate(code: np.ndarray, rows: np.ndarray, lines: np.ndarray) -> None:
    depth = lines.shape[1] - BATCH
    bits = 8 * rows.itemsize
    i = 0
    while i < len(code):
        kind, y, a, b = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        p, q, r, s = code[i, 4], code[i, 5], code[i, 6], code[i, 7]
        i += 1
        if kind == ADD:
            store(rows, y, ((load(rows, a) >> p) + (load(rows, b) >> q) + r) >> s)
        elif kind == SUBTRACT:
            store(rows, y, ((load(rows, a) >> p) - (load(rows, b) >> q) + r) >> s)
        elif kind == SATURATE:
            x = load(rows, a)
            limited = greater(lesser(x, (1 << p - 1) - 1), -(1 << p - 1))
            store(rows, y, limited)
            store(rows, b, load(rows, b) + differs(limited, x))
        elif kind == TURN:
            sign = (load(rows, p) << bits - 1 - (r >> 1)) >> bits - 1
            partner = (load(rows, q) << bits - 1 - (r >> 1)) >> bits - 1
            x = load(rows, a)
            x = x ^ ((x ^ load(rows, b)) & (sign ^ partner))
            # Offset binary differs from two's complement in the top digit, which `r` marks as odd.
            store(rows, y, ((x << max(s, 0)) >> max(-s, 0)) ^ sign ^ ((r & 1) - 1))
        elif kind == LONG:
            total = (load(rows, a) >> p) * code[i, 0] + (load(rows, b) >> q) * code[i, 1]
            store(rows, y, (total + r) >> s)
            i += 1
        elif kind == PRODUCT:
            store(rows, y, load(rows, a) * load(rows, b))
        elif kind == WRAP:
            x = load(rows, a)
            wrapped = (x << bits - p) >> bits - p
            store(rows, y, wrapped)
            store(rows, b, load(rows, b) + differs(wrapped, x))
        elif kind == PUSH:
            for k in range(BATCH):
                lines[y, depth + k] = rows[a, k]
        else:
            for k in range(BATCH):
                rows[y, k] = lines[a, depth + k - rows[b, k]]


@numba.njit(cache=True, nogil=True)
def run(
    code: np.ndarray,
    rows: np.ndarray,
    lines: np.ndarray,
    samples: np.ndarray,
    tables: np.ndarray,
    table_of_block: np.ndarray,
    loaded: np.ndarray,
    input_rows: int,
    output_rows: np.ndarray,
    out: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill `out[block]` and `counts[block, stage]` from the interleaved I and Q of `samples`.

    The rows start with the inputs, the coefficients and the counters. `lines` are the bins' delay
    lines, and `loaded` says which table each column of the coefficient rows holds.
    """
    stride = len(output_rows)
    counters = input_rows + tables.shape[1]
    depth = lines.shape[1] - BATCH
    for start in range(0, len(out), BATCH):
        size = min(BATCH, len(out) - start)
        for k in range(size):
            block = samples[(start + k) * stride :]
            for i in range(input_rows):
                rows[i, k] = block[i]
            table = table_of_block[start + k]
            if loaded[k] != table:
                loaded[k] = table
                for i in range(tables.shape[1]):
                    rows[input_rows + i, k] = tables[table, i]
        rows[counters : counters + counts.shape[1]] = 0
        _evaluate(code, rows, lines)
        for k in range(size):
            for i in range(stride):
                out[start + k, i] = rows[np.uint32(output_rows[i]), k]
            for i in range(counts.shape[1]):
                counts[start + k, i] = rows[counters + i, k]
        for i in range(len(lines)):
            for k in range(depth):
                lines[i, k] = lines[i, size + k]
