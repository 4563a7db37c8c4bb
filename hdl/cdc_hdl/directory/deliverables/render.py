"""Filling in the files under templates/."""

from typing import Any

import jinja2

from cdc_model.support.plurals import counted


def templates_of(package: str) -> jinja2.Environment:
    """A package's templates/, for source code. Nothing is escaped, and an unknown name fails."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


# Of the user's text only the core's name gets here, and the spec admits only an identifier.
_ENVIRONMENT = templates_of(__package__)
_ENVIRONMENT.filters["fmt"] = format
_ENVIRONMENT.filters["counted"] = counted
_ENVIRONMENT.filters["c_float"] = lambda x: f"{x:#.8g}f" if x >= 0 else f"({x:#.8g}f)"


def render(template: str, **context: Any) -> str:
    """templates/`template`.j2, in which `value | fmt("08x")` is Python's `format`."""
    return _ENVIRONMENT.get_template(f"{template}.j2").render(context)
