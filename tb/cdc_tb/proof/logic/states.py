"""A proof for logic that only moves data: visit every state of its control.

A gearbox has few states of control, but its RAMs tie each to a different arrangement of the data,
and PDR would have to learn them one by one. Here data bits are not 0 or 1 but names, which
multiplexers pass on. For each state of the control we keep which latches hold the same name on
every path that leads there. The claim is proved if `bad` is 0 in all of them, on those grounds.

Say that a register r takes the input when `valid` is high, and so does the reference's s. After one
such clock r and s hold the same name, whichever value it has, and so r XOR s is 0.

Values are literals: 0, 1, or twice a name plus an inversion. Forgetting an equality is always safe,
so neither a poor guess at which latches are control nor a clash of hashes can give a false proof.
"""

import numpy as np

from cdc_model.support.compiled import compiled
from cdc_tb.proof.findings import Undecided

from .circuit import INPUT, LATCH, MAJORITY
from .problem import ANY, Problem

_MOST_CONTROL_INPUTS = 10
_MOST_LATCHES = 32000  # so that a value fits 16 bits
_MOST_BYTES = 1 << 30
_GATES_A_SECOND = 1e8
_PROVED, _NO_PROOF = -1, -2


def holds_in_every_state(problem: Problem, seconds: float) -> bool:
    """True is a proof. False only means that this method has none.

    Raises `Undecided` if there are more states than fit the memory, or about `seconds` of work.
    """
    nodes = problem.nodes
    latches = np.array(problem.of_kind(LATCH), np.int32)
    inputs = np.array(problem.of_kind(INPUT), np.int32)
    steering = inputs[nodes[inputs, 1] == 0]
    if len(steering) > _MOST_CONTROL_INPUTS or not 0 < len(latches) <= _MOST_LATCHES:
        return False
    most_steps = int(seconds * _GATES_A_SECOND / len(nodes))
    states = np.empty((min(_MOST_BYTES // (2 * len(latches)), 1 << 22), len(latches)), np.uint16)
    control = np.flatnonzero(~_carries_data(nodes)[latches])
    depth = _visit(nodes, problem.bad, latches, control, steering, states, most_steps)
    if depth >= 0:
        raise Undecided("its control has too many states to visit", int(depth))
    return bool(depth == _PROVED)


@compiled()
def _carries_data(nodes: np.ndarray) -> np.ndarray:
    """Which nodes a data input can reach. The other latches are the control."""
    data = (nodes[:, 0] == INPUT) & (nodes[:, 1] == 1)
    grown = True
    while grown:
        grown = False
        for node in range(len(nodes)):
            kind, a, b, c = nodes[node]
            if kind != INPUT and not data[node]:
                data[node] = data[a >> 1] or (kind != LATCH and (data[b >> 1] or data[c >> 1]))
                grown |= data[node]
    return data


@compiled(nogil=True)
def _visit(
    nodes: np.ndarray,
    bad: int,
    latches: np.ndarray,
    control: np.ndarray,
    steering: np.ndarray,
    states: np.ndarray,
    most_steps: int,
) -> int:
    """Search breadth first. If it has to stop early, it returns the clocks that it has covered.

    A row of `states` has the value of each latch, for one state of the control. There, a name is 1
    more than the number of the first latch that holds it.
    """
    size = len(latches)
    gates = np.flatnonzero(nodes[:, 0] >= MAJORITY)
    # A node's own name is above those of the states.
    values = 2 * (np.arange(len(nodes)) + size + 1)
    values[0] = 0
    state, nexts = np.empty(size, np.int64), nodes[latches, 1]
    renamed, scratch = np.zeros(len(nodes) + size + 1, np.int64), np.empty((2, size + 1), np.int64)
    for n in range(size):
        first = nodes[latches[n], 2]
        states[0, n] = 2 * n + 2 if first == ANY else first
    rows = {_key(states[0].astype(np.int64), control): 0}
    waiting, queued = [0], np.zeros(len(states), np.bool_)
    depth, next_level = 0, 1
    for turn in range(most_steps >> len(steering)):
        if turn == len(waiting):
            return _PROVED
        if turn == next_level:
            depth, next_level = depth + 1, len(waiting)
        row = waiting[turn]
        queued[row] = False
        for n in range(size):
            values[latches[n]] = states[row, n]
        for choice in range(1 << len(steering)):
            for n in range(len(steering)):
                values[steering[n]] = choice >> n & 1
            _evaluate(nodes, gates, values, size + 1)
            if values[bad >> 1] ^ bad & 1:
                return _NO_PROOF
            _next_state(values, nexts, state, renamed)
            key = _key(state, control)
            if key in rows:
                target = rows[key]
                changed = _keep_common(states[target], state, scratch)
            elif len(rows) == len(states):
                return depth
            else:
                target, changed = len(rows), True
                rows[key], states[target] = target, state
            if changed and not queued[target]:
                queued[target] = True
                waiting.append(target)
    return depth


@compiled()
def _evaluate(nodes: np.ndarray, gates: np.ndarray, values: np.ndarray, names: int) -> None:
    """Two operands with one name, or two constants, leave a name that is already there."""
    for node in gates:
        a = values[nodes[node, 1] >> 1] ^ nodes[node, 1] & 1
        b = values[nodes[node, 2] >> 1] ^ nodes[node, 2] & 1
        c = values[nodes[node, 3] >> 1] ^ nodes[node, 3] & 1
        if a ^ c < 2:
            b, c = c, b
        elif b ^ c < 2:
            a, c = c, a
        if a ^ b > 1:  # three different names give a new one
            values[node] = 2 * (node + names)
        elif nodes[node, 0] == MAJORITY:
            values[node] = a if a == b else c
        else:
            values[node] = a ^ b ^ c


@compiled()
def _next_state(
    values: np.ndarray, nexts: np.ndarray, state: np.ndarray, renamed: np.ndarray
) -> None:
    """What the latches take, with each name changed for that of the first latch to take it."""
    renamed[:] = 0
    for n in range(len(state)):
        value = values[nexts[n] >> 1] ^ nexts[n] & 1
        if value > 1 and not renamed[value >> 1]:
            renamed[value >> 1] = 2 * n + 2 ^ value & 1
        state[n] = renamed[value >> 1] ^ value & 1


@compiled()
def _key(state: np.ndarray, control: np.ndarray) -> int:
    """A hash of the control's latches."""
    key = 0
    for n in control:
        key = (key ^ key >> 29) * 0x2545F4914F6CDD1D + min(state[n], ANY) + 1
    return key


@compiled()
def _keep_common(old: np.ndarray, new: np.ndarray, scratch: np.ndarray) -> bool:
    """Leave in `old` the equalities that `new` has too. Returns whether it lost any.

    Each old name has a list of the latches that lead its parts, linked through `scratch`.
    """
    heads, links = scratch[0], scratch[1]
    heads[:] = -1
    before, changed = old.astype(np.int64), False
    for n in range(len(old)):
        if before[n] < 2 and before[n] == new[n]:
            continue
        name = before[n] >> 1
        leader = heads[name]
        while leader >= 0 and new[leader] ^ new[n] != before[leader] ^ before[n]:
            leader = links[leader]
        if leader < 0:
            leader, links[n], heads[name] = n, heads[name], n
        old[n] = 2 * leader + 2 ^ before[leader] ^ before[n]
        changed |= old[n] != before[n]
    return changed
