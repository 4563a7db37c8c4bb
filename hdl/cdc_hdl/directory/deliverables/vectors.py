"""The plain Verilog testbench, with its stimulus and the model's expected output."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cdc_hdl.export.layout import TIME_UNIT
from cdc_model.core.frames import Frame
from cdc_model.core.ports import POWER_UP_CLOCKS
from cdc_model.core.register_map import IDENTITY
from cdc_model.core.store import longest_delay
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.tables import table_to_hex

from .render import render
from .table_header import table_checksum

_SEED = 1
_END = 0xE00  # follows the last block, so that vectors of another length are noticed
_LONGEST_FILL_BLOCKS = 32


@dataclass(frozen=True)
class Vectors:
    """Three runs of blocks: at full rate, with gaps and an overload, and under backpressure."""

    full_rate_blocks: int
    gapped_blocks: int
    stalled_blocks: int
    overflow_blocks: int
    saturated_blocks: tuple[int, ...]  # by stage
    checksum: int  # of the table that a programmable core is given after the first run
    hex: dict[str, str]  # "input", "output", "blocks" and perhaps "table", for $readmemh
    commits_first: bool = False  # whether that table is given before the first run instead

    @property
    def blocks(self) -> int:
        return self.full_rate_blocks + self.gapped_blocks + self.stalled_blocks


def make_vectors(core: FixedCore) -> Vectors:
    graph, description = core.graph, core.description
    bank_codes = 1 << description.store.bank_bits
    fill = min(-(-graph.fft_size // graph.step), _LONGEST_FILL_BLOCKS)
    full_rate = fill + longest_delay(description.spectrum) + max(bank_codes, 4)
    gapped = 2 * fill + 4
    # Input must still be coming when the first stall at the output reaches back to it.
    in_flight = description.input.whole_blocks(description.timing.latency_cycles)
    stalled = in_flight + 6 if description.streams.tready else 0
    block = np.arange(full_rate + gapped + stalled)

    # NumPy promises that RandomState, unlike Generator, gives the same numbers in every release.
    random, half = np.random.RandomState(_SEED), 1 << graph.input_bits - 1
    signal = random.normal(
        0, core.input_rms, (description.polarizations, len(block), graph.step, 2)
    )
    overload = signal[:, full_rate + 1 :]
    overload[:, :fill] = half  # full-scale DC, which falls in one bin
    overload[:, fill] = np.copysign(half, overload[:, fill])
    codes = np.clip(np.rint(signal), -half, half - 1).astype(np.int64)

    junk = random.randint(256, size=codes.shape) << graph.input_bits  # for any padding
    runs = full_rate, gapped, stalled
    if not description.store.programmable:
        return _vectors(core, runs, codes, block % bank_codes, junk)
    # Inverting its bits makes the new table differ from the old even if the spec has only one.
    loaded = replace(core.tables[-1], values=~core.tables[-1].values)
    core = core.with_tables((core.tables[0], loaded))
    return _vectors(core, runs, codes, (block >= full_rate).astype(int), junk)


def signal_vectors(core: FixedCore, codes: np.ndarray, bank: int) -> Vectors:
    """Whole blocks of codes, indexed [polarisation, sample, (I, Q)], at full rate on one bank."""
    blocks = codes.shape[1] // core.graph.step
    if core.description.store.programmable:
        core, bank = core.with_tables([core.tables[bank]]), 0
    vectors = _vectors(core, (blocks, 0, 0), codes, np.full(blocks, bank), 0)
    return replace(vectors, commits_first=True)


def _vectors(
    core: FixedCore,
    runs: tuple[int, int, int],
    codes: np.ndarray,
    banks: np.ndarray,
    junk: np.ndarray | int,
) -> Vectors:
    """`banks` has each block's table, or its code. A programmable core is given its last table."""
    graph, description = core.graph, core.description
    streams = [core.stream(polarization) for polarization in range(len(codes))]
    used = np.minimum(banks, len(core.tables) - 1)
    out = [stream.process(x.reshape(-1, 2), used) for stream, x in zip(streams, codes, strict=True)]
    saturated = np.any([stream.flags for stream in streams], axis=0)
    overflow = saturated.any(axis=1)
    blocks = zip(overflow.tolist(), banks % (1 << description.store.bank_bits), strict=True)
    files, checksum = {}, 0
    if description.store.programmable:
        files["table"] = table_to_hex(graph, core.tables[-1])
        checksum = table_checksum(graph, core.tables[-1])
    files |= {
        "input": _beats(codes ^ junk, description.input),
        "output": _beats(np.array(out), description.output),
        "blocks": "".join(f"{flag:d}_{code:02x}\n" for flag, code in blocks) + f"{_END:x}\n",
    }
    by_stage = tuple(saturated.sum(axis=0).tolist())
    return Vectors(*runs, int(overflow.sum()), by_stage, checksum, files)


def testbench_files(
    core: FixedCore, manifest: Mapping[str, Any], vectors: Vectors, folder: str
) -> dict[str, str]:
    """The testbench, which looks for its vectors in `folder`, and those vectors."""
    description, name = core.description, core.description.name
    context = {
        **manifest,
        "name": name,
        "description": description,
        "input_field_bits": description.input.field_bits,
        "output_field_bits": description.output.field_bits,
        "tready": description.streams.tready,
        "reset": description.reset_port,
        "map": description.register_map if description.store.programmable else None,
        "identity": IDENTITY,
        "time_unit": TIME_UNIT,
        "power_up_clocks": POWER_UP_CLOCKS,
    }
    files = {f"{name}_tb_{kind}.hex": text for kind, text in vectors.hex.items()}
    text = render("testbench.v", **context, vectors=vectors, folder=folder, end=_END)
    return {f"{name}_tb.v": text, **files}


def _beats(samples: np.ndarray, frame: Frame) -> str:
    """Samples indexed [polarisation, ..., (I, Q)], as a line of hexadecimal for each beat.

    Zeros fill the last beat.
    """
    samples = samples.reshape(len(samples), -1)
    samples = np.pad(samples, ((0, 0), (0, -samples.shape[1] % (2 * frame.lanes))))
    fields = samples.reshape(len(samples), -1, 2 * frame.lanes).swapaxes(0, 1)
    digits = (fields[..., None] >> np.arange(frame.field_bits) & 1).astype(np.uint8)
    digits = digits.reshape(len(fields), -1)
    octets, length = np.packbits(digits, axis=1, bitorder="little"), -(-digits.shape[1] // 4)
    return "".join(f"{beat[::-1].tobytes().hex()[-length:]}\n" for beat in octets)
