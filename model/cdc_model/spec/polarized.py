"""Keys that take one value for both polarisations, or a pair as [X, Y]."""

from typing import Any, Final, TypeVar

from pydantic import BeforeValidator

from .section import as_tuple

_T = TypeVar("_T")
NAMES: Final = ("X", "Y")
Polarized = float | tuple[float, float]


def of_polarization(value: _T | tuple[_T, _T], polarization: int) -> _T:
    return value[polarization] if isinstance(value, tuple) else value


def shifted(value: Polarized, change: float) -> Polarized:
    return (value[0] + change, value[1] + change) if isinstance(value, tuple) else value + change


def differs(value: Any) -> bool:
    return bool(of_polarization(value, 0) != of_polarization(value, 1))


def one_or_pair(values: tuple[_T, ...]) -> _T | tuple[_T, _T]:
    if len(values) not in (1, 2):
        raise ValueError(f"must be one value, or two as [X, Y], not {len(values)}")
    return (values[0], values[1]) if values[1:] else values[0]


def within(limit: float) -> BeforeValidator:
    """Checks a `Polarized` number, with a plainer message than a union gives."""

    def check(value: Any) -> Any:
        for each in as_tuple(value):
            if isinstance(each, bool) or not isinstance(each, int | float):
                raise ValueError(f"must be a number, or two as [X, Y], not {each!r:.40}")
            if not abs(each) <= limit:
                raise ValueError(f"must be within ±{limit:g}, not {each:g}")
        return one_or_pair(as_tuple(value))

    return BeforeValidator(check)
