"""`synth`: a core's cost in standard cells, on an UltraScale+, or placed and routed on an ECP5."""

import math
import os
import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal, overload

from cdc_model.core.techniques import techniques_of
from cdc_model.graph.schedule import stage_depth
from cdc_model.spec.fpgas import family_of
from cdc_model.spec.spec import Spec
from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError, warn
from cdc_model.support.output import ResultFolder
from cdc_model.support.progress import Progress, silent
from cdcgen.commands.netlist import check_verifiable, verify_netlist
from cdcgen.project import Project, Source, open_project
from cdcgen.workers import Workers

if TYPE_CHECKING:
    from cdc_hdl.directory.reader import Build
    from cdc_synth.asic import AsicReport, Synthesis
    from cdc_synth.fpga.ecp5 import Ecp5Report
    from cdc_synth.fpga.xilinx import XilinxReport
    from cdc_synth.layout.settings import PlacementSettings

TARGETS = ("asic", "xilinx", "ecp5")
FLOWS = ("reference", "timed", "placed")
_Path = str | os.PathLike[str]
_Texts = dict[str, Callable[[], str | bytes]]
"""Each file that `output` keeps, by the end of its name."""
_FILES = {
    "asic": ("gates.v", "cells.v", "timing.txt"),
    "xilinx": ("xilinx.v", "xilinx_cells.v"),
    "ecp5": ("ecp5.v", "ecp5_cells.v", "nextpnr.log"),
}
"""The first two of each are the netlist and the models of its cells."""
_FLOW_FILES = {"timed": ("cell_map.v",), "placed": ("cell_map.v", "placement.png")}


@overload
def synth(
    source: Source = None,
    *,
    target: Literal["asic"] = "asic",
    liberty: _Path | Sequence[_Path] | None = None,
    avoid: str | Sequence[str] = (),
    flow: str = "reference",
    wire_ff: float | None = None,
    utilization: float | None = None,
    row_height_um: float | None = None,
    wire_ff_per_um: float | None = None,
    wire_ohm_per_um: float | None = None,
    seed: int | None = None,
    area_only: bool = False,
    verify: bool = False,
    output: _Path | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> "AsicReport": ...
@overload
def synth(
    source: Source = None,
    *,
    target: str,
    liberty: _Path | Sequence[_Path] | None = None,
    avoid: str | Sequence[str] = (),
    flow: str = "reference",
    wire_ff: float | None = None,
    utilization: float | None = None,
    row_height_um: float | None = None,
    wire_ff_per_um: float | None = None,
    wire_ohm_per_um: float | None = None,
    seed: int | None = None,
    area_only: bool = False,
    device: str | None = None,
    verify: bool = False,
    output: _Path | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> "AsicReport | XilinxReport | Ecp5Report": ...
@plain_arguments
def synth(
    source: Source = None,
    *,
    target: str = "asic",
    liberty: _Path | Sequence[_Path] | None = None,
    avoid: str | Sequence[str] = (),
    flow: str = "reference",
    wire_ff: float | None = None,
    utilization: float | None = None,
    row_height_um: float | None = None,
    wire_ff_per_um: float | None = None,
    wire_ohm_per_um: float | None = None,
    seed: int | None = None,
    area_only: bool = False,
    device: str | None = None,
    verify: bool = False,
    output: _Path | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> "AsicReport | XilinxReport | Ecp5Report":
    """Synthesise a core for `target`: "asic", "xilinx" or "ecp5". See docs/synthesis.md.

    For "asic", `liberty` is the cell library's file or files (OSU 0.18 µm by default), `avoid` has
    patterns of cells not to use, and `area_only` leaves out timing and energy. `flow` is
    "reference", which maps for the least area; "timed", which maps for the core's clock, with
    buffers and with `wire_ff` of wire on each pin; or "placed", which also places the cells and
    gives each net its own wire. The placed flow takes `utilization` (0.65), `row_height_um`,
    `wire_ff_per_um`, `wire_ohm_per_um` and `seed`. For "ecp5", `device` is "25k", "45k" or "85k"
    (the default). `verify` runs the cocotb regression on the mapped netlist; a failure is reported
    in the result, not raised. `output` is a directory for the netlist, the models of its cells, the
    tools' reports and the placement's picture. `jobs` Yosys processes run at once, by default one a
    CPU.
    """
    from cdc_hdl.export.tools import yosys_name
    from cdc_synth.fpga.ecp5 import DEVICES

    if target not in TARGETS:
        raise CdcError(f"there is no target {target!r}; choose from {', '.join(TARGETS)}")
    for option, given, owner in (
        ("liberty", liberty is not None, "asic"),
        ("avoid", bool(avoid), "asic"),
        ("flow", flow != "reference", "asic"),
        ("area_only", area_only, "asic"),
        ("device", device is not None, "ecp5"),
    ):
        if given and target != owner:
            raise CdcError(f"`{option}` is only for `target='{owner}'`")
    if flow not in FLOWS:
        raise CdcError(f"there is no flow {flow!r}; choose from {', '.join(FLOWS)}")
    if wire_ff is not None and flow != "timed":
        instead = "; the placed flow takes `wire_ff_per_um`" if flow == "placed" else ""
        raise CdcError(f"`wire_ff` is only for `flow='timed'`{instead}")
    if wire_ff is not None and not 0 <= wire_ff <= 1000:
        raise CdcError(f"`wire_ff` must be from 0 to 1000, not {wire_ff}")
    placement = _placement(
        flow,
        utilization=utilization,
        row_height_um=row_height_um,
        wire_ff_per_um=wire_ff_per_um,
        wire_ohm_per_um=wire_ohm_per_um,
        seed=seed,
    )
    if device is not None and device not in DEVICES:
        raise CdcError(f"there is no device {device!r}; choose from {', '.join(DEVICES)}")
    project, processes = open_project(source), Workers(jobs=jobs).size
    yosys_name()
    if verify:
        check_verifiable(project)
    libraries = [liberty] if isinstance(liberty, str | os.PathLike) else liberty
    top, folder = project.spec.core.name, None
    if output is not None:
        endings = (*_FILES[target], *_FLOW_FILES.get(flow, ()))
        names = [f"{top}_{ending}" for ending in endings]
        read = [*project.inputs, *(libraries or ())]
        folder = ResultFolder(output, f"{top}-{target}", names, read=read, recognise=_from_a_tool)
    _warn_if_shaped_otherwise(project.spec, target)
    report: AsicReport | XilinxReport | Ecp5Report
    if target == "asic":
        patterns = [avoid] if isinstance(avoid, str) else list(avoid)
        report, texts = _asic(
            project, libraries, patterns, flow, wire_ff, placement, area_only, processes, progress
        )
    elif target == "xilinx":
        report, texts = _xilinx(project, processes, progress)
    else:
        report, texts = _ecp5(project, device or "85k", progress)
    wanted = list(texts) if folder else _FILES[target][:2] if verify else ()
    contents = {ending: _encoded(texts[ending]()) for ending in wanted}
    if folder:
        folder.write({f"{top}_{ending}": content for ending, content in contents.items()})
    if verify:
        netlist = {f"{top}_{ending}": contents[ending] for ending in _FILES[target][:2]}
        check = verify_netlist(project, netlist, folder.path if folder else None, progress)
        report = replace(report, verification=check)
    return report


def _placement(flow: str, **options: float | None) -> "PlacementSettings | None":
    from cdc_synth.layout.placer import placer_name
    from cdc_synth.layout.settings import PlacementSettings

    given = {name: value for name, value in options.items() if value is not None}
    if flow != "placed":
        if given:
            raise CdcError(f"`{next(iter(given))}` is only for `flow='placed'`, in standard cells")
        return None
    settings = PlacementSettings.checked(given)
    placer_name()
    return settings


def _encoded(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _warn_if_shaped_otherwise(spec: Spec, target: str) -> None:
    if spec.core.architecture == "textbook":
        return
    key, built, wanted = "target", str(spec.core.target), "asic" if target == "asic" else "fpga"
    gain = "a smaller core" if target == "asic" else "DSP blocks in place of LUTs"
    if built == wanted == "fpga":
        key, built = "fpga_family", family_of(spec).name
        wanted = "ultrascale" if target == "xilinx" else target
        gain = "multipliers and registers that suit this device"
    if built != wanted:
        message = f'this core is built for "{built}"; core.{key} = "{wanted}" gives {gain}'
        warn(message)


def _from_a_tool(name: str, content: bytes) -> bool:
    """Whether a file starts as Yosys's, OpenSTA's or nextpnr's output does."""
    return bool(re.match(rb"\s*(module |Startpoint: |Info: |Warning: )", content))


def _build(project: Project, progress: Progress) -> "Build":
    if project.stored is None:
        progress("Generating the core", 0, None)
    return project.build


def _asic(
    project: Project,
    libraries: Sequence[_Path] | None,
    avoid: list[str],
    flow: str,
    wire_ff: float | None,
    placement: "PlacementSettings | None",
    area_only: bool,
    jobs: int,
    progress: Progress,
) -> "tuple[AsicReport, _Texts]":
    from cdc_hdl.directory.deliverables.gate_flow import cell_map_text
    from cdc_synth.asic import cell_models, placement_picture, synthesise
    from cdc_synth.gates.timing import find_sta
    from cdc_synth.library.cells import load_library
    from cdc_synth.library.special_cells import has_inverting_adder, special_cells

    if flow != "reference" or not area_only:
        find_sta()
    library = load_library(libraries, avoid)
    inverting = flow != "reference" and project.core.description.techniques.adders == "inverting"
    if inverting and not has_inverting_adder(library):
        message = (
            f"this core's adders are arranged for a cell with inverted outputs, which "
            f'{library.name} lacks; core.adders = "carry-save" may take less energy in it'
        )
        warn(message)
    run = partial(
        synthesise, library=library, flow=flow, wire_ff=wire_ff, jobs=jobs, progress=progress
    )
    done = run(_build(project, progress), placement=placement, area_only=area_only)
    report = done.report
    texts: _Texts = {
        "gates.v": lambda: done.final_core.verilog,
        "cells.v": lambda: cell_models(done.final_core, library),
    }
    if report.path:
        texts["timing.txt"] = lambda: done.timing_account
    if done.layout:
        texts["placement.png"] = lambda: placement_picture(done)
    if flow != "reference" and report.path:
        texts["cell_map.v"] = lambda: cell_map_text(
            special_cells(library), "one library", done.core.top, project.spec.core.test_enable
        )
        advice = None
        if report.path.slack_ns < 0 and done.layout:  # a search would place several more cores
            advice = (
                f"As placed, this core meets core.clock_mhz = "
                f"{math.floor(1e3 / report.path.delay_ns)}. A lower core.max_adder_depth adds "
                "registers, and the timed flow can search for one."
            )
        elif report.path.slack_ns < 0:
            advice = _advice(project, report.path.delay_ns, run, progress)
        report = replace(report, advice=advice)
    return report, texts


def _advice(
    project: Project, delay_ns: float, run: Callable[..., "Synthesis"], progress: Progress
) -> str:
    """The deepest logic that meets the clock, found by mapping and timing shallower cores."""
    deepest = max(map(stage_depth, project.core.graph.computes))
    choices, slacks = (
        range(1, min(techniques_of(project.spec).max_adder_depth or deepest, deepest + 1)),
        {},
    )

    def misses(depth: int) -> bool:
        def trying(task: str, done: float, total: float | None) -> None:
            progress(f"Too slow, so trying core.max_adder_depth = {depth}. {task}", done, total)

        other = open_project(project.spec, {"core.max_adder_depth": depth})
        path = run(other.build, area_only=True, progress=trying).report.path
        assert path
        slacks[depth] = path.slack_ns
        return path.slack_ns < 0

    slower = f"core.clock_mhz = {math.floor(1e3 / delay_ns)}"
    if depth := bisect_left(choices, True, key=misses):
        return (
            f"core.max_adder_depth = {depth} meets the clock, with {slacks[depth]:.3f} ns to "
            f"spare. As it is, this core meets {slower}."
        )
    least = f": 1 misses by {-slacks[1]:.3f} ns" if slacks else ""
    return (
        f"No core.max_adder_depth meets the clock{least}. This core meets {slower}; "
        "to keep up with the link at that rate, it needs more lanes: a larger filter.step or, if "
        "it is folded, core.fft_lanes."
    )


def _xilinx(project: Project, jobs: int, progress: Progress) -> "tuple[XilinxReport, _Texts]":
    from cdc_synth.fpga.primitives import primitive_models
    from cdc_synth.fpga.xilinx import synthesise

    report, core = synthesise(_build(project, progress), jobs, progress)
    return report, {
        "xilinx.v": lambda: core.verilog,
        "xilinx_cells.v": lambda: primitive_models("xilinx", report.primitives),
    }


def _ecp5(project: Project, device: str, progress: Progress) -> "tuple[Ecp5Report, _Texts]":
    from cdc_synth.fpga.ecp5 import check_fit, map_netlist, place_and_route
    from cdc_synth.fpga.primitives import primitive_models

    check_fit(project.core.graph, project.core.description.datapaths, device)
    netlist = map_netlist(_build(project, progress), progress)
    report, log = place_and_route(project.build, netlist, device, progress)
    return report, {
        "ecp5.v": lambda: netlist.verilog,
        "ecp5_cells.v": lambda: primitive_models("ecp5", netlist.cells),
        "nextpnr.log": lambda: log,
    }
