"""What a core costs: in standard cells, on an UltraScale+, or placed and routed on an ECP5."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

from cdc_model.support.errors import CdcError, CdcWarning
from cdc_model.support.files import whole_file
from cdc_model.support.progress import Progress, silent
from cdcgen.project import Project, Source, open_project
from cdcgen.workers import Workers

if TYPE_CHECKING:
    from cdc_synth.asic import AsicReport
    from cdc_synth.ecp5 import Ecp5Report
    from cdc_synth.xilinx import XilinxReport

TARGETS = ("asic", "xilinx", "ecp5")
_Path = str | os.PathLike[str]
_Save = Callable[[str, Callable[[], str]], None]


@overload
def synth(
    source: Source = None,
    *,
    target: Literal["asic"] = "asic",
    liberty: _Path | None = None,
    area_only: bool = False,
    output: _Path | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> "AsicReport": ...
@overload
def synth(
    source: Source = None,
    *,
    target: str,
    liberty: _Path | None = None,
    area_only: bool = False,
    device: str | None = None,
    output: _Path | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> "AsicReport | XilinxReport | Ecp5Report": ...
def synth(
    source: Source = None,
    *,
    target: str = "asic",
    liberty: _Path | None = None,
    area_only: bool = False,
    device: str | None = None,
    output: _Path | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> "AsicReport | XilinxReport | Ecp5Report":
    """Synthesise a core for `target`: "asic", "xilinx" or "ecp5". See docs/synthesis.md.

    For "asic", `liberty` is the cell library (OSU 0.18 µm by default), and `area_only` leaves out
    timing and energy. For "ecp5", `device` is "25k", "45k" or "85k" (the default). `output` is a
    directory for the netlist and the tools' reports. `jobs` Yosys processes run at once, by
    default one a core.
    """
    from cdc_synth.ecp5 import DEVICES
    from cdc_synth.tools import yosys_name

    if target not in TARGETS:
        raise CdcError(f"there is no target {target!r}; choose from {', '.join(TARGETS)}")
    for option, given, owner in (
        ("--liberty", liberty is not None, "asic"),
        ("--area-only", area_only, "asic"),
        ("--device", device is not None, "ecp5"),
    ):
        if given and target != owner:
            raise CdcError(f"{option} is only for --target {owner}")
    if device is not None and device not in DEVICES:
        raise CdcError(f"there is no device {device!r}; choose from {', '.join(DEVICES)}")
    project, processes = open_project(source), Workers(jobs=jobs).size
    yosys_name()
    save = _saver(project, output)
    shaped_for, wanted = project.spec.core.target, "asic" if target == "asic" else "fpga"
    if shaped_for != wanted and project.spec.core.architecture != "textbook":
        gain = "a smaller core" if target == "asic" else "three DSP blocks a bin in place of LUTs"
        message = f'this core is built for "{shaped_for}"; core.target = "{wanted}" gives {gain}'
        warnings.warn(message, CdcWarning, stacklevel=2)
    if target == "asic":
        return _asic(project, liberty, area_only, save, processes, progress)
    if target == "xilinx":
        return _xilinx(project, save, processes, progress)
    return _ecp5(project, device or "85k", save, progress)


def _saver(project: Project, output: _Path | None) -> _Save:
    """A function that writes NAME_`suffix` in `output`. A bad folder is refused now."""
    if output is not None:
        try:
            Path(output).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CdcError(f"cannot make the directory {output}: {error.strerror}") from None

    def save(suffix: str, make_text: Callable[[], str]) -> None:
        if output is not None:
            with whole_file(Path(output, f"{project.spec.core.name}_{suffix}")) as path:
                path.write_text(make_text(), "utf-8")

    return save


def _asic(
    project: Project,
    liberty: _Path | None,
    area_only: bool,
    save: _Save,
    jobs: int,
    progress: Progress,
) -> "AsicReport":
    from cdc_synth.asic import cell_models, synthesise
    from cdc_synth.library import load_library
    from cdc_synth.timing import find_sta

    if not area_only:
        find_sta()
    library = load_library(liberty)
    progress("Generating the core", 0, None)
    report, core, timing = synthesise(project.build, library, area_only, jobs, progress)
    save("gates.v", lambda: core.verilog)
    save("cells.v", lambda: cell_models(core, library))
    if timing:
        save("timing.txt", lambda: timing)
    return report


def _xilinx(project: Project, save: _Save, jobs: int, progress: Progress) -> "XilinxReport":
    from cdc_synth.xilinx import synthesise

    progress("Generating the core", 0, None)
    report, core = synthesise(project.build, jobs, progress)
    save("xilinx.v", lambda: core.verilog)
    return report


def _ecp5(project: Project, device: str, save: _Save, progress: Progress) -> "Ecp5Report":
    from cdc_synth.ecp5 import check_fit, place_and_route

    progress("Generating the core", 0, None)
    check_fit(project.core.graph, project.spec.core.polarizations, device)
    report, log = place_and_route(project.build, device, progress)
    save("nextpnr.log", lambda: log)
    return report
