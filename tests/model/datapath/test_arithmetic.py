"""Kernels against independent arithmetic: APyTypes, and plain integers."""

import itertools

import numpy as np
import pytest
from apytypes import APyFixedArray, OverflowMode, QuantizationMode

import cdcgen
from cdc_model.datapath.arithmetic import Builder
from cdc_model.datapath.kernels import (
    InputFormat,
    OutputFormat,
    Style,
    constant_kernel,
    multiplier_kernel,
    packed_bits,
)
from cdc_model.datapath.shift_add import nearest, price_of
from cdc_model.execute.fixed import FixedStream
from cdc_model.execute.program import Program
from cdc_model.graph.graph import Compute, Graph, Instance
from cdc_model.graph.operations import Clip, Product, Sum, Turn
from cdc_model.graph.tables import CoefficientTable


def execute(kernel, codes, bits, coefficient=(0, 0)):
    """Run a kernel of one complex input and output through the compiled executor."""
    stage = Compute("only", "filter", (Instance(kernel, (0,)),), None, (1.0,), 1.0, 0.0)
    one = np.zeros((1, 1), int)
    graph = Graph(1, 1, 1, bits, 24, (stage,), (0,), 1.0, one, one + 1j, 0, 0.0)
    table = CoefficientTable(0.0, np.reshape(coefficient, (1, 1, 1, 2)), one[None])
    stream = FixedStream(Program(graph), [table])
    return stream.process(codes), stream.saturations["only"]


def all_pairs(bits):
    return np.array(list(itertools.product(range(-(2 ** (bits - 1)), 2 ** (bits - 1)), repeat=2)))


@pytest.mark.parametrize("drop", [0, 1, 3])
@pytest.mark.parametrize("overflow", [OverflowMode.SAT, OverflowMode.WRAP])
@pytest.mark.parametrize(
    ("rounding", "mode"), [("half-up", QuantizationMode.RND), ("truncate", QuantizationMode.TRN)]
)
def test_rounding_and_overflow_equal_apytypes(rounding, mode, overflow, drop):
    builder = Builder([6, 6], rounding, 0)
    x = builder.port(0)
    exact = [builder.add(x.re, x.im.scaled(1)), builder.add(-x.re, -x.im.scaled(-1))]
    wrap = overflow == OverflowMode.WRAP
    outputs = [builder.clip(builder.round(value, drop), 4, wrap) for value in exact]
    codes = all_pairs(6)
    out, saturations = execute(builder.finish("sum", 1, outputs), codes, 6)

    wanted = APyFixedArray.from_float(codes @ [[1, -1], [2, -0.5]], int_bits=9, frac_bits=1)
    rounded = wanted.cast(int_bits=10, frac_bits=-drop, quantization=mode)
    limited = rounded.cast(int_bits=4 + drop, frac_bits=-drop, overflow=overflow).to_numpy()
    np.testing.assert_array_equal(out * 2**drop, limited)
    assert saturations == np.count_nonzero(limited != rounded.to_numpy()) > 0


def test_compensated_sums_are_truncations_with_their_bias_cancelled():
    means = {}
    for rounding in ("compensated", "truncate"):
        builder = Builder([7, 7], rounding, 0)
        x = builder.port(0)
        parts = [builder.add(x.re.scaled(-3), b.scaled(-4)) for b in (x.im, -x.im)]
        kernel = builder.finish("sum", 1, [builder.round(part, 0) for part in parts])
        codes = all_pairs(7)
        out, _ = execute(kernel, codes, 7)
        means[rounding] = (out - codes @ [[1 / 8, 1 / 8], [1 / 16, -1 / 16]]).mean(axis=0)
        if rounding == "compensated":
            # Both operands keep one more bit, for its carry.
            a, b = (
                APyFixedArray.from_float(codes[:, i] / 2 ** (3 + i), int_bits=5, frac_bits=4)
                .cast(int_bits=5, frac_bits=1, quantization=QuantizationMode.TRN)
                .to_numpy()
                for i in range(2)
            )
            np.testing.assert_array_equal(out, np.floor(np.column_stack([a + b + 0.5, a - b])))
    assert np.abs(means["compensated"]).max() <= 0.25  # a carry moves the mean by half an LSB
    assert np.abs(means["truncate"]).min() > 0.4


@pytest.mark.parametrize("multiplier", ["digits", "three"])
def test_multipliers_give_the_complex_product(multiplier):
    style = Style("half-up", False, 8)
    kernel = multiplier_kernel(
        style, multiplier, (InputFormat(4),), 3, 1, OutputFormat((16,), 0)
    ).kernel
    codes = all_pairs(4)
    for c, d in all_pairs(3):
        x, h = codes @ [1, 1j], complex(c, d)
        if multiplier == "digits":
            x, h = x + (0.5 + 0.5j), (h + 0.5 + 0.5j) * (1 - 1j)
        np.testing.assert_array_equal(execute(kernel, codes, 4, (c, d))[0] @ [1, 1j], 2 * x * h)


@pytest.mark.parametrize("bits", [6, 8, 9, 10, 12])
def test_a_constant_has_the_accuracy_asked_for_at_any_angle(bits):
    values = 1.2 * np.exp(1j * np.linspace(0, np.pi / 2, 200))
    errors = np.array([abs(nearest(v, price_of(bits)).value / v - 1) ** 2 for v in values])
    assert errors.max() <= 2.5 * price_of(bits) and errors.mean() < price_of(bits)


@pytest.mark.parametrize(("sample_bits", "bits"), [(4, 3), (3, 4)])
def test_two_wide_multipliers_give_the_product_but_for_a_borrow(sample_bits, bits):
    style, ports = Style("half-up", False, 8), (InputFormat(sample_bits),)
    kernel = multiplier_kernel(style, "two", ports, bits, 0, OutputFormat((16,), 0)).kernel
    products = [op for op in kernel.ops if isinstance(op, Product)]
    used = {tuple(kernel.ops[n].width for n in (op.b, op.a)) for op in products}
    assert len(products) == 2 and used == {packed_bits(sample_bits, bits)}
    codes = all_pairs(sample_bits)
    (a, b), pick = codes.T, sample_bits > bits
    for c, d in all_pairs(bits):
        re = a * c - b * d + (b * c < 0 if pick else a * d < 0)
        wanted = np.column_stack([re, a * d + b * c - (a * c < 0)])
        np.testing.assert_array_equal(execute(kernel, codes, sample_bits, (c, d))[0], wanted)


def test_a_constant_of_one_passes_its_input_on():
    style = Style("compensated", False, 8)
    kernel = constant_kernel(
        style, (InputFormat(4),), (style.constant(1, 8),), OutputFormat((4,), 0)
    ).kernel
    np.testing.assert_array_equal(execute(kernel, all_pairs(4), 4)[0], all_pairs(4))


def evaluate(kernel, ports):
    """Every operation's result, from the definitions in operations.py."""

    def scaled(x, shift):
        return x << shift if shift >= 0 else x >> -shift

    values = list(ports)
    for op in kernel.ops[len(values) :]:
        half = 1 << op.width - 1
        if isinstance(op, Sum):
            terms = [(-1) ** t.negate * scaled(values[t.source], t.shift) for t in op.terms]
            values.append(sum(terms) + op.offset >> op.drop)
        elif isinstance(op, Product):
            values.append(values[op.a] * values[op.b])
        elif isinstance(op, Turn):
            bias = 1 << kernel.ops[op.sign].width - 1
            s, p = (values[word] + bias >> op.digit & 1 for word in (op.sign, op.partner))
            row = scaled(np.where(s == p, values[op.same], values[op.other]), op.shift)
            values.append(np.where(s, row, ~row))
        else:
            assert isinstance(op, Clip)
            values.append(np.clip(values[op.source], -half, half - 1))
    return values


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"filter.fft_size": 45, "wordlengths.twiddle": 12},
        {"core.architecture": "textbook"},
        {"core.target": "fpga", "wordlengths.rounding": "truncate"},
        {"core.coefficients": "fixed"},
    ],
)
def test_no_corner_of_a_kernel_exceeds_its_widths(changes):
    """A linear result peaks where every port is at or near one end of its range."""
    small = {"filter.fft_size": 32, "filter.step": 16, "link.length_km": 10}
    graph = cdcgen.model(cdcgen.load_spec(overrides=small | changes)).graph
    rng = np.random.default_rng(0)
    for kernel in {kernel for stage in graph.computes for kernel, _ in stage.instances}:
        corners = np.array(list(itertools.product((0, -1), repeat=kernel.ports))).T
        halves = np.array([[1 << op.width - 1] for op in kernel.ops[: kernel.ports]])
        inset = [0] + [rng.integers(0, 1 + halves // 16, corners.shape) for _ in range(7)]
        ports = np.hstack([(halves - 1 - step) ^ corners for step in inset])
        for op, value in zip(kernel.ops, evaluate(kernel, ports), strict=True):
            assert -(1 << op.width - 1) <= value.min() and value.max() < 1 << op.width - 1
