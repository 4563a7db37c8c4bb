"""A quick measurement of a core's penalty, through the bit-accurate model.

The input is Gaussian with the link's spectrum, as a dispersed signal nearly is. The core's
difference from the float filter, seen through any matched filter that follows, is noise, and the
link's budget says what that noise costs. 65,536 samples give the penalty to about 2%, for which
counting symbols needs a million.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy.fft

from cdc_model.core.description import describe
from cdc_model.datapath.defaults import without_wordlengths
from cdc_model.estimate.conditions import Condition
from cdc_model.execute.fixed import FixedCore
from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.graph.graph import Graph
from cdc_model.graph.tables import make_table
from cdc_model.link.channel import quantise
from cdc_model.link.spectra import pulse_spectrum
from cdc_model.performance.analytic import operating_density
from cdc_model.performance.corners import Corner
from cdc_model.performance.input_spectrum import input_spectrum
from cdc_model.performance.response import output_frequencies
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override

_SAMPLES = 1 << 16


def probed_noise(spec: Spec, graph: Graph, conditions: Sequence[Condition]) -> list[float]:
    """At each condition, the white noise that equals the graph's error, over its output power."""
    key = without_wordlengths(spec).model_dump_json()
    found: dict[Condition, float] = {}
    core = FixedCore(spec, describe(spec, graph), ())
    for corner in dict.fromkeys(condition.corner for condition in conditions):
        dispersions = tuple(c.dispersion_ps_nm for c in conditions if c.corner == corner)
        probe = _probe(key, corner, dispersions)
        tables = tuple(make_table(graph, probe.design, bank) for bank in range(len(dispersions)))
        core = core.with_tables(tables)
        found |= {Condition(d, corner): probe.noise(core, n) for n, d in enumerate(dispersions)}
    return [found[condition] for condition in conditions]


class _Probe:
    """One corner's signal, and what the float filter makes of it at each dispersion."""

    def __init__(self, spec: Spec, corner: Corner, dispersions_ps_nm: tuple[float, ...]) -> None:
        self.design = design_filter(corner.tuned(spec), dispersions_ps_nm, corner.index)
        step = spec.filter.step
        count = step * scipy.fft.next_fast_len(max(_SAMPLES // step, 32))
        density = operating_density(override(spec, {"filter.taps_per_bin": 1}), 0.0)
        spectrum = input_spectrum(spec, count, corner, density or None)
        white = np.random.default_rng(0).normal(size=(count, 2)) @ [1, 1j]
        x = scipy.fft.ifft(np.sqrt(spectrum.density) * white, norm="ortho")
        x *= math.sqrt(2 * (10 ** (corner.level_db / 10) - spectrum.tone_power)) / x.std()
        tone = np.exp(2j * np.pi * spectrum.tone_frequency * np.arange(count))
        x += math.sqrt(2 * spectrum.tone_power) * tone
        self._codes = quantise(spec.input_rms * x, spec.core.input_bits)
        carrier_bin, symbols = (
            round(spectrum.tone_frequency * count),
            round(count / spec.link.samples_per_symbol),
        )

        def matched_filter(samples: int) -> np.ndarray:
            pulse = (
                np.ones(samples)
                if spec.filter.matched
                else pulse_spectrum(spec.link.roll_off, samples, symbols)
            )
            return np.roll(pulse, carrier_bin).astype(np.float32)

        self._after = matched_filter(spec.at_output(count))
        self._white = np.mean(self._after**2)
        # A receiver would undo the user's own response, and with it raise the error of weak bins.
        target, unshaped = self.design.targets[0], 0.0
        if target.response:
            given = scipy.fft.fft(self._codes @ [1, 1j])
            unshaped = _energy(given) / _energy(given * matched_filter(count))
            w = output_frequencies(self.design, count) + 2 * np.pi * carrier_bin / count
            inverse = np.roll(target.own_inverse(w), carrier_bin)
            self._after = self._after * inverse.astype(np.complex64)
        self._exact = []  # for each dispersion: the spectrum after `_after`, and the power before
        for bank in range(len(dispersions_ps_nm)):
            out = FloatStream(self.design).process(self._codes @ [1, 1j], bank)
            whole = scipy.fft.fft(out.astype(np.complex64))
            exact = whole * self._after
            self._exact.append((exact, unshaped * _energy(exact) or _energy(whole)))

    def noise(self, core: FixedCore, bank: int) -> float:
        exact, power = self._exact[bank]
        out = core.stream().process(self._codes, bank).astype(np.float32).view(np.complex64)[:, 0]
        got = scipy.fft.fft(out) * self._after
        gain = np.sum(got * exact.conj(), dtype=complex) / _energy(exact)  # a receiver undoes this
        error = _energy(got / (gain or 1) - exact)
        return float(error / self._white / power)


@lru_cache(maxsize=16)
def _probe(spec_json: str, corner: Corner, dispersions_ps_nm: tuple[float, ...]) -> _Probe:
    return _Probe(Spec.model_validate_json(spec_json), corner, dispersions_ps_nm)


def _energy(values: np.ndarray) -> float:
    return float((values.real**2 + values.imag**2).sum(dtype=float))
