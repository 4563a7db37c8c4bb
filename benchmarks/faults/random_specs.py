"""Seeded specs of small cores, over every key of every section.

Keys are drawn in order, each with the earlier ones in view. Most seeds keep to the combinations
that can be built. The rest ignore some of those rules, and should then be refused by name.
"""

import math
import random
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Any, get_args

from cdc_model.spec import spec
from cdc_model.spec.link import BITS_PER_SYMBOL, MAX_DISPERSION_PS_NM, Link, Modulation
from cdc_model.spec.sizes import PARALLEL_SIZES

_PARALLEL_SIZES = (2, 3, 4, 5, 6, 7, 8, 8, 9, 10, 12, 12, 14, 15, 16, 16, 18, 20, 21)
_STAGES = ("fft1", "multiply", "ifft1")


class Draw:
    """One seed's keys so far. `draw["filter.step"]` is a key's value, or else its default."""

    def __init__(self, seed: int, unruly_share: float) -> None:
        self.keys: dict[str, Any] = {}
        self._seed = seed
        self.turn_to("")
        self._unruly = self.chance(unruly_share)

    def turn_to(self, key: str) -> None:
        """Each key has its own stream of numbers, so that a new key leaves the others alone."""
        self.rng = random.Random(f"{self._seed} {key}")

    def __getitem__(self, key: str) -> Any:
        section, name = key.split(".")
        return self.keys.get(key, getattr(getattr(_DEFAULT, section), name))

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def pick(self, *choices: Any) -> Any:
        return self.rng.choice(choices)

    def real(self, low: float, high: float) -> float:
        return float(f"{self.rng.uniform(low, high):.4g}")

    def whole(self, low: int, high: int, usual: tuple[int, int]) -> int:
        """Mostly in the `usual` range, and otherwise at or between the key's limits."""
        if self.chance(0.8):
            return self.rng.randint(*usual)
        return int(self.pick(low, high, self.rng.randint(low, high)))

    def may(self, allowed: object) -> bool:
        """Whether to set a key that the spec takes only if `allowed`."""
        return bool(allowed) or (self._unruly and self.chance(0.5))

    @property
    def link(self) -> Link:
        names = ("symbol_rate_gbd", "oversampling", "wavelength_nm")
        return Link(**{name: self[f"link.{name}"] for name in names})

    @property
    def half_rate_ghz(self) -> float:
        return self.link.sample_rate_hz / 2e9

    @property
    def parallel(self) -> bool:
        return self["core.fft_lanes"] is None

    @property
    def programmable(self) -> bool:
        return bool(self["core.coefficients"] == "programmable")

    @property
    def asic(self) -> bool:
        return bool(self["core.target"] == "asic")

    @property
    def shapes(self) -> bool:
        """Whether the filter's method can undo more than dispersion."""
        return bool(self["filter.method"] != "impulse-truncation")


_DEFAULT = spec.Spec()
Rule = Callable[[Draw], Any]


def _sometimes(share: float, value: Rule, allowed: Rule = lambda d: True) -> Rule:
    return lambda d: value(d) if d.chance(share) and d.may(allowed(d)) else None


def _one_of(*choices: Any) -> Rule:
    return lambda d: d.pick(*choices)


def _fft_size(d: Draw) -> int:
    if d.may(False):
        return d.rng.randint(2, 24)
    return int(d.pick(*_PARALLEL_SIZES) if d.parallel else d["core.fft_lanes"] * d.pick(2, 2, 4, 8))


def _step(d: Draw) -> int:
    size = d["filter.fft_size"]
    fold = 1 if d.may(False) or d.parallel else max(1, size // d["core.fft_lanes"])
    lanes = size // fold
    return int(fold * d.whole(1, lanes, (max(1, lanes // 3), max(1, 3 * lanes // 4))))


def _lanes(d: Draw) -> int:
    """Often few enough for two polarisations to share a datapath."""
    step = d["filter.step"]
    return d.rng.randint(1, d.pick(step, max(step // 2, 1)) + 2 * d.may(False))


def _output_rate(d: Draw) -> str | None:
    """One at which the sizes are whole, and which the signal fits unless the core is matched."""
    sizes = d["filter.fft_size"], d["filter.step"], d["core.lanes"] or 0
    unit = d.pick(3, 5) if d.may(False) else math.gcd(*sizes)
    least = 1 if d.may(d["filter.matched"]) else 1 + d["link.roll_off"]
    ratios = (Fraction(n, unit) for n in range(1, 2 * unit + 1) if n != unit)
    rates = (
        ratio * d.link.samples_per_symbol for ratio in ratios if ratio * sizes[0] in PARALLEL_SIZES
    )
    allowed = [str(rate) for rate in rates if least <= rate <= 8 and rate.denominator <= 256]
    return d.pick(*allowed) if allowed else None


def _fits_a_monitor(d: Draw) -> bool:
    size = d["filter.fft_size"]
    symbols = size / d.link.samples_per_symbol
    edges = symbols * d["link.roll_off"] >= spec.MONITOR_EDGE_BINS
    guard = size - symbols >= spec.MONITOR_GUARD_BINS
    return edges and guard and d.parallel and d.programmable and 4 * d["filter.step"] <= 3 * size


def _dispersions(d: Draw) -> list[float]:
    """Each bank's total, mostly within the filter's reach and at times well past it."""
    taps = d["filter.fft_size"] - d["filter.step"] + 1
    taps += 3 * d["filter.step"] * (d["filter.taps_per_bin"] - 1)
    reach_ps_nm = taps / (12.6 * d.link.chirp(1.0))
    most = min(reach_ps_nm * d.pick(0.3, 1, 1, 1, 4), MAX_DISPERSION_PS_NM / 2)
    banks = d.pick(1, 2, 3, 5) if d.may(d["core.coefficients"] != "fixed") else 1
    return [0.0 if d.chance(0.15) else d.real(-most, most) for _ in range(banks)]


def _lengths(d: Draw) -> list[float] | None:
    if d["link.dispersion_ps_nm"] is not None:
        return None
    return [float(f"{total / d['link.dispersion_ps_nm_km']:.4g}") for total in _dispersions(d)]


def _dispersion_range(d: Draw) -> list[float]:
    totals = d["link.dispersion_ps_nm"]
    totals = totals or [length * d["link.dispersion_ps_nm_km"] for length in d["link.length_km"]]
    spare = max(map(abs, totals)) * 0.5
    return [min(totals) - d.real(0, spare), max(totals) + d.real(0, spare)]


def _carrier_range(d: Draw) -> list[float]:
    ends = (d["link.carrier_offset_ghz"], d.real(-0.3, 0.3) * d.half_rate_ghz)
    return sorted(ends)


def _response(d: Draw) -> dict[str, list[float]]:
    """A low-pass with ripple, which may have a phase, and may differ between the two sidebands."""
    places = [n / 5 for n in range(-5 * d.chance(0.3), 6)]
    loss_db, bend_deg = d.pick(3, 10, 30), d.real(-200, 200)
    table = {
        "frequency_ghz": [place * d.half_rate_ghz * 1.1 for place in places],
        "magnitude_db": [d.real(-1, 1) - loss_db * place**2 for place in places],
    }
    return table | ({"phase_deg": [bend_deg * p**3 for p in places]} if d.chance(0.7) else {})


def _receiver(d: Draw) -> dict[str, Any]:
    """At times one for each path, which then differ a little."""
    shared = _response(d)
    if not d.chance(0.3) or shared["frequency_ghz"][0] < 0:
        return shared

    def varied() -> dict[str, list[float]]:
        return shared | {"magnitude_db": [db + d.real(-1, 1) for db in shared["magnitude_db"]]}

    return {path: varied() for path in ("xi", "xq", "yi", "yq")[: d.pick(2, 4)]}


def _polarized(value: Rule, allowed: Rule = lambda d: True) -> Rule:
    return lambda d: [value(d), value(d)] if d.chance(0.5) and d.may(allowed(d)) else value(d)


def _in_ps(low: float, high: float) -> Rule:
    """From a range in samples."""
    return lambda d: d.real(low, high) / d.link.samples_of(1)


def _extra_delay(d: Draw) -> float:
    overlap = d["filter.fft_size"] - d["filter.step"]
    return d.real(-1, 1) * (min(overlap / 5, 2) + 50 * d.may(False))


def _by_stage(value: Rule) -> Rule:
    def rule(d: Draw) -> dict[str, Any]:
        names = (*_STAGES, "fft9") if d.may(False) else _STAGES
        return {name: value(d) for name in d.rng.sample(names, d.pick(1, 2))}

    return rule


def _data_bits(d: Draw) -> float:
    return d.whole(8, 48, (15, 24)) / 2


def _headroom(d: Draw) -> float:
    return float(d.pick(2, 256, d.real(2, 20)) if d.chance(0.2) else d.real(3, 6))


_FLAG = _one_of(False, True)
RULES: dict[str, Rule] = {
    "core.fft_lanes": _sometimes(0.35, _one_of(4, 4, 4, 8)),
    "filter.fft_size": _fft_size,
    "filter.step": _step,
    "core.lanes": _sometimes(0.5, _lanes, lambda d: d.parallel),
    "filter.taps_per_bin": _sometimes(0.3, _one_of(2, 2, 3, 4), lambda d: d.parallel),
    "filter.method": _sometimes(
        0.6, _one_of(*get_args(spec.Method)), lambda d: d["filter.taps_per_bin"] == 1
    ),
    "filter.matched": _sometimes(0.25, _one_of(True), lambda d: d.shapes),
    "filter.bandwidth": _sometimes(
        0.3, lambda d: d.pick(0.1, d.real(0.3, 1)), lambda d: not d["filter.matched"]
    ),
    "core.coefficients": _one_of("rom", "fixed", "programmable", "programmable"),
    "link.symbol_rate_gbd": _sometimes(0.6, _one_of(2.5, 10, 32, 59.84375, 236.4, 1000)),
    "link.oversampling": _sometimes(
        0.8, _one_of(1, "9/8", "4/3", "4/3", "3/2", "3/2", 2, 2, 2, "257/256", 3, 8)
    ),
    "link.roll_off": _sometimes(0.8, lambda d: d.pick(0, 1, 1, d.real(0, 0.3), d.real(0.3, 1))),
    "filter.output_oversampling": _sometimes(0.4, _output_rate, lambda d: d.shapes and d.parallel),
    "link.modulation": _one_of(*get_args(Modulation)),
    "link.entropy_bits": _sometimes(
        0.25,
        lambda d: d.real(2.05, BITS_PER_SYMBOL[d["link.modulation"]]),
        lambda d: d["link.modulation"] != "qpsk",
    ),
    "link.target_ber": _sometimes(0.3, _one_of(1e-6, 1e-3, 2e-2, 0.1)),
    "link.wavelength_nm": _sometimes(0.3, _one_of(400, 1310, 1567.1, 3000)),
    "link.dispersion_ps_nm_km": _sometimes(0.4, _one_of(-100, -2, 0.05, 4, 20.5)),
    "link.dispersion_slope_ps_nm2_km": _sometimes(
        0.3, _one_of(-0.3, 0.058, 0.09, 5), lambda d: d.shapes
    ),
    "link.dispersion_ps_nm": _sometimes(0.4, _dispersions),
    "link.length_km": _lengths,
    "link.carrier_offset_ghz": _sometimes(
        0.4, lambda d: d.real(-1, 1) * d.pick(0.05, 0.3, 0.9) * d.half_rate_ghz, lambda d: d.shapes
    ),
    "link.receiver_response": _sometimes(0.3, _receiver, lambda d: d.shapes),
    "link.iq_skew_ps": _sometimes(0.3, _polarized(_in_ps(-0.2, 0.2))),
    "link.iq_gain_db": _sometimes(0.3, _polarized(lambda d: d.real(-2, 2))),
    "link.iq_phase_deg": _sometimes(0.3, _polarized(lambda d: d.real(-10, 10))),
    "link.polarization_skew_ps": _sometimes(
        0.2, _in_ps(-0.3, 0.3), lambda d: d.shapes and d["filter.step"] < d["filter.fft_size"]
    ),
    "filter.iq_correction": _sometimes(0.4, _one_of(True), lambda d: d.shapes and d.parallel),
    "tolerance.iq_skew_ps": _sometimes(0.2, _in_ps(0, 0.2)),
    "tolerance.iq_gain_db": _sometimes(0.2, _one_of(0.5, 1, 3)),
    "tolerance.iq_phase_deg": _sometimes(0.2, _one_of(2, 10)),
    "tolerance.level_db": _sometimes(0.25, _one_of(0.5, 2, 6, 20)),
    "tolerance.carrier_offset_ghz": _sometimes(
        0.25, lambda d: d.real(0, 0.1) * d.half_rate_ghz, lambda d: d.shapes or not d.programmable
    ),
    "tolerance.carrier_leakage_db": _sometimes(0.2, _one_of(-100, -26, -10, 0)),
    "core.name": _sometimes(0.2, _one_of("rx_cdc", "Eq2", "core")),
    "core.architecture": _one_of("optimized", "optimized", "textbook"),
    "core.radix": _sometimes(0.3, _one_of(2, 4)),
    "core.threes_last": _sometimes(0.3, _FLAG),
    "core.free_gains": _sometimes(0.3, _FLAG),
    "core.multiplier": _sometimes(0.3, _one_of(*get_args(spec.Multiplier))),
    "core.polarizations": lambda d: d.pick(1, 2 if d["core.lanes"] else 1, 2),
    "core.separate_tables": _sometimes(
        0.5,
        _one_of(True),
        lambda d: d["core.polarizations"] == 2 and d["core.coefficients"] != "fixed",
    ),
    "filter.extra_delay_samples": _sometimes(
        0.2, _polarized(_extra_delay, lambda d: d["core.separate_tables"]), lambda d: d.shapes
    ),
    "filter.response": _sometimes(
        0.2, _polarized(_response, lambda d: d["core.separate_tables"]), lambda d: d.shapes
    ),
    "core.input_bits": lambda d: d.whole(3, 16, (4, 8)),
    "core.output_bits": lambda d: d.whole(4, 24, (6, 11)),
    "core.target": _one_of("asic", "asic", "fpga"),
    "core.fpga_family": _sometimes(0.6, _one_of(*get_args(spec.FpgaFamily)), lambda d: not d.asic),
    "core.tready": _FLAG,
    "core.tuser": _FLAG,
    "core.tlast": _FLAG,
    "core.pad_tdata": _FLAG,
    "core.reset": _one_of("high", "low"),
    "core.bus_clock": _sometimes(0.3, _one_of(True), lambda d: d.programmable),
    "core.test_enable": _sometimes(0.3, _one_of(True), lambda d: d.asic),
    "core.optimize": _sometimes(0.3, _one_of("area", "energy"), lambda d: d.asic),
    "core.max_adder_depth": _sometimes(0.5, _one_of(1, 2, 3, 8, 64)),
    "core.stage_adder_depth": _sometimes(0.2, _by_stage(_one_of(1, 2, 3))),
    "core.dsp_registers": _sometimes(0.4, _one_of(0, 1, 2, 3, 4), lambda d: not d.asic),
    "core.control_registers": _sometimes(0.4, _FLAG),
    "core.adders": _sometimes(0.35, _one_of(*get_args(spec.Adders))),
    "core.late_limiters": _sometimes(0.3, _FLAG),
    "core.clock_gating": _sometimes(0.4, _FLAG, lambda d: d.asic),
    "core.ram_files": _FLAG,
    "core.clock_mhz": _sometimes(0.3, _one_of(20, 125, 500, 2000)),
    "core.dispersion_range_ps_nm": _sometimes(0.3, _dispersion_range, lambda d: d.programmable),
    "core.carrier_range_ghz": _sometimes(
        0.3, _carrier_range, lambda d: d.programmable and d.shapes
    ),
    "core.monitor": _sometimes(0.8, _one_of(True), _fits_a_monitor),
    "wordlengths.max_penalty_db": _sometimes(0.3, _one_of(0.02, 0.3, 1, 3)),
    # A search for words takes longer than all the rest, so most seeds give these three.
    "wordlengths.data": _sometimes(0.92, _data_bits),
    "wordlengths.twiddle": _sometimes(0.92, lambda d: d.whole(6, 48, (12, 22)) / 2),
    "wordlengths.coefficient": _sometimes(0.92, lambda d: d.whole(3, 16, (6, 10))),
    "wordlengths.mirror": _sometimes(
        0.92, lambda d: d.whole(4, 64, (12, 32)) / 4, lambda d: d["filter.iq_correction"]
    ),
    "wordlengths.guard": _sometimes(0.3, _one_of(0, 1, 2, 4)),
    "wordlengths.headroom": _sometimes(0.3, _headroom),
    "wordlengths.rounding": _sometimes(0.7, _one_of(*get_args(spec.Rounding))),
    "wordlengths.overflow": _one_of("saturate", "saturate", "wrap"),
    "wordlengths.limiter": _sometimes(0.5, _one_of("lean", "exact")),
    "wordlengths.stages": _sometimes(0.2, _by_stage(_data_bits)),
    "wordlengths.stage_headroom": _sometimes(0.2, _by_stage(_headroom)),
}


def random_overrides(
    seed: int, keys: Collection[str] = RULES, unruly_share: float = 0.15
) -> dict[str, Any]:
    """Overrides for `load_spec`. Any key that is not among `keys` keeps its default.

    `unruly_share` of the seeds ignore some of the rules on which keys go together.
    """
    draw = Draw(seed, unruly_share)
    for key, rule in RULES.items():
        draw.turn_to(key)
        if key in keys and (value := rule(draw)) is not None:
            draw.keys[key] = value
    return draw.keys
