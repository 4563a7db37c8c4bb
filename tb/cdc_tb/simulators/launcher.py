"""Put the command `verilator` in this Python's environment, for other tools such as FuseSoC.

`make` runs this module. It prints where a Verilator that can host cocotb was found: "own" for the
user's, "conda" for the one that `make` installs, "wheel", or "none". The user's needs no launcher.
"""

import os
import shlex
import sys
from pathlib import Path

from cdc_model.support.errors import CdcError

from .tools import Verilator, conda_prefix, find_verilator, launcher_path


def update_launcher() -> str:
    launcher, command = launcher_path(), Path(sys.prefix, "bin", "verilator")
    if command.resolve() == launcher.resolve():
        command.unlink()
    try:
        tool = find_verilator(cocotb=True)
    except CdcError:
        return "none"
    if not tool.wheel and not tool.program.is_relative_to(conda_prefix()):
        return "own"
    if not os.path.lexists(command):
        launcher.write_text(_script(tool))
        launcher.chmod(0o755)
        command.symlink_to(launcher)
    return "wheel" if tool.wheel else "conda"


def _script(tool: Verilator) -> str:
    """The same environment as `Verilator.environment` gives."""
    root = shlex.quote(str(tool.root))
    return (
        "#!/bin/sh\n"
        + (f"export VERILATOR_ROOT={root}\n" if tool.wheel else "unset VERILATOR_ROOT\n")
        + f'export PATH="$PATH":{shlex.quote(str(tool.program.parent))}\n'
        + f'exec {shlex.quote(str(tool.program))} "$@"\n'
    )


if __name__ == "__main__":
    print(update_launcher())
