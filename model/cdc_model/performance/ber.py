"""One bank's BER at one Eb/N0, and its required Eb/N0, for the float filter or for a core."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from cdc_model.link.channel import equalise
from cdc_model.link.modulation import bit_errors, noise_density, to_ebn0_db
from cdc_model.spec.link import BITS_PER_SYMBOL
from cdc_model.spec.spec import Spec

from .analytic import back_to_back_ebn0_db, float_margin
from .corners import NOMINAL, Corner
from .link_trial import LinkTrial
from .penalty import operating_point, sqnr_db
from .slicer import BATCHES, KEPT_NOISE, BatchMean, histogram, linear_ber

Engine = Callable[[LinkTrial], np.ndarray]
"""A core under test: from a trial to one period of its output for the trial's codes."""

# With fewer bit errors than this, the noise that is kept would only add luck.
_ENOUGH_ERRORS = 1000
_STUDENT_95 = float(stdtrit(BATCHES - 1, 0.975))


@dataclass(frozen=True)
class BerPoint:
    """The BER at one Eb/N0."""

    ebn0_db: float
    ber: float
    """With noise integrated analytically, and so more exact than `errors / bits`."""
    ber_low: float
    ber_high: float
    """The 95% confidence interval."""
    errors: int
    bits: int
    """A plain count on the same signal."""
    polarization: str | None = None
    """X or Y, where they differ."""


@dataclass(frozen=True)
class Margin:
    """What the threshold takes. A value is infinite where no Eb/N0 is enough."""

    required_ebn0_db: float
    penalty_db: float
    """Against an ideal link: the sum of the three parts below."""
    standard_error_db: float
    filter_penalty_db: float
    adc_penalty_db: float | None = None
    fixed_point_penalty_db: float | None = None
    fixed_point_standard_error_db: float | None = None
    sqnr_db: float | None = None


def simulate_ber(
    spec: Spec,
    dispersion_ps_nm: float,
    ebn0_db: float,
    symbols: int,
    seed: int,
    engine: Engine | None = None,
    corner: Corner = NOMINAL,
) -> BerPoint:
    """The BER of `engine` after the ADC, or by default of the float filter with no ADC."""
    link = spec.link
    density = noise_density(link, ebn0_db)
    trial = LinkTrial(spec, dispersion_ps_nm, density, symbols, seed, corner)
    noise_gains = trial.noise_gains()
    ber = linear_ber(link, trial.clean, trial.levels, density * noise_gains)
    ideal = equalise(trial.clean + trial.noise, trial.sent)
    received = ideal if engine is None else trial.at_slicer(engine(trial))
    errors = bit_errors(link, received, trial.sent)
    bits = len(trial.sent) * BITS_PER_SYMBOL[link.modulation]
    unseen = 0.0
    if engine is not None:
        kept = KEPT_NOISE if errors >= _ENOUGH_ERRORS else 0.0
        added = (1 - kept**2) * density * noise_gains.mean()
        with_core, without = (
            histogram(link, values - (1 - kept) * trial.noise, trial.levels).ber(added)
            for values in (received, ideal)
        )
        ber += with_core - without
        unseen = 3 / bits  # A rare overload can be absent from the run: the rule of three.
    spread = _STUDENT_95 * ber.standard_error
    value = max(ber.value, 0.0)
    return BerPoint(ebn0_db, value, max(value - spread, 0.0), value + spread + unseen, errors, bits)


def simulate_margin(
    spec: Spec,
    dispersion_ps_nm: float,
    symbols: int,
    seed: int,
    engine: Engine | None = None,
    corner: Corner = NOMINAL,
) -> Margin:
    """The required Eb/N0 of `engine` after the ADC, or by default of the float filter."""
    ideal_db = back_to_back_ebn0_db(spec)
    point = operating_point(spec, dispersion_ps_nm, symbols, seed, corner=corner)
    required = _float_required_db(point.trial)
    filter_penalty_db = required.value - ideal_db if math.isfinite(required.value) else math.inf
    if engine is None:
        return Margin(required.value, filter_penalty_db, required.standard_error, filter_penalty_db)

    period = engine(point.trial)
    adc = point.with_adc - point.without_adc
    fixed_point = point.margin_db(period) - point.with_adc
    required += adc + fixed_point
    return Margin(
        required_ebn0_db=required.value,
        penalty_db=filter_penalty_db + adc.value + fixed_point.value,
        standard_error_db=required.standard_error,
        filter_penalty_db=filter_penalty_db,
        adc_penalty_db=adc.value,
        fixed_point_penalty_db=fixed_point.value,
        fixed_point_standard_error_db=fixed_point.standard_error,
        sqnr_db=sqnr_db(point.trial.reference, period),
    )


def _float_required_db(trial: LinkTrial) -> BatchMean:
    """Solve the simulated BER for the target, by secants from the analytic budget's answer."""
    link, gains = trial.spec.link, trial.noise_gains()

    def ber(density: float) -> BatchMean:
        return linear_ber(link, trial.clean, trial.levels, density * gains)

    guess_db = float_margin(
        trial.spec, trial.dispersion_ps_nm, corner=trial.corner
    ).required_ebn0_db
    density = noise_density(link, min(guess_db, 30))
    for _ in range(20):
        here = ber(density)
        slope = (ber(1.05 * density).value - here.value) / 0.05
        change = (link.target_ber - here.value) / slope if slope > 0 else -math.inf
        if abs(change) < 0.005:
            excess_db = 10 / math.log(10) * (here.batches - link.target_ber) / slope
            return BatchMean(to_ebn0_db(link, density) + excess_db)
        if change < -0.5 and ber(0.0).value >= link.target_ber:
            break
        density *= min(max(1 + change, 0.25), 4)
    return BatchMean.infinite()
