"""The reference for the pipeline: the wires between its stages, and the control beside them.

Kernels, ROMs and the modules that move data are boxes here. Their outputs may be anything, and each
of their inputs must be the one that graph.json names, whenever a block is passing.
"""

from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import NamedTuple

from cdc_model.graph.graph import Compute, Exchange, Stage, Taps
from cdc_tb.proof.datapath.kernels import kernel_ports
from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.circuit import FALSE, TRUE, BitVector, join, split
from cdc_tb.proof.reading.elaborate import Path

from .buffers import latest_samples, swap_times, widen
from .contract import Contract
from .harness import Harness

_WIRING = "every stage reads the wires and coefficients that graph.json gives it"
_CLOCKS = "every stage has the pipeline's clock, enable and reset"
_TIMELINE = "valid, phase and bank follow each block, with the manifest's latency"
_OVERFLOW = "overflow marks exactly the blocks in which a kernel overflowed"


class _Wanted(NamedTuple):
    """An input of the box at `path`, or an output of the pipeline, is `right` while `when`."""

    claim: str
    path: Path
    port: str
    right: BitVector
    when: int


def stage_times(contract: Contract, latencies: Mapping[str, int]) -> tuple[list[int], int]:
    """Steps from `coming` to each stage's input and the last one's output, and on to the port."""

    def latency(stage: Stage) -> int:
        if isinstance(stage, Exchange):
            return swap_times(stage)[-1]
        return latencies[stage.name] if isinstance(stage, Compute) else contract.taps_latency

    times = [*accumulate(map(latency, contract.graph.stages), initial=1)]
    known = times[-1] + contract.extra_steps + contract.frame_latency
    tail = contract.latency_cycles - known
    # An output gearbox waits for at most a block, and then has a few registers.
    tails = range(1, contract.graph.fold + 8) if contract.unframes else [contract.extra_steps]
    if tail not in (range(contract.extra_steps, 8) if contract.rows else tails):
        raise Fault(
            f"its stages take {known} clocks, and the manifest has {contract.latency_cycles}"
        )
    return times, tail


class PipelineReference:
    """Walks the stages in order. A time counts steps from `coming`, which announces a beat.

    `valid[t]` is high while a beat is t steps in. `streams` has each polarisation's wires so far.
    """

    def __init__(self, harness: Harness, contract: Contract, latencies: Mapping[str, int]) -> None:
        self.harness, self.circuit, self.contract = harness, harness.circuit, contract
        self.boxes: dict[Path, dict[str, BitVector]] = {}
        self.wanted: list[_Wanted] = []  # which wait until every box is known
        self._phases: dict[int, BitVector] = {}
        graph, (times, tail) = contract.graph, stage_times(contract, latencies)
        self.end = times[-1] + (contract.extra_steps if contract.rows else tail)
        self.busy: dict[Path, int] = {}  # when a box must move, if not on every step
        self.words = [harness.data(f"w{n}", bits) for n, bits in enumerate(contract.lane_bits)]
        inputs = {
            "valid": [harness.control("valid")],
            "data": harness.data("data", contract.beat_bits(graph.input_bits)),
            "bank": harness.data("bank", contract.bank_bits),
        }
        taken = {
            name: harness.history(word, contract.extra_steps, 0 if name == "valid" else None)[-1]
            for name, word in inputs.items()
        }
        coming, bank, streams = self._frame(taken)
        self.valid = harness.pulses(coming, self.end)

        events = []
        for stage, after, start, end in zip(
            graph.stages, graph.widths[1:], times, times[1:], strict=False
        ):
            flags: BitVector = []
            shared = self._coefficients(stage, start)
            if stage is (graph.mirror_stage or graph.tap_stage or graph.filter_stage):
                self._signs(stage, streams, start)
            for pol, name in enumerate(contract.instances(stage.name)):
                if isinstance(stage, Compute):
                    streams[pol] = self._kernels(
                        name, stage, streams[pol], shared[pol], start, flags
                    )
                    self._gate(name, stage, start, end)
                else:
                    streams[pol] = self._mover(name, stage, streams[pol], shared[pol], after, start)
            if isinstance(stage, Compute):
                flag, late = self.circuit.any(*flags), contract.extra_steps if flags else 0
                (flag,) = harness.history([flag], late)[-1]
                events.append((self._in_block(flag, end + late), end + late))
            if stage is first_reader(contract) and _reads_store(stage):
                self._fetch(start - 1, bank)
        self._results(streams, times[-1])
        self._overflows(events, times[-1])

        harness.connect(
            inputs | {f"w{n}": word for n, word in enumerate(self.words) if word}, self.boxes
        )
        for path in self.boxes:
            moves = self.circuit.all(harness.step, self.busy.get(path[:1], TRUE))
            harness.expect_clocked(_CLOCKS, path, moves)
        for claim, path, port, right, when in self.wanted:
            passed_on = claim == _WIRING or port == "chosen"
            expect = harness.expect_data if passed_on else harness.expect_port
            expect(claim, port, right, when, path)

    def _want(self, claim: str, path: Path, port: str, right: BitVector, when: int = TRUE) -> None:
        self.wanted.append(_Wanted(claim, path, port, right, when))

    def _box(self, path: Path, outputs: Mapping[str, int]) -> dict[str, BitVector]:
        """Leave out the instance at `path`. Returns its outputs, which may be anything."""
        name = ".".join(path)
        self.boxes[path] = {
            p: self.harness.data(f"{name}.{p}", bits) for p, bits in outputs.items()
        }
        return self.boxes[path]

    def _gate(self, name: str, stage: Compute, start: int, end: int) -> None:
        """A kernel whose clock may stop must get every pulse while a block is inside it."""
        if self.contract.gates_stages:
            late = self.contract.extra_steps * stage.can_overflow
            self.busy[name,] = self.circuit.any(*self.valid[start : end + late])

    def _phase(self, time: int) -> BitVector:
        if time not in self._phases:
            self._phases[time] = self.harness.counter(self.contract.phase_bits, self.valid[time])
        return self._phases[time]

    def _frame(self, inputs: dict[str, BitVector]) -> tuple[int, BitVector, list[list[BitVector]]]:
        """`coming`, the bank that goes with it, and each polarisation's wires a step later."""
        contract, graph, pols = self.contract, self.contract.graph, self.contract.polarizations
        bits, (valid,) = 2 * graph.input_bits, inputs["valid"]
        if not (contract.folded or contract.rows):
            beats = split(inputs["data"], bits * graph.step)
            blocks = [latest_samples(self.harness, x, valid, bits * graph.fft_size) for x in beats]
            return valid, inputs["bank"], [split(block, bits) for block in blocks]
        block_bits = bits * graph.fft_lanes
        widths = {"block": block_bits * contract.datapaths, "chosen": contract.bank_bits}
        box = self._box(("frame",), widths)
        coming, _ = self.harness.bursts(self.harness.control("a block comes next"), contract.phases)
        box["coming"] = [coming]
        if contract.rows:
            streams = [split(block, bits) for block in split(box["block"], block_bits)]
        else:
            streams = [split(box["block"], bits)[pol::pols] for pol in range(pols)]
            inputs = inputs | {"data": _transpose(inputs["data"], pols, bits)}
        for port, word in inputs.items():
            # A register in front of the gearbox may hold anything until it has taken a beat.
            when = valid if contract.extra_steps and port != "valid" else TRUE
            self._want(_WIRING, ("frame",), port, word, when)
        return coming, box["chosen"], streams

    def _fetch(self, time: int, bank: BitVector) -> None:
        """The store is asked a step before its words are used."""
        chosen = self.harness.history(bank, time)[-1]
        # True whenever valid is, and with a far shorter past.
        filled = self.harness.pulses(TRUE, time + self.contract.extra_steps)[-1]
        self._want(_TIMELINE, (), "phase", self._phase(time))
        self._want(_TIMELINE, (), "chosen", chosen, filled)
        if self.contract.programmable and self.contract.folded:
            self._want(_TIMELINE, (), "fetch", [self.valid[time]])

    def _signs(self, stage: Stage, spectra: list[list[BitVector]], time: int) -> None:
        """What a monitor sees of the bins, which are on their way into `stage`."""
        graph, sizes, valid = self.contract.graph, self.contract.monitor, self.valid[time]
        if sizes is None:
            return
        lanes = (
            [i.inputs[0] for i in stage.instances] if isinstance(stage, Compute) else stage.inputs
        )
        wires = dict(zip(graph.bins[0].tolist(), lanes, strict=True))
        if self.contract.turns > 1:  # X is a step ahead of Y
            (valid,) = self._phase(time)
        self._want(_TIMELINE, (), "transformed", [valid])
        for side, first in (("upper", 0), ("lower", -sizes.apart_bins)):
            for n in range(sizes.pairs):
                wire = wires[(sizes.first_bin + first + n) % graph.fft_size]
                parts = (part for x in spectra for part in split(x[wire], len(x[wire]) // 2))
                signs = [x[-1] for x in parts]
                if self.contract.turns > 1:
                    signs = self.harness.register(signs) + signs
                self._want(_WIRING, (), f"{side}{n}", signs, valid)

    def _coefficients(self, stage: Stage, start: int) -> list[list[BitVector]]:
        """A stage's coefficients or selects, by datapath: from its own ROM, or else the store."""
        if isinstance(stage, Taps):
            return self._stored(stage, start + self.contract.taps_latency)
        if isinstance(stage, Exchange) or stage.rom is None:
            return (
                self._stored(stage, start)
                if isinstance(stage, Compute) and stage.reads_store
                else [[], []]
            )
        path, (_, widths) = (f"{stage.name}_rom",), self.contract.twiddles(stage)
        self._want(_TIMELINE, path, "address", self._phase(start - 1))
        return [[*self._box(path, {f"w{n}": bits for n, bits in enumerate(widths)}).values()]] * 2

    def _stored(self, stage: Compute | Taps, time: int) -> list[list[BitVector]]:
        graph, is_mirror = self.contract.graph, stage is self.contract.graph.mirror_stage
        # A word with a select is a tap's, so that lies above a whole coefficient.
        split_at = 2 * graph.coefficient_bits if graph.tap_stage and not is_mirror else None
        part = slice(split_at, None) if isinstance(stage, Taps) else slice(split_at)
        x, *y = ([self.words[n][part] for n in lanes] for lanes in self.contract.lanes_of(stage))
        if y and self.contract.turns > 1:
            (of_y,) = self._phase(time)
            return [[self.circuit.choose(of_y, *pair) for pair in zip(y[0], x, strict=True)]]
        return [x, *(y or [x])]

    def _kernels(
        self,
        name: str,
        stage: Compute,
        wires: list[BitVector],
        shared: list[BitVector],
        start: int,
        flags: BitVector,
    ) -> list[BitVector]:
        """Returns the stage's wires, and adds its kernels' overflows to `flags`."""
        results, coefficients = [], iter(shared)
        for n, (kernel, picks) in enumerate(stage.instances):
            path, (inputs, outputs) = (name, f"k{n}"), kernel_ports(kernel)
            sources: Iterator[BitVector] = iter([wires[pick] for pick in picks])
            for port, bits in inputs.items():
                word = widen(next(sources if port[0] == "x" else coefficients), bits // 2)
                self._want(_WIRING, path, port, word, self.valid[start])
            box = self._box(path, outputs)
            results += [word for port, word in box.items() if port != "overflow"]
            flags += box.get("overflow", [])
        return results

    def _mover(
        self,
        name: str,
        stage: Exchange | Taps,
        wires: list[BitVector],
        selects: list[BitVector],
        after: tuple[int, ...],
        start: int,
    ) -> list[BitVector]:
        path, valid = (name,), self.valid[start]
        for n in stage.inputs:
            self._want(_WIRING, path, f"x{n}", wires[n], valid)
        if isinstance(stage, Exchange):
            swaps = zip(stage.swaps, swap_times(stage), strict=False)
            crossed = [self._phase(start + time)[bit] for (_, bit), time in swaps]
            self._want(_TIMELINE, path, "crossed", crossed)
        else:
            shown = self.valid[start + self.contract.taps_latency]
            for n, select in enumerate(selects if self.contract.store_lanes else ()):
                self._want(_WIRING, path, f"s{n}", select, shown)
            self._want(_TIMELINE, path, "valid", [valid])
        return [*self._box(path, {f"y{n}": 2 * bits for n, bits in enumerate(after)}).values()]

    def _results(self, streams: list[list[BitVector]], time: int) -> None:
        graph, pols = self.contract.graph, self.contract.polarizations
        bits, lanes = 2 * graph.output_bits, graph.output_step // graph.fold
        kept = graph.outputs if self.contract.unframes else graph.outputs[-lanes:]
        result = join(widen(wires[n], graph.output_bits) for wires in streams for n in kept)
        if self.contract.unframes:
            path, valid = ("unframe",), self.valid[time]
            self._want(_WIRING, path, "data", _transpose(result, pols, bits), valid)
            self._want(_TIMELINE, path, "valid", [valid])
            box = self._box(path, {"block": self.contract.output_beat_bits()})
            box["coming"] = [self.valid[-2]]
            result = _transpose(box["block"], lanes, bits)
        else:
            result = self.harness.history(result, self.contract.extra_steps)[-1]
        valid = self.valid[-1]
        if self.contract.rows:
            path, widths = ("unframe",), {"beat": self.contract.output_beat_bits()}
            self._want(_WIRING, path, "data", result, valid)
            self._want(_TIMELINE, path, "valid", [valid])
            box = self._box(path, widths | {"beat_valid": 1, "overflow": 1})
            result, (valid,) = box["beat"], box["beat_valid"]
        self._want(_WIRING, (), "result", result, valid)
        self._want(_TIMELINE, (), "result_valid", [valid])

    def _in_block(self, flag: int, time: int) -> int:
        """High on a block's last beat, if `flag` was on any of its beats."""
        circuit = self.circuit
        if flag == FALSE or self.contract.phases == 1:
            return circuit.all(self.valid[time], flag)
        earlier, last = circuit.latches(1), circuit.all(*self._phase(time))
        so_far = circuit.all(self.valid[time], circuit.any(flag, *earlier))
        self.harness.update(earlier, [circuit.all(so_far, last ^ 1)], 0)
        return circuit.all(so_far, last)

    def _overflows(self, events: list[tuple[int, int]], done: int) -> None:
        """Each stage's event has its own time. All are delayed to the block's last output beat."""
        overflow, now = FALSE, 0
        possible = [(event, time) for event, time in events if event != FALSE]
        for event, time in [*possible, (FALSE, self.end)]:
            late = FALSE if overflow == FALSE else self.harness.pulses(overflow, time - now)[-1]
            overflow, now = self.circuit.any(late, event), time
        if self.contract.rows:
            self._want(_OVERFLOW, ("unframe",), "overflowed", [overflow])
            (overflow,) = self.boxes["unframe",]["overflow"]
        self._want(_OVERFLOW, (), "overflow", [overflow])
        if self.contract.programmable:
            last = self.circuit.all(self.valid[done], *self._phase(done))
            self._want(_TIMELINE, (), "block_done", [last])
            self._want(_OVERFLOW, (), "saturated", [event for event, _ in events])


def first_reader(contract: Contract) -> Compute:
    """The stage for which the store is asked. A ROM's banks all have the same mirror words."""
    graph = contract.graph
    return (graph.mirror_stage if contract.programmable else None) or graph.filter_stage


def _reads_store(stage: Stage) -> bool:
    return isinstance(stage, Compute) and stage.reads_store


def _transpose(word: BitVector, rows: int, bits: int) -> BitVector:
    """The ports hold one polarisation after the other, and a gearbox one lane after the other."""
    samples = split(word, bits)
    columns = len(samples) // rows
    return join(samples[row * columns + column] for column in range(columns) for row in range(rows))
