"""The command line. Each command is the function of its name in the module of its name."""

import signal
import sys
import warnings
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, Any

import typer

from cdc_model.support.errors import CdcError, CdcWarning
from cdc_model.support.files import settle_matplotlib

from .words import plain_words

COMMANDS = (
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
        print(f"cdcgen {version('cdcgen')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Generate verified chromatic dispersion compensation cores."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: list[str] | None = None) -> None:
    """Run a command and exit: 0 done, 1 a check failed, 2 bad input or a missing tool."""
    argv = sys.argv[1:] if argv is None else argv
    settle_matplotlib()
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    chosen = argv[0] if argv and argv[0] in COMMANDS else None
    for name in [chosen] if chosen else COMMANDS:
        function = getattr(import_module(f"{__name__}.{name}"), name)
        app.command(name)(function)
    # A polite kill unwinds as Ctrl-C does, which removes partial output.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", CdcWarning)
            warnings.showwarning = _show_warning
            if chosen:
                group: Any = typer.main.get_command(app)
                argv = [chosen, *plain_words(argv[1:], function, group.commands[chosen].params)]
            app(argv, prog_name="cdcgen")
    except (CdcError, OSError, MemoryError) as error:
        print(f"error: {' '.join(str(error).splitlines()) or 'out of memory'}", file=sys.stderr)
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, previous)
