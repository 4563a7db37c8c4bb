"""The spec's `[link]`: the signal, the fibre and the receiver in front of the core."""

import math
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .polarized import Polarized, differs, within
from .receiver_response import (
    PathResponses,
    Receiver,
    check_coverage,
    named_tables,
    read_receiver,
)
from .section import Section, as_tuple

LIGHT_SPEED_M_S = 299_792_458.0
MAX_BANKS = 64
MAX_DISPERSION_PS_NM = 1e6
MAX_SKEW_PS, MAX_IQ_GAIN_DB, MAX_IQ_PHASE_DEG = 1000, 6, 30
DEFAULT_TARGET_BER = 1e-2
IQ_KEYS = ("iq_skew_ps", "iq_gain_db", "iq_phase_deg")

Modulation = Literal["qpsk", "8qam", "16qam", "32qam", "64qam"]
BITS_PER_SYMBOL: dict[Modulation, int] = {"qpsk": 2, "8qam": 3, "16qam": 4, "32qam": 5, "64qam": 6}


def as_ratio(value: Any) -> str:
    try:
        if isinstance(value, bool) or "e" in str(value).lower():
            raise ValueError
        exact = Fraction(str(value).replace(" ", ""))
    except (ValueError, ZeroDivisionError):
        raise ValueError(f'{value!r} is not a ratio such as "8/7"') from None
    ratio = exact.limit_denominator(256)
    if not 1 <= ratio <= 8 or abs(ratio - exact) > 1e-6:
        raise ValueError(f"{value!r} must be from 1 to 8, with a denominator of at most 256")
    return str(ratio)


_Banks = Annotated[
    tuple[float, ...], BeforeValidator(as_tuple), Field(min_length=1, max_length=MAX_BANKS)
]


class Link(Section):
    """The optical link. Each length, or each total dispersion, is one coefficient bank."""

    symbol_rate_gbd: float = Field(60.0, gt=0, le=1000)
    oversampling: Annotated[str, BeforeValidator(as_ratio)] = "8/7"
    roll_off: float = Field(0.1, ge=0, le=1)
    modulation: Modulation = "16qam"
    entropy_bits: float | None = None
    target_ber: float = Field(DEFAULT_TARGET_BER, ge=1e-6, le=0.1)
    dispersion_ps_nm_km: float = Field(17.0, ge=-1000, le=1000)
    dispersion_slope_ps_nm2_km: float = Field(0.0, ge=-100, le=100)
    wavelength_nm: float = Field(1550.0, ge=400, le=3000)
    length_km: _Banks | None = None
    dispersion_ps_nm: _Banks | None = None
    carrier_offset_ghz: float = 0.0
    receiver_response: Annotated[Receiver | None, BeforeValidator(read_receiver)] = None
    iq_skew_ps: Annotated[Polarized, within(MAX_SKEW_PS)] = 0.0
    iq_gain_db: Annotated[Polarized, within(MAX_IQ_GAIN_DB)] = 0.0
    iq_phase_deg: Annotated[Polarized, within(MAX_IQ_PHASE_DEG)] = 0.0
    polarization_skew_ps: float = Field(0.0, ge=-MAX_SKEW_PS, le=MAX_SKEW_PS)

    @model_validator(mode="before")
    @classmethod
    def _default_lengths(cls, data: Any) -> Any:
        if isinstance(data, dict) and all(
            data.get(key) is None for key in ("length_km", "dispersion_ps_nm")
        ):
            return {**data, "length_km": (0.0, 150.0, 200.0, 250.0)}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.length_km is not None and self.dispersion_ps_nm is not None:
            raise ValueError("give link.length_km or link.dispersion_ps_nm, not both")
        if max(map(abs, self.bank_dispersions_ps_nm)) > MAX_DISPERSION_PS_NM:
            raise ValueError(f"the total dispersion exceeds {MAX_DISPERSION_PS_NM:,.0f} ps/nm")
        if self.dispersion_slope_ps_nm2_km and abs(self.dispersion_ps_nm_km) < 0.01:
            raise ValueError(
                "link.dispersion_slope_ps_nm2_km needs link.dispersion_ps_nm_km of at least ±0.01, "
                "since a bank is known by its dispersion"
            )
        # The strongest shaping sends only the four innermost points, which carry 2 bits.
        bits = BITS_PER_SYMBOL[self.modulation]
        if self.entropy_bits not in (None, bits) and not 2 < self.information_bits < bits:
            allowed = f"above 2 and at most {bits}" if bits > 2 else "2"
            raise ValueError(
                f"link.entropy_bits, the bits a symbol on one polarisation, must be {allowed} "
                f"for {self.modulation}, not {self.entropy_bits:g}"
            )
        return self

    @model_validator(mode="after")
    def _check_response(self) -> Self:
        for key, table in named_tables("link.receiver_response", self.receiver_response).items():
            check_coverage(key, table, self.symbol_rate_gbd)
        return self

    def with_perfect_receiver(self) -> Self:
        errors = dict.fromkeys((*IQ_KEYS, "polarization_skew_ps"), 0.0)
        return self.model_copy(update={"receiver_response": None, **errors})

    @property
    def has_iq_error(self) -> bool:
        """Whether the I and Q paths differ, which mixes each frequency with its mirror image."""
        paths = self.receiver_response
        unlike = isinstance(paths, PathResponses) and any(i != q for i, q in paths.pairs)
        return unlike or any(any(as_tuple(getattr(self, key))) for key in IQ_KEYS)

    @property
    def polarizations_differ(self) -> bool:
        paths = self.receiver_response
        values = [getattr(self, key) for key in IQ_KEYS]
        values += [paths.pairs] if isinstance(paths, PathResponses) else []
        return bool(self.polarization_skew_ps) or any(map(differs, values))

    @property
    def is_plain(self) -> bool:
        """Whether the fibre's dispersion is all that a filter has to undo."""
        others = self.dispersion_slope_ps_nm2_km, self.carrier_offset_ghz, self.receiver_response
        return not any(others)

    @property
    def aliases(self) -> bool:
        """Whether the signal is wider than the sample rate."""
        return 1 + self.roll_off > self.samples_per_symbol + 1e-9

    @property
    def information_bits(self) -> float:
        """The bits that a symbol carries, among which Eb/N0 shares its energy."""
        return BITS_PER_SYMBOL[self.modulation] if self.entropy_bits is None else self.entropy_bits

    @property
    def threshold(self) -> str:
        """The target for messages: "BER 1e-2" or "BER 1.25e-2"."""
        digits, exponent = f"{self.target_ber:e}".split("e")
        return f"BER {float(digits):g}e{int(exponent)}"

    @property
    def samples_per_symbol(self) -> Fraction:
        return Fraction(self.oversampling)

    @property
    def sample_rate_hz(self) -> float:
        return self.symbol_rate_gbd * 1e9 * float(self.samples_per_symbol)

    @property
    def nyquist(self) -> float:
        """Half the symbol rate, in radians per sample."""
        return math.pi / float(self.samples_per_symbol)

    def clock_mhz(self, lanes: int) -> float:
        """The clock at which `lanes` samples a clock keep up."""
        return self.sample_rate_hz / lanes / 1e6

    def radians(self, frequency_ghz: float) -> float:
        """A frequency in radians per sample."""
        return 2e9 * math.pi * frequency_ghz / self.sample_rate_hz

    def samples_of(self, ps: float) -> float:
        """A time in samples."""
        return 1e-12 * ps * self.sample_rate_hz

    @property
    def bank_dispersions_ps_nm(self) -> tuple[float, ...]:
        """The total dispersion that each bank compensates."""
        if self.dispersion_ps_nm is not None:
            return self.dispersion_ps_nm
        return tuple(self.dispersion_ps_nm_km * length for length in self.length_km or ())

    def bank_label(self, bank: int) -> str:
        """A bank as the user gave it: "200 km" or "2400 ps/nm"."""
        if self.length_km is not None:
            return f"{self.length_km[bank]:g} km"
        return f"{self.bank_dispersions_ps_nm[bank]:g} ps/nm"

    def chirp(self, dispersion_ps_nm: float) -> float:
        """K of the fibre's response exp(-jKw²), with w in radians per sample."""
        seconds_per_metre = dispersion_ps_nm * 1e-3
        return (
            seconds_per_metre
            * (self.wavelength_nm * 1e-9 * self.sample_rate_hz) ** 2
            / (4 * math.pi * LIGHT_SPEED_M_S)
        )

    def cubic(self, dispersion_ps_nm: float) -> float:
        """C of the fibre's further response exp(-jCw³). With no slope there is none.

        C = β₃·z·fs³/6, where β₃ = (λ²/2πc)²·(S + 2D/λ), and z is the length for this dispersion.
        """
        if not self.dispersion_slope_ps_nm2_km:
            return 0.0
        per_nm = self.dispersion_slope_ps_nm2_km / self.dispersion_ps_nm_km + 2 / self.wavelength_nm
        nm_per_radian = (
            self.wavelength_nm**2 * self.sample_rate_hz / (2e9 * math.pi * LIGHT_SPEED_M_S)
        )
        return self.chirp(dispersion_ps_nm) * per_nm * nm_per_radian / 3
