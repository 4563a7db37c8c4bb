"""Scenarios on the sample streams. Each starts just after reset, and is drained at its end."""

import math

import cocotb
import numpy as np

from cdc_tb.bench.axi import stall, stream_sink, stream_source
from cdc_tb.bench.bench import Bench

from .gain_delay import measure_scaling, scaling_signal

_ALL_PHASES_UP_TO = 16


async def power_up(bench: Bench) -> None:
    await bench.send(bench.stimulus.noise(bench.memory_blocks + 2))


async def link(bench: Bench) -> None:
    dispersions = bench.spec.link.bank_dispersions_ps_nm[: bench.bank_codes]
    for bank, dispersion in enumerate(dispersions):
        blocks = -(-bench.blocks // len(dispersions))
        await bench.send(bench.stimulus.link(blocks, dispersion), bank)
    await bench.drain()
    cycles = bench.scoreboard.given_cycles
    if cycles[-1] - cycles[0] != len(cycles) - 1:
        raise bench.fail("the input had a beat on every clock, and the output did not")


async def scaling(bench: Bench) -> None:
    manifest = bench.plan.manifest
    bank, codes = scaling_signal(bench.plan.core, bench.stimulus, bench.blocks)
    dispersion = bench.spec.link.bank_dispersions_ps_nm[bank]
    await bench.send(codes, bank)
    await bench.drain()
    board = bench.scoreboard
    bench.measured["latency_cycles"] = board.given_cycles[0] - board.taken_cycles[0]
    out = board.output()
    blocks, ratio = len(out) // bench.description.output.step, bench.spec.rate_ratio
    whole = codes[: blocks * bench.frame.step], out[: blocks * bench.description.output.step]
    for n, (x, y) in enumerate(zip(*((values @ [1, 1j]).T for values in whole), strict=True)):
        found = measure_scaling(bench.spec, dispersion, x, y, float(np.mean(board.overflowed)), n)
        if found.gain_tolerance < math.inf:
            bench.measured["gain"] = found.gain.real
        if not found.delay_tolerance:
            bench.measured["delay_samples"] = round(found.delay_samples / ratio)
            if ratio != 1:
                bench.measured["output_delay_samples"] = found.delay_samples
        if found.gain:
            bench.measured["sqnr_db"] = found.sqnr_db
        bench.limits += [limit for limit in found.limits if limit not in bench.limits]
        if cause := found.failure(
            manifest["gain"], manifest["delay_samples" if ratio == 1 else "output_delay_samples"]
        ):
            raise bench.fail(cause)


async def impulses(bench: Bench) -> None:
    await bench.send(bench.stimulus.impulses(bench.blocks))
    await bench.send(bench.stimulus.noise(bench.memory_blocks, level=0))


async def corners(bench: Bench) -> None:
    await bench.send(bench.stimulus.corners(bench.blocks // 2))


async def overload(bench: Bench) -> None:
    await bench.send(overloads(bench, max(2, bench.blocks // 4)))
    await bench.send(bench.stimulus.swells(bench.blocks))


def overloads(bench: Bench, count: int) -> np.ndarray:
    """DC and then tones, on each polarisation in turn, with quiet between so that `overflow` falls.

    The first two are at full scale. Weaker ones pass the early stages, and saturate later ones.
    """
    size, parts = bench.description.input.block_size, []
    for n in range(count):
        fft_bin = int(bench.rng.integers(1, size)) if n else 0
        level = 1.0 if n < 2 else bench.rng.uniform(0.1, 1.4)
        parts.append(bench.stimulus.tone(fft_bin, n % bench.description.polarizations, level))
        parts.append(bench.stimulus.noise(len(parts[-1]) // bench.description.input.step, 0.25))
    return np.concatenate(parts)


async def gaps(bench: Bench) -> None:
    fold = bench.fold
    # One gap in each block, at each phase in turn.
    phases = _phases(bench)
    single = np.eye(fold, dtype=int)[phases].ravel()
    await bench.send(bench.stimulus.noise(len(phases)), gaps=single.tolist())
    # A gap before every beat, and one in mid-block that lets the pipeline run empty.
    every = [1] * fold
    every[fold // 2] = bench.latency_cycles + fold
    await bench.send(bench.stimulus.noise(1), gaps=every)
    blocks = max(3, bench.blocks // 2)
    scattered = bench.rng.geometric(0.6, blocks * fold) - 1
    await bench.send(bench.stimulus.noise(blocks, 1.5), gaps=scattered.tolist())


async def reset(bench: Bench) -> None:
    lanes = bench.frame.lanes
    # First before any output, and for longer than a cycle.
    await bench.send(bench.stimulus.noise(1, 2.0))
    await bench.reset(3, valid=True)
    # Before each reset the pipeline is full, and the blocks that could show anything left over from
    # before the last reset have come out.
    filling = bench.memory_blocks + bench.blocks_in_flight + 1
    phases = _phases(bench)
    for n in range(max(len(phases), bench.blocks // 16)):
        beats = bench.frame.last_beat(filling - 1) + 1 + phases[n % len(phases)]
        await bench.send(bench.stimulus.noise(filling + 1, 2.0)[: beats * lanes])
        await bench.reset(valid=n % 2 == 0)
    await bench.send(bench.stimulus.noise(bench.memory_blocks + 1))
    if bench.description.streams.tready and bench.observer.refuses_in_reset:
        await _send_across_reset(bench)


async def _send_across_reset(bench: Bench) -> None:
    """A source that is not reset holds its beat until it is taken, and must lose nothing."""
    for cycles in (1, 3):
        cocotb.start_soon(bench.reset_core(cycles))
        bench.start_stream()
        await bench.send(bench.stimulus.noise(2))
        await bench.drain()
        if len(bench.scoreboard.given) != bench.frame.whole_beats(2):
            raise bench.fail("a beat that was offered across a reset was lost")


def _phases(bench: Bench) -> list[int]:
    """Every phase of a block, unless a long block on a slow simulator allows only some."""
    count = bench.fold if bench.fold <= _ALL_PHASES_UP_TO <= 4 * bench.blocks else bench.blocks
    middle = bench.rng.permutation(np.arange(1, bench.fold - 1)).tolist()
    return sorted({0, bench.fold - 1, *middle[: max(0, count - 2)]})


async def banks(bench: Bench) -> None:
    # Every code of the port, then a different one on each block.
    steps = bench.rng.integers(1, bench.bank_codes, bench.blocks // 2)
    codes = [*range(bench.bank_codes), *((np.cumsum(steps) - 1) % bench.bank_codes).tolist()]
    await bench.send(bench.stimulus.noise(len(codes)), codes, decoys=True)


async def backpressure(bench: Bench) -> None:
    await bench.idle()
    source, sink = stream_source(bench), stream_sink(bench)
    wander = cocotb.start_soon(_wander(bench))
    blocks = max(3, bench.blocks // 3)
    for idle_share, stall_share in ((0.0, 0.5), (0.4, 0.4), (0.1, 0.8)):
        source.set_pause_generator(bench.pauses(idle_share))
        sink.set_pause_generator(bench.pauses(stall_share))
        loud = bench.stimulus.swells(bench.blocks) if idle_share else bench.stimulus.tone(0, 0)
        await source.send(bench.beats(np.concatenate([loud, bench.stimulus.noise(blocks)])))
        await source.wait()
    wander.cancel()
    await bench.drain()
    given = bench.scoreboard.given
    if bench.description.streams.tlast:  # the sink hands over only whole packets
        given = given[: bench.frame.last_beat(bench.frame.whole_blocks(len(given)) - 1) + 1]
    if sink.read_nowait() != given:
        raise bench.fail("the AXI4-Stream sink did not receive the beats that were on the pins")

    # The core must offer a beat without waiting for tready, and a reset must clear a stalled core.
    stall(sink)
    await bench.idle(2)
    await bench.send(bench.stimulus.noise(1))
    await bench.idle(bench.latency_cycles + 3)
    await bench.reset()
    sink.pause = False
    await bench.send(bench.stimulus.noise(2))


async def _wander(bench: Bench) -> None:
    """`bank` changes on every clock, so it counts only on the edge that takes a last beat."""
    rng = np.random.default_rng(bench.rng.integers(1 << 62))
    while True:
        bench.drive(bank=int(rng.integers(bench.bank_codes)))
        await bench.dut.clk.rising_edge
