"""A running simulation of a core, driven and read at its pins through two pipes.

A request is one cycle, of any bus clock too: each input, padded to whole 32-bit words. Its reply is
each output just before that cycle's rising edge, padded likewise, then a word that flags those with
X or Z.
"""

import os
import select
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from cdc_hdl.directory.reader import Build
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress
from cdc_tb.ports import Interface, words

from . import icarus, verilator
from .cache import Command, ending, first_error, start, stop
from .sources import Sources
from .tools import Simulator, Verilator

STALL_S = 600.0  # a simulator that is silent for this long has hung


class Trace(NamedTuple):
    """For each output, its little-endian bytes on each cycle, and the cycles with X or Z in it."""

    octets: dict[str, np.ndarray]
    unknown: dict[str, np.ndarray]

    def value(self, name: str) -> np.ndarray:
        """An output of at most 8 bits."""
        return self.octets[name][:, 0]


class Pins:
    """Inputs keep their last value, which is zero at first. Registers start random, or X."""

    def __init__(self, build: Build, simulator: Simulator, progress: Progress) -> None:
        self.interface, self._label = Interface.of(build), simulator.label
        self._inputs, size = _places(self.interface.inputs)
        self._outputs, self._reply_size = _places(self.interface.outputs)
        self._held = np.zeros(size, np.uint8)
        sources = Sources(build.verilog, build.path)
        with ExitStack() as resources:
            command = _compile(simulator, self.interface, sources, resources, progress)
            self._log = resources.enter_context(tempfile.TemporaryFile("w+", errors="replace"))
            self._replies, theirs = os.pipe()
            resources.callback(os.close, self._replies)
            try:
                command = [*command, f"+replies={theirs}"]
                self._process = start(
                    command,
                    resources.enter_context(sources.working_folder()),
                    None,
                    self._log.fileno(),
                    subprocess.PIPE,
                    [theirs],
                )
            finally:
                os.close(theirs)
            resources.callback(stop, self._process)
            assert self._process.stdin
            self._requests = resources.enter_context(self._process.stdin).fileno()
            os.set_blocking(self._requests, False)
            self._resources = resources.pop_all()

    def close(self) -> None:
        self._resources.close()

    def run(self, cycles: int, inputs: Mapping[str, int | np.ndarray]) -> Trace:
        """Clock the core. An input is one number, or its bytes (cycles, bytes) for each cycle."""
        if self._process.returncode is not None:
            raise CdcError("this simulation has ended")
        requests = np.tile(self._held, (cycles, 1))
        for name, value in inputs.items():
            field = requests[:, self._inputs[name]]
            if isinstance(value, int):
                value = np.frombuffer(value.to_bytes(field.shape[1], "little"), np.uint8)
            field[:, : value.shape[-1]] = value
        self._held = requests[-1].copy()
        replies = np.empty((cycles, self._reply_size + 4), np.uint8)
        self._exchange(requests.reshape(-1).data, replies.reshape(-1).data)
        flags = replies[:, -4:].copy().view("<u4")[:, 0]
        return Trace(
            {name: replies[:, place] for name, place in self._outputs.items()},
            {name: flags >> bit & 1 > 0 for bit, name in enumerate(self._outputs)},
        )

    def _exchange(self, requests: memoryview, replies: memoryview) -> None:
        poller = select.poll()
        poller.register(self._replies, select.POLLIN)
        poller.register(self._requests, select.POLLOUT)
        while replies:
            ready = dict(poller.poll(1000 * STALL_S))
            if not ready:
                raise CdcError(f"{self._label} hung: no clock cycle finished in {STALL_S:g} s")
            if self._replies in ready:
                count = os.readv(self._replies, [replies])
                if not count:
                    raise self._stopped()
                replies = replies[count:]
            if self._requests in ready:
                try:
                    requests = requests[os.write(self._requests, requests) :]
                except BrokenPipeError:
                    raise self._stopped() from None
                if not requests:
                    poller.unregister(self._requests)

    def _stopped(self) -> CdcError:
        status = self._process.wait()
        self._log.seek(0)
        return CdcError(
            f"{self._label} stopped early: {first_error(self._log.read()) or ending(status)}"
        )


def _compile(
    tool: Simulator,
    interface: Interface,
    sources: Sources,
    resources: ExitStack,
    progress: Progress,
) -> Command:
    if isinstance(tool, Verilator):
        program = verilator.compile_core(tool, interface, sources, resources, progress)
        return [program, *verilator.power_up("random", 0)]
    image = icarus.compile_for_pins(tool, interface, sources, resources, progress)
    return [tool.runtime, "-n", image]


def _places(widths: dict[str, int]) -> tuple[dict[str, slice], int]:
    places, offset = {}, 0
    for name, bits in widths.items():
        places[name] = slice(offset, offset := offset + 4 * words(bits))
    return places, offset
