"""Where a datapath's error comes from, read from its graph without simulation.

Every stage is a scaled unitary map, so error keeps its power relative to the signal on the way to
the output, and the stages' shares add. The input is taken as Gaussian.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import assert_never

import numpy as np
from scipy.special import ndtr

from cdc_model.datapath.arithmetic import truncation_mean
from cdc_model.graph.graph import Compute, Exchange, Graph, Role
from cdc_model.graph.operations import Clip, Input, Kernel, Low, Product, Sum, Turn
from cdc_model.graph.tables import CoefficientTable
from cdc_model.link.clipping import clipped_power
from cdc_model.spec.spec import Spec


@dataclass(frozen=True)
class StageNoise:
    """Error powers, relative to the signal's."""

    name: str
    role: Role
    rounding: float
    clipping: float
    constants: float  # of its twiddle factors, or of the filter's coefficients

    @property
    def total(self) -> float:
        return self.rounding + self.clipping + self.constants


def noise_budget(
    graph: Graph, level_db: float = 0.0, table: CoefficientTable | None = None
) -> list[StageNoise]:
    """Each stage's error, for an input `level_db` above the nominal level.

    Without a `table`, that of the bin multipliers is the mean over all coefficients.
    """
    budget: list[StageNoise] = []
    means = np.zeros((graph.fft_lanes, 2))  # each wire's mean error, in LSBs
    zeros = np.zeros((graph.fft_lanes, 2), int)  # and its low bits that are always zero
    bias = _Bias()
    levels = np.ones(graph.fft_lanes)
    for index, stage in enumerate(graph.stages):
        if not isinstance(stage, Compute):
            picked = np.repeat(
                stage.inputs, 1 if isinstance(stage, Exchange) else graph.taps_per_bin
            )
            means, zeros, levels = means[picked], zeros[picked], levels[picked]
            if isinstance(stage, Exchange):
                # What differs between lanes now varies with time, so nothing cancels it any more.
                bias.power -= float(np.mean(means.var(axis=0)) / levels[0] ** 2)
                means, zeros = means * 0 + means.mean(axis=0), zeros * 0 + zeros.min()
            continue
        parts = [
            kernel_noise(kernel, tuple(zeros[list(inputs)].ravel().tolist()))
            for kernel, inputs in stage.instances
        ]
        if stage.reads_store or stage.rom is not None:
            # A coefficient turns bias into noise. A constant passes it on, to be counted anew.
            bias.refund(bias.power * float(np.mean([part.linear.any() for part in parts])))
            bias.power = 0.0
        if table and stage.reads_store and has_partial_products(stage):
            for lane, (kernel, inputs) in enumerate(stage.instances):
                exact = _partial_product_noise(
                    kernel,
                    table.values[:, lane, graph.slots_of(stage)],
                    zeros[list(inputs)].ravel(),
                )
                parts[lane] = replace(parts[lane], variance=np.full(2, exact))
        means = np.concatenate(
            [
                part.linear @ means[list(inputs)].ravel() + part.mean
                for part, (_, inputs) in zip(parts, stage.instances, strict=True)
            ]
        ).reshape(-1, 2)
        zeros = np.concatenate([part.zeros for part in parts]).reshape(-1, 2)
        levels = 10 ** (level_db / 20) * np.array(stage.levels)
        power = np.repeat(levels, 2) ** 2
        bias.becomes(float(np.mean((means.ravel() + _seen_offset(graph, index)) ** 2 / power)))
        rounding = float(np.mean(np.concatenate([part.variance for part in parts]) / power))
        constants = stage.distortion
        if stage.role == "filter" and stage.reads_store:
            scales = np.abs(graph.scales) * graph.response_gain
            constants += graph.taps_per_bin * float(np.mean(1 / (6 * scales**2)))
        if stage.role == "filter" and graph.mirror:
            constants += graph.mirror.distortion
        clipping = _clipping(stage, parts, power)
        budget.append(StageNoise(stage.name, stage.role, rounding, clipping, constants))
    output_power = max(graph.computes[-1].crests) ** 2
    return [
        replace(
            noise,
            rounding=(noise.rounding + share) * stage.weight / output_power,
            clipping=noise.clipping * stage.weight / output_power,
        )
        for noise, share, stage in zip(budget, bias.shares, graph.computes, strict=True)
    ]


class _Bias:
    """The power of the wires' mean errors, and each stage's share of it."""

    def __init__(self) -> None:
        self.power = 0.0
        self.shares: list[float] = []

    def becomes(self, power: float) -> None:
        """Charge the next stage for a rise. A fall, as bias cancels, goes to the latest stages."""
        self.shares.append(max(power - self.power, 0.0))
        self.refund(max(self.power - power, 0.0))
        self.power = power

    def refund(self, fall: float) -> None:
        for stage in reversed(range(len(self.shares))):
            refund = min(fall, self.shares[stage])
            self.shares[stage] -= refund
            fall -= refund


def white_equivalent(budget: list[StageNoise], spec: Spec, coefficients: bool = True) -> float:
    """The white noise that harms as much as `budget`, with or without its `coefficients`' error."""
    # What is made in front of a larger inverse FFT stays within the input's band.
    confined = 1.0 if spec.filter.matched else max(float(spec.rate_ratio), 1.0)
    errors = [stage.constants * (stage.role == "filter") for stage in budget]
    others = (
        (stage.total - error) * (1 if stage.role == "ifft" else confined)
        for stage, error in zip(budget, errors, strict=True)
    )
    return sum(others) + coefficients * coefficient_harm(spec) * sum(errors)


def coefficient_harm(spec: Spec) -> float:
    """Coefficient error has the signal's spectrum, so a later matched filter removes none of it."""
    return 1.0 if spec.filter.matched else float(spec.output_link.samples_per_symbol)


@dataclass(frozen=True)
class KernelNoise:
    """For each real output, in LSBs. `linear` is zero after a multiplier."""

    linear: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    zeros: list[int]  # low bits that are always zero, and so free to drop
    limit: np.ndarray  # where it clips; infinite if it never does
    wraps: bool


@lru_cache(maxsize=8192)
def kernel_noise(kernel: Kernel, input_zeros: tuple[int, ...]) -> KernelNoise:
    # A value is a vector of weights: on the inputs, on a constant 1, and on unit-variance errors.
    inputs = 2 * kernel.inputs
    values = np.zeros((len(kernel.ops), inputs + 1 + 3 * len(kernel.ops)))
    values[:inputs, :inputs] = np.eye(inputs)
    zeros = [*input_zeros] + [0] * (len(kernel.ops) - inputs)
    errors: dict[tuple[int, int], int] = {}

    def truncate(vector: np.ndarray, key: tuple[int, int], bits: int) -> None:
        if bits > 0:
            vector[inputs + 1 + errors.setdefault(key, len(errors))] += math.sqrt(
                (1 - 4.0**-bits) / 12
            )
            vector[inputs] += truncation_mean(bits)

    for node, op in enumerate(kernel.ops):
        if isinstance(op, Sum):
            for source, shift, negate in op.terms:
                term = values[source] * 2.0**shift
                truncate(term, (source, shift), -shift - zeros[source])
                values[node] += -term if negate else term
            known = max(0, min(term.shift + zeros[term.source] for term in op.terms))
            offset = op.offset >> min(known, op.drop) << min(known, op.drop)
            if offset:
                known = min(known, (offset & -offset).bit_length() - 1)
            values[node, inputs] += offset
            values[node] /= 2**op.drop
            truncate(values[node], (node, 1), op.drop - known)
            zeros[node] = max(known - op.drop, 0)
        elif isinstance(op, Turn):
            truncate(values[node], (node, 1), -op.shift)
            values[node, inputs] = -0.5
        elif isinstance(op, Clip):
            values[node], zeros[node] = values[op.source], zeros[op.source]
        elif not isinstance(op, Input | Product | Low):  # which add no error of their own
            assert_never(op)
    outputs, ops = values[list(kernel.outputs)], [kernel.ops[node] for node in kernel.outputs]
    return KernelNoise(
        outputs[:, :inputs],
        outputs[:, inputs],
        (outputs[:, inputs + 1 :] ** 2).sum(axis=1),
        [zeros[node] for node in kernel.outputs],
        np.array([_limit(op) if isinstance(op, Clip) else np.inf for op in ops]),
        any(isinstance(op, Clip) and op.wrap for op in ops),
    )


def has_partial_products(stage: Compute) -> bool:
    multipliers = (kernel for kernel, _ in stage.instances if kernel.coefficients)
    return any(isinstance(op, Turn) for kernel in islice(multipliers, 1) for op in kernel.ops)


def _partial_product_noise(kernel: Kernel, coefficients: np.ndarray, zeros: np.ndarray) -> float:
    """The error power of a multiplier's output, for its `coefficients[phase, slot, (re, im)]`.

    Partial products that truncate the same word have related errors, and the digits decide whether
    those add or cancel. So each word's error is worked out for every value of its dropped bits.
    """
    widths = np.array([op.width for op in kernel.ops[2 * kernel.inputs : kernel.ports]])
    words = coefficients.reshape(len(coefficients), -1) + (1 << widths - 1)
    # The partial products of the real part, whose sign is that of a coefficient's real part.
    turns = [op for op in kernel.ops if isinstance(op, Turn) and op.shift < 0 and op.sign % 2 == 0]
    power = 0.0
    for source in range(2 * kernel.inputs):
        # A partial product reads this word as `same`, or as `other` where its digits differ.
        own = [op for op in turns if source in (op.same, op.other)]
        x = np.arange(1 << min(max((-op.shift for op in own), default=0), 12)) << zeros[source]
        error = np.zeros((len(words), len(x)))
        for op in own:
            sign, partner = (
                words[:, n - 2 * kernel.inputs] >> op.digit & 1 for n in (op.sign, op.partner)
            )
            cut = (x >> -op.shift) + 0.5 - (x + 0.5) * 2.0**op.shift
            error += np.outer((2 * sign - 1) * (sign ^ partner == (source == op.other)), cut)
        power += float(np.mean(error**2))
    return power


def _limit(op: Clip) -> float:
    """Low bits that pass unchanged leave the result short of full scale, by about half of them."""
    return 2.0 ** (op.width - 1) - (2.0**op.kept - 1) / 2


def _seen_offset(graph: Graph, index: int) -> float:
    """How much higher than it is the next computing stage sees this stage's output."""
    following = (stage for stage in graph.stages[index + 1 :] if isinstance(stage, Compute))
    return next((0.5 * has_partial_products(stage) for stage in following), 0.0)


def _clipping(stage: Compute, parts: list[KernelNoise], power: np.ndarray) -> float:
    limits = np.concatenate([part.limit for part in parts])
    crests = np.maximum(np.repeat(stage.crests, 2), 1e-3)
    h = np.minimum(limits / (np.sqrt(power) * crests), 30)
    wraps = any(part.wraps for part in parts)
    each_side = ndtr(-h) * (2 * h) ** 2 if wraps else clipped_power(0, 1, h)
    return float(np.mean(2 * each_side * crests**2))
