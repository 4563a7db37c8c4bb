"""What a search may change: keys of the spec, each with a ladder of values."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from cdc_model.core.techniques import techniques_of
from cdc_model.datapath.defaults import with_defaults
from cdc_model.datapath.fft.passes import stage_names
from cdc_model.spec.spec import Overflow, Rounding, Spec
from cdc_model.spec.spec_io import override

Settings = Mapping[str, Any]
"""Values by dotted key, as `override` takes them."""

DATA, TWIDDLE, COEFFICIENT = "wordlengths.data", "wordlengths.twiddle", "wordlengths.coefficient"
MIRROR = "wordlengths.mirror"
ROUNDING, OVERFLOW = "wordlengths.rounding", "wordlengths.overflow"
LEAST_BITS, MOST_BITS = 4, 16
# A key that holds for all stages, and the table of its exceptions.
BY_STAGE = {"data": "stages", "headroom": "stage_headroom"}

_WHOLE = tuple(range(LEAST_BITS, MOST_BITS + 1))
_HALVES = tuple(half / 2 for half in range(2 * LEAST_BITS, 2 * MOST_BITS + 1))
_QUARTERS = tuple(quarter / 4 for quarter in range(4, 4 * MOST_BITS + 1))
_HEADROOMS = (2, 2.25, 2.5, 2.75, 3, 3.25, 3.5, 3.75, 4, 4.25, 4.5, 5, 5.5, 6, 6.5, 7, 8)


@dataclass(frozen=True)
class Axis:
    """A key, its values in order, and the steps along them that one move may take.

    Axes of one `group` interact too strongly for their moves to be combined untried.
    """

    key: str
    values: tuple[Any, ...]
    steps: tuple[int, ...] = (-1, 1)
    group: str = ""

    def neighbours(self, value: Any) -> list[Any]:
        if isinstance(value, str):
            return [other for other in self.values if other != value]
        below = [other for other in self.values if other < value]
        above = [other for other in self.values if other > value]
        down = [below[step] for step in self.steps if -len(below) <= step < 0]
        return down + [above[step - 1] for step in self.steps if 0 < step <= len(above)]


@dataclass(frozen=True)
class Space:
    """`base` with any value on each axis. Keys that neither sets follow the generator's rules."""

    base: Spec
    axes: tuple[Axis, ...]

    def spec(self, settings: Settings) -> Spec:
        """`settings` must leave none of the data, twiddle, coefficient and mirror bits open."""
        spec = with_defaults(override(self.base, settings))
        changes = {}
        for key, table in BY_STAGE.items():
            values = {
                name: value_of(spec, f"wordlengths.{table}.{name}") for name in stage_names(spec)
            }
            usual = max(sorted(set(values.values())), key=list(values.values()).count)
            changes[f"wordlengths.{key}"] = usual
            changes[f"wordlengths.{table}"] = {n: v for n, v in values.items() if v != usual}
        return override(spec, changes)

    def settings(self, spec: Spec) -> Settings:
        """Where a resolved spec of this shape lies in the space."""
        words = spec.wordlengths
        shared = {
            DATA: words.data,
            TWIDDLE: words.twiddle,
            COEFFICIENT: words.coefficient,
            MIRROR: words.mirror,
        }
        open_keys = {key: v for key, v in shared.items() if v and value_of(self.base, key) is None}
        return open_keys | {axis.key: value_of(spec, axis.key) for axis in self.axes}


def stage_key(stage: str) -> str:
    return f"wordlengths.stages.{stage}"


def clipped_bits(bits: float) -> float:
    return min(max(bits, LEAST_BITS), MOST_BITS)


def value_of(spec: Spec, key: str) -> Any:
    """A key's value. A stage without its own has the one for all stages."""
    section, name, *stage = key.split(".")
    value = getattr(getattr(spec, section), name)
    if not stage:
        return value
    shared = next(key for key, table in BY_STAGE.items() if table == name)
    return value.get(stage[0], getattr(spec.wordlengths, shared))


def _ladder(step: float) -> tuple[float, ...]:
    return tuple(np.arange(3, MOST_BITS + step / 2, step).tolist())


def _constant_axes(base: Spec) -> list[Axis]:
    twiddle = Axis(TWIDDLE, _ladder(1 / 8), (-6, -3, -2, -1, 1, 2, 3, 6))
    if not techniques_of(base).fine_wordlengths:
        twiddle = Axis(TWIDDLE, _ladder(1))
    mirror = [Axis(MIRROR, _QUARTERS, (-4, -2, -1, 1, 2, 4))] * base.filter.iq_correction
    return [twiddle, Axis(COEFFICIENT, (3, *_WHOLE)), *mirror]


def _open(base: Spec, axes: list[Axis]) -> tuple[Axis, ...]:
    return tuple(axis for axis in axes if value_of(base, axis.key) is None)


def uniform_data_space(base: Spec) -> Space:
    """One whole number of data bits for all stages, with the twiddles and coefficients free."""
    return Space(base, _open(base, [Axis(DATA, _WHOLE), *_constant_axes(base)]))


def quick_space(base: Spec) -> Space:
    """Whole bits for each stage, the twiddles and the coefficients."""
    if not techniques_of(base).fine_wordlengths:
        return uniform_data_space(base)
    stages = [Axis(stage_key(name), _WHOLE, (-1, 1, 2)) for name in stage_names(base)]
    return Space(base, _open(base, [*stages, *_constant_axes(base)]))


def narrowed(space: Space) -> Space:
    """With only the shortest step each way along each axis."""
    return replace(space, axes=tuple(replace(axis, steps=(-1, 1)) for axis in space.axes))


def full_space(base: Spec, keep_overflow: bool, vary: Collection[str]) -> Space:
    """Every wordlength that `base` leaves open, and the widths of the ports that `vary` names."""
    bits = Axis("", _HALVES, (-2, -1, 1, 2))
    if not techniques_of(base).fine_wordlengths:
        bits = Axis("", _WHOLE)
    axes = [*_constant_axes(base), Axis("wordlengths.guard", (0, 1, 2))]
    axes.append(Axis(ROUNDING, get_args(Rounding)))
    for name in stage_names(base):
        axes.append(Axis(stage_key(name), bits.values, bits.steps, name))
        axes.append(Axis(f"wordlengths.stage_headroom.{name}", _HEADROOMS, (-2, -1, 1), name))
    more = [] if keep_overflow else [Axis(OVERFLOW, get_args(Overflow))]
    if "input_bits" in vary:
        more.append(Axis("core.input_bits", tuple(range(3, 13))))
    if "output_bits" in vary:
        more.append(Axis("core.output_bits", _WHOLE, group=stage_names(base)[-1]))
    return Space(base, (*_open(base, axes), *more))
