"""What a link loses before any rounding inside the core: to the ADC, and to the float filter."""

import math
from collections.abc import Iterable

from cdc_model.link.modulation import ideal_noise_density
from cdc_model.spec.spec import Spec

from .analytic import operating_density, without_filter_error
from .corners import NOMINAL, Corner, corners


def front_end_penalty_db(spec: Spec, dispersion_ps_nm: float, corner: Corner = NOMINAL) -> float:
    """The penalty of the ADC and the float filter together, against an ideal link."""
    density = operating_density(spec, dispersion_ps_nm, corner)
    return 10 * math.log10(ideal_noise_density(spec.link) / density) if density else math.inf


def worst_front_end_db(spec: Spec, dispersions_ps_nm: Iterable[float], limit_db: float) -> float:
    """The worst over these dispersions and every corner, or the first that is over `limit_db`."""
    worst_db = 0.0
    for dispersion in dispersions_ps_nm:
        for corner in corners(spec):
            worst_db = max(worst_db, front_end_penalty_db(spec, dispersion, corner))
            if worst_db > limit_db:
                return worst_db
    return worst_db


def least_front_end_db(spec: Spec) -> float:
    """What the ADC and the link cost at the worst corner, whatever the filter's size."""
    return worst_front_end_db(without_filter_error(spec), [0.0], math.inf)
