"""The command line: one run of a command, and how it ends. app.py lists the commands."""

import os
import signal
import sys
import warnings
from typing import Any

from cdc_model.support.errors import CdcError, CdcWarning
from cdc_model.support.files import settle_matplotlib

from .app import COMMANDS, function_of, make_app, parameters
from .support.flags import with_flags
from .support.words import plain_words


def main(argv: list[str] | None = None) -> None:
    """Run a command and exit: 0 done, 1 a check failed, 2 bad input or a missing tool."""
    argv = sys.argv[1:] if argv is None else argv
    if "numpy" not in sys.modules:  # The filters' equations are small, and more threads only spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    settle_matplotlib()
    chosen = argv[0] if argv and argv[0] in COMMANDS else None
    app = make_app([chosen] if chosen else COMMANDS)

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"warning: {with_flags(str(message), chosen)}", file=sys.stderr)

    # A polite kill unwinds as Ctrl-C does, which removes partial output.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", CdcWarning)
            warnings.showwarning = show_warning
            if chosen:
                argv = [chosen, *plain_words(argv[1:], function_of(chosen), parameters(chosen))]
            app(argv, prog_name="cdcgen")
    except (CdcError, OSError, MemoryError) as error:
        cause = " ".join(str(error).splitlines()) or "out of memory"
        print(f"error: {with_flags(cause, chosen)}", file=sys.stderr)
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, previous)
