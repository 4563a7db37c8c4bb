"""The whole proof of a core, module by module."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from cdc_hdl.directory.reader import Build
from cdc_hdl.export.tools import yosys_name
from cdc_model.graph.graph import Compute, Exchange, Taps
from cdc_model.support.progress import Progress, silent

from .control import buffers, rows
from .control.contract import Contract, MonitorSizes
from .control.delay_rams import unroll_delay_rams
from .control.harness import Harness
from .control.monitor import MonitorReference
from .control.pipeline import PipelineReference, first_reader, stage_times
from .control.top import BANKS, INITIAL_TABLE, MONITOR, PIPELINE, TopReference
from .control.wrapper import check_test_pin, check_wrapper
from .datapath.kernels import prove_kernel
from .datapath.roms import prove_rom
from .findings import Check, Fault, Proof
from .logic.solver import Solver
from .reading.design import Design
from .reading.rtlil import Module

_TEXT = "plain synchronous Verilog, in which every net has one driver"
_KERNELS = "each distinct kernel equals its operations, with its overflow and its latency"
_ROM = "holds the model's words"
_SHAPE = "has the ports, instances, clocks and latency of this core"
_WRAPPER = "joins every port but the bus straight to the core that is proved"
_TEST_PIN = "test_en reaches every clock gate"
_CROSSING = "the bus's clock crossing, which the regression checks"
_EVERY_CORE = ("how X spreads in a simulator; here each bit powers up as 0 or as 1",)
_PROGRAMMABLE = (
    "a coefficient that was not written before its table's commit",
    "the value of CHECKSUM, in a read that overtakes a table write's response",
)


def prove_build(
    build: Build, sources: Sequence[Path], seconds: float, progress: Progress = silent
) -> Proof:
    """Prove `sources`, or else the build's own Verilog. Each problem may take `seconds`."""
    started, contract, tools = time.monotonic(), Contract(build), f"{yosys_name()} and its ABC"
    files, trusted = [*(sources or build.verilog)], []
    progress("Reading the Verilog", 0, None)
    with _deep_recursion():
        try:
            design = Design(files, build.top, contract.crossed)
        except Fault as fault:
            checks, gaps = [fault.check("text", _TEXT)], ["everything else"]
        else:
            prover = _Prover(design, contract, Solver(seconds), progress)
            checks, gaps = [Check("text", _TEXT), *prover.checks()], prover.gaps
            trusted = prover.trusted
    names = [str(file) for file in files]
    return Proof(checks, gaps, tools, time.monotonic() - started, names, trusted)


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """Logic is followed gate by gate, and a ROM is one long chain of multiplexers."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, 200_000))
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


class _Prover:
    def __init__(
        self, design: Design, contract: Contract, solver: Solver, progress: Progress
    ) -> None:
        self.design, self.contract, self.solver, self.progress = design, contract, solver, progress
        self.latencies: dict[str, int] = {}  # of the stages whose kernels are proved
        self.gaps = [*_EVERY_CORE, *_PROGRAMMABLE * contract.programmable]
        self.gaps += [_CROSSING] * contract.crossed
        self.gaps += ["what the core does while test_en is high"] * contract.test_pin
        cell = design.gate_cell
        self.trusted = [f"that {cell}, as it is connected, is a clock gate"] if cell else []
        self.gaps += self.trusted
        if design.unused:
            self.gaps.append(f"modules that the core does not use: {', '.join(design.unused)}")

    def checks(self) -> Iterator[Check]:
        parts = [*self._parts()]
        for done, (name, claim, prove) in enumerate(parts):
            self.progress("Proving", done, len(parts))
            try:
                yield from prove(name)
            except Fault as fault:
                yield fault.check(name, claim)

    def _parts(self) -> Iterator[tuple[str, str, Callable[[str], Iterator[Check]]]]:
        """Each part's name, the claim that fails if it cannot be read, and how to prove it."""
        contract, graph = self.contract, self.contract.graph
        if contract.folded:
            bits = 2 * contract.polarizations * graph.input_bits
            frame = partial(
                buffers.frame,
                graph=graph,
                bits=bits,
                bank_bits=contract.bank_bits,
                latency=contract.frame_latency,
            )
            yield "frame", _SHAPE, partial(self._mover, ["frame"], frame)
        if contract.rows:
            gather = partial(rows.frame, contract=contract)
            yield "frame", _SHAPE, partial(self._mover, ["frame"], gather)
        for stage, before in zip(graph.stages, graph.widths, strict=False):
            names = contract.instances(stage.name)
            if isinstance(stage, Exchange):
                swap = partial(buffers.exchanger, stage=stage, before=before, fold=graph.fold)
                yield stage.name, _SHAPE, partial(self._mover, names, swap)
            elif isinstance(stage, Taps):
                silence = contract.core.stream().silence
                taps = partial(
                    buffers.delay_lines,
                    stage=stage,
                    before=before,
                    silence=silence,
                    turns=contract.turns,
                    latency=contract.taps_latency,
                )
                yield stage.name, _SHAPE, partial(self._mover, names, taps)
            else:
                yield stage.name, _KERNELS, partial(self._kernels, stage)
                if stage.rom is not None:
                    name = f"{stage.name}_rom"
                    yield (
                        name,
                        _ROM,
                        partial(self._rom, (*PIPELINE, name), *contract.twiddles(stage)),
                    )
        if contract.programmable and contract.folded:
            words = contract.table(0)
            yield "initial_rom", _ROM, partial(self._rom, INITIAL_TABLE, words, contract.word_bits)
        elif contract.store_lanes and not contract.programmable:
            words = np.concatenate(
                [contract.table(bank) for bank in range(1 << contract.bank_bits)]
            )
            yield "store", _ROM, partial(self._banks, words)
        yield "pipeline", _SHAPE, self._pipeline
        if contract.monitor:
            yield "monitor", _SHAPE, partial(self._monitor, contract.monitor)
        yield "top", _SHAPE, self._top
        if contract.crossed:
            yield "wrapper", _WRAPPER, self._wrapper
        if contract.test_pin:
            yield "test_en", _TEST_PIN, self._test_pin

    def _wrapper(self, part: str) -> Iterator[Check]:
        check_wrapper(self.design, self.contract)
        yield Check(part, _WRAPPER, module=self.design.outermost.name)

    def _test_pin(self, part: str) -> Iterator[Check]:
        check_test_pin(self.design, self.design.outermost)
        yield Check(part, _TEST_PIN)

    def _find(self, *path: str) -> Module:
        return self.design.find(self.design.top, *path)

    def _kernels(self, stage: Compute, part: str) -> Iterator[Check]:
        distinct = {
            (self._find(*PIPELINE, name, f"k{n}"), kernel): None
            for name in self.contract.instances(stage.name)
            for n, (kernel, _) in enumerate(stage.instances)
        }
        latencies = {}
        for module, kernel in distinct:
            try:
                latencies[module] = prove_kernel(
                    self.design, module, kernel, self.contract.stalls, self.solver
                )
            except Fault as fault:
                yield fault.check(part, _KERNELS, module.name, len(distinct))
                return
        ((usual, _),) = Counter(latencies.values()).most_common(1)
        for module, latency in latencies.items():
            if latency != usual:
                cause = f"its latency is {latency}, where the stage's other kernels have {usual}"
                yield Fault(cause).check(part, _KERNELS, module.name, len(distinct))
                return
        self.latencies[stage.name] = usual
        yield Check(part, _KERNELS, count=len(distinct))

    def _rom(
        self, path: Sequence[str], words: np.ndarray, bits: int | list[int], part: str
    ) -> Iterator[Check]:
        module = self._find(*path)
        try:
            prove_rom(self.design, module, words, bits, self.contract.stalls)
            yield Check(part, _ROM, count=words.size, module=module.name)
        except Fault as fault:
            yield fault.check(part, _ROM, module.name, words.size)

    def _banks(self, words: np.ndarray, part: str) -> Iterator[Check]:
        # A mirror stage reads its words while the ROM is still addressed for an earlier block.
        mirror = self.contract.graph.mirror_stage
        if mirror and np.ptp(words[:, self.contract.lanes_of(mirror)], axis=0).any():
            raise Fault("its banks differ in their mirror words")
        yield from self._rom(BANKS, words, self.contract.lane_bits, part)

    def _mover(
        self, names: Sequence[str], refer: Callable[[Harness], None], part: str
    ) -> Iterator[Check]:
        for module in dict.fromkeys(self._find(*PIPELINE, name) for name in names):
            harness = Harness(self.design, module, self.contract.stalls)
            refer(harness)
            yield from harness.settle(part, self.solver)

    def _pipeline(self, part: str) -> Iterator[Check]:
        contract, graph = self.contract, self.contract.graph
        if len(self.latencies) < len(graph.computes):
            self.gaps.append("the pipeline, whose timing depends on kernels that are not proved")
            return
        if contract.unframes:
            _, tail = stage_times(contract, self.latencies)
            bits = 2 * contract.polarizations * graph.output_bits
            unframe = partial(buffers.unframe, graph=graph, bits=bits, latency=tail)
            yield from self._mover(["unframe"], unframe, "unframe")
        if contract.rows:
            _, tail = stage_times(contract, self.latencies)
            cut = partial(rows.unframe, contract=contract, latency=tail - contract.extra_steps)
            yield from self._mover(["unframe"], cut, "unframe")
        harness = Harness(self.design, self._find(*PIPELINE), contract.stalls)
        PipelineReference(harness, contract, self.latencies)
        unroll_delay_rams(harness, self.solver.seconds)
        yield from harness.settle(part, self.solver)

    def _monitor(self, sizes: MonitorSizes, part: str) -> Iterator[Check]:
        harness = Harness(self.design, self._find(*MONITOR), stalls=False)
        MonitorReference(harness, sizes, self.contract.polarizations)
        yield from harness.settle(part, self.solver)

    def _top(self, part: str) -> Iterator[Check]:
        contract, lead = self.contract, 0
        graph, first = contract.graph, first_reader(contract)
        if first is not graph.filter_stage:
            if len(self.latencies) < len(graph.computes):
                self.gaps.append("the top, whose commits depend on kernels that are not proved")
                return
            times = dict(zip(graph.stages, stage_times(contract, self.latencies)[0], strict=False))
            lead = times[graph.filter_stage] - times[first]
        harness = Harness(self.design, self.design.top, stalls=False)
        TopReference(harness, contract, lead)
        yield from harness.settle(part, self.solver)
