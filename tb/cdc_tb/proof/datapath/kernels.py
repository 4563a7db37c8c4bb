"""Proving a kernel's module equal to its operations.

The operations are encoded one after another. Random inputs suggest which net of the module holds
each result, and a proof confirms it. That net then stands for the result, so the next proof spans
one operation too. Neither a net's name nor the random inputs are ever taken as evidence.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cdc_model.graph.operations import Clip, Kernel, Sum, sources
from cdc_tb.proof.findings import Fault, Undecided
from cdc_tb.proof.logic.algebra import equal_as_sums, equal_in_every_case
from cdc_tb.proof.logic.circuit import FALSE, BitVector, join, resize, split
from cdc_tb.proof.logic.problem import cut_out
from cdc_tb.proof.logic.solver import Solver
from cdc_tb.proof.reading.design import Design
from cdc_tb.proof.reading.rtlil import Module

from .operations import encode, known_to_fit
from .unrolled import Unrolled

_CASES = 2048


def kernel_ports(kernel: Kernel) -> tuple[dict[str, int], dict[str, int]]:
    """The bits of a kernel's inputs, and of its outputs. A port holds two components."""
    names = [f"x{n}" for n in range(kernel.inputs)] + [f"c{n}" for n in range(kernel.coefficients)]
    inputs = {name: 2 * kernel.ops[2 * n].width for n, name in enumerate(names)}
    widths = [kernel.ops[node].width for node in kernel.outputs]
    outputs = {f"y{n}": 2 * max(pair) for n, pair in enumerate(split(widths, 2))}
    return inputs, outputs | ({"overflow": 1} if kernel.can_overflow else {})


def prove_kernel(
    design: Design, module: Module, kernel: Kernel, stalls: bool, solver: Solver
) -> int:
    """Returns the module's latency."""
    receipt = solver.receipt([design.content(module), kernel, stalls])
    if (latency := solver.recall(receipt)) is None:
        logic = Unrolled(design, module, *kernel_ports(kernel), stalls)
        _Sweep(logic, kernel, solver).prove()
        solver.keep(receipt, latency := logic.latency)
    return latency


class _Sweep:
    """`words` has each operation's result so far: a net of the module, if one was found.

    `cases` has, for each input node, an integer with a bit for each test case.
    """

    def __init__(self, logic: Unrolled, kernel: Kernel, solver: Solver) -> None:
        self.logic, self.circuit, self.kernel, self.solver = logic, logic.circuit, kernel, solver
        self.words = [
            half for port in logic.inputs.values() for half in split(port, len(port) // 2)
        ]
        # For each result, the nodes at which a proof about its readers may stop.
        self.leaves = [{bit >> 1 for bit in word} for word in self.words]
        self.cases = _random_cases(self.words, [*logic.clocks])
        self._simulate(_CASES)

    def prove(self) -> None:
        ops, flags = self.kernel.ops, []
        fits, bits = known_to_fit(self.kernel), _bits_read(self.kernel)
        for node in range(self.kernel.ports, len(ops)):
            op = ops[node]
            word, flag = encode(self.circuit, ops, op, self.words)
            if not fits[node]:
                self._check_width(node, word)
            leaves = set().union(*(self.leaves[source] for source in sources(op)))
            net = self._net_for(resize(word, bits[node]), node, leaves)
            self.words.append(net or word)
            self.leaves.append({bit >> 1 for bit in net} if net else leaves)
            if isinstance(op, Clip):
                flags += self._net_for([flag], node, leaves) or [flag]
        results = (self.words[node] for node in self.kernel.outputs)
        wanted = {
            name: join(resize(next(results), len(port) // 2) for _ in range(2))
            if name != "overflow"
            else [self.circuit.any(*flags)]
            for name, port in self.logic.outputs.items()
        }
        self._compare(wanted, {flag >> 1 for flag in flags})

    def _check_width(self, node: int, word: BitVector) -> None:
        cut = resize(resize(word, self.kernel.ops[node].width), len(word))
        if case := self._refute(self.circuit.differ(word, cut)):
            cause = f"operation {node} of graph.json does not fit its width"
            raise Fault(cause, self.logic.by_clock(case))

    def _net_for(self, word: BitVector, node: int, leaves: set[int]) -> BitVector | None:
        """Bits of the module that are proved equal to `word`, of operation `node`."""
        found = [*self._lookalikes(word, node)]
        quick = [equal_as_sums] * isinstance(self.kernel.ops[node], Sum) + [equal_in_every_case]
        for method in quick:
            for net in found:
                if method(self.circuit, net, word, leaves):
                    return net
        while found and len(word) > 1:  # a flag that is seldom set looks like too many others
            try:
                case = self._refute(self.circuit.differ(found[0], word))
            except Undecided:
                return None
            if case is None:
                return found[0]
            # This input tells the two apart, and may well show at the outputs too.
            self.cases = {n: values << 1 | case.get(n, 0) for n, values in self.cases.items()}
            self._simulate(self.mask.bit_length() + 1)
            found = [*self._lookalikes(word, node)]
        return None

    def _lookalikes(self, word: BitVector, node: int) -> Iterator[BitVector]:
        """Runs of bits that agree with `word` in every random case, the likeliest first."""
        wanted = self._values(word)

        def doubt(place: tuple[str, BitVector]) -> tuple[bool, bool]:
            return not re.match(rf"n{node}(_|$)", place[0]), len(place[1]) != len(word)

        places = sorted(self.starts[wanted[0]], key=doubt)
        for bits in dict.fromkeys(tuple(resize(bits, len(word))) for _, bits in places):
            if self._values([*bits]) == wanted:
                yield [*bits]

    def _compare(self, wanted: dict[str, BitVector], flags: set[int]) -> None:
        """Prove the ports. If every result had its net, they are the very same bits."""
        circuit, outputs = self.circuit, self.logic.outputs
        differences = [circuit.differ(outputs[name], wanted[name]) for name in wanted]
        (shown,) = self._values([circuit.any(*differences)])
        case: dict[int, int] | None = None
        if shown:  # by a test case
            case = {n: values >> shown.bit_length() - 1 & 1 for n, values in self.cases.items()}
        for name, difference in zip(wanted, differences, strict=True):
            if not case and not equal_in_every_case(circuit, outputs[name], wanted[name], flags):
                case = self._refute(difference)
        if case:
            self.cases = {node: case.get(node, 0) for node in self.cases}
            self._simulate(1)
            for name in wanted:
                got, right = (self._number(word[name]) for word in (outputs, wanted))
                if got != right:
                    cause = f"{name} is {got:#x} where the model has {right:#x}"
                    raise Fault(cause + self._strays(outputs[name]), self.logic.by_clock(case))
            raise Undecided("the solver's counterexample does not show a fault")

    def _strays(self, word: BitVector) -> str:
        """Words for a dependence on an input of the wrong clock, or on an X, if there is one."""
        usual = {bit >> 1 for port in self.logic.inputs.values() for bit in port}
        for node in self.circuit.cone(word):
            if node in self.logic.clocks and node not in usual:
                name, clock = self.circuit.names[node][0], self.logic.clocks[node]
                if name not in self.logic.inputs:
                    return f"; it depends on {name}"
                latency = self.logic.latency
                return f"; a path from {name} has {latency - clock} of {latency} registers"
        return ""

    def _refute(self, bad: int) -> dict[int, int] | None:
        trace = None if bad == FALSE else self.solver.refute(cut_out(self.circuit, bad))
        return dict.fromkeys(self.cases, 0) | trace[0] if trace else None

    def _simulate(self, cases: int) -> None:
        """Run `cases`, and index every run of a net's bits by the values of its lowest."""
        self.mask, self.values = (1 << cases) - 1, dict(self.cases)
        self.simulated = 1
        self.starts: dict[int, list[tuple[str, BitVector]]] = defaultdict(list)
        for name, net in self.logic.nets:
            for n, values in enumerate(self._values(net)):
                self.starts[values].append((name, net[n:]))

    def _values(self, word: BitVector) -> list[int]:
        self.circuit.evaluate(range(self.simulated, len(self.circuit.nodes)), self.values)
        self.simulated = len(self.circuit.nodes)
        return [(self.values[bit >> 1] ^ -(bit & 1)) & self.mask for bit in word]

    def _number(self, word: BitVector) -> int:
        return sum(value << n for n, value in enumerate(self._values(word)))


def _bits_read(kernel: Kernel) -> list[int]:
    """How many low bits of each result matter. A lean limiter's source needs no others."""
    bits = [0] * len(kernel.ops)
    for op in kernel.ops:
        for source in sources(op):
            unseen = op.unseen if isinstance(op, Clip) else 0
            bits[source] = max(bits[source], kernel.ops[source].width - unseen)
    return [
        op.width if node in kernel.outputs else bits[node] or op.width
        for node, op in enumerate(kernel.ops)
    ]


def _random_cases(words: list[BitVector], inputs: list[int]) -> dict[int, int]:
    """For each input, a bit for each case. In half of them the words are near full scale."""
    random = np.random.default_rng(0)
    cases = {node: int.from_bytes(random.bytes(_CASES // 8)) for node in inputs}
    loud = (1 << _CASES // 2) - 1
    for word in words:
        for bit in word[-4:-1]:
            cases[bit >> 1] = cases[bit >> 1] & ~loud | ~cases[word[-1] >> 1] & loud
    return cases
