"""Compiling a core with Verilator, into one program that serves both cocotb and pins.py.

The compiler is called directly. Verilator's makefiles break on a path with a space, compile the
runtime again for every core, and parse the core's large header once for each of a hundred files.
"""

import os
import re
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

from cdc_model.support.progress import Progress
from cdc_tb.ports import Interface, words

from .cache import Command, cached, read, run_tools, uncached
from .sources import Sources
from .tools import Verilator, fingerprint
from .top_ports import check_verilator_header

PowerUp = Literal["zeros", "ones", "random"]

_HARNESS = Path(__file__).with_name("harness.cpp")
_TOGGLES = Path(__file__).with_name("toggles.h")
_UNIT_BYTES = 12 << 20  # of C++ in one call of the compiler
_VERILATE = (
    *("--cc", "--prefix", "Vtop", "-Mdir", "cpp", "--timescale", "1ns/1ps", "--no-timing"),
    *("-Wno-fatal", "-Wno-lint", "-Wno-style"),
    "-Werror-MODDUP",  # Of two modules with one name, tools do not all take the same.
    *("--x-initial", "unique", "--x-assign", "unique"),
    # Without inlining, instances of a kernel share code, and the compiler's classes stay small.
    *("--output-split-cfuncs", "2000", "-fno-dfg", "-fno-inline"),
)
# The core, its pipeline and each stage's ports. Kernels would multiply the time of a build.
_TRACE = ("--trace", "--trace-depth", "3", "--trace-max-width", "65536")
# By default, Verilator leaves out wide nets and names that start with an underscore.
_COVER = (
    *("--coverage-line", "--coverage-toggle", "--coverage-underscore"),
    *("--coverage-max-width", "65536"),
)
# A run is short beside a build, so the compiler does not optimise.
_COMPILE = ("-std=c++17", "-O0", "-w", "-pipe", "-DVL_VALUE_STRING_MAX_WORDS=4096")


def power_up(state: PowerUp, seed: int) -> list[str]:
    """The program's options for what its registers and RAMs hold at first."""
    fill = ("zeros", "ones", "random").index(state)
    # Verilator's seeds are from 1 to 2^31 - 1.
    return [f"+verilator+rand+reset+{fill}", f"+verilator+seed+{seed % (2**31 - 1) + 1}"]


def compile_core(
    tool: Verilator,
    interface: Interface,
    sources: Sources,
    resources: ExitStack,
    progress: Progress,
    *,
    waves: bool = False,
    coverage: bool = False,
) -> Path:
    """The program, which lasts at least as long as `resources`.

    With `waves` it takes `--trace --trace-file NAME.vcd`. With `coverage`, a run under cocotb
    ends by writing its counts.
    """
    cocotb_main, libraries = _cocotb_parts() if tool.hosts_cocotb else (None, [])
    extras = [*(_TRACE if waves else ()), *(_COVER if coverage else ())]
    defines = [f"-DVM_TRACE={int(waves)}", f"-DVM_COVERAGE={int(coverage)}"]
    defines += ["-include", os.fspath(_TOGGLES)] if coverage else []

    def make(folder: Path) -> None:
        progress("Verilating", 0, None)
        _verilate(tool, interface, sources, extras, folder)
        check_verilator_header(folder / "cpp" / "Vtop.h", interface)
        units = _write_units(folder / "cpp", interface, cocotb_main)
        runtime = _runtime(tool, waves, coverage, progress)
        task = "Compiling the Verilated core"
        progress(task, 0, len(units))
        run_tools(
            "the C++ compiler failed on Verilator's output",
            [_compile(tool, unit, defines) for unit in units],
            folder / "cpp",
            on_done=lambda count: progress(task, count, len(units)),
        )
        objects = [unit.with_suffix(".o") for unit in units]
        link: Command = [*tool.compiler, "-o", "core", *objects, *runtime, *libraries, "-pthread"]
        run_tools("cannot link the Verilated core", [link], folder)
        for scratch in ("cpp", "verilog"):
            shutil.rmtree(folder / scratch)

    if not sources.closed:
        return uncached(resources, make) / "core"
    flags = (_VERILATE, _COMPILE, libraries, extras, coverage and read(_TOGGLES))
    key = [fingerprint(tool), interface, flags, _HARNESS, cocotb_main, *sources.files]
    return cached("verilator", key, make) / "core"


def _verilate(
    tool: Verilator, interface: Interface, sources: Sources, extras: list[str], folder: Path
) -> None:
    # Verilator expands a $ in a path, so it gets copies of the files and links to the folders.
    plain = (re.sub(r"[^\w.-]", "_", file.name) for file in sources.files)
    names = [f"verilog/{n}/{name}" for n, name in enumerate(plain)]
    for file, name in zip(sources.files, names, strict=True):
        (folder / name).parent.mkdir(parents=True)
        shutil.copyfile(file, folder / name)
    for n, place in enumerate([] if sources.closed else sources.folders):
        (folder / "verilog" / f"include{n}").symlink_to(place)
        names.append(f"-Iverilog/include{n}")
    # Making every signal public, as cocotb's own runner does, takes many times as long to compile.
    access = dict.fromkeys([*interface.clocks, *interface.inputs], "rw") | dict.fromkeys(
        interface.outputs, "rd"
    )
    (folder / "verilog" / "ports.vlt").write_text(
        "`verilator_config\n"
        + "".join(
            f'public_flat_{mode} -module "{interface.top}" -var "{port}"\n'
            for port, mode in access.items()
        )
    )
    options = [*_VERILATE, "--top-module", interface.top, *extras]
    options += ["--vpi", "verilog/ports.vlt"] if tool.hosts_cocotb else []
    command: Command = [tool.program, *options, *names]
    run_tools("Verilator cannot compile the Verilog", [command], folder, tool.environment)


def _write_units(folder: Path, interface: Interface, cocotb_main: Path | None) -> list[Path]:
    """Gather the harness and Verilator's many files into a few."""
    lines = [
        f"#define {macro}(PORT) "
        + " ".join(f"PORT({n}, {words(bits)})" for n, bits in ports.items())
        for macro, ports in (
            ("CLOCKS", dict.fromkeys(interface.clocks, 1)),
            ("INPUTS", interface.inputs),
            ("OUTPUTS", interface.outputs),
        )
    ]
    if cocotb_main:
        shutil.copyfile(cocotb_main, folder / "cocotb_main.h")
        lines.append('#define COCOTB_MAIN "cocotb_main.h"')
    (folder / "ports.h").write_text("\n".join([*lines, ""]))
    shutil.copyfile(_HARNESS, folder / _HARNESS.name)
    files = sorted(folder.glob("*.cpp"), key=lambda file: -file.stat().st_size)
    count = -(-sum(file.stat().st_size for file in files) // _UNIT_BYTES)
    units = [folder / f"unit{n}.cpp" for n in range(min(count, len(files)))]
    for n, unit in enumerate(units):
        unit.write_text("".join(f'#include "{file.name}"\n' for file in files[n :: len(units)]))
    return units


def _runtime(tool: Verilator, waves: bool, coverage: bool, progress: Progress) -> list[Path]:
    """Verilator's own object files, which every core shares."""
    parts = ["verilated", "verilated_threads"]
    parts += ["verilated_dpi", "verilated_vpi"] if tool.hosts_cocotb else []

    def objects(names: list[str]) -> list[Path]:
        sources = [tool.root / "include" / f"{name}.cpp" for name in names]

        def make(folder: Path) -> None:
            progress("Compiling Verilator's runtime", 0, None)
            commands = [_compile(tool, source, []) for source in sources]
            run_tools("the C++ compiler failed on Verilator's runtime", commands, folder)

        folder = cached("runtime", [fingerprint(tool), _COMPILE, *sources], make)
        return [folder / f"{name}.o" for name in names]

    optional = ["verilated_vcd_c"] * waves + ["verilated_cov"] * coverage
    return [*objects(parts), *(file for name in optional for file in objects([name]))]


def _compile(tool: Verilator, source: Path, defines: list[str]) -> Command:
    include = tool.root / "include"
    options: Command = [*_COMPILE, *defines, "-I", include, "-I", include / "vltstd"]
    return [*tool.compiler, *options, "-c", source]


def _cocotb_parts() -> tuple[Path, list[str]]:
    """cocotb's main program for Verilator, and the options that link its library."""
    from cocotb_tools import config

    folder = os.fspath(config.libs_dir)
    options = ["-L", folder, "-lcocotbvpi_verilator", "-Xlinker", "-rpath", "-Xlinker", folder]
    if sys.platform == "linux":
        options.append("-rdynamic")  # cocotb's library calls the VPI functions in the program
    return config.share_dir / "lib" / "verilator" / "verilator.cpp", options
