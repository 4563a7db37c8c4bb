"""The plain testbench's stimulus, and what the model makes of it."""

from dataclasses import dataclass, replace

import numpy as np

from cdc_model.core.frames import Frame
from cdc_model.core.store import longest_delay
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.tables import table_to_hex

from .table_header import table_checksum

_SEED = 1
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

    files, checksum = {}, 0
    banks = np.minimum(block % bank_codes, len(core.tables) - 1)
    if description.store.programmable:
        # Inverting its bits makes the new table differ from the old even if the spec has only one.
        loaded = replace(core.tables[-1], values=~core.tables[-1].values)
        core = replace(core, tables=(core.tables[0], loaded))
        banks = (block >= full_rate).astype(int)
        files["table"], checksum = table_to_hex(graph, loaded), table_checksum(graph, loaded)

    streams = [core.stream(polarization) for polarization in range(len(codes))]
    out = [
        stream.process(x.reshape(-1, 2), banks) for stream, x in zip(streams, codes, strict=True)
    ]
    saturated = np.any([stream.flags for stream in streams], axis=0)
    overflow = saturated.any(axis=1)
    junk = random.randint(256, size=codes.shape) << graph.input_bits  # for any padding
    files |= {
        "input": _beats(codes ^ junk, description.input),
        "output": _beats(np.array(out), description.output),
        "blocks": "".join(
            f"{flag:d}_{n % bank_codes:02x}\n" for n, flag in enumerate(overflow.tolist())
        ),
    }
    by_stage = tuple(saturated.sum(axis=0).tolist())
    return Vectors(full_rate, gapped, stalled, int(overflow.sum()), by_stage, checksum, files)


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
