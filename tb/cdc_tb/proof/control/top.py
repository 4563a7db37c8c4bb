"""The reference for the top module: the streams, and the coefficients that the pipeline gets.

The pipeline, the ROMs and the monitor are boxes here. docs/interface.md gives the behaviour.
"""

from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.circuit import FALSE, TRUE, BitVector, join, resize, split
from cdc_tb.proof.reading.elaborate import Path
from cdc_tb.proof.reading.rtlil import ports_of

from .bus import BusReference
from .contract import Contract
from .harness import Harness
from .monitor import COUNT_BITS
from .rows import BlockCount

PIPELINE, MONITOR = ("pipeline",), ("monitor",)
BANKS, INITIAL_TABLE = ("store",), ("store", "initial_rom")
_WATCHING = "the monitor gets the pipeline's bins and the bus's setting"
_STREAMS = "AXI4-Stream: each beat goes into the pipeline and comes out once, with its overflow"
_RESET = "no READY is high on any clock in reset, from any state at power-up"
_LAST = "TLAST marks the last beat of each block, counted from reset"
_BANKS = "each block gets the words of its bank and phase"
_TABLES = "each block gets one whole table: that of reset, or the last that was committed"


class TopReference:
    """A block reads the store's mirror words `lead` steps before its others."""

    def __init__(self, harness: Harness, contract: Contract, lead: int = 0) -> None:
        self.harness, self.circuit, self.contract = harness, harness.circuit, contract
        circuit, graph = self.circuit, contract.graph
        if wrong := ports_of(harness.module) ^ contract.ports:
            raise Fault(f"its port {min(wrong)[0]} is not as the manifest has it")
        self.options = contract.core.spec.core
        in_bits = contract.beat_bits(self._field_bits(graph.input_bits))
        self.inputs = {
            "s_axis_tvalid": [harness.control("s_axis_tvalid")],
            "s_axis_tdata": harness.data("s_axis_tdata", in_bits),
            "bank": harness.data("bank", contract.bank_bits),
            "m_axis_tready": [harness.control("m_axis_tready") if contract.stalls else TRUE],
        }
        # `refused` says that the beat on the output was there on the clock before too.
        self.refused = circuit.latches(1)[0] if contract.stalls else FALSE
        self.step = self.refused ^ 1
        self.awake = TRUE if contract.ready_in_reset else harness.reset ^ 1  # READY may be high
        fetch = harness.control("pipeline.fetch")
        self.phase = circuit.inputs("pipeline.phase", contract.phase_bits)
        widths = {"result_valid": 1, "block_done": 1, "saturated": len(graph.computes)}
        self.pipeline = {port: circuit.inputs(f"pipeline.{port}", n) for port, n in widths.items()}
        widths = {
            "result": contract.output_beat_bits(),
            "overflow": 1,
            "chosen": contract.bank_bits,
        }
        self.pipeline |= {port: harness.data(f"pipeline.{port}", n) for port, n in widths.items()}
        self.pipeline["phase"] = self.phase
        self.boxes: dict[Path, dict[str, BitVector]] = {PIPELINE: self.pipeline}
        if contract.programmable:
            self._programmable(fetch, lead)
        else:
            self._fixed()
        self._streams()
        if not contract.ready_in_reset:
            for port in sorted(port for port in harness.module.outputs if port.endswith("ready")):
                harness.expect_low_in_reset(_RESET, port)

    def _field_bits(self, bits: int) -> int:
        return bits + -bits % 8 * self.options.pad_tdata

    def _streams(self) -> None:
        harness, circuit, graph = self.harness, self.circuit, self.contract.graph
        harness.expect_clocked(_STREAMS, PIPELINE, self.step)
        fields = split(self.inputs["s_axis_tdata"], self._field_bits(graph.input_bits))
        for port, word in (
            ("valid", self.inputs["s_axis_tvalid"]),
            ("data", join(field[: graph.input_bits] for field in fields)),
            ("bank", self.inputs["bank"]),
        ):
            harness.expect_data(_STREAMS, port, word, path=PIPELINE)
        valid = circuit.any(self.refused, *self.pipeline["result_valid"])
        beat = self.pipeline["result"] + self.pipeline["overflow"]
        if self.contract.stalls:
            harness.update(
                [self.refused], [circuit.all(valid, self.inputs["m_axis_tready"][0] ^ 1)], 0
            )
            beat = circuit.choose(self.refused, harness.register(beat, on=self.step), beat)
            harness.expect_port(_STREAMS, "s_axis_tready", [circuit.all(self.step, self.awake)])
        harness.expect_port(_STREAMS, "m_axis_tvalid", [valid])
        bits = graph.output_bits
        data = join(resize(value, self._field_bits(bits)) for value in split(beat[:-1], bits))
        harness.expect_data(_STREAMS, "m_axis_tdata", data, valid)
        harness.expect_port(_STREAMS, "overflow", beat[-1:])
        if self.options.tuser:
            harness.expect_port(_STREAMS, "m_axis_tuser", beat[-1:])
        if self.options.tlast:
            taken = circuit.all(valid, *self.inputs["m_axis_tready"])
            last = BlockCount(harness, self.contract, taken).last
            harness.expect_port(_LAST, "m_axis_tlast", [circuit.all(valid, last)])

    def _rom(self, path: Path) -> list[BitVector]:
        lanes, name = range(self.contract.store_lanes), ".".join(path)
        words = [self.harness.data(f"{name}.w{n}", self.contract.lane_bits[n]) for n in lanes]
        self.boxes[path] = {f"w{n}": word for n, word in enumerate(words)}
        return words

    def _fixed(self) -> None:
        words = self._rom(BANKS) if self.contract.store_lanes else []
        self.harness.connect(self.inputs, self.boxes)
        if words:
            self.harness.expect_clocked(_BANKS, BANKS, self.step)
            address = self.phase * self.contract.folded + self.pipeline["chosen"]
            self.harness.expect_port(_BANKS, "address", address, path=BANKS)
        for n, word in enumerate(words):
            self.harness.expect_data(_BANKS, f"w{n}", word, path=PIPELINE)

    def _programmable(self, fetch: int, lead: int) -> None:
        harness, circuit, contract = self.harness, self.circuit, self.contract
        # A pulse lasts as long as the pipeline holds, and counts once.
        pulses = self.pipeline["block_done"] + self.pipeline["saturated"]
        events = [circuit.all(pulse, self.step) for pulse in pulses]
        # A table may take over on any clock after which no block is part way through its fetch.
        next_phase = circuit.count(self.phase, circuit.all(fetch, self.step))
        if contract.turns > 1:  # Registers are read on the step after the fetch.
            next_phase = circuit.choose(
                self.step, self.phase, harness.register(self.phase, 0, self.step)
            )
        boundary = circuit.equals(next_phase, 0)
        # `gone[n]` says that the first block with the new mirror words has gone n steps past them.
        gone, early = circuit.latches(lead), {}
        bus = BusReference(
            harness, contract, events, circuit.all(gone[-1], self.step) if lead else boundary
        )
        if lead and (mirror := contract.graph.mirror_stage):
            start = circuit.all(bus.pending, boundary, gone[0] ^ 1)
            later = circuit.choose(self.step, gone[:-1], gone[1:])
            following = [
                circuit.all(bit, bus.swap ^ 1) for bit in (circuit.any(start, gone[0]), *later)
            ]
            harness.update(gone, following, 0)
            early = {n: start for lanes in contract.lanes_of(mirror) for n in lanes}
        if contract.folded:
            self.pipeline["fetch"] = [fetch]
        initial = self._rom(INITIAL_TABLE) if contract.folded else []
        watched = self._monitor(bus)
        harness.connect(self.inputs | bus.inputs, self.boxes)
        bus.expect(self.awake)
        if watched:
            harness.expect_clocked(_WATCHING, MONITOR, TRUE)
        for port, word in watched.items():
            harness.expect_port(_WATCHING, port, word, path=MONITOR)
        if contract.folded:
            self._folded_tables(bus, fetch, initial)
            return
        for n, first in enumerate(contract.table(0)[0].tolist()):
            word, defined = self._active_word(
                bus.word[: contract.lane_bits[n]], bus.stores(n), early.get(n, bus.swap), first
            )
            harness.expect_data(_TABLES, f"w{n}", word, defined, PIPELINE)

    def _monitor(self, bus: BusReference) -> dict[str, BitVector]:
        """Make a box of any monitor. Returns what its inputs must be."""
        harness, sizes, bits = self.harness, self.contract.monitor, 2 * self.contract.polarizations
        if sizes is None:
            return {}
        widths = {f"counts{n}": COUNT_BITS * bits for n in range(sizes.correlators)}
        self.boxes[MONITOR] = {
            port: harness.data(f"monitor.{port}", n)
            for port, n in (widths | {"busy": 1, "done": 1}).items()
        }
        ports = (f"{side}{n}" for side in ("upper", "lower") for n in range(sizes.pairs))
        signs = {port: harness.data(f"pipeline.{port}", bits) for port in ports}
        valid = [harness.control("pipeline.transformed")]
        self.pipeline |= signs | {"transformed": valid}
        inputs = signs | {"valid": valid, "advance": [self.step]}
        return inputs | bus.add_monitor(self.boxes[MONITOR])

    def _active_word(
        self, word: BitVector, stores: int, swap: int, first: int | None
    ) -> tuple[BitVector, int]:
        """One word of the table in use, and whether it was written for that table."""
        harness = self.harness
        shadow = harness.register(word, on=stores)
        written = harness.register([stores], 0, self.circuit.any(stores, swap))
        (defined,) = harness.register(written, int(first is not None), swap)
        return harness.register(shadow, first, swap), defined

    def _folded_tables(self, bus: BusReference, fetch: int, initial: list[BitVector]) -> None:
        """Follows the words of any one phase, which `watched` picks at power-up."""
        harness, circuit, lanes = self.harness, self.circuit, self.contract.store_lanes
        harness.expect_clocked(_TABLES, INITIAL_TABLE, self.step)
        harness.expect_port(_TABLES, "address", self.phase, path=INITIAL_TABLE)
        watched = circuit.latches(self.contract.phase_bits)
        harness.update(watched, watched)
        here = circuit.all(fetch, circuit.differ(self.phase, watched) ^ 1)
        (unloaded,) = harness.register([circuit.all(fetch, bus.loaded ^ 1)], 0, self.step)
        for n in range(lanes):
            stores = [[bus.stores(phase * lanes + n)] for phase in range(self.contract.graph.fold)]
            word, defined = self._active_word(
                bus.word, circuit.lookup(watched, stores)[0], bus.swap, None
            )
            (fetched,) = harness.register([circuit.all(here, defined)], 0, self.step)
            word = circuit.choose(unloaded, initial[n], harness.register(word, on=self.step))
            harness.expect_data(_TABLES, f"w{n}", word, circuit.any(unloaded, fetched), PIPELINE)
