"""Running Yosys and the other tools, each in a scratch folder of its own.

Scripts name only files that we have put in that folder, so none of the user's files is named.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

from cdc_model.support.errors import CdcError
from cdc_model.support.extras import missing_extra

# pyosys has no command line, and it ends its process on an error.
_YOSYS = (
    "import sys; sys.path.insert(0, sys.argv[1]); from pyosys import libyosys as yosys\n"
    "design = yosys.Design()\n"
    "for command in sys.argv[2:]: yosys.run_pass(command, design)"
)


def package_version(name: str) -> str:
    """The version of a package of the `synth` extra."""
    try:
        return version(name)
    except PackageNotFoundError:
        raise missing_extra("synth", f"this command needs {name}") from None


def yosys_name() -> str:
    return f"Yosys {package_version('pyosys')}"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    # Yosys writes the library's absolute path into ABC's script, which has no escape for these.
    if special := set(tempfile.gettempdir()) & set('"$#\n'):
        raise CdcError(
            f"ABC cannot work under {tempfile.gettempdir()!r}, which has {min(special)!r} "
            "in its name; set TMPDIR to another directory"
        )
    with tempfile.TemporaryDirectory(prefix="cdcgen-tools-", ignore_cleanup_errors=True) as name:
        yield Path(name)


def run_tool(
    name: str,
    command: Sequence[str],
    folder: Path,
    follow: Callable[[str], None] | None = None,
    **environment: str,
) -> str:
    """Run a command in `folder` and return all that it printed. `follow` gets each line at once."""
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise CdcError(f"cannot run {name}: {error.strerror}") from None
    lines = []
    with process:
        try:
            for line in process.stdout or ():
                lines.append(line)
                if follow:
                    follow(line)
        except BaseException:
            process.kill()
            raise
    if process.returncode < 0:
        raise CdcError(f"{name} was ended by signal {-process.returncode}")
    if process.returncode:
        raise CdcError(f"{name} failed: {cause_in(''.join(lines))}")
    return "".join(lines)


def cause_in(log: str) -> str:
    """A log's first error, or else its last line."""
    lines = [line.strip() for line in log.splitlines() if line.strip()] or ["no message"]
    if "Reading SCL library from file" in log:
        return "ABC cannot read the library's cells and their delay tables"
    errors = (line for line in lines if "ERROR:" in line or line.startswith(("Error:", "E:")))
    return next(errors, lines[-1])[:300]


def yosys_folder() -> Path:
    package_version("pyosys")
    package = find_spec("pyosys")
    assert package and package.origin
    return Path(package.origin).parent


def run_yosys(commands: Sequence[str], folder: Path) -> str:
    home = str(yosys_folder().parent)
    # A relative TMPDIR keeps ABC's files, and its cache of the library, inside the folder.
    command = [sys.executable, "-I", "-S", "-c", _YOSYS, home, *commands]
    return run_tool("Yosys", command, folder, TMPDIR=".")
