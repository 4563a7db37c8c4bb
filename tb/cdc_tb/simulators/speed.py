"""How fast a simulator runs a core, for the benchmarks."""

import time

import numpy as np

from cdc_hdl.directory.reader import Build
from cdc_model.support.progress import Progress, silent
from cdc_tb.ports import pack
from cdc_tb.stimulus import Stimulus

from .pins import Pins
from .tools import find_simulator


def cycles_per_second(
    build: Build, simulator: str, *, seconds: float = 3.0, progress: Progress = silent
) -> float:
    """The rate over about `seconds` of wall time, with new noise at the best level on every clock.

    It is the rate of the `rtl` engine's harness. Compiling, loading and filling the pipeline are
    not timed.
    """
    frame, streams = build.core.description.input, build.core.description.streams
    codes = Stimulus(build.spec, np.random.default_rng(0)).noise(-(-256 // frame.beats_per_block))
    beats = pack(codes[: len(codes) - len(codes) % frame.lanes], frame.lanes, frame.field_bits)
    pins = Pins(build, find_simulator(simulator), progress)
    sent = 0

    def run(cycles: int) -> None:
        nonlocal sent
        data = beats.take(np.arange(sent, sent + cycles), axis=0, mode="wrap")
        pins.run(cycles, {"s_axis_tvalid": 1, "s_axis_tdata": data, **pins.interface.reset(False)})
        sent += cycles

    try:
        ready = {"m_axis_tready": 1} if streams.tready else {}
        pins.run(1, ready | pins.interface.reset(True))
        run(build.manifest["latency_cycles"] + frame.beats_per_block)
        first, began, batch = sent, time.perf_counter(), 1
        while (elapsed_s := time.perf_counter() - began) < seconds or sent == first:
            run(batch)
            batch *= 2 if elapsed_s < seconds / 8 and batch < 4096 else 1
        return (sent - first) / elapsed_s
    finally:
        pins.close()
