"""The reference for the AXI4-Lite port and its registers, from docs/programming.md.

That page leaves the clocks of a handshake open. Here a write is taken on the clock after both its
address and its data are offered, a read at once, and each is answered on the next clock.
"""

from collections.abc import Mapping

from cdc_model.graph.graph_io import graph_signature
from cdc_tb.proof.logic.circuit import FALSE, TRUE, BitVector, constant, invert, resize

from .contract import Contract
from .harness import Harness
from .monitor import accepts, control_register

_ID, _SIGNATURE, _TABLE_WORDS, _CONTROL, _STATUS, _CHECKSUM, _BLOCKS = range(0, 0x1C, 4)
_MONITOR_CONTROL, _MONITOR_STATUS, _SATURATED = 0x20, 0x24, 0x40
_WRITES = "AXI4-Lite writes: the handshake, a held response, and SLVERR for any bad access"
_READS = "AXI4-Lite reads: the handshake, held data, and SLVERR for any bad access"
_VALUES = (
    "each register reads as it should: identity, status, checksum and all 32 bits of each count"
)


class BusReference:
    """`events` are a block's end and then each stage's overflow. `boundary` lets a commit through.

    `swap` is high on the clock on which a committed table takes over.
    """

    def __init__(
        self, harness: Harness, contract: Contract, events: BitVector, boundary: int
    ) -> None:
        self.harness, self.circuit, self.contract = harness, harness.circuit, contract
        circuit, words = self.circuit, contract.graph.table_words
        self.table_offset = max(0x100, 4 << (words - 1).bit_length())
        address_bits = self.table_offset.bit_length()
        widths = {"awaddr": address_bits, "araddr": address_bits, "wdata": 32, "wstrb": 4}
        widths |= dict.fromkeys(("awvalid", "wvalid", "bready", "arvalid", "rready"), 1)
        self._in = {name: circuit.inputs(f"s_axil_{name}", bits) for name, bits in widths.items()}
        self.inputs = {f"s_axil_{name}": word for name, word in self._in.items()}
        self.data = self._in["wdata"]

        self._taking, self._answering, self.pending = circuit.latches(3)
        offered = self._in["awvalid"] + self._in["wvalid"]
        harness.update(
            [self._taking], [circuit.all(*offered, self._taking ^ 1, self._answering ^ 1)], 0
        )
        waiting = circuit.all(self._answering, *invert(self._in["bready"]))
        harness.update([self._answering], [circuit.any(self._taking, waiting)], 0)

        self._whole = circuit.all(self._taking, *self._in["wstrb"])
        address = self._in["awaddr"]
        in_table = circuit.within(address, self.table_offset, self.table_offset + 4 * words - 1)
        self._stores = circuit.all(self._whole, in_table, *invert([*address[:2], self.pending]))
        # The table sees a write a clock later, which is long before a commit could follow it.
        (self._stored,) = harness.register([self._stores], 0)
        self._index = harness.register(address[2:][: (words - 1).bit_length()])
        self.word = harness.register(self.data[: contract.word_bits])
        self._good = [self._stores, self._writes(_CONTROL), self._writes(_CHECKSUM)]
        commit, clear = (circuit.all(self._writes(_CONTROL), bit) for bit in self.data[:2])
        self.swap = circuit.all(self.pending, boundary)
        harness.update([self.pending], [circuit.mux(self.pending, self.swap ^ 1, commit)], 0)
        (self.loaded,) = harness.register([TRUE], 0, self.swap)

        # An event counts a clock late, unless CLEAR comes on that clock.
        events = harness.register(events, 0)
        overflowed = circuit.any(*events[1:])
        overflow = harness.register([clear ^ 1], 0, circuit.any(clear, overflowed))
        self._registers = {
            _ID: constant(0x43444347, 32),
            _SIGNATURE: constant(graph_signature(contract.graph), 32),
            _TABLE_WORDS: constant(words, 32),
            _CONTROL: constant(0, 32),
            _STATUS: resize([self.pending, self.loaded, *overflow, FALSE], 32),
            _CHECKSUM: self._total(self.data, self._stores, self._writes(_CHECKSUM)),
        }
        self._counters = {"blocks": _BLOCKS} | {
            f"saturated_{stage.name}": _SATURATED + 4 * n
            for n, stage in enumerate(contract.graph.computes)
        }
        for offset, event in zip(self._counters.values(), events, strict=True):
            self._registers[offset] = self._total([event, FALSE], TRUE, clear)

    def add_monitor(self, outputs: Mapping[str, BitVector]) -> dict[str, BitVector]:
        """Map the registers of a monitor that has these outputs. Returns its inputs."""
        sizes, pols = self.contract.monitor, self.contract.polarizations
        assert sizes
        good = accepts(self.circuit, sizes, self.data)
        write = self.circuit.all(self._writes(_MONITOR_CONTROL), good)
        setting, restart = control_register(self.harness, sizes, pols, self.data, write)
        self._good.append(write)
        words = {_MONITOR_CONTROL: setting, _MONITOR_STATUS: outputs["busy"] + outputs["done"]}
        for n in range(sizes.correlators):
            words[self.table_offset - 4 * (sizes.correlators - n)] = outputs[f"counts{n}"]
        self._registers |= {at: resize([*word, FALSE], 32) for at, word in words.items()}
        return {"setting": setting, "restart": [restart]}

    def stores(self, word: int) -> int:
        """High as the bus writes this word of the shadow table."""
        return self.circuit.all(self._stored, self.circuit.equals(self._index, word))

    def _writes(self, offset: int) -> int:
        return self.circuit.all(self._whole, self.circuit.equals(self._in["awaddr"], offset))

    def _total(self, term: BitVector, add: int, clear: int) -> BitVector:
        circuit, total = self.circuit, self.circuit.latches(32)
        larger = circuit.choose(add, circuit.add(total, term)[:32], total)
        return self.harness.update(total, circuit.choose(clear, constant(0, 32), larger), 0)

    def expect(self, awake: int) -> None:
        """A READY may be high only with `awake`."""
        harness, circuit, address = self.harness, self.circuit, self._in["araddr"]

        def expect(claim: str, port: str, right: BitVector, when: int = TRUE) -> None:
            harness.expect_port(claim, f"s_axil_{port}", right, when)

        good = circuit.any(*self._good)
        expect(_WRITES, "awready", [circuit.all(self._taking, awake)])
        expect(_WRITES, "wready", [circuit.all(self._taking, awake)])
        expect(_WRITES, "bvalid", [self._answering])
        expect(
            _WRITES, "bresp", harness.register([FALSE, good ^ 1], 0, self._taking), self._answering
        )

        (answering,) = circuit.latches(1)
        taking = circuit.all(answering ^ 1, *self._in["arvalid"])
        waiting = circuit.all(answering, *invert(self._in["rready"]))
        harness.update([answering], [circuit.any(taking, waiting)], 0)
        expect(_READS, "arready", [circuit.all(answering ^ 1, awake)])
        expect(_READS, "rvalid", [answering])
        hits = {offset: circuit.equals(address, offset) for offset in self._registers}
        nowhere = circuit.any(*hits.values()) ^ 1
        expect(_READS, "rresp", harness.register([FALSE, nowhere], 0, taking), answering)
        data, held = harness.port((), "s_axil_rdata", 32), harness.pulses(waiting, 1)[1]
        cause = "s_axil_rdata changes before it is taken"
        harness.expect(_READS, cause, data, harness.register(data), held)

        value = constant(0, 32)
        for offset, word in self._registers.items():
            value = circuit.choose(hits[offset], word, value)
        # A read of CHECKSUM that overtakes a write's response may see half of that write.
        torn = circuit.all(hits[_CHECKSUM], harness.pulses(self._stores, 1)[1])
        asked = harness.pulses(circuit.all(taking, torn ^ 1), 1)[1]
        expect(_VALUES, "rdata", harness.register(value), asked)
        self._offer_head_starts()

    def _offer_head_starts(self) -> None:
        """Counts just short of each power of two. The names of nets serve only to find faults."""
        harness = self.harness
        if "registers" not in harness.module.cells:
            return
        counters = []
        for name, offset in self._counters.items():
            low, high = (harness.logic.wire(name + x, ("registers",)) for x in ("_low", "_high"))
            if len(low + high) == 32:
                counters += [low + high, self._registers[offset]]
        for count in ((1 << bits) - 8 for bits in range(32, 3, -1)):
            state = {bit >> 1: count >> n & 1 for word in counters for n, bit in enumerate(word)}
            harness.head_starts[_VALUES][f"the counts reach {count:#x}"] = state
