"""The one hint for an optional package that is not installed."""

import re
import shlex
import shutil
import sys
from importlib.metadata import requires
from importlib.util import find_spec

from .errors import CdcError


def missing_extra(extra: str, need: str) -> CdcError:
    """An error that says what is needed, and ends with a command that installs all of `extra`.

    The command names the extra's packages and this Python. So it works in any folder, whether or
    not the environment is active, and wherever cdcgen itself came from.
    """
    marker = re.compile(rf"""extra *== *["']{extra}["']""")
    lines = requires("cdcgen") or ()
    packages = [line.partition(";")[0].strip() for line in lines if marker.search(line)]
    command = f"{_installer()} {shlex.join(packages)}"
    return CdcError(f"{need}, from cdcgen's extra {extra!r}; install it with: {command}")


def _installer() -> str:
    python = shlex.quote(sys.executable)
    if find_spec("pip"):
        return f"{python} -m pip install"
    if shutil.which("uv"):  # whose environments have no pip
        return f"uv pip install --python {python}"
    return f"{python} -m ensurepip && {python} -m pip install"
