"""A reader who types a page's steps into one folder."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import cdcgen

from .output import agrees
from .pages import ROOT, Step

STRICT_C = ("-std=c99", "-Wall", "-Wextra", "-Werror")
_SMALL = ["filter.fft_size=16", "filter.step=8", "link.length_km=5"]


def _build(name: str) -> None:
    cdcgen.generate(cdcgen.load_spec(None, _SMALL), output=name)


def _verilog(name: str) -> None:
    shutil.copyfile("core/cdc.v" if Path("core").exists() else "build/cdc.v", name)


def _library(name: str) -> None:
    from cdc_synth.library.cells import osu_library

    shutil.copyfile(osu_library(), name)


# What pages take their reader to have. Each is made when a step first reads it.
GIVEN: dict[str, Callable[[str], object]] = {
    "examples": lambda name: shutil.copytree(ROOT / name, name),
    "build": _build,
    "edited.v": _verilog,
    "netlist.v": _verilog,
    "cells.v": lambda name: Path(name).write_text("module unused_cell;\nendmodule\n"),
    "cells.lib": _library,
}


class Reader:
    """Works in the current folder, with the programs of `bin`.

    With `cli`, a plain command of cdcgen's and a block of Python run in this process, which saves
    importing the libraries each time.
    """

    def __init__(self, bin: Path = Path(sys.executable).parent, cli: Callable | None = None):
        self.environment = os.environ | {"PATH": f"{bin}{os.pathsep}{os.environ['PATH']}"}
        self.cli = cli

    def follow(self, step: Step) -> list[str]:
        """Do a step, which must succeed. Returns a command's warnings and output."""
        for name, make in GIVEN.items():
            read = re.search(rf"(?<=[ \"])(?<!-o )(?<!output=\"){name}(?![\w.])", step.text)
            if read and step.language in ("sh", "python") and not Path(name).exists():
                make(name)
        status, out, err = getattr(self, f"_{step.language}")(step)
        assert status == 0, f"{step} ended with {status}:\n{out}\n{err}"
        warnings = [line for line in err.splitlines() if line.startswith("warning: ")]
        return [*warnings, *(line.rstrip() for line in out.splitlines())]

    def check(self, step: Step) -> None:
        printed = self.follow(step)
        assert step.shown is None or agrees(step.shown, printed), "\n".join(
            [f"{step} now prints what follows; REFRESH_DOCS=1 rewrites the page.", *printed]
        )

    def call(self, *command: str) -> tuple[int, str, str]:
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        return done.returncode, done.stdout, done.stderr

    def _sh(self, step: Step) -> tuple[int, str, str]:
        if self.cli and step.words[0] == "cdcgen" and not re.search(r"[$*|&<>;]", step.text):
            outcome = self.cli(*step.words[1:])
            return outcome.status, outcome.out, outcome.err
        return self.call("bash", "-euo", "pipefail", "-c", step.text)

    def _python(self, step: Step) -> tuple[int, str, str]:
        if not self.cli:
            return self.call("python", "-c", step.text)
        exec(compile(step.text, str(step), "exec"), {"__name__": "__main__"})
        return 0, "", ""

    def _c(self, step: Step) -> tuple[int, str, str]:
        if not Path("build").exists():
            _build("build")
        Path("firmware.c").write_text(step.text)
        return self.call("cc", *STRICT_C, "-c", "-Ibuild", "-Itables", "firmware.c")

    def _toml(self, step: Step) -> tuple[int, str, str]:
        Path("shown.toml").write_text(step.text)
        cdcgen.load_spec("shown.toml")
        return 0, "", ""
