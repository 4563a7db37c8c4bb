"""Compiling a build's firmware, and calling it."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from cdc_hdl.directory.deliverables.calibration import Calibration, initialiser
from cdc_hdl.directory.deliverables.firmware import FOLDER, VERDICTS
from cdc_hdl.directory.reader import Build
from cdc_model.support.errors import CdcError
from cdc_tb.simulators.cache import Command, cached, ending, run_tools

_HOST = Path(__file__).with_name("host.c")
# Without fused operations, every machine gets the same words.
_COMPILE = ("-std=c99", "-O2", "-ffp-contract=off")
RESULTS = (
    "OK",
    "NO_CORE",
    "WRONG_TABLE",
    "BUSY",
    "CORRUPT",
    "OUT_OF_RANGE",
    "NOT_FOUND",
    "NO_BLOCKS",
)


class Bus(Protocol):
    def read(self, address: int) -> int: ...
    def write(self, address: int, word: int) -> None: ...


class Search(NamedTuple):
    """What `acquire` in C returned, and its `struct search`."""

    result: str
    verdict: str
    blocks: int
    dispersion_ps_nm: float
    carrier_offset_ghz: float
    standard_error_ps_nm: float
    strength: float


def c_compiler() -> list[str]:
    given = shlex.split(os.environ.get("CC", ""))
    for first, *rest in [given] if given else [["cc"], ["gcc"], ["clang"]]:
        if path := shutil.which(first):
            return [os.path.abspath(path), *rest]
    wanted = given[0] if given else "cc"
    raise CdcError(
        f"the firmware needs a C compiler, and {wanted} is not on PATH (apt install gcc)"
    )


def firmware_sources(build: Build) -> list[Path]:
    """The C files and their headers, as they are now: a user may have edited them."""
    names = [name for name in build.manifest["files"] if name.startswith(f"{FOLDER}/")]
    if not names:
        raise CdcError(
            f"{build.path} has no firmware; generate the core again, as a programmable one"
        )
    return [build.path.absolute() / name for name in (*names, f"{build.top}_regs.h")]


def takes_calibration(build: Build) -> bool:
    """The firmware of a build from an earlier release does not."""
    header = next(path for path in firmware_sources(build) if path.name.endswith("_firmware.h"))
    return header.is_file() and f"{build.top}_retune_table".encode() in header.read_bytes()


def _calibration_header(calibration: Calibration) -> str:
    arrays, members = initialiser(calibration)
    lines = [
        f"static const float {name}[] = {{{', '.join(map(str, values))}}};"
        for name, values in arrays.items()
    ]
    lines += ["static const struct ITS(calibration) *calibration(void)", "{"]
    lines += ["static struct ITS(calibration) given;"]
    lines += [f"given.{member} = {value};" for member, value in members.items()]
    return "\n".join([*lines, "return &given;", "}", ""])


class HostFirmware:
    """Each call is a process of its own, so a fault in the C cannot take Python with it.

    With a `calibration`, tables come from the functions that take one at run time.
    """

    def __init__(self, build: Build, calibration: Calibration | None = None) -> None:
        sources, compiler = firmware_sources(build), c_compiler()
        options = [*_COMPILE, f"-DPREFIX={build.top}_", f'-DHEADER="{build.top}_firmware.h"']
        options += ["-DMONITOR"] * (build.core.description.monitor is not None)
        header = "" if calibration is None else _calibration_header(calibration)
        options += ["-DCALIBRATED", "-I."] * bool(header)

        def make(folder: Path) -> None:
            (folder / "calibration.h").write_text(header)
            units = [_HOST, *(path for path in sources if path.suffix == ".c")]
            command: Command = [
                *compiler,
                *options,
                "-I",
                sources[0].parent,
                *units,
                "-lm",
                "-o",
                "host",
            ]
            run_tools(f"cannot compile the firmware in {build.path}", [command], folder)

        self._build = build
        self._program = (
            cached("firmware", [compiler, options, header, _HOST, *sources], make) / "host"
        )

    def table(
        self,
        dispersion_ps_nm: float,
        wavelength_nm: float,
        carrier_offset_ghz: float,
        timing_offset_ghz: float | None = None,
    ) -> np.ndarray | None:
        """The words of `make_table`, or None if it refuses. A timing offset needs a calibration."""
        timing = carrier_offset_ghz if timing_offset_ghz is None else timing_offset_ghz
        result, *words = self._call(
            "table", [dispersion_ps_nm, wavelength_nm, carrier_offset_ghz, timing]
        )
        return np.array(words, np.int64) if RESULTS[int(result)] == "OK" else None

    def acquire(self, bus: Bus, wavelength_nm: float) -> Search:
        result, verdict, blocks, *figures = self._call("acquire", [wavelength_nm], bus)
        names = RESULTS[int(result)], list(VERDICTS)[int(verdict)]
        return Search(*names, int(blocks), *map(float, figures))

    def _call(self, function: str, arguments: list[float], bus: Bus | None = None) -> list[str]:
        command: Command = [self._program, function, *map(str, arguments)]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
            assert process.stdin and process.stdout
            try:
                for line in process.stdout:
                    match line.split():
                        case ["read", address] if bus:
                            os.write(process.stdin.fileno(), b"%d\n" % bus.read(int(address)))
                        case ["write", address, word] if bus:
                            bus.write(int(address), int(word))
                        case ["end", *results]:
                            return results
                cause = ending(process.wait())
            finally:
                process.kill()
        raise CdcError(f"the firmware in {self._build.path} stopped early: {cause}")
