"""Zero-delay simulation of a mapped netlist. Each bit of a 64-bit word is a separate run."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_synth.gates.netlist import Gates, Netlist
from cdc_synth.library.liberty import Function, parse_function

RUNS = 64
_LOGIC = {"0": np.uint64(0), "1": ~np.uint64(0)}


class _Step(NamedTuple):
    """Gates that can be evaluated together: `outputs` = `function` of `inputs`."""

    function: Function
    inputs: dict[str, np.ndarray]
    outputs: np.ndarray


class Simulator:
    """`values[net]` holds a net's value in every run. Flip-flops power up at random.

    The value of a clock is whether it will pulse at the next edge.
    """

    def __init__(self, netlist: Netlist, seed: int = 0) -> None:
        self._ports = netlist.ports
        self._clocked: list[_Step] = []
        source, enable, gated = netlist.clock_gates.T
        steps = [_Step(parse_function("clk & en"), {"clk": source, "en": enable}, gated)]
        steps, size = steps[: len(gated)], netlist.size
        for gates in (gates for gates in netlist.gates if not gates.in_clock_gate):
            inputs = gates.inputs
            if flip_flop := gates.cell.flip_flop:
                # The state and its complement are extra nets, which the output pins then follow.
                state, inverse = size + np.arange(2 * len(gates.scopes)).reshape(2, -1)
                size += 2 * len(state)
                names = [name.strip() for name in flip_flop.name.split(",")]
                inputs = dict(zip(names, (state, inverse), strict=False)) | inputs
                pulse, loaded = gates.cell.clock_pin, flip_flop.attributes["next_state"]
                following = f"{pulse} & ({loaded}) | !{pulse} & {names[0]}"
                self._clocked += [
                    _Step(parse_function(following), inputs, state),
                    _Step(parse_function(f"!({following})"), inputs, inverse),
                ]
                inputs = {name: inputs[name] for name in names}
            steps += [_Step(_function(gates, pin), inputs, n) for pin, n in gates.outputs.items()]
        self._steps = _in_order(steps, size)
        self.values = np.random.default_rng(seed).integers(1 << RUNS, size=size, dtype=np.uint64)
        for state_step, inverse_step in zip(self._clocked[::2], self._clocked[1::2], strict=True):
            self.values[inverse_step.outputs] = ~self.values[state_step.outputs]
        self.values[:2] = list(_LOGIC.values())
        self.values[netlist.clocks] = _LOGIC["1"]

    @property
    def order(self) -> np.ndarray:
        """A rank for each net, higher than that of any net that it follows within a period."""
        ranks = np.zeros(len(self.values), int)
        for rank, step in enumerate(self._steps, 1):
            ranks[step.outputs] = rank
        return ranks

    def settle(self, inputs: Mapping[str, np.ndarray]) -> None:
        """Drive ports with bits shaped (port bits, `RUNS`), and let the logic follow."""
        for name, bits in inputs.items():
            shaped = np.broadcast_to(bits, (len(self._ports[name]), RUNS)).astype(bool, order="C")
            self.values[self._ports[name]] = np.packbits(shaped, axis=1).view(np.uint64)[:, 0]
        for step in self._steps:
            self.values[step.outputs] = self._evaluate(step)

    def clock(self) -> None:
        results = [self._evaluate(step) for step in self._clocked]
        for step, result in zip(self._clocked, results, strict=True):
            self.values[step.outputs] = result

    def read(self, port: str) -> np.ndarray:
        """A port's bits, shaped (port bits, `RUNS`)."""
        return np.unpackbits(self.values[self._ports[port], None].view(np.uint8), axis=1)

    def _evaluate(self, step: _Step) -> np.ndarray:
        pins = {pin: self.values.take(nets) for pin, nets in step.inputs.items()}
        return step.function(_LOGIC | pins)


def _function(gates: Gates, pin: str) -> Function:
    return parse_function(gates.cell.outputs[pin].attributes["function"])


def _in_order(steps: list[_Step], size: int) -> list[_Step]:
    """The same gates, split into steps that read only what earlier steps have written."""
    known = np.ones(size, bool)
    for step in steps:
        known[step.outputs] = False
    ordered: list[_Step] = []
    while steps:
        waiting, before = [], len(ordered)
        for step in steps:
            ready = np.ones(len(step.outputs), bool)
            for nets in step.inputs.values():
                ready &= known[nets]
            if ready.any():
                ordered.append(_part(step, ready))
                known[ordered[-1].outputs] = True
            if not ready.all():
                waiting.append(_part(step, ~ready))
        if len(ordered) == before:
            raise CdcError("the mapped netlist has a combinational loop")
        steps = waiting
    return ordered


def _part(step: _Step, chosen: np.ndarray) -> _Step:
    inputs = {pin: nets[chosen].astype(np.intp) for pin, nets in step.inputs.items()}
    return _Step(step.function, inputs, step.outputs[chosen].astype(np.intp))
