"""References for the two buffers of a fully parallel core whose blocks take several beats.

Each keeps the plain history of a stream, and counts its samples. Neither knows of rows.
"""

import math

from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.circuit import FALSE, BitVector, Circuit, constant, split

from .buffers import latest_samples
from .contract import Contract
from .harness import Harness


class BlockCount:
    """Counts the samples of the beats that `valid` marks, in units that divide beats and blocks.

    `last` is high if the next beat holds a block's last sample, and `ends` as that beat comes.
    `after` is then how many units of that beat follow the block.
    """

    def __init__(self, harness: Harness, contract: Contract, valid: int) -> None:
        circuit, unit = harness.circuit, math.gcd(contract.lanes, contract.graph.step)
        self.unit, self.lanes, self.step = unit, contract.lanes // unit, contract.graph.step // unit
        count = circuit.latches((self.step - 1).bit_length())
        self.last = circuit.within(count, self.step - self.lanes, self.step - 1)
        self.ends = circuit.all(valid, self.last)
        after = _plus(circuit, count, self.lanes - self.step)
        following = circuit.choose(self.last, after, _plus(circuit, count, self.lanes))
        harness.update(count, following, 0, valid)
        self.after = after[: (self.lanes - 1).bit_length()]


def _plus(circuit: Circuit, word: BitVector, amount: int) -> BitVector:
    return circuit.add(word, constant(amount, len(word)))[: len(word)] if word else []


def _earlier(
    circuit: Circuit, stream: BitVector, by: BitVector, unit_bits: int, bits: int
) -> BitVector:
    """The last `bits` bits of `stream`, as it was `by` units ago."""
    for n, digit in reversed([*enumerate(by)]):
        kept, back = bits + unit_bits * ((1 << n) - 1), unit_bits << n
        stream = [FALSE] * max(kept + back - len(stream), 0) + stream
        stream = circuit.choose(digit, stream[-kept - back : -back], stream[-kept:])
    return stream[-bits:]


def _expect_samples(
    harness: Harness, claim: str, port: str, streams: list[BitVector], slices: int, when: int
) -> None:
    """`streams` are side by side on `port`. A bit stays the same bit of its unit of samples."""
    width = len(streams[0])
    for got, right in zip(
        split(harness.port((), port, width * len(streams)), width), streams, strict=True
    ):
        for n in range(slices):
            cause = f"a sample on {port} is wrong"
            harness.expect(claim, cause, got[n::slices], right[n::slices], when, moves_data=True)


def frame(harness: Harness, contract: Contract) -> None:
    """A step after the beat that ends a block, its samples are given: of X first, if in turn."""
    circuit, graph, bits = harness.circuit, contract.graph, 2 * contract.graph.input_bits
    valid, bank = harness.control("valid"), harness.data("bank", contract.bank_bits)
    data = harness.data("data", contract.beat_bits(graph.input_bits))
    harness.connect({"valid": [valid], "data": data, "bank": bank})
    count = BlockCount(harness, contract, valid)
    ended, after = harness.pulses(count.ends, 2), harness.register(count.after, 0, count.ends)
    blocks = []
    for beat in split(data, bits * contract.lanes):
        stream = latest_samples(harness, beat, valid, bits * (graph.fft_size + contract.lanes))
        blocks.append(_earlier(circuit, stream, after, bits * count.unit, bits * graph.fft_size))
    coming, chosen, given = ended[0], bank, ended[1]
    if contract.turns > 1:
        blocks = [circuit.choose(ended[1], blocks[0], harness.register(blocks[1]))]
        coming, given = circuit.any(*ended[:2]), circuit.any(*ended[1:])
        chosen = circuit.choose(ended[0], bank, harness.register(bank))
    claim = "gives each block whole, on time, with its bank"
    harness.expect_data(claim, "coming", [coming])
    harness.expect_data(claim, "chosen", chosen, coming)
    _expect_samples(harness, claim, "block", blocks, bits * count.unit, given)


def unframe(harness: Harness, contract: Contract, latency: int) -> None:
    """Blocks come as `frame` gives them. The beats that each makes whole leave in order.

    `latency` is from the first block's first results to the first beat. Every other beat leaves
    when it would if the input had never paused, counting back from its own block.
    """
    circuit, graph, bits = harness.circuit, contract.graph, 2 * contract.graph.output_bits
    count = BlockCount(harness, contract, harness.control("a beat goes into the core"))
    turns = harness.pulses(count.ends, contract.turns - 1)
    data = harness.data("data", bits * graph.output_step * contract.datapaths)
    unit_bits = bits * graph.output_step // count.step  # at the output's rate
    flag = circuit.all(turns[-1], *harness.data("the block overflowed", 1))
    harness.connect({"valid": [circuit.any(*turns)], "data": data, "overflowed": [flag]})

    # The beat that a block ends in would leave this long after it, and earlier beats sooner.
    wait = latency + (count.step - 1) // count.lanes
    most = (count.step + count.lanes - 2) // count.lanes  # the furthest that a block reaches back
    if wait - most < contract.turns - 1:
        raise Fault("the manifest's latency is shorter than any core's could be")
    valid = FALSE
    for back in range(most + 1):
        # A beat is this block's to give if its last sample is one of the block's own.
        low, high = max(back * count.lanes - count.step + 1, 0), back * count.lanes
        own = circuit.within(count.after, low, min(high, count.lanes - 1))
        valid = harness.pulses(valid, 1)[1] if back else FALSE
        valid = circuit.any(valid, circuit.all(count.ends, own))
    valid = harness.pulses(valid, wait - most)[-1]
    claim = "gives the results in order, as a steady stream, with each block's overflow"
    harness.expect_data(claim, "beat_valid", [valid])

    # Each polarisation's results so far, and the units of them that have not left before this step.
    length = graph.step * (3 + contract.extra_steps) + contract.lanes
    results = split(data, bits * graph.output_step) * contract.turns
    arrivals = turns * contract.datapaths

    def waiting(block: BitVector, arrives: int, unit_bits: int) -> BitVector:
        held = circuit.latches(length // count.unit * unit_bits)
        stream = circuit.choose(arrives, held[len(block) :] + block, held)
        harness.update(held, stream)
        behind = circuit.latches((length // count.unit).bit_length())
        behind_now = circuit.choose(arrives, _plus(circuit, behind, count.step), behind)
        left = _plus(circuit, behind_now, -count.lanes)
        harness.update(behind, circuit.choose(valid, left, behind_now), 0)
        return _earlier(circuit, stream, left, unit_bits, count.lanes * unit_bits)

    beats = [waiting(x, now, unit_bits) for x, now in zip(results, arrivals, strict=True)]
    _expect_samples(harness, claim, "beat", beats, unit_bits, valid)
    marks = waiting([FALSE] * (count.step - 1) + [flag], turns[-1], 1)
    harness.expect_data(claim, "overflow", [circuit.all(valid, circuit.any(*marks))])
