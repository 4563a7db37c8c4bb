"""The spec: a link, its filter and its core, validated. docs/spec.md describes each key."""

import math
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .identifiers import check_module_name
from .link import (
    MAX_DISPERSION_PS_NM,
    MAX_IQ_GAIN_DB,
    MAX_IQ_PHASE_DEG,
    MAX_SKEW_PS,
    Link,
    as_ratio,
)
from .polarized import Polarized, differs, within
from .receiver_response import (
    FILE_KEYS,
    OwnResponse,
    ReceiverResponse,
    check_coverage,
    named_tables,
    read_own,
    sample_functions,
)
from .section import Section, as_tuple

MAX_FFT_SIZE = 4096
# The fewest bins that a monitor needs in each roll-off band, and beyond the symbol rate.
MONITOR_EDGE_BINS, MONITOR_GUARD_BINS = 2.5, 2

Method = Literal["overlap-save-ls", "time-domain-ls", "impulse-truncation", "frequency-sampling"]
Rounding = Literal["compensated", "half-up", "truncate"]
Adders = Literal["carry-save", "separate", "inverting"]
Multiplier = Literal["digits", "three", "four"]
Coefficients = Literal["rom", "fixed", "programmable"]
FpgaFamily = Literal["ultrascale", "ecp5"]
Overflow = Literal["saturate", "wrap"]


_Range = Annotated[tuple[float, float], BeforeValidator(as_tuple)]
_DataBits = Annotated[float, Field(ge=4, le=24)]
_Headroom = Annotated[float, Field(ge=2, le=256)]


class Tolerance(Section):
    """How far the input may stray from the link, with the core still within its budget."""

    level_db: float = Field(0.0, ge=0, le=20)
    carrier_offset_ghz: float = Field(0.0, ge=0)
    carrier_leakage_db: float | None = Field(None, ge=-100, le=0)
    iq_skew_ps: float = Field(0.0, ge=0, le=MAX_SKEW_PS)
    iq_gain_db: float = Field(0.0, ge=0, le=MAX_IQ_GAIN_DB)
    iq_phase_deg: float = Field(0.0, ge=0, le=MAX_IQ_PHASE_DEG)


class Filter(Section):
    """The overlap-save filter: blocks of `fft_size` samples, `step` of them new."""

    fft_size: int = Field(256, ge=2, le=MAX_FFT_SIZE)
    step: int = Field(128, ge=1)
    method: Method = "overlap-save-ls"
    bandwidth: float = Field(1.0, ge=0.1, le=1)
    taps_per_bin: int = Field(1, ge=1, le=4)
    matched: bool = False
    iq_correction: bool = False
    extra_delay_samples: Annotated[Polarized, within(MAX_FFT_SIZE)] = 0.0
    response: Annotated[OwnResponse | None, BeforeValidator(read_own)] = None
    output_oversampling: Annotated[str, BeforeValidator(as_ratio)] | None = None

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

    def resized(self, fft_size: int, step: int, taps_per_bin: int = 1) -> Self:
        """The best filter of this shape for the same target."""
        shape = {"fft_size": fft_size, "step": step, "taps_per_bin": taps_per_bin}
        return self.model_copy(update=shape | {"method": "overlap-save-ls", "bandwidth": 1.0})

    @property
    def is_plain(self) -> bool:
        """Whether its target is only the inverse of the fibre and of the receiver's response."""
        own = self.response or any(as_tuple(self.extra_delay_samples))
        return not (self.matched or self.iq_correction or own)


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
    separate_tables: bool = False
    input_bits: int = Field(6, ge=3, le=16)
    output_bits: int = Field(8, ge=4, le=24)
    target: Literal["asic", "fpga"] = "asic"
    fpga_family: FpgaFamily | None = None
    tready: bool = False
    tuser: bool = False
    tlast: bool = False
    pad_tdata: bool = False
    reset: Literal["high", "low"] = "high"
    bus_clock: bool = False
    test_enable: bool = False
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
        if self.bus_clock and self.coefficients != "programmable":
            raise ValueError('core.bus_clock needs core.coefficients = "programmable", for its bus')
        if self.test_enable and self.target == "fpga":
            raise ValueError("core.test_enable is for standard cells: an FPGA has no clock gates")
        if self.test_enable and self.name == "test_en":
            raise ValueError("core.name is that of the port that core.test_enable adds")
        if self.separate_tables and self.polarizations == 1:
            raise ValueError("core.separate_tables needs core.polarizations = 2")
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
    mirror: float | None = Field(None, ge=1, le=16)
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

    @model_validator(mode="before")
    @classmethod
    def _sample_functions(cls, data: Any) -> Any:
        """A response that is a function becomes a table, over any band that a carrier can have."""
        filter = data.get("filter") if isinstance(data, dict) else None
        if not isinstance(filter, dict) or not any(map(callable, as_tuple(filter.get("response")))):
            return data
        rate_ghz = Link.model_validate(data.get("link", {})).sample_rate_hz / 1e9
        return data | {
            "filter": filter | {"response": sample_functions(filter["response"], rate_ghz)}
        }

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        link, filter, core = self.link, self.filter, self.core
        for key in ("response", "extra_delay_samples"):
            if differs(getattr(filter, key)) and not core.separate_tables:
                raise ValueError(
                    f"filter.{key} differs between X and Y, which needs core.separate_tables = true"
                )
        for key, response in named_tables("filter.response", filter.response).items():
            check_coverage(key, response, link.symbol_rate_gbd)
        if self.output_aliases and not filter.matched:
            raise ValueError(
                f"at filter.output_oversampling = {filter.output_oversampling} the output's band "
                f"is narrower than the signal's {1 + link.roll_off:g} symbol rates, so the core "
                "must be the matched filter; set filter.matched = true"
            )
        if self.wordlengths.mirror and not filter.iq_correction:
            raise ValueError("wordlengths.mirror needs filter.iq_correction = true")
        # Past this, the mirror bin would count for more than the bin itself.
        most_ps = 0.5e12 / link.sample_rate_hz
        skew_ps = max(map(abs, as_tuple(link.iq_skew_ps))) + self.tolerance.iq_skew_ps
        if filter.iq_correction and skew_ps > most_ps:
            raise ValueError(
                f"filter.iq_correction undoes up to half a sample of skew, {most_ps:.3g} ps, and "
                f"link.iq_skew_ps with its tolerance comes to {skew_ps:g}; take out whole samples "
                "in front of the core"
            )
        return self

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        link, most_ghz = self.link, self.link.sample_rate_hz / 2e9
        if self.filter.method == "impulse-truncation" and not self.is_chirp:
            raise ValueError(
                'filter.method = "impulse-truncation" undoes dispersion alone: it takes no slope, '
                "carrier offset, response, extra delay, X/Y skew, I/Q correction, matched filter "
                "or other output rate"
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
    def is_chirp(self) -> bool:
        """Whether the fibre's dispersion is all that the filter undoes or does."""
        skew = self.core.separate_tables and self.link.polarization_skew_ps
        return self.link.is_plain and self.filter.is_plain and not skew and self.rate_ratio == 1

    @property
    def output_link(self) -> Link:
        """The link as the core's output samples it."""
        own = self.filter.output_oversampling
        return self.link.model_copy(update={"oversampling": own}) if own else self.link

    @property
    def rate_ratio(self) -> Fraction:
        """Output samples for each input sample."""
        return (
            Fraction(self.filter.output_oversampling or self.link.oversampling)
            / self.link.samples_per_symbol
        )

    def at_output(self, samples: int) -> int:
        """The output's samples in the time that the input has these, rounded down."""
        return int(samples * self.rate_ratio)

    @property
    def output_aliases(self) -> bool:
        """Whether the core adds bins together, since the output's band is too narrow for them."""
        return self.rate_ratio < 1 and self.output_link.aliases

    @property
    def polarizations_differ(self) -> bool:
        """Whether X and Y get different signals from the link, or different filters."""
        own = self.filter.response, self.filter.extra_delay_samples
        return self.link.polarizations_differ or any(map(differs, own))

    @property
    def responses(self) -> dict[str, ReceiverResponse]:
        """Every table of a response that the spec holds, by name."""
        values = self.link.receiver_response, self.filter.response
        named = map(named_tables, FILE_KEYS, values)
        return {name: table for tables in named for name, table in tables.items()}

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
        """The lowest and highest dispersion that the core's delay lines must cover."""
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
