"""Telling apart sweeps that follow one another, and joining the parts of a single sweep."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .traces import MAX_BLOCKS, Trace

_LEAST_ROWS = 3  # Shorter runs of frequencies are rows out of order, and not sweeps.


def separated(traces: list[Trace]) -> list[Trace]:
    """Each sweep as a block of its own, even where the file has no heading between them."""
    sweeps = [
        ((trace.block, k), sweep) for trace in traces for k, sweep in enumerate(_sweeps(trace))
    ]
    if not any(k for (_, k), _ in sweeps):
        return traces
    if len(sweeps) > len(traces) + MAX_BLOCKS:
        raise ValueError(f"it has more than {MAX_BLOCKS} sweeps; keep one")
    last = max(trace.block for trace in traces)
    blocks = sorted({key for key, _ in sweeps} | {(block + 1, 0) for block in range(last)})
    return [replace(sweep, block=blocks.index(key) + 1) for key, sweep in sweeps]


def joined(traces: list[Trace]) -> dict[Trace, list[Trace]]:
    """Whole traces, each with its parts: blocks with the same headings and other frequencies."""
    groups: dict[object, list[Trace]] = {}
    for trace in traces:
        headings = tuple((column.number, column.heading) for column in trace.columns)
        groups.setdefault((trace.parameter, headings), []).append(trace)
    wholes = {}
    for parts in groups.values():
        if len(parts) > 1 and _are_apart(parts):
            wholes[_concatenated(parts)] = parts
        else:
            wholes |= {part: [part] for part in parts}
    return wholes


def is_shuffled(trace: Trace) -> bool:
    """Repeated rows do not count, and nor does the order of `numpy.fft`."""
    runs = _runs(trace.rows(np.sort(np.unique(trace.ghz, return_index=True)[1])))
    return not _are_apart(runs)


def _concatenated(parts: list[Trace]) -> Trace:
    ghz, db, phase = map(np.concatenate, zip(*((p.ghz, p.db, p.phase) for p in parts), strict=True))
    degrees, fault = None if parts[0].degrees is None else phase, max(p.fault for p in parts)
    return replace(parts[0], ghz=ghz, db=db, degrees=degrees, fault=fault)


def _sweeps(trace: Trace) -> list[Trace]:
    runs = _runs(trace)
    if trace.fault or _are_apart(runs) or min(len(run.ghz) for run in runs) < _LEAST_ROWS:
        return [trace]
    return runs


def _runs(trace: Trace) -> list[Trace]:
    """The stretches in which the frequency keeps its usual direction."""
    steps = np.sign(np.diff(trace.ghz))
    turns = np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1)) + 1
    return [trace.rows(index) for index in np.split(np.arange(len(trace.ghz)), turns)]


def _are_apart(traces: list[Trace]) -> bool:
    spans = sorted((trace.ghz.min(), trace.ghz.max()) for trace in traces if len(trace.ghz))
    return all(high <= low for (_, high), (low, _) in pairwise(spans))
