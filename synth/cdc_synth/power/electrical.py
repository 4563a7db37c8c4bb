"""The load and the transition time of every net, and from them each cell's delays."""

import numpy as np

from cdc_synth.gates.netlist import Gates, Netlist
from cdc_synth.library.tables import Arc, Relay, tables_of

_SLEW_PASSES = 3  # a gate's output transition depends only weakly on its input's


class Electrical:
    """In the library's units. Ports and ideal trees have instant edges, and those trees no load."""

    def __init__(self, netlist: Netlist) -> None:
        self._library, wiring = netlist.library, netlist.wiring
        self.loads = netlist.loads * ~netlist.ideal
        # A clock's source drives no more than one buffer of its tree does.
        clocks = netlist.clocks
        self.loads[clocks] = np.minimum(self.loads[clocks], wiring.clock_load if wiring else 0)
        self.slews = np.zeros(netlist.size)
        for _ in range(_SLEW_PASSES):
            self.slews[clocks] = wiring.clock_slew if wiring else 0
            for gates in netlist.gates:
                for output, nets in gates.outputs.items():
                    arcs = tables_of(gates.cell, self._library).arcs[output]
                    times = [
                        arc.slew.at(self.slews[gates.inputs[pin]], self.loads[nets])
                        for pin, arc in arcs.items()
                    ]
                    if times:
                        kept = netlist.ideal[nets] | np.isin(nets, clocks)
                        self.slews[nets] = np.where(kept, self.slews[nets], np.mean(times, axis=0))

    def delays(self, gates: Gates, pin: str, output: str) -> np.ndarray:
        """From the driver of `pin` to a rise and to a fall of `output`, shaped (gates, 2).

        For an output with a `relay`, this holds while the relay's source stays as it is.
        """
        arc = tables_of(gates.cell, self._library).arcs[output][pin]
        if relay := self.relay(gates, output):
            arc = relay.direct[pin]
        return self._edges(arc, gates.pins[pin], gates.pins[output]) + _wire_delays(gates, pin)

    def relay(self, gates: Gates, output: str) -> Relay | None:
        relay = tables_of(gates.cell, self._library).relays.get(output)
        return relay if relay and relay.source in gates.outputs else None

    def relayed_delays(self, gates: Gates, pin: str, output: str) -> np.ndarray:
        """As `delays`, for a change that passes through another output, and so feels its load."""
        if not (relay := self.relay(gates, output)) or not gates.cell.affects(pin, relay.source):
            return self.delays(gates, pin, output)
        first = self.delays(gates, pin, relay.source)
        second = self._edges(relay.arc, gates.pins[relay.source], gates.pins[output])
        return (first[:, ::-1] if relay.inverts else first) + second

    def _edges(self, arc: Arc, sources: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        point = self.slews[sources], self.loads[outputs]
        return np.maximum(np.stack([arc.rise.at(*point), arc.fall.at(*point)], axis=1), 0)


def _wire_delays(gates: Gates, pin: str) -> np.ndarray | float:
    return gates.wire_delays[pin][:, None] if gates.wire_delays else 0.0
