"""How a core is built, as named techniques.

`core.architecture` and `core.target` are presets of them, and other keys of `[core]` override one
each.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from cdc_model.spec.fpgas import family_of
from cdc_model.spec.spec import Adders, Multiplier, Rounding, Spec


@dataclass(frozen=True)
class Techniques:
    """The defaults are those of an optimised core for standard cells."""

    # These decide the arithmetic, and so the output's bits.
    radix: int = 4
    fallback_radix: int | None = None
    """Taken if the spec names stages that only it has. Format 1's textbook core was radix 2."""
    threes_last: bool = False
    """Whether the FFT's three-point layers are next to the bins, and not next to the samples."""
    free_gains: bool = True
    """Whether the twiddle factors of a butterfly may share a gain, which the coefficients undo."""
    constants: Literal["adder-graph", "signed-digit"] = "adder-graph"
    """A constant multiplier shares its partial sums, or has an adder for each signed digit."""
    early_truncation: bool = True
    """Whether a kernel truncates its operands to about the output's LSB before it adds them."""
    multiplier: Multiplier = "digits"
    digit_twiddles: bool = True
    """Whether a folded core's twiddles that take few values get the multiplier "digits"."""
    dsp_ports: tuple[int, int] | None = None
    """A DSP block's ports, in bits. Where the words fit, two products then share each block."""
    carry_chains: bool = False
    """Whether adders are an FPGA's carry chains, for which rounding is arranged differently."""

    # These are the defaults of `[wordlengths]`, and the steps in which it is searched.
    rounding: Rounding = "compensated"
    limiter: Literal["lean", "exact"] = "lean"
    fine_wordlengths: bool = True
    """Whether each stage has its own wordlength, and twiddles may have fractions of a bit."""

    # These change no bit.
    adders: Adders = "carry-save"
    late_limiters: bool = False
    """Whether a limiter comes after its register, where no glitches reach it."""
    max_adder_depth: int | None = 4
    """The adders between registers. None means one register after each stage."""
    stage_adder_depth: dict[str, int] = field(default_factory=dict, hash=False)
    whole_multipliers: bool = False
    """Whether a bin's multiplier is never cut, however many partial products its tree has."""
    dsp_registers: int = 0
    control_registers: bool = False
    clock_gating: bool = False
    ram_depth: int = 32
    """A delay of this many steps or more is a RAM, and a shorter one is registers."""


_FPGA: dict[str, Any] = {
    "multiplier": "three",
    "carry_chains": True,
    "adders": "separate",
    "max_adder_depth": 2,
    "ram_depth": 8,
}
_TEXTBOOK: dict[str, Any] = {
    "fallback_radix": 2,
    "free_gains": False,
    "constants": "signed-digit",
    "early_truncation": False,
    "multiplier": "three",
    "digit_twiddles": False,
    "dsp_ports": None,
    "rounding": "half-up",
    "limiter": "exact",
    "fine_wordlengths": False,
    "max_adder_depth": None,
}
# The keys of `[core]` that set the technique of the same name.
_KEYS = (
    *("radix", "threes_last", "free_gains", "multiplier", "adders", "late_limiters"),
    *("max_adder_depth", "stage_adder_depth", "dsp_registers", "control_registers", "clock_gating"),
)


def techniques_of(spec: Spec) -> Techniques:
    """The target's preset, then the architecture's, and then the keys that the spec gives."""
    core, chosen = spec.core, Techniques()
    if core.target == "fpga":
        chosen = replace(chosen, dsp_ports=family_of(spec).multiplier_bits, **_FPGA)
    if core.optimize == "energy":
        chosen = replace(chosen, threes_last=True)
    if core.architecture == "textbook":
        chosen = replace(chosen, **_TEXTBOOK)
    given = {key: value for key in _KEYS if (value := getattr(core, key)) is not None}
    if core.radix:
        given["fallback_radix"] = None
    if core.multiplier:  # a multiplier that is asked for by name is used as it is, everywhere
        given |= {"dsp_ports": None, "digit_twiddles": False}
    chosen = replace(chosen, **given)
    # A mirror term adds about one full adder to the tree's delay, and a cut would be wide.
    in_tree = spec.filter.iq_correction and spec.filter.taps_per_bin == 1
    quick = chosen.multiplier == "digits" and chosen.adders != "separate"
    return replace(chosen, whole_multipliers=in_tree and quick and not core.max_adder_depth)
