"""The cheapest polyphase resampler behind a core, as a baseline for `filter.output_oversampling`.

Each output lane is a fixed FIR of shifts and adds, built and priced as a core's own constants are.
Its taps are a least-squares fit. The search covers the taps, their bits, the guard bits, and how
the budget is shared with the core.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

import cdcgen
from cdc_model.datapath.kernels import InputFormat, OutputFormat, Style, constant_kernel
from cdc_model.estimate.cost import total_cost
from cdc_model.estimate.kernel_cost import kernel_parts
from cdc_model.estimate.prices import PRICES
from cdc_model.estimate.rounding_noise import kernel_noise
from cdc_model.graph.schedule import depths
from cdc_model.link.modulation import ideal_noise_density
from cdc_model.link.spectra import root_raised_cosine
from cdc_model.performance.analytic import allowed_noise
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override

_CORE_SHARES = (0.9, 0.8, 0.7, 0.6)
_TAPS, _BITS, _GUARDS = (*range(2, 12), *range(12, 49, 2)), range(5, 11), (0, 1, 2)
_DEPTH = 4  # adders between registers, as in a core
_DROOP_WEIGHT = 0.01  # the core's table can undo the passband's droop, if that stays moderate


class Resampled(NamedTuple):
    ge: float  # of the core and the resampler together
    core_ge: float
    taps: int


def cheapest(spec: Spec, images_allowed: bool) -> Resampled:
    """For a spec with another output rate, at its own budget.

    With `images_allowed`, an error counts only if it lands in the signal's band. The next block
    must then be a matched filter that is sharp enough to remove the rest.
    """
    budget_db, found = spec.wordlengths.max_penalty_db, []
    dispersion = max(spec.link.bank_dispersions_ps_nm)
    fit = _Fit(spec, images_allowed)
    for share in _CORE_SHARES:
        plain = {
            "filter.output_oversampling": None,
            "wordlengths.max_penalty_db": share * budget_db,
        }
        core = cdcgen.model(override(spec, plain))
        core_ge = total_cost(core.description).ge
        # As a share of the power that a matched filter passes.
        allowed = allowed_noise(spec, dispersion, (1 - share) * budget_db) / fit.faster
        for taps in [count for count in _TAPS if fit.error(fit.best(count)) < allowed][:3]:
            for bits, guard in itertools.product(_BITS, _GUARDS):
                ge, noise = _built(core, fit, taps, bits, guard)
                if noise <= allowed:
                    found.append(Resampled(core_ge + ge, core_ge, taps))
    return min(found)


class _Fit:
    """A tone at f leaves one line for each phase of the filter: itself, and its images."""

    def __init__(self, spec: Spec, images_allowed: bool) -> None:
        self.ratio, link = spec.rate_ratio, spec.link
        self.faster = float(spec.output_link.samples_per_symbol)
        rate, phases = float(link.samples_per_symbol), self.ratio.numerator
        self._f = (np.arange(256) + 0.5) / 256 - 0.5  # in cycles a sample
        self._times = np.arange(phases) / float(self.ratio) % 1
        lines = self._f[:, None] * rate + np.arange(phases) * self.faster / phases
        lines = (lines + self.faster / 2) % self.faster - self.faster / 2
        weights = root_raised_cosine(link.roll_off, lines) ** 2
        if not images_allowed:
            weights[:, 1:] = 1
        weights[:, 0] *= _DROOP_WEIGHT
        signal = root_raised_cosine(link.roll_off, self._f * rate) ** 2
        self._weights = np.sqrt(
            weights * (signal + ideal_noise_density(link))[:, None] / signal.sum()
        )

    def _system(self, taps: int) -> tuple[np.ndarray, np.ndarray]:
        phases = len(self._times)
        lags = np.arange(taps) + np.ceil(self._times - taps / 2)[:, None] - self._times[:, None]
        tones = np.exp(2j * np.pi * self._f[:, None, None] * lags)
        lines = np.fft.fft(np.eye(phases))[None, :, :, None] * tones[:, None] / phases
        matrix = (lines * self._weights[..., None, None]).reshape(-1, phases * taps)
        wanted = (self._weights * (np.arange(phases) == 0)).ravel()
        return np.vstack([matrix.real, matrix.imag]), np.concatenate([wanted, 0 * wanted])

    def best(self, taps: int) -> np.ndarray:
        """[phase, tap]."""
        return np.linalg.lstsq(*self._system(taps))[0].reshape(-1, taps)

    def error(self, taps: np.ndarray) -> float:
        matrix, wanted = self._system(taps.shape[1])
        return float(np.sum((matrix @ taps.ravel() - wanted) ** 2))


def _built(
    core: cdcgen.FixedCore, fit: _Fit, taps: int, bits: int, guard: int
) -> tuple[float, float]:
    """The area in gate equivalents, and the error."""
    width, style = core.graph.output_bits, Style("compensated", False, bits)
    wanted, word = fit.best(taps), OutputFormat((width,), -guard)
    realised, ge, rounding = np.zeros_like(wanted), 0.0, 0.0
    for phase, values in enumerate(wanted):
        kept = np.flatnonzero(np.abs(values) > 2.0 ** (1 - bits))
        constants = tuple(style.constant(value, bits) for value in values[kept].tolist())
        realised[phase, kept] = [constant.value.real for constant in constants]
        kernel = constant_kernel(style, (InputFormat(width),) * len(kept), constants, word).kernel
        deepest = max(1, *depths(kernel))
        parts = kernel_parts(kernel, (*range(_DEPTH, deepest, _DEPTH), deepest), "carry-save").parts
        ge += sum(PRICES[name].ge * count for name, count in parts.items())
        rounding += float(kernel_noise(kernel, (0,) * 2 * len(kept)).variance.mean()) / len(wanted)
    ge *= core.description.input.lanes / fit.ratio.denominator
    ge += 2 * width * (taps - 1) * PRICES["flip_flop"].ge  # the end of the beat before
    return ge, fit.error(realised) + rounding / math.pow(core.gain * core.input_rms, 2) / fit.faster
