"""The corners of `[tolerance]`: the conditions at which a core must keep its budget."""

import itertools
from dataclasses import dataclass, replace
from typing import Literal, Self

from cdc_model.filter.design import retuned
from cdc_model.spec.link import IQ_KEYS, Link
from cdc_model.spec.polarized import NAMES, shifted
from cdc_model.spec.spec import Spec


@dataclass(frozen=True)
class Corner:
    """How the input departs from the spec's link, and which polarisation is meant."""

    level_db: float = 0.0
    """Of the ADC's whole input, over the best level."""
    carrier_offset_ghz: float = 0.0
    """Added to the link's own offset, as the three I/Q errors are to its own."""
    carrier_leakage_db: float | None = None
    """A tone at the carrier, over the signal's power."""
    iq_skew_ps: float = 0.0
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    polarization: Literal["X", "Y"] | None = None
    """None where the two are alike."""

    @property
    def index(self) -> int:
        """The polarisation's: 0 or 1."""
        return int(self.polarization == "Y")

    @property
    def has_iq_error(self) -> bool:
        return any(getattr(self, key) for key in IQ_KEYS)

    @property
    def is_nominal(self) -> bool:
        return replace(self, polarization=None) == NOMINAL

    @property
    def linear(self) -> Self:
        """Without the level and the leakage, which a float filter's response does not depend on."""
        return replace(self, level_db=0.0, carrier_leakage_db=None)

    def link(self, spec: Spec) -> Link:
        """The link as it is at this corner."""
        keys = ("carrier_offset_ghz", *IQ_KEYS)
        moved = {key: shifted(getattr(spec.link, key), getattr(self, key)) for key in keys}
        return spec.link.model_copy(update=moved)

    def tuned(self, spec: Spec) -> Spec:
        """The spec whose tables the core holds here: `spec` itself, unless it can load others."""
        corrected = self.has_iq_error and spec.filter.iq_correction
        if (self.carrier_offset_ghz or corrected) and spec.core.coefficients == "programmable":
            return retuned(spec, self.link(spec))
        return spec

    def __str__(self) -> str:
        forms = {
            "polarization": "{}",
            "level_db": "{:+g} dB",
            "carrier_offset_ghz": "{:+g} GHz",
        }
        parts = [form.format(value) for key, form in forms.items() if (value := getattr(self, key))]
        if self.carrier_leakage_db is not None:
            parts.append(f"leakage {self.carrier_leakage_db:g} dB")
        errors = zip((getattr(self, key) for key in IQ_KEYS), (" ps", " dB", "°"), strict=True)
        if self.has_iq_error:
            parts.append(" ".join(["I/Q", *(f"{x:+g}{unit}" for x, unit in errors if x)]))
        return ", ".join(parts) or "nominal"


NOMINAL = Corner()


def corners(spec: Spec) -> tuple[Corner, ...]:
    """The nominal input and then the extremes. If X and Y differ, each is there for both."""
    found = dict.fromkeys((NOMINAL, *_with_iq_errors(spec, _extremes(spec))))
    if not spec.polarizations_differ:
        return tuple(found)
    return tuple(replace(corner, polarization=name) for corner in found for name in NAMES)


def nominal_corners(spec: Spec) -> tuple[Corner, ...]:
    return tuple(corner for corner in corners(spec) if corner.is_nominal)


def _extremes(spec: Spec) -> list[Corner]:
    """Each extreme of level with each extreme of offset, all with the leakage.

    The leakage is also tried at the link's own offset, since it then falls in other bins.
    """
    tolerance = spec.tolerance
    level, offset = tolerance.level_db, tolerance.carrier_offset_ghz
    leakage = tolerance.carrier_leakage_db
    offsets = (-offset, offset) if leakage is None else (-offset, 0.0, offset)
    extremes = (Corner(db + 0, ghz + 0, leakage) for db in (-level, level) for ghz in offsets)
    return list(dict.fromkeys(extremes))


def _with_iq_errors(spec: Spec, extremes: list[Corner]) -> list[Corner]:
    """Each extreme of the I/Q errors is there, and each of `extremes`, but not every pairing.

    A strong Q leaves the restored field weak. So it goes with a low level, and a weak Q with a
    high one.
    """
    skew, gain, phase = (getattr(spec.tolerance, key) for key in IQ_KEYS)
    angles = list(dict.fromkeys((s + 0, p + 0) for s in (-skew, skew) for p in (-phase, phase)))
    found = []
    for sign in (-1, 1):
        levels = [corner for corner in extremes if corner.level_db * sign >= 0]
        pairs = zip(itertools.cycle(levels), itertools.cycle(angles))
        for corner, (ps, deg) in itertools.islice(pairs, max(len(levels), len(angles))):
            found.append(
                replace(corner, iq_skew_ps=ps, iq_gain_db=-sign * gain + 0, iq_phase_deg=deg)
            )
    return found
