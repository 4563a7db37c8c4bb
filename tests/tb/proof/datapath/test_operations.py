"""The proof's own meaning for each operation, against the model's executor."""

import numpy as np
import pytest

import cdcgen
from cdc_model.execute.fixed import FixedStream
from cdc_model.execute.program import Program
from cdc_model.graph.graph import Compute, Graph, Instance
from cdc_model.graph.operations import Clip, Input, Kernel, Sum, Term
from cdc_model.graph.tables import CoefficientTable
from cdc_tb.proof.datapath.operations import encode, known_to_fit
from cdc_tb.proof.logic.circuit import Circuit

CASES = 300


def executed(kernel, samples, coefficients):
    """[case, component] from the executor, and whether each case overflowed."""
    size, outputs = max(kernel.inputs, len(kernel.outputs) // 2), len(kernel.outputs) // 2
    instance, levels = Instance(kernel, tuple(range(kernel.inputs))), (1.0,) * outputs
    stage = Compute("only", "filter", (instance,), None, levels, levels, 0.0)
    coefficients = coefficients if kernel.coefficients else np.zeros(2, int)
    bins, order = np.zeros((1, len(coefficients) // 2), int), tuple(np.arange(size) % outputs)
    graph = Graph(size, size, size, 24, 24, (stage,), order, 1.0, bins, bins + 1j, 0, 0.0)
    table = CoefficientTable(0.0, coefficients.reshape(1, -1, 1, 2), bins[..., None])
    stream = FixedStream(Program(graph), [table])
    blocks = np.pad(samples, ((0, 0), (0, 2 * (size - kernel.inputs))))
    results = stream.process(blocks.reshape(-1, 2)).reshape(CASES, -1)
    return results[:, : 2 * outputs], stream.flags[:, 0]


def encoded(kernel, ports):
    circuit, flags = Circuit(), []
    words = [circuit.inputs("x", op.width) for op in kernel.ops[: kernel.ports]]
    values = {
        bit >> 1: sum((int(value) >> n & 1) << case for case, value in enumerate(column))
        for word, column in zip(words, ports.T, strict=True)
        for n, bit in enumerate(word)
    }
    for op in kernel.ops[kernel.ports :]:
        word, flag = encode(circuit, kernel.ops, op, words)
        words.append(word)
        flags.append(flag)
    overflow = circuit.any(*flags)
    circuit.evaluate(range(len(circuit.nodes)), values)

    def numbers(word):
        bits = [[(values[bit >> 1] >> case ^ bit) & 1 for bit in word] for case in range(CASES)]
        return np.array(bits) @ [*(1 << np.arange(len(word) - 1)), -1 << len(word) - 1]

    return np.stack([numbers(words[n]) for n in kernel.outputs], axis=1), numbers([overflow]) != 0


@pytest.mark.parametrize(
    ("settings", "kinds"),
    [
        ({}, {"Turn", "Sum", "lean", "exact"}),
        ({"core.target": "fpga", "wordlengths.overflow": "wrap"}, {"Product", "Sum", "wrap"}),
    ],
)
def test_each_kernel_of_a_core_computes_what_the_executor_does(settings, kinds):
    small = {"filter.fft_size": 12, "filter.step": 6, "link.length_km": [0, 4]}
    graph = cdcgen.model(cdcgen.load_spec(overrides=small | settings)).graph
    rng, met = np.random.default_rng(0), set()
    for kernel in dict.fromkeys(k for stage in graph.computes for k, _ in stage.instances):
        halves = np.array([1 << op.width - 1 for op in kernel.ops[: kernel.ports]])
        for _ in range(4 if kernel.coefficients else 1):
            ports = rng.integers(-halves, halves, (CASES, len(halves)))
            ports >>= rng.integers(0, 3, (CASES, 1))
            samples, coefficients = np.split(ports, [2 * kernel.inputs], axis=1)
            coefficients[:] = coefficients[0]
            right = executed(kernel, samples, coefficients[0])
            for got, wanted in zip(encoded(kernel, ports), right, strict=True):
                np.testing.assert_array_equal(got, wanted)
        met |= {type(op).__name__ for op in kernel.ops}
        clips = [op for op in kernel.ops if isinstance(op, Clip)]
        met |= {"wrap" if op.wrap else "lean" if op.kept else "exact" for op in clips}
    assert met >= kinds


@pytest.mark.parametrize(
    ("terms", "width", "fits"),
    [
        ([(0, 0, False), (1, 0, False)], 5, True),
        ([(0, 0, False), (1, 0, False)], 4, False),
        ([(0, 0, True)], 4, False),  # -(-8)
        ([(0, 0, False), (0, -2, True)], 4, True),  # x - x/4, though 7 - (-2) would not
        ([(0, 0, False), (1, -2, True)], 4, False),
    ],
)
def test_a_result_is_known_to_fit_only_if_it_does(terms, width, fits):
    op = Sum(width, tuple(Term(*term) for term in terms), 0, 0)
    assert known_to_fit(Kernel("sum", 1, 0, (Input(4), Input(4), op), (2, 2)))[-1] == fits
