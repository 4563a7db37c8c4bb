"""Counting the transitions within a clock period, with the cells' own delays.

Gates are taken in topological order, so each one's inputs are known for the whole period, as lists
of the times at which they change. No queue of events is needed.
"""

from collections import defaultdict

import numpy as np

from cdc_model.support.compiled import compiled
from cdc_model.support.errors import CdcError
from cdc_synth.gates.netlist import Netlist

from .electrical import Electrical

TIMED_RUNS = 16  # of the `RUNS` that are simulated without delays
_MOST_INPUTS = 6  # so that a truth table fits in 64 bits


class TransitionCounter:
    """`timed[net]` counts every transition, and `settled[net]` those that outlast their period."""

    def __init__(self, netlist: Netlist, electrical: Electrical, order: np.ndarray) -> None:
        """`order` ranks each net after all that it depends on."""
        self.timed = np.zeros(netlist.size, np.int64)
        self.settled = np.zeros(netlist.size, np.int64)
        self._launch = np.zeros((netlist.size, 2), np.float32)
        parts: dict[str, list[np.ndarray]] = defaultdict(list)
        for gates in netlist.gates:
            cell, count = gates.cell, len(gates.scopes)
            for output, nets in gates.outputs.items():
                if cell.flip_flop:
                    self._launch[nets] = electrical.delays(gates, cell.clock_pin, output)
                elif cell.inputs and not gates.in_clock_gate:
                    if output not in cell.logic or len(cell.inputs) > _MOST_INPUTS:
                        raise CdcError(f"cannot simulate the cell {cell.name} with delays")
                    inputs = np.full((count, _MOST_INPUTS), -1, np.int32)
                    delays = np.zeros((count, _MOST_INPUTS, 2, 2), np.float32)
                    for k, pin in enumerate(cell.inputs):
                        inputs[:, k] = gates.inputs[pin]
                        delays[:, k, 0] = electrical.delays(gates, pin, output)
                        delays[:, k, 1] = electrical.relayed_delays(gates, pin, output)
                    relay = electrical.relay(gates, output)
                    tables = cell.logic[output], cell.logic[relay.source] if relay else 0
                    parts["outputs"].append(nets.astype(np.int32))
                    parts["tables"].append(np.tile(np.array(tables, np.uint64), (count, 1)))
                    parts["inputs"].append(inputs)
                    parts["delays"].append(delays)
        shapes = {
            "outputs": np.zeros(0, np.int32),
            "tables": np.zeros((0, 2), np.uint64),
            "inputs": np.zeros((0, _MOST_INPUTS), np.int32),
            "delays": np.zeros((0, _MOST_INPUTS, 2, 2), np.float32),
        }
        columns = [np.concatenate([empty, *parts[name]]) for name, empty in shapes.items()]
        ranked = np.argsort(order[columns[0]], kind="stable")
        self._gates = [column[ranked] for column in columns]
        self._sources = np.setdiff1d(np.flatnonzero(~netlist.is_clock), columns[0])
        self._times = np.empty(4 * netlist.size, np.float32)

    def add(self, before: np.ndarray, after: np.ndarray) -> None:
        """Count a clock period of each timed run, from the settled values at its two ends."""
        for run in range(TIMED_RUNS):
            old, new = ((x >> np.uint64(run)).astype(np.uint8) & 1 for x in (before, after))
            changed = self._sources[old[self._sources] != new[self._sources]]
            launched = self._launch[changed, old[changed]]
            while not len(counts := _propagate(old, changed, launched, *self._gates, self._times)):
                self._times = np.empty(2 * len(self._times), np.float32)
            self.timed += counts
            self.settled += counts & 1


@compiled()
def _propagate(
    values: np.ndarray,
    changed: np.ndarray,
    launched: np.ndarray,
    outputs: np.ndarray,
    tables: np.ndarray,
    inputs: np.ndarray,
    delays: np.ndarray,
    times: np.ndarray,
) -> np.ndarray:
    """How often each net changes, from `values`, once the nets `changed` do at `launched`.

    `tables[gate]` has the truth table of its output, and that of any other output which it is made
    from. `delays[gate, input, k]` is that of a rise and of a fall, with k = 1 if that other output
    changes too. Net n changes at the `counts[n]` times from `times[first[n]]` on. The result is
    empty if `times` is too short.
    """
    first, counts = np.zeros(len(values), np.int32), np.zeros(len(values), np.int32)
    for used, net in enumerate(changed):
        first[net], counts[net], times[used] = used, 1, launched[used]
    used = len(changed)
    at, end = np.zeros(_MOST_INPUTS, np.int32), np.zeros(_MOST_INPUTS, np.int32)
    for gate in range(len(outputs)):
        state = pins = events = 0
        while pins < _MOST_INPUTS and inputs[gate, pins] >= 0:
            net = inputs[gate, pins]
            state |= values[net] << pins
            at[pins], end[pins] = first[net], first[net] + counts[net]
            events += counts[net]
            pins += 1
        if used + events > len(times):
            return counts[:0]
        start, heading_for = used, np.int64(values[outputs[gate]])
        for _ in range(events):
            now, pin = np.float32(np.inf), 0
            for k in range(pins):
                if at[k] < end[k] and times[at[k]] < now:
                    now, pin = times[at[k]], k
            at[pin] += 1
            state ^= 1 << pin
            value = np.int64(tables[gate, 0] >> np.uint64(state) & np.uint64(1))
            if value == heading_for:
                continue
            heading_for = value
            if used > start and times[used - 1] >= now:
                used -= 1  # inertia: the last change had not yet reached the output
            else:
                other = tables[gate, 1]
                relayed = (other >> np.uint64(state)) ^ (other >> np.uint64(state ^ 1 << pin))
                times[used] = now + delays[gate, pin, np.int64(relayed & np.uint64(1)), 1 - value]
                used += 1
        first[outputs[gate]], counts[outputs[gate]] = start, used - start
    return counts
