"""The spec: a link, its filter and its core, validated. docs/spec.md describes each key."""

import math
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .identifiers import check_module_name
from .receiver_response import ReceiverResponse, read_if_path
from .section import Section

LIGHT_SPEED_M_S = 299_792_458.0
MAX_FFT_SIZE = 4096
MAX_BANKS = 64
MAX_DISPERSION_PS_NM = 1e6
DEFAULT_TARGET_BER = 1e-2
# The fewest bins that a monitor needs in each roll-off band, and beyond the symbol rate.
MONITOR_EDGE_BINS, MONITOR_GUARD_BINS = 2.5, 2

Modulation = Literal["qpsk", "8qam", "16qam", "32qam", "64qam"]
BITS_PER_SYMBOL: dict[Modulation, int] = {"qpsk": 2, "8qam": 3, "16qam": 4, "32qam": 5, "64qam": 6}
Method = Literal["overlap-save-ls", "time-domain-ls", "impulse-truncation", "frequency-sampling"]
Rounding = Literal["compensated", "half-up", "truncate"]
Adders = Literal["carry-save", "separate", "inverting"]
Multiplier = Literal["digits", "three", "four"]
Coefficients = Literal["rom", "fixed", "programmable"]
FpgaFamily = Literal["ultrascale", "ecp5"]
Overflow = Literal["saturate", "wrap"]


def _as_tuple(value: Any) -> Any:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _as_ratio(value: Any) -> str:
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
    tuple[float, ...], BeforeValidator(_as_tuple), Field(min_length=1, max_length=MAX_BANKS)
]
_Range = Annotated[tuple[float, float], BeforeValidator(_as_tuple)]
_DataBits = Annotated[float, Field(ge=4, le=24)]
_Headroom = Annotated[float, Field(ge=2, le=256)]


class Link(Section):
    """The optical link. Each length, or each total dispersion, is one coefficient bank."""

    symbol_rate_gbd: float = Field(60.0, gt=0, le=1000)
    oversampling: Annotated[str, BeforeValidator(_as_ratio)] = "8/7"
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
    receiver_response: Annotated[ReceiverResponse | None, BeforeValidator(read_if_path)] = None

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
        response, edge_ghz = self.receiver_response, self.symbol_rate_gbd / 2
        if response and (
            response.extent_ghz < edge_ghz or response.frequency_ghz[0] > edge_ghz / 4
        ):
            raise ValueError(
                f"link.receiver_response runs from {response.frequency_ghz[0]:g} to "
                f"{response.frequency_ghz[-1]:g} GHz, and must cover "
                f"{0 if response.is_real else -edge_ghz:g} to {edge_ghz:g} GHz; check its units"
            )
        return self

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


class Tolerance(Section):
    """How far the input may stray from the link, with the core still within its budget."""

    level_db: float = Field(0.0, ge=0, le=20)
    carrier_offset_ghz: float = Field(0.0, ge=0)
    carrier_leakage_db: float | None = Field(None, ge=-100, le=0)


class Filter(Section):
    """The overlap-save filter: blocks of `fft_size` samples, `step` of them new."""

    fft_size: int = Field(256, ge=2, le=MAX_FFT_SIZE)
    step: int = Field(128, ge=1)
    method: Method = "overlap-save-ls"
    bandwidth: float = Field(1.0, ge=0.1, le=1)
    taps_per_bin: int = Field(1, ge=1, le=4)
    matched: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.matched and self.bandwidth < 1:
            raise ValueError("filter.matched shapes the whole band, so filter.bandwidth must be 1")
        if self.step > self.fft_size:
            raise ValueError(
                f"filter.step ({self.step}) cannot exceed filter.fft_size ({self.fft_size})"
            )
        if self.taps_per_bin > 1 and self.method != "overlap-save-ls":
            raise ValueError('filter.taps_per_bin above 1 needs filter.method = "overlap-save-ls"')
        return self


class Core(Section):
    """The hardware around the filter."""

    name: Annotated[str, AfterValidator(check_module_name)] = "cdc"
    lanes: int | None = Field(None, ge=1, le=MAX_FFT_SIZE)
    fft_lanes: int | None = Field(None, ge=4, le=MAX_FFT_SIZE)
    architecture: Literal["optimized", "textbook"] = "optimized"
    radix: int | None = Field(None, ge=2, le=4, multiple_of=2)
    threes_last: bool | None = None
    free_gains: bool | None = None
    multiplier: Multiplier | None = None
    coefficients: Coefficients = "rom"
    polarizations: int = Field(1, ge=1, le=2)
    input_bits: int = Field(6, ge=3, le=16)
    output_bits: int = Field(8, ge=4, le=24)
    target: Literal["asic", "fpga"] = "asic"
    fpga_family: FpgaFamily | None = None
    tready: bool = False
    tuser: bool = False
    tlast: bool = False
    pad_tdata: bool = False
    reset: Literal["high", "low"] = "high"
    optimize: Literal["area", "energy"] = "area"
    max_adder_depth: int | None = Field(None, ge=1, le=64)
    stage_adder_depth: dict[str, Annotated[int, Field(ge=1, le=64)]] = Field(default_factory=dict)
    dsp_registers: int | None = Field(None, ge=0, le=4)
    control_registers: bool | None = None
    adders: Adders | None = None
    late_limiters: bool | None = None
    clock_gating: bool | None = None
    ram_files: bool = False
    clock_mhz: float | None = Field(None, gt=0, le=100_000)
    dispersion_range_ps_nm: _Range | None = None
    carrier_range_ghz: _Range | None = None
    monitor: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.target == "fpga" and self.optimize == "energy":
            raise ValueError('core.optimize = "energy" is for core.target = "asic"')
        if self.target == "fpga" and self.clock_gating:
            raise ValueError("core.clock_gating is for standard cells: an FPGA has clock enables")
        return self

    def __hash__(self) -> int:
        return hash(tuple(value for _, value in self if not isinstance(value, dict)))

    @property
    def input_field_bits(self) -> int:
        """The bits of `s_axis_tdata` that each I or Q takes, with any padding."""
        return self._field_bits(self.input_bits)

    @property
    def output_field_bits(self) -> int:
        return self._field_bits(self.output_bits)

    def _field_bits(self, bits: int) -> int:
        return 8 * math.ceil(bits / 8) if self.pad_tdata else bits


class Wordlengths(Section):
    """Precision inside the core. The generator chooses whatever is left as None."""

    max_penalty_db: float = Field(0.1, gt=0, le=3)
    data: _DataBits | None = None
    twiddle: float | None = Field(None, ge=3, le=24)
    coefficient: int | None = Field(None, ge=3, le=16)
    guard: int | None = Field(None, ge=0, le=4)
    headroom: _Headroom | None = None
    rounding: Rounding | None = None
    overflow: Overflow = "saturate"
    limiter: Literal["lean", "exact"] | None = None
    stages: dict[str, _DataBits] = Field(default_factory=dict)
    stage_headroom: dict[str, _Headroom] = Field(default_factory=dict)


class Spec(Section):
    """Everything that decides a core. Make one with `load_spec`."""

    link: Link = Field(default_factory=Link)
    tolerance: Tolerance = Field(default_factory=Tolerance)
    filter: Filter = Field(default_factory=Filter)
    core: Core = Field(default_factory=Core)
    wordlengths: Wordlengths = Field(default_factory=Wordlengths)

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        link, most_ghz = self.link, self.link.sample_rate_hz / 2e9
        if self.filter.method == "impulse-truncation" and (
            self.filter.matched or not link.is_plain
        ):
            raise ValueError(
                'filter.method = "impulse-truncation" undoes dispersion alone: it takes no slope, '
                "carrier offset, receiver response or matched filter"
            )
        if abs(link.carrier_offset_ghz) + self.tolerance.carrier_offset_ghz > most_ghz:
            raise ValueError(
                "link.carrier_offset_ghz and tolerance.carrier_offset_ghz must keep the carrier "
                f"within half the sample rate, ±{most_ghz:g} GHz"
            )
        low, high = self.core.carrier_range_ghz or (0, 0)
        if not -most_ghz <= low <= high <= most_ghz:
            raise ValueError(
                f"core.carrier_range_ghz must be [lowest, highest], within ±{most_ghz:g}"
            )
        if self.filter.method == "impulse-truncation" and any(self.carrier_span_ghz):
            raise ValueError(
                'filter.method = "impulse-truncation" has no table for a carrier offset'
            )
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.core.dispersion_range_ps_nm is None:
            return self
        low, high = self.core.dispersion_range_ps_nm
        if not -MAX_DISPERSION_PS_NM <= low <= high <= MAX_DISPERSION_PS_NM:
            raise ValueError(
                "core.dispersion_range_ps_nm must be [lowest, highest], "
                f"within ±{MAX_DISPERSION_PS_NM:,.0f}"
            )
        for dispersion in self.link.bank_dispersions_ps_nm:
            if not low <= dispersion <= high:
                raise ValueError(
                    f"{dispersion:g} ps/nm is outside core.dispersion_range_ps_nm "
                    f"({low:g} to {high:g})"
                )
        return self

    @model_validator(mode="after")
    def _check_monitor(self) -> Self:
        if not self.core.monitor:
            return self
        size = self.filter.fft_size
        symbols = float(size / self.link.samples_per_symbol)
        if self.core.coefficients != "programmable":
            raise ValueError('core.monitor needs core.coefficients = "programmable", for its bus')
        if self.fft_lanes != size:
            raise ValueError("core.monitor needs a fully parallel core; drop core.fft_lanes")
        if symbols * self.link.roll_off < MONITOR_EDGE_BINS:
            raise ValueError(
                f"core.monitor needs {MONITOR_EDGE_BINS} bins across the spectrum's roll-off, and "
                f"has {symbols * self.link.roll_off:.2g}; raise filter.fft_size or link.roll_off"
            )
        if size - symbols < MONITOR_GUARD_BINS:
            raise ValueError(
                f"core.monitor needs {MONITOR_GUARD_BINS} bins beyond the symbol rate, and has "
                f"{size - symbols:.2g}; raise filter.fft_size or link.oversampling"
            )
        if 4 * self.filter.step > 3 * size:
            raise ValueError(
                "core.monitor needs blocks that overlap by a quarter: a filter.step of at most "
                f"{3 * size // 4}"
            )
        return self

    @property
    def banks(self) -> int:
        return len(self.link.bank_dispersions_ps_nm)

    @property
    def fft_lanes(self) -> int:
        return self.core.fft_lanes or self.filter.fft_size

    @property
    def fold(self) -> int:
        """Clocks per block."""
        return self.filter.fft_size // self.fft_lanes

    @property
    def lanes(self) -> int:
        """Samples per clock and polarisation."""
        return self.core.lanes or self.filter.step // self.fold

    @property
    def input_rms(self) -> float:
        """The best input level, in ADC codes per real component.

        It balances clipping against rounding for a Gaussian signal: 0.3 of full scale at 6 bits.
        """
        bits = self.core.input_bits
        return round(2 ** (bits - 1) / (10 / 3 + 0.3 * (bits - 6)), 4)

    @property
    def dispersion_span_ps_nm(self) -> tuple[float, float]:
        """The lowest and highest dispersion that the core's delay structure must serve."""
        if self.core.dispersion_range_ps_nm is not None:
            return self.core.dispersion_range_ps_nm
        served = self.link.bank_dispersions_ps_nm
        if self.core.coefficients == "programmable":
            served = (0.0, *served)
        return min(served), max(served)

    @property
    def carrier_span_ghz(self) -> tuple[float, float]:
        """The lowest and highest carrier offset for which the core must be able to hold a table."""
        if self.core.carrier_range_ghz is not None:
            return self.core.carrier_range_ghz
        reach = self.tolerance.carrier_offset_ghz * (self.core.coefficients == "programmable")
        return self.link.carrier_offset_ghz - reach, self.link.carrier_offset_ghz + reach
