"""Where a datapath's error comes from, read from its graph without simulation.

Every stage is a scaled unitary map, so error keeps its power relative to the signal on the way to
the output, and the stages' shares add. The input is taken as Gaussian.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from .arithmetic import truncation_mean
from .graph import Clip, Compute, Exchange, Graph, Kernel, Sum, Turn


@dataclass(frozen=True)
class StageNoise:
    """Error powers, relative to the signal's."""

    name: str
    rounding: float
    clipping: float
    constants: float  # twiddles, or the filter's coefficients in the stage "multiply"

    @property
    def total(self) -> float:
        return self.rounding + self.clipping + self.constants


def noise_budget(graph: Graph, level_db: float = 0.0) -> list[StageNoise]:
    """Each stage's error, for an input `level_db` above the nominal level."""
    gain = 10 ** (level_db / 20)
    budget: list[StageNoise] = []
    means = np.zeros((graph.fft_lanes, 2))  # each wire's mean error, in LSBs
    biased = 0.0  # the relative power of `means` that earlier stages have been charged for
    levels = np.ones(graph.fft_lanes)
    for index, stage in enumerate(graph.stages):
        if not isinstance(stage, Compute):
            repeat = 1 if isinstance(stage, Exchange) else graph.taps_per_bin
            means, levels = (np.repeat(x[list(stage.inputs)], repeat, 0) for x in (means, levels))
            if isinstance(stage, Exchange) and index:
                # What differs between lanes now varies with time, so nothing cancels it any more.
                biased -= float(np.mean(means.var(axis=0)) / levels[0] ** 2)
                means = np.broadcast_to(means.mean(axis=0), means.shape)
            continue
        if stage.instances[0].kernel.coefficients:
            biased = 0.0
        parts = [_kernel_noise(kernel) for kernel, _ in stage.instances]
        means = np.concatenate(
            [
                part.linear @ means[list(inputs)].ravel() + part.mean
                for part, (_, inputs) in zip(parts, stage.instances, strict=True)
            ]
        ).reshape(-1, 2)
        levels = gain * np.array(stage.levels)
        power = np.repeat(levels, 2) ** 2
        bias = float(np.mean((means.ravel() + _seen_offset(graph, index)) ** 2 / power))
        rounding = float(np.mean(np.concatenate([part.variance for part in parts]) / power))
        if bias < biased:  # this stage cancels some of the bias that the one before it left
            before = budget.pop()
            refund = min(biased - bias, before.rounding)
            budget.append(
                StageNoise(before.name, before.rounding - refund, before.clipping, before.constants)
            )
        rounding += max(bias - biased, 0.0)
        biased = bias
        constants = stage.distortion
        if stage.reads_store:
            constants += graph.taps_per_bin * float(np.mean(1 / (6 * np.abs(graph.scales) ** 2)))
        budget.append(StageNoise(stage.name, rounding, _clipping(stage, parts, power), constants))
    return budget


def white_equivalent(budget: list[StageNoise], oversampling: float) -> float:
    """The white noise that harms as much as `budget`.

    Coefficient error follows the signal's spectrum, so the matched filter removes none of it.
    """
    coefficients = sum(stage.constants for stage in budget if stage.name == "multiply")
    return sum(stage.total for stage in budget) + (oversampling - 1) * coefficients


@dataclass(frozen=True)
class _KernelNoise:
    """For each real output, in LSBs. `linear` is zero behind a multiplier."""

    linear: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    limit: np.ndarray  # where it clips; infinite if it never does
    wraps: bool


@lru_cache(maxsize=8192)
def _kernel_noise(kernel: Kernel) -> _KernelNoise:
    # A value is a vector of weights: on the inputs, on a constant 1, and on unit-variance errors.
    inputs = 2 * kernel.inputs
    values = np.zeros((len(kernel.ops), inputs + 1 + 3 * len(kernel.ops)))
    values[:inputs, :inputs] = np.eye(inputs)
    zeros = [0] * len(kernel.ops)  # low bits that are known to be zero, and so free to drop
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
            values[node, inputs] += op.offset >> known << known if known <= op.drop else op.offset
            values[node] /= 2**op.drop
            truncate(values[node], (node, 1), op.drop - known)
            zeros[node] = 0 if op.offset else max(known - op.drop, 0)
        elif isinstance(op, Turn):
            truncate(values[node], (node, 1), -op.shift)
            values[node, inputs] = -0.5
        elif isinstance(op, Clip):
            values[node] = values[op.source]
    outputs, ops = values[list(kernel.outputs)], [kernel.ops[node] for node in kernel.outputs]
    return _KernelNoise(
        outputs[:, :inputs],
        outputs[:, inputs],
        (outputs[:, inputs + 1 :] ** 2).sum(axis=1),
        np.array([2.0 ** (op.width - 1) if isinstance(op, Clip) else np.inf for op in ops]),
        any(isinstance(op, Clip) and op.wrap for op in ops),
    )


def _seen_offset(graph: Graph, index: int) -> float:
    """How much higher than it is the next computing stage sees this stage's output."""
    following = (stage for stage in graph.stages[index + 1 :] if isinstance(stage, Compute))
    ops = next((stage.instances[0].kernel.ops for stage in following), ())
    return 0.5 * any(isinstance(op, Turn) for op in ops)


def _clipping(stage: Compute, parts: list[_KernelNoise], power: np.ndarray) -> float:
    limits = np.concatenate([part.limit for part in parts])
    h = np.minimum(limits / (np.sqrt(power) * stage.crest), 30)
    if any(part.wraps for part in parts):
        return float(np.mean(2 * ndtr(-h) * (2 * h) ** 2))
    density = np.exp(-(h**2) / 2) / math.sqrt(2 * math.pi)
    return float(np.mean(2 * ((1 + h**2) * ndtr(-h) - h * density)))
