"""The wordlengths that follow from a rule, and need no search."""

import math
from typing import Any

from cdc_model.core.techniques import techniques_of
from cdc_model.spec.spec import Core, Spec, Wordlengths
from cdc_model.spec.spec_io import override

from .fft.passes import stage_names

_FREE_DB = 1.1
_NOT_ARITHMETIC = (
    *("name", "lanes", "reset", "clock_mhz", "ram_files"),
    *("tready", "tuser", "tlast", "pad_tdata"),
    *("max_adder_depth", "stage_adder_depth", "dsp_registers", "control_registers"),
    *("adders", "late_limiters", "clock_gating"),
)


def with_defaults(spec: Spec) -> Spec:
    """`spec`, which gives the bits that a search chooses, with the rest set too."""
    given = spec.wordlengths
    assert given.data

    def headroom(bits: float) -> float:
        # Clipping should stay below rounding as words grow. A wrap does far more harm.
        nominal = max(3.8, 0.8 + 0.3 * bits) + (2.7 if given.overflow == "wrap" else 0)
        # At the highest level, rounding harms less than at the lowest, which leaves room to clip.
        return round(nominal * 10 ** (max(_highest_level_db(spec) - _FREE_DB, 0) / 20), 2)

    techniques = techniques_of(spec)
    words: dict[str, Any] = {
        "guard": given.guard or 0,
        "rounding": given.rounding or techniques.rounding,
        "limiter": given.limiter or techniques.limiter,
        "headroom": given.headroom or headroom(given.data),
    }
    if not given.headroom and headroom(spec.core.output_bits) != words["headroom"]:
        output = {stage_names(spec)[-1]: headroom(spec.core.output_bits)}
        words["stage_headroom"] = output | given.stage_headroom
    return with_words(spec, words)


def _highest_level_db(spec: Spec) -> float:
    """Making up for a weak Q raises the signal too."""
    weakest_db = spec.tolerance.iq_gain_db * spec.filter.iq_correction
    return spec.tolerance.level_db + 10 * math.log10(2 / (1 + 10 ** (-weakest_db / 10)))


def with_words(spec: Spec, words: dict[str, Any]) -> Spec:
    """`spec` with these keys of `[wordlengths]` changed."""
    return override(spec, {f"wordlengths.{key}": value for key, value in words.items()})


def arithmetic_of(spec: Spec) -> Spec:
    """`spec` without the keys that change no bit, so that otherwise equal cores share work."""
    plain = {key: getattr(Core(), key) for key in _NOT_ARITHMETIC}
    core = spec.core.model_copy(update=plain | {"polarizations": 1 + spec.core.separate_tables})
    return spec.model_copy(update={"core": core})


def without_wordlengths(spec: Spec) -> Spec:
    return arithmetic_of(spec).model_copy(update={"wordlengths": Wordlengths()})
