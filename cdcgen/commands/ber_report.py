"""What `ber` returns."""

from dataclasses import dataclass
from pathlib import Path

from cdc_model.performance.ber import BerPoint, Margin
from cdc_model.performance.corners import Corner
from cdc_model.spec.link import DEFAULT_TARGET_BER
from cdc_model.support.flat import Flat


@dataclass(frozen=True)
class CornerBer(Flat):
    """One bank's margin at one corner of the spec's tolerance."""

    PARTS = ("corner", "margin")

    bank: int
    corner: Corner
    margin: Margin
    saturations: dict[str, int]


@dataclass(frozen=True)
class BankBer(Flat):
    """One bank on the fibre that it was designed for. All but `corners` is of the nominal input.

    If X and Y differ, `points` has those of X and then of Y, and `margin` is the worse one's.
    """

    PARTS = ("margin",)

    bank: int
    dispersion_ps_nm: float
    points: tuple[BerPoint, ...]
    margin: Margin
    saturations: dict[str, int]
    """Values saturated in each stage while the margin was measured. Empty for the float engine."""
    corners: tuple[CornerBer, ...] = ()
    """The nominal input first."""


@dataclass(frozen=True)
class BerReport:
    """What `ber` measured. docs/link.md describes each figure."""

    engine: str
    symbols: int
    seed: int
    back_to_back_ebn0_db: float
    reach_ps_nm: float
    """Where the threshold needs 0.5 dB more than an ideal link. A core counts with its ADC."""
    reach_km: float | None
    banks: tuple[BankBer, ...]
    mismatches: int | None
    """Output values in which the Verilog differed from the model. None for other engines."""
    target_ber: float = DEFAULT_TARGET_BER
    """The threshold, at which margins and reach are taken."""
    plot: Path | None = None

    @property
    def worst(self) -> CornerBer:
        """The bank and corner with the greatest whole penalty."""
        return max(self._corners(), key=lambda result: result.margin.penalty_db)

    @property
    def worst_fixed_point(self) -> CornerBer | None:
        """The bank and corner at which the core's own penalty is greatest. None in float."""
        if self.engine == "float":
            return None
        return max(self._corners(), key=lambda result: result.margin.fixed_point_penalty_db or 0)

    def _corners(self) -> list[CornerBer]:
        return [result for bank in self.banks for result in bank.corners]
