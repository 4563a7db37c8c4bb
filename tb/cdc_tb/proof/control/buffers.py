"""References for the modules that move data between clocks: gearboxes, exchanges and delay lines.

Each keeps the plain history of the module's input, and says which part of it the output must be.
None knows of RAMs or pointers.
"""

import math
from collections.abc import Sequence

import numpy as np

from cdc_model.graph.graph import Exchange, Graph, Taps, exchange
from cdc_model.graph.selects import pick
from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.circuit import BitVector, constant, join, resize, split

from .harness import Harness


def widen(pair: BitVector, bits: int) -> BitVector:
    """A complex value, with `bits` bits a component."""
    if len(pair) > 2 * bits:
        raise Fault(f"graph.json puts a value of {len(pair) // 2} bits on a wire of {bits}")
    return join(resize(half, bits) for half in split(pair, len(pair) // 2))


def latest_samples(harness: Harness, beat: BitVector, valid: int, bits: int) -> BitVector:
    """The last `bits` bits of a stream, which was zero before reset."""
    window = harness.circuit.latches(bits)
    return harness.update(window, window[len(beat) :] + beat, 0, valid)


def _expect_samples(
    harness: Harness, claim: str, graph: Graph, right: BitVector, bits: int, when: int
) -> None:
    """The port `block`, in slices that do not mix. All are the same problem, and a small one.

    Between 6 lanes and 8, a bit stays the same bit of its sample, and an even lane stays even. A
    gearbox that reorders mixes the lanes, but each bit that it gives has only a few sources.
    """
    got = harness.port((), "block", len(right))
    slices = bits * math.gcd(graph.fft_lanes, graph.step // graph.fold)
    slices = len(right) if graph.port_swaps else slices
    for n in range(slices):
        cause = f"bit {n % bits} of a sample on block is wrong"
        harness.expect(claim, cause, got[n::slices], right[n::slices], when, moves_data=True)


def _order(graph: Graph) -> np.ndarray:
    """[phase, lane]: the place in its block of each sample that the FFT takes, or gives back."""
    return exchange(np.arange(graph.fft_size).reshape(graph.fold, -1), graph.port_swaps)


def frame(harness: Harness, graph: Graph, bits: int, bank_bits: int, latency: int) -> None:
    """After each block's last beat, the latest `fft_size` samples go out on consecutive steps."""
    circuit, beat_bits = harness.circuit, bits * graph.fft_lanes
    valid, bank = harness.control("valid"), harness.data("bank", bank_bits)
    data = harness.data("data", bits * graph.step // graph.fold)
    harness.connect({"valid": [valid], "data": data, "bank": bank})
    last = circuit.all(valid, *harness.counter(graph.fold.bit_length() - 1, valid))
    window = latest_samples(harness, data, valid, bits * graph.fft_size)
    held = harness.register(bank, on=last)
    after, _ = harness.bursts(last, graph.fold)  # for a block's steps, from the one after `last`
    if latency:
        whole, coming = harness.pulses(last, 1)[1], harness.pulses(after, latency - 1)[-1]
        chosen = harness.history(held, latency - 1)[-1]
    else:  # the last beat is still on the port
        whole, window = last, window[len(data) :] + data
        coming, chosen = (
            circuit.any(*harness.pulses(last, graph.fold - 1)),
            circuit.choose(last, bank, held),
        )
    # A copy of the window, made before any later beat has come, and then sent beat by beat.
    samples, rest = split(window, bits), circuit.latches(len(window))
    copy = join(samples[place] for place in _order(graph).ravel())
    harness.update(rest, circuit.choose(whole, copy, rest[beat_bits:] + rest[-beat_bits:]))

    claim = "gives each block whole, on time, with its bank"
    harness.expect_data(claim, "coming", [coming])
    harness.expect_data(claim, "chosen", chosen, coming)
    block = harness.history(rest[:beat_bits], max(latency - 1, 0))[-1]
    _expect_samples(harness, claim, graph, block, bits, harness.pulses(coming, 1)[1])


def unframe(harness: Harness, graph: Graph, bits: int, latency: int) -> None:
    """Of each block that comes in on consecutive steps, the last `step` samples go out."""
    circuit, lanes = harness.circuit, graph.step // graph.fold
    valid, _ = harness.bursts(harness.control("a block starts next"), graph.fold)
    order = _order(graph)
    if len(graph.outputs) < graph.fft_lanes:  # lanes that hold only the overlap are not there
        order = order[:, (order >= graph.fft_size - graph.step).any(axis=0)]
    data = harness.data("data", bits * order.shape[1])
    harness.connect({"valid": [valid], "data": data})
    timeline = harness.pulses(valid, latency)
    past = [split(beat, bits) for beat in harness.history(data, latency + graph.fold)]

    def sample(phase: int, lane: int) -> BitVector:
        ((beat, source),) = np.argwhere(order == graph.fft_size - graph.step + phase * lanes + lane)
        if latency + phase < beat:
            raise Fault("the manifest's latency is shorter than any core's could be")
        return past[latency + phase - beat][source]

    beats = [join(sample(phase, lane) for lane in range(lanes)) for phase in range(graph.fold)]
    phase = harness.counter(graph.fold.bit_length() - 1, timeline[-1])
    claim = "drops each block's overlap, on time"
    harness.expect_data(claim, "coming", [timeline[-2]])
    _expect_samples(harness, claim, graph, circuit.lookup(phase, beats), bits, timeline[-1])


def swap_times(stage: Exchange) -> list[int]:
    """When a beat reaches each swap, and last when it is at the stage's output."""
    times = np.cumsum([0, *(1 << phase_bit for _, phase_bit in stage.swaps)]).tolist()
    return [*times[:-1], times[-1] + 1]


def exchanger(harness: Harness, stage: Exchange, before: Sequence[int], fold: int) -> None:
    """Follows any one block. Only while that block passes a swap must `crossed` be its phase bit.

    Half of the block gets there 2^bit steps late. The phase has then started again from 0.
    """
    circuit, bits = harness.circuit, max(before)
    *times, latency = swap_times(stage)
    # The age of the block's first beat, plus 1. It is 0 between the blocks that are followed.
    clock = circuit.latches((latency + fold).bit_length())
    running = circuit.any(harness.control("a block starts next"), *clock)
    done = circuit.equals(clock, latency + fold)
    harness.update(clock, circuit.choose(done, [0] * len(clock), circuit.count(clock, running)), 0)

    def during(time: int, phases: Sequence[int]) -> int:
        return circuit.any(*(circuit.equals(clock, 1 + time + phase) for phase in phases))

    crossed: BitVector = []
    for time, (_, bit) in zip(times, stage.swaps, strict=True):
        high = during(time, [phase for phase in range(fold) if phase >> bit & 1])
        idle = harness.control(f"crossed[{len(crossed)}], outside the block")
        crossed.append(circuit.mux(during(time, range(fold + (1 << bit))), high, idle))
    wires = [harness.data(f"x{n}", 2 * width) for n, width in enumerate(before)]
    harness.connect({"crossed": crossed} | {f"x{n}": wire for n, wire in enumerate(wires)})

    past = [harness.history(widen(wires[w], bits), latency + fold) for w in stage.inputs]
    origins = exchange(np.arange(fold * len(past)).reshape(fold, -1), stage.swaps)
    leaving = [during(latency, [phase]) for phase in range(fold)]
    for lane, column in enumerate(origins.T.tolist()):
        right = [0] * 2 * bits
        for phase, origin in enumerate(column):
            beat, source = divmod(origin, len(past))
            right = circuit.choose(leaving[phase], past[source][latency + phase - beat], right)
        harness.expect_data("trades lanes for phases", f"y{lane}", right, circuit.any(*leaving))


def delay_lines(
    harness: Harness,
    stage: Taps,
    before: Sequence[int],
    silence: np.ndarray,
    turns: int,
    latency: int,
) -> None:
    """Before reset every bin held its `silence`, which is what the model makes of a zero input.

    Where polarisations take `turns`, each one's earlier blocks are that many steps apart.
    """
    circuit, valid = harness.circuit, harness.control("valid")
    wires = [harness.data(f"x{n}", 2 * width) for n, width in enumerate(before)]
    taps = [(lane, delays) for lane, choices in enumerate(stage.choices) for delays in choices]
    selects = [circuit.inputs(f"s{n}", stage.select_bits) for n in range(len(taps))]
    ports = {f"x{n}": wire for n, wire in enumerate(wires)}
    harness.connect({"valid": [valid]} | ports | {f"s{n}": s for n, s in enumerate(selects)})
    lines = []
    for wire, choices, (re, im) in zip(stage.inputs, stage.choices, silence.tolist(), strict=True):
        quiet = re % (1 << before[wire]) | im << before[wire]
        steps = turns * max(map(max, choices)) + latency
        lines.append(harness.history(wires[wire], steps, quiet, valid)[latency::turns])
    shown = harness.pulses(valid, latency)[-1]
    for n, (lane, delays) in enumerate(taps):
        codes = range(1 << stage.select_bits)
        rows = [lines[lane][delays[_choice(len(delays), code)]] for code in codes]
        right = circuit.lookup(selects[n], rows)
        harness.expect_data("delays each bin by the blocks that it selects", f"y{n}", right, shown)


def _choice(choices: int, select: int) -> int:
    """A select that is out of range acts as the one that the model puts in its place."""
    if select < choices:
        return select
    bits = constant(select, select.bit_length())
    return pick(range(choices), bits, lambda bit, high, low: high if bit else low)
