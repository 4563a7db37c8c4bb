"""Messages are written for Python. This rewrites them for the command line.

A command's parameter has the name of the function's argument that it sets, so Typer's own table
gives each argument's flag.
"""

import re
from functools import cache

from cdcgen.cli.app import COMMANDS, parameters

_ARGUMENT = re.compile(r"(\w+)(?:='([^'`]*)')?")
_MENTION = re.compile(rf"`(?:cdcgen\.(\w+)(?:\(([^`]+)\))?|{_ARGUMENT.pattern})`")


def with_flags(message: str, command: str | None) -> str:
    """`jobs` becomes --jobs, and `cdcgen.run(engine='rtl')` becomes `cdcgen run --engine rtl`.

    Whatever is no command's argument stays as it is.
    """

    def rewrite(mention: re.Match[str]) -> str:
        called, arguments, name, value = mention.groups()
        if called is None:
            return _option(command, name, value) or mention[0]
        options = [_option(called, *found) for found in _ARGUMENT.findall(arguments or "")]
        if called not in COMMANDS or not all(options):
            return mention[0]
        return f"`{' '.join(['cdcgen', called, *options])}`"

    return _MENTION.sub(rewrite, message)


def _option(command: str | None, name: str, value: str | None) -> str:
    """One command may do another's work, as explore does synth's, and so give its messages."""
    for owner in sorted(COMMANDS, key=lambda other: other != command):
        if flag := flags_of(owner).get(name):
            return f"{flag} {value}" if value else flag
    return ""


@cache
def flags_of(command: str) -> dict[str, str]:
    """The long flag for each argument of a command's function."""
    options = (param for param in parameters(command) if param.param_type_name == "option")
    return {param.name: max(param.opts, key=len) for param in options}
