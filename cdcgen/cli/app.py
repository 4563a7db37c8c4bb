"""The commands, as Typer takes them. Each is the function of its name in the module of its name."""

import inspect
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Annotated, Any

import typer

import cdcgen

from .support.completion import offer_placeholders

COMMANDS = (
    "init",
    "generate",
    "design",
    "run",
    "estimate",
    "coefficients",
    "acquire",
    "verify",
    "prove",
    "ber",
    "explore",
    "synth",
    "figures",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cdcgen {cdcgen.__version__}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Generate verified chromatic dispersion compensation cores."""


def function_of(command: str) -> Callable[..., None]:
    return getattr(import_module(f"{__package__}.{command}"), command)


def make_app(commands: Iterable[str] = COMMANDS) -> typer.Typer:
    """Only the modules of `commands` are imported."""
    app = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in commands:
        function = function_of(name)
        offer_placeholders(function)
        # Left to itself, Typer cuts a summary off at the end of its line.
        summary = " ".join((inspect.getdoc(function) or "").partition("\n\n")[0].split())
        app.command(name, short_help=summary)(function)
    return app


def parameters(command: str) -> list[Any]:
    """Typer's account of a command's options and arguments."""
    group: Any = typer.main.get_command(make_app([command]))
    return list(group.commands[command].params)
