"""A quick measurement of a core's penalty, through the bit-accurate model.

The input is Gaussian with the link's spectrum, as a dispersed signal nearly is. The core's
difference from the float filter, seen through the matched filter, is noise, and the link's budget
says what that noise costs. 65,536 samples give the penalty to about 2%, for which counting symbols
needs a million.
"""

from functools import lru_cache

import numpy as np
import scipy.fft

from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.graph.fixed import FixedCore
from cdc_model.graph.graph import Graph
from cdc_model.graph.tables import make_table
from cdc_model.link.channel import pulse_spectrum, quantise
from cdc_model.performance.analytic import operating_density
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override

from .defaults import without_wordlengths

_SAMPLES = 1 << 16


def probed_noise(spec: Spec, graph: Graph, dispersions_ps_nm: tuple[float, ...]) -> list[float]:
    """At each dispersion, the white noise that equals the graph's error, over its output power."""
    return _probe(without_wordlengths(spec).model_dump_json(), dispersions_ps_nm).noise(graph)


class _Probe:
    """One signal, and what the float filter makes of it at each dispersion."""

    def __init__(self, spec: Spec, dispersions_ps_nm: tuple[float, ...]) -> None:
        self._spec, self._design = spec, design_filter(spec, dispersions_ps_nm)
        step = spec.filter.step
        count = step * scipy.fft.next_fast_len(max(_SAMPLES // step, 32))
        symbols = round(count / spec.link.samples_per_symbol)
        self._matched = pulse_spectrum(spec.link.roll_off, count, symbols)
        density = operating_density(override(spec, {"filter.taps_per_bin": 1}), 0.0)
        white = np.random.default_rng(0).normal(size=(count, 2)) @ [1, 1j]
        x = scipy.fft.ifft(np.sqrt(self._matched**2 + density) * white)
        self._codes = quantise(x * spec.input_rms / x.real.std(), spec.core.input_bits)
        self._exact = [
            FloatStream(self._design).process(self._codes @ [1, 1j], bank).astype(np.complex64)
            for bank in range(len(dispersions_ps_nm))
        ]

    def noise(self, graph: Graph) -> list[float]:
        banks = range(len(self._exact))
        tables = tuple(make_table(graph, self._design, bank) for bank in banks)
        core = FixedCore(self._spec, graph, tables, self._design.delay_samples)
        return [self._noise(core, bank) for bank in banks]

    def _noise(self, core: FixedCore, bank: int) -> float:
        exact = self._exact[bank]
        out = core.stream().process(self._codes, bank).astype(np.float32).view(np.complex64)[:, 0]
        error = scipy.fft.fft(out / np.float32(core.gain) - exact, norm="ortho") * self._matched
        return float(_energy(error) / np.mean(self._matched**2) / _energy(exact))


@lru_cache(maxsize=4)
def _probe(spec_json: str, dispersions_ps_nm: tuple[float, ...]) -> _Probe:
    return _Probe(Spec.model_validate_json(spec_json), dispersions_ps_nm)


def _energy(values: np.ndarray) -> float:
    return float((values.real**2 + values.imag**2).sum(dtype=float))
