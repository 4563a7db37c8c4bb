"""The corners of `[tolerance]`: the conditions at which a core must keep its budget."""

from dataclasses import dataclass

from cdc_model.filter.design import retuned
from cdc_model.spec.spec import Link, Spec


@dataclass(frozen=True)
class Corner:
    """How the input departs from the spec's link."""

    level_db: float = 0.0
    """Of the ADC's whole input, over the best level."""
    carrier_offset_ghz: float = 0.0
    """Added to the link's own offset."""
    carrier_leakage_db: float | None = None
    """A tone at the carrier, over the signal's power."""

    def link(self, spec: Spec) -> Link:
        """The link as it is at this corner."""
        offset_ghz = spec.link.carrier_offset_ghz + self.carrier_offset_ghz
        return spec.link.model_copy(update={"carrier_offset_ghz": offset_ghz})

    def tuned(self, spec: Spec) -> Spec:
        """The spec whose tables the core holds here: `spec` itself, unless it can load others."""
        if self.carrier_offset_ghz and spec.core.coefficients == "programmable":
            return retuned(spec, self.link(spec))
        return spec

    def __str__(self) -> str:
        parts = [f"{self.level_db:+g} dB"] if self.level_db else []
        if self.carrier_offset_ghz:
            parts.append(f"{self.carrier_offset_ghz:+g} GHz")
        if self.carrier_leakage_db is not None:
            parts.append(f"leakage {self.carrier_leakage_db:g} dB")
        return ", ".join(parts) or "nominal"


NOMINAL = Corner()


def corners(spec: Spec) -> tuple[Corner, ...]:
    """`NOMINAL`, then each extreme of level with each extreme of offset, all with the leakage.

    The leakage is also tried at the link's own offset, since it then falls in other bins.
    """
    tolerance = spec.tolerance
    level, offset = tolerance.level_db, tolerance.carrier_offset_ghz
    leakage = tolerance.carrier_leakage_db
    offsets = (-offset, offset) if leakage is None else (-offset, 0.0, offset)
    extremes = (Corner(db + 0, ghz + 0, leakage) for db in (-level, level) for ghz in offsets)
    return tuple(dict.fromkeys((NOMINAL, *extremes)))
