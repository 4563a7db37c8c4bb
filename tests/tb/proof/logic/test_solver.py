"""The sequential methods, on random machines that are small enough to search by brute force."""

import itertools
import random

import pytest

from cdc_tb.proof.findings import Undecided
from cdc_tb.proof.logic import solver as solver_module
from cdc_tb.proof.logic.circuit import FALSE, TRUE, Circuit
from cdc_tb.proof.logic.problem import cut_out
from cdc_tb.proof.logic.solver import Solver
from cdc_tb.proof.logic.states import holds_in_every_state


@pytest.fixture
def solver(tmp_path, monkeypatch):
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path))
    return Solver(1)


class Machine:
    """Two copies of some registers and multiplexers, of which the second may have a wrong wire."""

    def __init__(self, rng):
        self.circuit = circuit = Circuit()
        self.inputs = steer, data = circuit.inputs("in", 2)
        self.latches = circuit.latches(7)
        turn, copies = self.latches[0], (self.latches[1:4], self.latches[4:])
        circuit.next[turn >> 1] = circuit.parity(turn, steer)
        plan = [[rng.randrange(12) for _ in range(3)] for _ in range(3)]
        for copy in copies:
            sources = [data, data ^ 1, FALSE, *copy]
            for latch, (select, high, low) in zip(copy, plan, strict=True):
                select = [steer, turn, turn ^ 1, TRUE][select % 4]
                circuit.next[latch >> 1] = circuit.mux(select, sources[high % 6], sources[low % 6])
            if rng.random() < 0.5:
                plan[rng.randrange(3)][rng.randrange(3)] = rng.randrange(12)
        starts = [0, *[rng.choice([0, 1, 0, 1, None]) for _ in range(3)] * 2]
        self.first = {x >> 1: v for x, v in zip(self.latches, starts, strict=True) if v is not None}
        self.bad = circuit.all(turn, circuit.parity(copies[0][0], copies[1][0]))
        self.problem = cut_out(circuit, self.bad, self.first, {data >> 1})

    def starts(self):
        choices = ([self.first[x >> 1]] if x >> 1 in self.first else [0, 1] for x in self.latches)
        return {*itertools.product(*choices)}

    def step(self, states, inputs):
        """Whether `bad` can be 1 now, and the states that follow."""
        bits, results = [self.bad, *(self.circuit.next[x >> 1] for x in self.latches)], set()
        for state, given in itertools.product(states, inputs):
            leaves = zip(self.latches + self.inputs, state + given, strict=True)
            values = {bit >> 1: value for bit, value in leaves}
            self.circuit.evaluate(range(len(self.circuit.nodes)), values)
            results.add(tuple((values[bit >> 1] ^ bit) & 1 for bit in bits))
        return any(result[0] for result in results), {result[1:] for result in results}

    def is_safe(self):
        seen = new = self.starts()
        while new:
            bad, after = self.step(new, [*itertools.product((0, 1), repeat=2)])
            if bad:
                return False
            seen, new = seen | after, after - seen
        return True


def test_visiting_states_proves_only_what_is_true():
    rng = random.Random(0)
    machines = [Machine(rng) for _ in range(400)]
    verdicts = [(holds_in_every_state(m.problem, 1), m.is_safe()) for m in machines]
    assert (True, False) not in verdicts
    assert verdicts.count((True, True)) > 100 and verdicts.count((False, False)) > 100


def test_abc_proves_what_is_true_and_gives_inputs_that_show_the_rest(solver):
    rng, shown = random.Random(1), 0
    for machine in (Machine(rng) for _ in range(16)):
        trace = solver.refute(machine.problem)
        assert (trace is None) == machine.is_safe()
        if trace:
            states = machine.starts()
            for clock in trace:
                given = tuple(clock.get(bit >> 1, 0) for bit in machine.inputs)
                bad, states = machine.step(states, [given])
            shown += 1
            assert bad
    assert 3 < shown < 13


def test_a_constant_is_settled(solver):
    assert solver.refute(cut_out(Circuit(), FALSE)) is None
    assert solver.refute(cut_out(Circuit(), TRUE)) == [{}]


def counter(bits):
    """A count that is `bad` when it is all ones."""
    circuit = Circuit()
    count = circuit.latches(bits)
    nodes = [bit >> 1 for bit in count]
    circuit.next |= zip(nodes, circuit.count(count, *circuit.inputs("up", 1)), strict=True)
    return cut_out(circuit, circuit.all(*count), dict.fromkeys(nodes, 0))


def test_running_out_of_time_is_no_proof_and_is_not_remembered(solver):
    with pytest.raises(Undecided, match="ran out of time"):
        solver.refute(counter(40))
    assert solver.recall(solver.receipt([counter(40).content])) is None


def test_a_visit_that_stops_early_says_how_many_clocks_it_covered():
    problem = counter(8)  # which is first bad on clock 255
    depths = []
    for seconds in (2e-5, 1e-4):
        with pytest.raises(Undecided) as doubt:
            holds_in_every_state(problem, seconds)
        depths.append(doubt.value.depth)
    assert 0 < depths[0] < depths[1] <= 255
    assert not holds_in_every_state(problem, 1)


def test_a_proof_is_remembered_by_its_content(solver, monkeypatch):
    def problem(bound):
        circuit = Circuit()
        a = circuit.inputs("a", 4)
        return cut_out(circuit, circuit.within(circuit.multiply(a, a), 65, bound))

    def absent(*_):
        raise Undecided("no solver")

    assert solver.refute(problem(80)) is None
    monkeypatch.setattr(solver_module, "_run", absent)
    assert solver.refute(problem(80)) is None
    with pytest.raises(Undecided):
        solver.refute(problem(81))
    solver.receipt([problem(80).content]).write_text("0 pro")  # cut short
    with pytest.raises(Undecided):
        solver.refute(problem(80))
