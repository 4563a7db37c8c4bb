"""A module beside a reference for it, and claims that they agree on every clock after a reset.

Both start from any state, and have one clock of reset. All later inputs are free, reset included.
This says that the output q of some module is its input d, a clock late:

    d = harness.data("d", 8)
    harness.connect({"d": d})
    harness.expect_data("q follows d", "q", harness.register(d, reset=0))

What a module may assume is built into the inputs that it gets, as `bursts` does. So there are no
constraints, which could contradict one another and prove anything.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from cdc_tb.proof.findings import Check, Fault, Undecided
from cdc_tb.proof.logic.circuit import FALSE, TRUE, BitVector, Circuit, constant
from cdc_tb.proof.logic.problem import Trace, cut_out
from cdc_tb.proof.logic.solver import Solver
from cdc_tb.proof.reading.design import Design
from cdc_tb.proof.reading.elaborate import Elaboration, Path, Ports
from cdc_tb.proof.reading.rtlil import Module

_MOST_DOUBTS = 3  # problems of one claim that may each run out of time, before the rest are left


def clocking(
    circuit: Circuit, module: Module, step: int, reset: int
) -> tuple[int, dict[str, BitVector]]:
    """When a module's clock pulses, and its other controls, if it is to move only on `step`.

    It has either an enable, or a clock that stops. That clock runs during a reset.
    """
    controls = {"en": [step], "rst": [reset], "rst_n": [reset ^ 1]}
    if "en" in module.inputs:
        return TRUE, controls
    return circuit.any(step, reset) if _reset_ports(module) else step, controls


class _Piece(NamedTuple):
    """One of the problems that make up a claim."""

    cause: str  # what it means if `bad` can be 1
    bad: int
    moves_data: bool
    from_power_up: bool = False  # it holds before the first reset too


class Harness:
    """The reference's registers move on `step`, which is any clock unless the module `stalls`."""

    def __init__(self, design: Design, module: Module, stalls: bool) -> None:
        self.design, self.module, self.circuit = design, module, Circuit()
        self.reset = self.control("rst")
        self.step = self.control("en") if stalls else TRUE
        self.same: dict[int, int] = {}  # nodes, and simpler bits that are proved equal to them
        # By claim: states that lie too many clocks from reset for a solver, each with its words.
        self.head_starts: dict[str, dict[str, dict[int, int]]] = defaultdict(dict)
        self._data: set[int] = set()
        self._claims: dict[str, list[_Piece]] = defaultdict(list)
        self._high_in_reset: list[tuple[str, int]] = []

    def control(self, name: str) -> int:
        return self.circuit.inputs(name, 1)[0]

    def data(self, name: str, bits: int) -> BitVector:
        """An input that steers nothing."""
        word = self.circuit.inputs(name, bits)
        self._data.update(bit >> 1 for bit in word)
        return word

    def update(
        self, state: BitVector, value: BitVector, reset: int | None = None, on: int = TRUE
    ) -> BitVector:
        """Make the latches `state` a register, which takes `value` on a step with `on`."""
        circuit = self.circuit
        value = circuit.choose(circuit.all(self.step, on), value, state)
        if reset is not None:
            value = circuit.choose(self.reset, constant(reset, len(state)), value)
        circuit.next |= {bit >> 1: taken for bit, taken in zip(state, value, strict=True)}
        return state

    def register(self, value: BitVector, reset: int | None = None, on: int = TRUE) -> BitVector:
        return self.update(self.circuit.latches(len(value)), value, reset, on)

    def history(
        self, value: BitVector, steps: int, reset: int | None = None, on: int = TRUE
    ) -> list[BitVector]:
        """`value` as it was 0, 1, … `steps` steps ago."""
        line = [value]
        for _ in range(steps):
            line.append(self.register(line[-1], reset, on))
        return line

    def pulses(self, bit: int, steps: int, on: int = TRUE) -> BitVector:
        """The history of one bit, which was 0 before reset."""
        return [bit for (bit,) in self.history([bit], steps, 0, on)]

    def counter(self, bits: int, event: int) -> BitVector:
        count = self.circuit.latches(bits)
        return self.update(count, self.circuit.count(count, event), 0)

    def bursts(self, start: int, beats: int, on: int = TRUE) -> tuple[int, BitVector]:
        """Valid and phase, for `beats` steps from the step after `start`. Bursts never overlap."""
        circuit = self.circuit
        (valid,) = circuit.latches(1)
        phase = self.counter((beats - 1).bit_length(), circuit.all(valid, on))
        going_on = circuit.all(valid, circuit.all(*phase) ^ 1)
        self.update([valid], [circuit.any(start, going_on)], 0, on)
        return valid, phase

    def connect(self, inputs: Ports, boxes: Mapping[Path, Ports] = {}) -> None:
        """Give the module its inputs, and the outputs of the instances that are proved apart."""
        pulse, controls = clocking(self.circuit, self.module, self.step, self.reset)
        self.logic = Elaboration(
            self.design, self.module, self.circuit, pulse, {**controls, **inputs}, boxes
        )

    def expect(
        self,
        claim: str,
        cause: str,
        got: BitVector,
        right: BitVector,
        when: int,
        moves_data: bool = False,
    ) -> None:
        """Claim that two words are equal while `when` is high."""
        bad = self.circuit.all(when, self.circuit.differ(got, right))
        self._claims[claim].append(_Piece(cause, bad, moves_data))

    def port(self, path: Path, port: str, bits: int) -> BitVector:
        word = self.logic.port(path, port) if bits else []
        if len(word) != bits:
            raise Fault(f"{'.'.join((*path, port))} has {len(word)} bits, not {bits}")
        return word

    def expect_port(
        self, claim: str, port: str, right: BitVector, when: int = TRUE, path: Path = ()
    ) -> None:
        """The same, for an output of the module or an input of the box at `path`."""
        got = self.port(path, port, len(right))
        self.expect(claim, f"{'.'.join((*path, port))} is wrong", got, right, when)

    def expect_data(
        self, claim: str, port: str, right: BitVector, when: int = TRUE, path: Path = ()
    ) -> None:
        """The same, bit by bit, for a port whose bits do not depend on one another."""
        name = ".".join((*path, port))
        for n, pair in enumerate(zip(self.port(path, port, len(right)), right, strict=True)):
            self.expect(claim, f"bit {n} of {name} is wrong", [pair[0]], [pair[1]], when, True)

    def expect_low_in_reset(self, claim: str, port: str) -> None:
        """Claim that an output is low on every clock of reset, whatever the registers hold."""
        (high,) = self.circuit.given(self.port((), port, 1), self.reset, TRUE)
        bad = self.circuit.all(self.reset, high)
        self._claims[claim].append(_Piece(f"{port} is high in reset", bad, False, True))

    def expect_clocked(self, claim: str, path: Path, step: int) -> None:
        """Claim that a box has the clock, enable and reset under which it was proved."""
        module, name = self.design.find(self.module, *path), ".".join(path)
        pulse, controls = clocking(self.circuit, module, step, self.reset)
        for port in sorted(controls.keys() & module.inputs.keys()):
            self.expect_port(claim, port, controls[port], path=path)
        if "clk" not in module.inputs:
            return
        got, resets = self.logic.pulse_at(path), _reset_ports(module)
        # A box without a reset was proved from any state, so a reset may clock it or not.
        when = TRUE if resets else self.reset ^ 1
        self.expect(claim, f"{name} has the wrong clock", [got], [pulse], when)
        for port in resets:
            active = self.port(path, port, 1)[0] ^ (port == "rst_n")
            self._high_in_reset += [(name, got), (name, active)]

    def settle(self, part: str, solver: Solver) -> Iterator[Check]:
        """Prove each claim."""
        # Claims start after the first reset, so they do not show that it reaches the boxes.
        known = self.circuit.known_bits({self.reset >> 1: 1})
        for name, bit in self._high_in_reset:
            if known.get(bit >> 1) != bit & 1 ^ 1:
                raise Fault(f"{name} may miss the first reset")
        first = self.after_reset()
        self._merge_twins()
        self._skip_idle_clocks()
        for claim, pieces in self._claims.items():
            try:
                self._settle(pieces, first, solver)
                yield Check(part, claim, module=self.module.name)
            except Undecided as doubt:
                found = self._search_further(claim, first, solver)
                yield (found or doubt).check(part, claim, self.module.name)
            except Fault as fault:
                yield fault.check(part, claim, self.module.name)

    def after_reset(self) -> dict[int, int]:
        """The latches that one clock of reset sets, whatever else held, and their values."""
        known = self.circuit.known_bits({self.reset >> 1: 1})
        loose = () if _reset_ports(self.module) else self.logic.latches
        return {
            node: known[bit >> 1] ^ bit & 1
            for node, bit in self.circuit.next.items()
            if bit >> 1 in known and node not in loose
        }

    def _merge_twins(self) -> None:
        """Latches that take the same bit are equal from the first clock on."""
        takers: dict[int, int] = {}
        for node, bit in self.circuit.next.items() if _reset_ports(self.module) else ():
            if (twin := takers.setdefault(bit, node)) != node:
                self.same[node] = 2 * twin

    def _skip_idle_clocks(self) -> None:
        """Leave out the clocks that lead to no new state. Claims are still checked on them.

        A later reset only leads back to a state that the first could have left. A stall leads
        nowhere, if every latch plainly holds.
        """
        circuit, latches = self.circuit, [*self.circuit.next]
        nexts = circuit.given([*circuit.next.values()], self.reset, FALSE)
        held = [2 * node for node in latches]
        if self.step != TRUE and circuit.given(nexts, self.step, FALSE) == held:
            nexts = circuit.given(nexts, self.step, TRUE)
        circuit.next = dict(zip(latches, nexts, strict=True))

    def _settle(self, pieces: list[_Piece], first: Mapping[int, int], solver: Solver) -> None:
        """A claim is only as deep as its shallowest piece, and a later piece may yet fail."""
        doubts: dict[bytes, Undecided] = {}
        for cause, bad, moves_data, from_power_up in pieces:
            if bad == FALSE:
                continue
            known, same = ({}, {}) if from_power_up else (first, self.same)
            problem = cut_out(self.circuit, bad, known, self._data, same)
            if problem.content in doubts:
                continue
            if len(doubts) == _MOST_DOUBTS:
                raise Undecided(str(next(iter(doubts.values()))))
            try:
                trace = solver.refute(problem, moves_data)
            except Undecided as doubt:
                doubts[problem.content] = Undecided(f"perhaps {cause}: {doubt}", doubt.depth)
                continue
            if trace:
                raise self._fault(cause, trace, "power-up" if from_power_up else "reset")
        if doubts:
            raise min(doubts.values(), key=lambda doubt: doubt.depth)

    def _search_further(self, claim: str, first: dict[int, int], solver: Solver) -> Fault | None:
        """A fault in a counter's top half is 2^16 clocks from reset, but few from a head start."""
        for words, state in self.head_starts[claim].items():
            for cause, bad, *_ in self._claims[claim]:
                problem = cut_out(self.circuit, bad, first | state, self._data, self.same)
                if trace := solver.search(problem):
                    return self._fault(cause, trace, words)
        return None

    def _fault(self, cause: str, trace: Trace, start: str) -> Fault:
        clocks = [self.circuit.ports(values) for values in trace]
        return Fault(f"{cause} on clock {len(trace) - 1} after {start}", clocks)


def _reset_ports(module: Module) -> list[str]:
    return [port for port in ("rst", "rst_n") if port in module.inputs]
