"""The reference for the monitor: its setting, and what it counts. docs/acquisition.md has both.

The monitor multiplies each of some bins by the conjugate of another, as that was LAG blocks before.
It sees only their quadrants, so the product is a difference of quadrants, modulo 4.
"""

from typing import NamedTuple

from cdc_tb.proof.logic.circuit import (
    FALSE,
    TRUE,
    BitVector,
    Circuit,
    constant,
    invert,
    join,
    split,
)

from .contract import MonitorSizes
from .harness import Harness

COUNT_BITS, _TURN_BITS = 8, 16
_STEPS = "a measurement lets LAG blocks go by, and then counts one window of blocks"
_COUNTS = "each count is the model's, for every setting"


class Setting(NamedTuple):
    """The fields of MONITOR_CONTROL."""

    start: int
    swap: int
    y: int
    first: BitVector
    lag: BitVector

    @classmethod
    def of(cls, word: BitVector) -> "Setting":
        return cls(word[0], word[1], word[2], word[4:16], word[16:])


def accepts(circuit: Circuit, sizes: MonitorSizes, word: BitVector) -> int:
    """Whether a word for MONITOR_CONTROL stops the monitor, or starts what it can measure."""
    setting = Setting.of(word)
    first = circuit.within(setting.first, sizes.first_bin, sizes.last_first)
    lag = circuit.within(setting.lag, 0, sizes.most_lag)
    return circuit.any(setting.start ^ 1, circuit.all(first, lag))


def control_register(
    harness: Harness, sizes: MonitorSizes, pols: int, word: BitVector, write: int
) -> tuple[BitVector, int]:
    """MONITOR_CONTROL, and a pulse on its first clock. It keeps only the bits that it can use."""
    first, lag = ((1 << most.bit_length()) - 1 for most in (sizes.last_first, sizes.most_lag))
    mask = 3 | (pols - 1) << 2 | first << 4 | lag << 16
    held = [
        harness.register([bit], 0, write)[0] if mask >> n & 1 else FALSE
        for n, bit in enumerate(word)
    ]
    return held, harness.pulses(write, 1)[1]


class MonitorReference:
    def __init__(self, harness: Harness, sizes: MonitorSizes, pols: int) -> None:
        self.harness, self.circuit, self.sizes, self.pols = harness, harness.circuit, sizes, pols
        circuit, word = self.circuit, harness.circuit.inputs("MONITOR_CONTROL", 32)
        write = circuit.all(harness.control("write"), accepts(circuit, sizes, word))
        held, self.restart = control_register(harness, sizes, pols, word, write)
        self.setting = Setting.of(held)
        valid, advance = harness.control("valid"), harness.control("advance")
        self.signs = {
            f"{side}{n}": harness.data(f"{side}{n}", 2 * pols)
            for side in ("upper", "lower")
            for n in range(sizes.pairs)
        }
        steering = {"restart": [self.restart], "valid": [valid], "advance": [advance]}
        harness.connect({"setting": held} | steering | self.signs)
        self._sequence(circuit.all(valid, advance))
        for n in range(sizes.correlators):
            self._correlator(n)

    def _restarting(self, state: BitVector, value: BitVector, first: BitVector) -> None:
        self.harness.update(state, self.circuit.choose(self.restart, first, value), 0)

    def _sequence(self, block: int) -> None:
        """`take` is high with each block that is measured, and `counting` after one that counts."""
        circuit, sizes, setting = self.circuit, self.sizes, self.setting
        running, self.counting, done = circuit.latches(3)
        to_fill = circuit.latches(sizes.most_lag.bit_length())
        to_count = circuit.latches(sizes.window_blocks.bit_length())
        self.take = circuit.all(running, block)
        fills = circuit.all(self.take, circuit.any(*to_fill))
        counts = circuit.all(self.take, fills ^ 1)
        ends = circuit.all(counts, circuit.equals(to_count, 1))
        window = constant(sizes.window_blocks, len(to_count))
        # Counting down is counting up, inverted.
        lag = setting.lag[: len(to_fill)]
        self._restarting(to_fill, invert(circuit.count(invert(to_fill), fills)), lag)
        self._restarting(to_count, invert(circuit.count(invert(to_count), counts)), window)
        self._restarting([running], [circuit.all(running, ends ^ 1)], [setting.start])
        self._restarting([self.counting], [counts], [FALSE])
        self._restarting([done], [circuit.mux(self.counting, running ^ 1, done)], [FALSE])
        self.harness.expect_port(_STEPS, "busy", [circuit.any(running, self.counting)])
        self.harness.expect_port(_STEPS, "done", [done])

        angle = circuit.latches(_TURN_BITS)
        steps = (constant(sign * sizes.turn_step, _TURN_BITS) for sign in (-1, 1))
        turned = circuit.add(angle, circuit.choose(setting.swap, *steps))[:_TURN_BITS]
        self._restarting(angle, circuit.choose(self.counting, turned, angle), [FALSE] * _TURN_BITS)
        self.turn = angle[-2:]

    def _quadrants(self, side: str, correlator: int) -> BitVector:
        """Of X and then Y. A correlator serves one of the bins from FIRST on, or else shows 0."""
        circuit, sizes, signs = self.circuit, self.sizes, [FALSE] * 2 * self.pols
        for n, k in enumerate(range(sizes.first_bin, sizes.first_bin + sizes.pairs)):
            if k % sizes.correlators == correlator:
                serves = circuit.within(self.setting.first, max(k - sizes.correlators + 1, 0), k)
                signs = circuit.choose(serves, self.signs[f"{side}{n}"], signs)
        return [bit for re, im in split(signs, 2) for bit in (circuit.parity(re, im), im)]

    def _correlator(self, n: int) -> None:
        harness, circuit, setting = self.harness, self.circuit, self.setting
        upper, lower = self._quadrants("upper", n), self._quadrants("lower", n)
        present = harness.register(circuit.choose(setting.swap, lower, upper), on=self.take)
        other = circuit.choose(setting.swap, upper, lower)
        other = circuit.choose(setting.y, other[-2:], other[:2])
        line = harness.history(other, self.sizes.most_lag + 1, on=self.take)[1:]
        old = line[0]
        for lag, late in enumerate(line):
            old = circuit.choose(circuit.equals(setting.lag, lag), late, old)
        reference = circuit.add(old, self.turn)[:2]

        events = []
        for quadrant in split(present, 2):
            quarters = circuit.add(quadrant, invert(reference), TRUE)[:2]
            # The product is j^quarters. Re + Im is positive for 0 and 1, and Re - Im for 0 and 3.
            events += [circuit.within(quarters, 0, 1), circuit.within(quarters, 1, 2) ^ 1]
        counts = [circuit.latches(COUNT_BITS) for _ in events]
        for count, event in zip(counts, events, strict=True):
            more = circuit.count(count, circuit.all(self.counting, event))
            self._restarting(count, more, [FALSE] * COUNT_BITS)
        harness.expect_port(_COUNTS, f"counts{n}", join(counts))
