"""The fixed-point penalty, measured through the bit-accurate model. docs/link.md has the method."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from cdc_model.filter.design import FilterKey
from cdc_model.link.channel import equalise
from cdc_model.link.modulation import ideal_noise_density
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

from .analytic import operating_density
from .corners import NOMINAL, Corner
from .link_trial import DEFAULT_SYMBOLS, LinkTrial
from .slicer import BatchMean, noise_margin_db

if TYPE_CHECKING:
    from cdc_model.execute.fixed import FixedCore

MAX_LEVEL_DB = 40


@dataclass(frozen=True)
class Penalty:
    """What a core costs in one bank, at the Eb/N0 where the float filter meets the threshold."""

    penalty_db: float
    """Over the float filter fed the same ADC codes. Infinite if either never meets it."""
    standard_error_db: float
    adc_penalty_db: float
    """Of those codes, over the float filter with no ADC."""
    sqnr_db: float
    """The float filter's output over the core's difference from it, across the whole band."""
    saturations: dict[str, int]
    """Values saturated in each stage, in `samples` samples."""
    samples: int


@dataclass(frozen=True)
class OperatingPoint:
    """A trial at the threshold, with the noise margins of the float filter on it."""

    trial: LinkTrial
    without_adc: BatchMean
    with_adc: BatchMean

    def margin_db(self, period: np.ndarray) -> BatchMean:
        """The noise margin of any filter's output for the trial's codes."""
        return _margin_db(self.trial, self.trial.at_slicer(period))


def measure_penalty(
    core: "FixedCore",
    bank: int,
    *,
    symbols: int = DEFAULT_SYMBOLS,
    seed: int = 0,
    level_db: float = 0.0,
    corner: Corner = NOMINAL,
) -> Penalty:
    """Run a link signal through `core` at `corner`, with the ADC driven a further `level_db`.

    Cores with the same link, filter and ADC share the signal and its float reference, so later
    calls are quicker, and their differences are more exact than each one's standard error.
    """
    spec = core.spec
    if not 0 <= bank < spec.banks:
        raise CdcError(f"there is no bank {bank}; the core has {spec.banks}")
    dispersion = spec.link.bank_dispersions_ps_nm[bank]
    point = operating_point(spec, dispersion, symbols, seed, level_db, corner)
    core, bank = tuned_core(core, bank, corner)
    stream = core.stream(corner.index)
    output = stream.process(point.trial.stream_of(point.trial.codes, core.delay_samples), bank)
    period = core_period(point.trial, core, output)
    penalty = point.margin_db(period) - point.with_adc
    return Penalty(
        penalty_db=penalty.value,
        standard_error_db=penalty.standard_error,
        adc_penalty_db=(point.with_adc - point.without_adc).value,
        sqnr_db=sqnr_db(point.trial.reference, period),
        saturations=dict(stream.saturations),
        samples=len(output),
    )


def tuned_core(core: "FixedCore", bank: int, corner: Corner) -> tuple["FixedCore", int]:
    """The core with the table that it holds for `bank` at `corner`, and that table's number."""
    tuned = corner.tuned(core.spec)
    if tuned is core.spec:
        return core, bank
    dispersion = core.spec.link.bank_dispersions_ps_nm[bank]
    return replace(core, spec=tuned).with_dispersions([dispersion]), 0


def operating_point(
    spec: Spec,
    dispersion_ps_nm: float,
    symbols: int,
    seed: int,
    level_db: float = 0.0,
    corner: Corner = NOMINAL,
) -> OperatingPoint:
    """The trial on which penalties are measured, `level_db` above `corner`. Cached."""
    corner = replace(corner, level_db=corner.level_db + level_db)
    if not abs(corner.level_db) <= MAX_LEVEL_DB:
        raise CdcError(f"the input level must be within ±{MAX_LEVEL_DB} dB, not {level_db:g}")
    key = FilterKey.of(spec)
    key = key._replace(core=key.core.model_copy(update={"input_bits": spec.core.input_bits}))
    return _operating_point(key, dispersion_ps_nm, symbols, seed, corner)


def core_period(trial: LinkTrial, core: "FixedCore", output: np.ndarray) -> np.ndarray:
    """One period of a core's integer output, as complex samples at the scale of its input."""
    period = trial.period_of(output, core.delay_samples).astype(np.float32, order="C")
    return period.view(np.complex64)[:, 0] / np.float32(core.gain)


def sqnr_db(reference: np.ndarray, period: np.ndarray) -> float:
    power, error = (
        float(np.square(x.view(np.float32)).sum(dtype=float))
        for x in (reference, period - reference)
    )
    return 10 * math.log10(power / error) if power and error else math.inf


@lru_cache(maxsize=8)
def _operating_point(
    key: FilterKey, dispersion_ps_nm: float, symbols: int, seed: int, corner: Corner
) -> OperatingPoint:
    density = operating_density(key.spec, dispersion_ps_nm, corner) or ideal_noise_density(key.link)
    trial = LinkTrial(key.spec, dispersion_ps_nm, density, symbols, seed, corner)
    return OperatingPoint(
        trial,
        without_adc=_margin_db(trial, equalise(trial.clean + trial.noise, trial.sent)),
        with_adc=_margin_db(trial, trial.at_slicer(trial.reference)),
    )


def _margin_db(trial: LinkTrial, received: np.ndarray) -> BatchMean:
    return noise_margin_db(trial.spec.link, received, trial.noise, trial.levels)
