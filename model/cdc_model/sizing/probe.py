"""Trying wordlengths: a quick measurement of a graph's noise against the link's budget."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from cdc_model.datapath.datapath import build_graph
from cdc_model.datapath.workload import workload_of
from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.graph.fixed import FixedCore
from cdc_model.graph.graph import Graph
from cdc_model.graph.tables import make_table
from cdc_model.link.channel import pulse_spectrum, quantise
from cdc_model.performance.analytic import allowed_noise, operating_density
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override

from .rounding_noise import noise_budget, white_equivalent

_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Reading:
    """A graph's noise as a share of the budget, in the bank where that share is greatest.

    `load` is measured. The prediction divides it into `stages`, `twiddle`, `coefficient`, and a
    `floor` that no inner wordlength lowers.
    """

    spec: Spec
    graph: Graph
    load: float
    stages: np.ndarray
    twiddle: float
    coefficient: float

    @property
    def floor(self) -> float:
        return self.load - self.stages.sum() - self.twiddle - self.coefficient


class Probe:
    """Measures cores for one link and filter, on one Gaussian signal of the received spectrum."""

    def __init__(self, spec: Spec, penalty_db: float) -> None:
        self._workload = workload_of(spec)
        served = tuple(dict.fromkeys(self._workload.served_ps_nm))
        self._design = design_filter(spec, served)
        one_tap = override(spec, {"filter.taps_per_bin": 1})
        # Far beyond the filter's reach any noise costs a lot, and no number of bits would help.
        least = allowed_noise(one_tap, 0.0, penalty_db) / 2
        self.allowed = np.maximum([allowed_noise(spec, d, penalty_db) for d in served], least)

        step = spec.filter.step
        count = step * scipy.fft.next_fast_len(max(_SAMPLES // step, 32))
        symbols = round(count / spec.link.samples_per_symbol)
        self._matched = pulse_spectrum(spec.link.roll_off, count, symbols)
        shape = np.sqrt(self._matched**2 + operating_density(one_tap, 0.0))
        x = scipy.fft.ifft(shape * (np.random.default_rng(0).normal(size=(count, 2)) @ [1, 1j]))
        self._codes = quantise(x * spec.input_rms / x.real.std(), spec.core.input_bits)
        self._exact = [
            scipy.fft.fft(FloatStream(self._design).process(self._codes @ [1, 1j], bank))
            for bank in range(len(served))
        ]

    def run(self, spec: Spec) -> Reading:
        """Try a spec whose wordlengths are resolved."""
        graph = build_graph(spec, self._workload)
        tables = tuple(make_table(graph, self._design, bank) for bank in range(len(self.allowed)))
        core = FixedCore(spec, graph, tables, self._design.delay_samples)
        load = max(self._noise(core, bank) / allowed for bank, allowed in enumerate(self.allowed))

        budget, oversampling = noise_budget(graph), float(spec.link.samples_per_symbol)
        share = load / white_equivalent(budget, oversampling)
        stages = np.array([stage.rounding for stage in budget])
        stages[-1] = max(stages[-1] - 1 / (12 * graph.computes[-1].levels[0] ** 2), 0)
        coefficient = sum(stage.constants for stage in budget if stage.name == "multiply")
        twiddle = sum(stage.constants for stage in budget) - coefficient
        return Reading(
            spec, graph, load, share * stages, share * twiddle, share * coefficient * oversampling
        )

    def _noise(self, core: FixedCore, bank: int) -> float:
        """The white noise that equals the core's error behind the matched filter."""
        exact = self._exact[bank]
        out = core.stream().process(self._codes, bank).astype(float).view(complex)[:, 0]
        error = (scipy.fft.fft(out) / core.gain - exact) * self._matched
        return float(
            np.vdot(error, error).real / np.mean(self._matched**2) / np.vdot(exact, exact).real
        )
