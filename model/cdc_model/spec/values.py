"""Turning what a user gave into the type that a key or an argument has."""

import functools
import inspect
import itertools
import os
import re
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel

from cdc_model.support.errors import CdcError

from .quantities import parse_number, parse_numbers

MAX_ITEMS = 1 << 16
_TYPES: dict[Any, str] = {
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    str: "a string",
    os.PathLike: "a path",
    list: "a list",
    Mapping: "a dict",
    Callable: "a function",
    BaseModel: "a part of a spec",
}
_P = ParamSpec("_P")
_R = TypeVar("_R")


def understood(name: str, value: Any, annotation: Any) -> Any:
    """`value` as the type `annotation`, where its meaning is plain, and otherwise as it is.

    Text that should be a number, and is not clearly one, raises a ValueError.
    """
    kinds, item = kinds_of(annotation)
    if isinstance(value, range) or hasattr(value, "tolist"):
        value = _from_array(value)
    if isinstance(value, dict) and dict in kinds:
        return {key: understood(name, each, item) for key, each in value.items()}
    if isinstance(value, list | tuple) and list in kinds:
        return tuple(understood(name, each, item) for each in value)
    if isinstance(value, str):
        try:
            return _from_text(name, value, kinds, item)
        except ValueError as error:
            raise ValueError(f"{value!r} {error}") from None
    if isinstance(value, os.PathLike) and kinds == (str,):
        return os.fspath(value)
    whole = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return int(value) if whole and int in kinds and float not in kinds else value


def choice(text: str, choices: Iterable[Any]) -> Any:
    """The one of `choices` that `text` spells, as "16-QAM" spells "16qam", or else `text`."""

    def essence(word: str) -> tuple[str, list[str]]:
        return re.sub(r"[\d\s_-]", "", word.lower()), re.findall(r"\d+", word)

    return next((c for c in choices if isinstance(c, str) and essence(c) == essence(text)), text)


def plain_arguments(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Let a function's keyword arguments be given as a spec's values may be, and check their types.

    As in a spec, None is the default. One value may be given where a list is wanted.
    """
    parameters = inspect.signature(function).parameters

    @functools.wraps(function)
    def call(*args: _P.args, **keywords: _P.kwargs) -> _R:
        for name in keywords.keys() & parameters.keys():
            keywords[name] = _argument(parameters[name], keywords[name])
        return function(*args, **keywords)

    return call


def _argument(parameter: inspect.Parameter, value: Any) -> Any:
    name, (kinds, item) = parameter.name, kinds_of(parameter.annotation)
    unwanted = value is False and parameter.default is None and str in kinds  # as in waves=False
    if (value is None or unwanted) and parameter.default is not parameter.empty:
        return parameter.default
    if not all(map(_type_of, kinds)):
        return value  # a signal or the like, which the function itself judges
    if str not in kinds and item in (None, int, float):
        try:
            value = understood(name, value, parameter.annotation)
        except ValueError as error:
            raise CdcError(f"`{name}`: {error}") from None
    if _is_one_of(value, kinds):
        return value
    if list in kinds:
        values = tuple(itertools.islice(_flattened(value), MAX_ITEMS + 1))
        if len(values) <= MAX_ITEMS and all(_is_one_of(v, kinds_of(item)[0]) for v in values):
            return values
    wanted = " or ".join(dict.fromkeys(_TYPES[_type_of(kind)] for kind in kinds))
    if list in kinds:
        wanted = f"{_TYPES[_type_of(kinds_of(item)[0][-1])]}, or a list of them"
    raise CdcError(f"`{name}` must be {wanted}, not {reprlib.repr(value)}")


def _type_of(kind: Any) -> Any:
    """The key in `_TYPES` for one of the kinds that `kinds_of` gives, or None."""
    found = str if isinstance(kind, str) else get_origin(kind) or kind
    found = BaseModel if isinstance(found, type(BaseModel)) else found
    return found if found in _TYPES else None


def _is_one_of(value: Any, kinds: tuple[Any, ...]) -> bool:
    wider: dict[Any, Any] = {int: Integral, float: Real, bool: Real, list: ()}
    return any(isinstance(value, wider.get(kind, kind)) for kind in map(_type_of, kinds))


def _flattened(value: Any) -> Iterator[Any]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        yield value
    else:
        for each in value:
            yield from _flattened(each)


@functools.cache
def kinds_of(annotation: Any) -> tuple[tuple[Any, ...], Any]:
    """What a value may be (types, with `list` for any sequence, and words), and its items' type."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if isinstance(annotation, str):  # a type in quotes, which is not a word to choose
        return (object,), None
    if origin is Annotated:
        return kinds_of(parts[0])
    if origin in (Union, UnionType):
        kinds, items = zip(*(kinds_of(part) for part in parts if part is not NoneType), strict=True)
        return sum(kinds, ()), next(filter(None, items), None)
    if origin in (tuple, list, Sequence, Iterable):
        return (list,), parts[0]
    if origin is dict:
        return (dict,), parts[1]
    return parts if origin is Literal else (annotation,), None


def _from_array(value: Any) -> Any:
    ranged = isinstance(value, range)
    if (len(value[: MAX_ITEMS + 1]) if ranged else getattr(value, "size", 0)) > MAX_ITEMS:
        raise ValueError("there are too many values")
    return list(value) if ranged else value.tolist()


def _from_text(name: str, text: str, kinds: tuple[Any, ...], item: Any) -> Any:
    if str in kinds:
        return text
    if list in kinds and kinds_of(item)[0] in ((int,), (float,)):
        return tuple(understood(name, number, item) for number in parse_numbers(name, text))
    if int in kinds or float in kinds:
        return understood(name, parse_number(name, text), float if float in kinds else int)
    if bool in kinds:
        return {"true": True, "false": False}.get(text.strip().lower(), text)
    return choice(text, kinds)
