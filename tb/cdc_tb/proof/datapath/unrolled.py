"""A module without feedback, such as a kernel or a ROM, as a function of its earlier inputs."""

from collections.abc import Mapping

from cdc_tb.proof.control.harness import clocking
from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.circuit import FALSE, INPUT, LATCH, TRUE, BitVector, Circuit
from cdc_tb.proof.reading.design import Design
from cdc_tb.proof.reading.elaborate import Elaboration
from cdc_tb.proof.reading.rtlil import Module

_MOST_LATENCY = 64


class Unrolled:
    """`outputs` are bits of `circuit`, and so are `inputs`: the ports, `latency` steps before.

    The latency is that of the longest path. A shorter one brings in a port at another time, which
    is then one more input of the circuit, and so is an X. `nets` are the module's other wires.
    With `stalls`, every register must hold on the clocks that are not steps.
    """

    def __init__(
        self,
        design: Design,
        module: Module,
        inputs: Mapping[str, int],
        outputs: Mapping[str, int],
        stalls: bool,
    ) -> None:
        source = Circuit()
        step = source.inputs("en", 1)[0] if stalls else TRUE
        ports = {name: source.inputs(name, bits) for name, bits in inputs.items()}
        pulse, controls = clocking(source, module, step, FALSE)
        logic = Elaboration(design, module, source, pulse, ports | {"en": controls["en"]}, {})
        results = {name: logic.port((), name) for name in outputs}
        for name, bits in outputs.items():
            if len(results[name]) != bits:
                raise Fault(f"its port {name} has {len(results[name])} bits, not {bits}")
        nets = {name: logic.wire(name) for name in module.wires if _is_net(module, name)}
        ends = [bit for word in results.values() for bit in word]
        nexts = _moving(source, ends, step) if stalls else source.next

        needed = [source.cone(ends)]  # the nodes that matter 0, 1, … steps before the outputs
        while earlier := [nexts[node] for node in needed[-1] if source.nodes[node][0] == LATCH]:
            if len(needed) > _MOST_LATENCY:
                raise Fault("its registers feed back on themselves")
            needed.append(source.cone(earlier))
        self.latency = len(needed) - 1

        # Copy the logic once for each step, oldest first. A latch is the last copy's next value.
        self.circuit = Circuit()
        self.clocks: dict[int, int] = {}  # for each input node, the step on which it is taken
        self.nets: list[tuple[str, BitVector]] = []
        images: dict[int, int] = {}
        for age in reversed(range(len(needed))):
            images = {n: images[x >> 1] ^ x & 1 for n, x in nexts.items() if x >> 1 in images}
            leaves = [node for node in needed[age] if source.nodes[node][0] == INPUT]
            if age == self.latency:
                leaves += [bit >> 1 for word in ports.values() for bit in word]
            for node in sorted({*leaves}):
                (images[node],) = self.circuit.inputs("", 1)
                self.circuit.names[images[node] >> 1] = source.names[node]
                self.clocks[images[node] >> 1] = self.latency - age
            self.circuit.copy(source, range(len(source.nodes)), images)
            if age == self.latency:
                self.inputs = {name: _image(images, word) for name, word in ports.items()}
            for name, word in nets.items():
                if all(bit >> 1 in images for bit in word):
                    self.nets.append((name, _image(images, word)))
        self.outputs = {name: _image(images, word) for name, word in results.items()}

    def by_clock(self, values: Mapping[int, int]) -> list[dict[str, int]]:
        """The ports on each step, from the values of the circuit's inputs."""
        return [
            self.circuit.ports({n: values[n] for n, at in self.clocks.items() if at == clock})
            for clock in range(self.latency + 1)
        ]


def _is_net(module: Module, name: str) -> bool:
    """Gated clocks have no value, and nor has the net that gathers unread inputs for linters."""
    return "$" not in name and name not in module.inputs and not name.startswith(("gclk", "unused"))


def _moving(source: Circuit, ends: BitVector, step: int) -> dict[int, int]:
    """What each latch takes on a step."""
    latches, nexts = [2 * node for node in source.next], [*source.next.values()]
    if source.given(nexts, step, FALSE) != latches or step >> 1 in source.cone(ends):
        raise Fault("it does not hold still while the pipeline stalls")
    return dict(zip(source.next, source.given(nexts, step, TRUE), strict=True))


def _image(images: Mapping[int, int], word: BitVector) -> BitVector:
    return [images[bit >> 1] ^ bit & 1 for bit in word]
