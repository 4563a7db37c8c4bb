"""The rules that every option follows, applied to a command's words before Typer parses them."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from pathlib import Path
from typing import Any, get_type_hints

from cdc_model.spec.quantities import parse_number
from cdc_model.spec.units import unit_of
from cdc_model.spec.values import choice, kinds_of
from cdc_model.support.errors import CdcError, warn


def plain_words(
    words: Sequence[str], function: Callable[..., Any], params: Iterable[Any]
) -> list[str]:
    """`words` with each option's value in plain form. `params` are Typer's for `function`.

    The parser would keep only the last value of an option that does not collect, so a repeat with
    another value is refused here.
    """
    types = get_type_hints(function)
    options = {
        flag: param
        for param in params
        if param.param_type_name == "option" and param.nargs == 1 and not param.is_flag
        for flag in param.opts
    }
    plain: list[str] = []
    given: dict[str, str] = {}
    rest = list(words)
    while rest and rest[0] != "--":
        word = rest.pop(0)
        flag, joined, text = (
            word.partition("=") if word[:2] == "--" else (word[:2], word[2:], word[2:])
        )
        if flag not in options or not (joined or rest):
            plain.append(word)
            continue
        param = options[flag]
        value = _plain_value(flag, text if joined else rest.pop(0), param, types[param.name])
        if flag == "--set":
            _note_setting(given, value)
        elif not param.multiple and given.setdefault(param.name, value) != value:
            raise CdcError(f"{flag} takes one value, and was given {given[param.name]} and {value}")
        plain += [flag, value]
    return plain + rest


def _plain_value(flag: str, text: str, param: Any, annotation: Any) -> str:
    kinds, item = kinds_of(annotation)
    kinds = kinds_of(item)[0] if item else kinds
    if Path in kinds and not text.strip():
        raise CdcError(f"the name after {flag} is empty")  # Path("") is the current folder.
    if kinds in ((int,), (float,)):
        # The unit ends the parameter's name, or else is its placeholder in the help, such as DB.
        name = param.name if unit_of(param.name) else f"{param.name}_{param.metavar}".lower()
        return _plain_number(flag, text, name, kinds[0])
    if isinstance(kinds[0], type) and issubclass(kinds[0], Enum):
        return choice(text, [member.value for member in kinds[0]])
    return choice(text, param.metavar.split("|") if "|" in (param.metavar or "") else kinds)


def _plain_number(flag: str, text: str, name: str, kind: type) -> str:
    try:
        return str(kind(text))
    except ValueError:
        pass
    try:
        number = parse_number(name, text)
    except ValueError as error:
        raise CdcError(f"{flag} {text!r} {error}") from None
    if kind is int and not (number.is_integer() and abs(number) <= 2**53):
        raise CdcError(f"{flag} takes a whole number, not {text}")
    return str(kind(number))


def _note_setting(given: dict[str, str], setting: str) -> None:
    """A later --set wins, so that a script can add to a list of usual settings."""
    key, _, value = (part.strip() for part in setting.partition("="))
    if given.get(f"--set {key}", value) != value:
        message = f"--set {key}={value} replaces the earlier {given[f'--set {key}']}"
        warn(message)
    given[f"--set {key}"] = value
