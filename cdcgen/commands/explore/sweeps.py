"""Plain sweeps: every combination of the values given."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from cdc_model.datapath.fft.passes import check_stage_names
from cdc_model.spec.sizes import check_buildable
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override, parse_overrides
from cdc_model.support.errors import CdcError

MAX_POINTS = 4096
Sweep = Mapping[str, Iterable[Any]] | Iterable[str]
"""{"wordlengths.data": range(8, 13)} or, as on the command line, ["wordlengths.data=8:12"]."""


def parse_sweep(sweep: Sweep) -> dict[str, list[Any]]:
    if isinstance(sweep, Mapping):
        return {key: _plain(values) for key, values in sweep.items()}
    parsed = {}
    for item in [sweep] if isinstance(sweep, str) else sweep:
        key, equals, text = (part.strip() for part in item.partition("="))
        if not equals or not text:
            raise CdcError(f"`sweep` {item!r}: expected section.key=FIRST:LAST[:STEP] or =A,B,C")
        if key in parsed:
            raise CdcError(f"`sweep` gives {key} twice")
        parsed[key] = _range(item, text) if ":" in text else _listed(text)
    return parsed


def _plain(values: Any) -> list[Any]:
    single = isinstance(values, str) or not isinstance(values, Iterable)
    values = itertools.islice([values] if single else values, MAX_POINTS + 1)
    return [value.tolist() if hasattr(value, "tolist") else value for value in values]


def _listed(text: str) -> list[Any]:
    """The values of "8,10", "half-up,truncate" or a TOML array."""
    for array in (text, f"[{text}]"):
        if isinstance(values := parse_overrides([f"key={array}"])["key"], list):
            return values
    return [parse_overrides([f"key={word}"])["key"] for word in text.strip("[]").split(",")]


def _range(item: str, text: str) -> list[Any]:
    try:
        first, last, step = (*map(float, text.split(":")), 1.0)[: max(3, text.count(":") + 1)]
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        raise CdcError(f"`sweep` {item!r}: expected numbers, as FIRST:LAST[:STEP]") from None
    values = (round(first + step * index, 9) for index in range(min(count, MAX_POINTS + 1)))
    return [int(value) if value.is_integer() else value for value in values]


def sweep_specs(spec: Spec, values: Mapping[str, list[Any]]) -> list[Spec]:
    """Each combination, checked before any work begins."""
    for key, choices in values.items():
        if not choices:
            raise CdcError(f"`sweep` gives {key} no values")
    for key in values.keys() & {"core.target", "core.optimize"}:
        raise CdcError(f"{key} cannot be swept, since its costs have different units")
    if math.prod(map(len, values.values())) > MAX_POINTS:
        raise CdcError(f"a sweep takes at most {MAX_POINTS:,} points")
    specs = [
        override(spec, dict(zip(values, combination, strict=True)))
        for combination in itertools.product(*values.values())
    ]
    for each in specs:
        check_buildable(each)
        check_stage_names(each)
    return specs
