"""The regression's bench, on a core inside someone else's top level and cocotb test."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np
from cocotbext.axi import AxiLiteMaster
from numpy.typing import ArrayLike

from cdc_hdl.directory.reader import Build
from cdc_model.core import register_map as reg
from cdc_model.support.errors import CdcError
from cdc_tb.ports import Interface
from cdc_tb.stimulus import checked_codes

from .axi import Firmware
from .bench import Bench
from .plan import Plan

_STREAM = ("s_axis_tdata", "s_axis_tvalid", "s_axis_tready", "bank")


class Table(Protocol):
    @property
    def words(self) -> np.ndarray: ...

    @property
    def signature(self) -> int: ...


class Attached:
    """Within `async with`, it checks the core's pins on every clock from the next reset on.

    A mismatch fails the test at once. Leaving the block waits for the core to empty, and fails if
    nothing was compared.
    """

    def __init__(
        self,
        build: Build,
        instance: Any,
        clock: Any,
        ports: Mapping[str, Any],
        seed: int,
        bus_clock: Any = None,
    ) -> None:
        if (bus_clock is not None) != build.spec.core.bus_clock:
            raise CdcError("attach takes a bus_clock if, and only if, the core has core.bus_clock")
        interface = Interface.of(build)
        widths = interface.inputs | interface.outputs
        for name, bits in widths.items():
            if instance._get(name) is None:
                raise CdcError(
                    f"{instance._path} has no {name}: it is not the core in {build.path}, or the "
                    "simulator hides its ports"
                )
            _check_width(instance[name], bits)
        for name, handle in ports.items():
            if name not in _STREAM or name not in widths:
                choices = ", ".join(name for name in _STREAM if name in widths)
                raise CdcError(f"ports takes {choices} for this core, and not {name!r}")
            _check_width(handle, widths[name])
        # Idle inputs are random rather than X, which the logic in front of the core may not mask.
        plan = Plan(build.core, build.manifest, interface, (), seed, 0, four_state=False)
        self._bench = Bench(
            instance, plan, "attached", clock=clock, bus_clock=bus_clock, driven=ports
        )
        self._build, self._ports = build, ports
        self._watching = False

    async def __aenter__(self) -> Self:
        self._bench.drive(s_axis_tvalid=0, s_axis_tdata=0, bank=0)
        self._watchers, self._watching = self._bench.watch(), True
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                await self.drain()
                if not self.beats:
                    raise self._bench.fail("no output was compared")
        finally:
            for watcher in self._watchers:
                watcher.cancel()
            self._watching = False

    @property
    def beats(self) -> int:
        """The output beats that have matched the model."""
        return self._bench.scoreboard.beats

    @property
    def cases(self) -> dict[str, int]:
        """The times that each functional case has been met."""
        return dict(self._bench.observer.cases.counts)

    def output(self) -> np.ndarray:
        """The core's output since its last reset: (samples, polarisations, 2)."""
        return self._bench.scoreboard.output()

    def signal(self, blocks: int, dispersion_ps_nm: float) -> np.ndarray:
        """ADC codes of the spec's link after this dispersion: (samples, polarisations, 2).

        There are more than `blocks` blocks where that is needed to make whole beats.
        """
        if blocks < 1:
            raise CdcError(f"a signal needs at least one block, not {blocks}")
        frame = self._bench.frame
        blocks += -blocks % (frame.period // frame.step)
        return self._bench.stimulus.link(blocks, dispersion_ps_nm)

    async def send(self, codes: ArrayLike, bank: int | Sequence[int] = 0) -> None:
        """Drive whole blocks into `ports` at full rate, with one `bank` or one for each block."""
        bench, banks = self._bench, np.atleast_1d(bank)
        needed = ["s_axis_tdata", "s_axis_tvalid", *(["bank"] if banks.any() else [])]
        if missing := [name for name in needed if name not in self._ports]:
            raise CdcError(f"send needs {missing[0]} among the ports that attach was given")
        codes = checked_codes(codes, bench.description)
        if banks.shape not in ((1,), (len(codes) // bench.description.input.step,)):
            raise CdcError("give one bank number, or one for each block")
        if not set(banks.tolist()) <= set(range(bench.bank_codes)):
            raise CdcError(f"a bank must be from 0 to {bench.bank_codes - 1}")
        self._check_watching()
        await bench.send(codes, banks.tolist())

    async def load(self, table: Table, master: AxiLiteMaster, base: int = 0) -> None:
        """Load one of `coefficients`' tables, and await it. The core is at `base` on the bus."""
        if not self._bench.description.store.programmable:
            raise CdcError('only a core with core.coefficients = "programmable" takes a table')
        if table.signature != self._build.manifest["signature"]:
            raise CdcError(f"that table was not made for the core in {self._build.path}")
        self._check_watching()
        firmware = Firmware(self._bench, master, base)
        await firmware.expect(reg.SIGNATURE, table.signature)
        await firmware.write_table(table.words.astype(np.int64))
        await firmware.command("COMMIT")
        await firmware.settle()

    async def drain(self, timeout_cycles: int = 100_000) -> None:
        """Wait until the core is empty, and has been for its latency. It drives nothing."""
        self._check_watching()
        bench, quiet_cycles = self._bench, 0
        for _ in range(timeout_cycles):
            await bench.edge
            quiet_cycles = 0 if bench.scoreboard.outstanding else quiet_cycles + 1
            if quiet_cycles > bench.latency_cycles + bench.fold:
                break
        else:
            raise bench.fail(f"the core is not empty after {timeout_cycles:,} clocks")
        if not bench.scoreboard.started:
            raise bench.fail("nothing was checked: attach before the core's reset")

    def _check_watching(self) -> None:
        if not self._watching:
            raise CdcError("nothing is checking the core: use `async with cdcgen.attach(...)`")


def _check_width(handle: Any, bits: int) -> None:
    if len(handle) != bits:
        raise CdcError(f"{handle._path} has {len(handle)} bits, and the build's port has {bits}")
