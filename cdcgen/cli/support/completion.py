"""What a shell offers for an option's value. Typer itself offers commands, flags and choices."""

import re
from collections.abc import Callable, Iterator
from typing import Any, get_type_hints

from cdc_model.spec.spec import Spec
from cdc_model.spec.values import kinds_of


def offer_placeholders(command: Callable[..., None]) -> None:
    """An option whose placeholder lists its values, as `asic|xilinx|ecp5` does, offers those."""
    for annotation in get_type_hints(command, include_extras=True).values():
        for option in getattr(annotation, "__metadata__", ()):
            if re.fullmatch(r"\w+(\|\w+)+", option.metavar or ""):
                option.autocompletion = _offering(option.metavar.split("|"))


def _offering(values: list[str]) -> Callable[[], list[str]]:
    return lambda: values


def settings() -> list[str]:
    """Each key of the spec, as `section.key=` alone and with its choices or its default.

    With two offers for a key, a shell stops after the `=` and adds no space.
    """
    return [f"{key}={value}" for key, values in _keys() for value in ("", *values)]


def _keys() -> Iterator[tuple[str, list[Any]]]:
    for name, section in Spec():
        for key, default in section:
            kinds, _ = kinds_of(type(section).model_fields[key].annotation)
            choices = [kind for kind in kinds if isinstance(kind, str)]
            choices += ["true", "false"] * (bool in kinds)
            example = default if isinstance(default, int | float | str) else "VALUE"
            yield f"{name}.{key}", choices or [example]


def scenarios() -> list[str]:
    from cdc_tb.scenarios.catalogue import SCENARIOS

    return list(SCENARIOS)


def keepable() -> list[str]:
    from cdcgen.commands.explore.api import KEEPABLE

    return list(KEEPABLE)


def variable() -> list[str]:
    from cdcgen.commands.explore.api import VARIABLE

    return list(VARIABLE)
