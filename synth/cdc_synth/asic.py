"""Standard cells: the reference flow, and the area, timing and energy of what it gives."""

from collections import Counter
from dataclasses import dataclass, replace

from cdc_hdl.directory.reader import Build
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress

from .activity import measure_activity
from .energy import Energy, energy_of
from .library import LIBRARY_FILE, Library
from .mapping import Flow, MappedCore, map_core
from .modules import UNIT, module_bodies, read_verilog
from .netlist import flatten
from .stages import cells_by_stage
from .timing import CriticalPath, critical_path
from .tools import REPORT_FORMAT, run_yosys, scratch_folder, yosys_name


@dataclass(frozen=True)
class Area:
    """`units` are the library's. One gate equivalent (GE) is its smallest two-input NAND gate."""

    units: float
    ge: float
    flip_flop_share: float
    """Of the area."""
    cells: int
    flip_flops: int


@dataclass(frozen=True)
class AsicReport:
    """A core in standard cells. With area alone, the last three fields are None."""

    format_version: int
    target: str
    tool: str
    library: str
    samples_per_clock: int
    """Of all polarisations."""
    area: Area
    stages: dict[str, Area]
    path: CriticalPath | None = None
    energy: Energy | None = None
    mismatches: int | None = None
    """Output samples of the mapped netlist, on the link signal, that were not the model's."""


def synthesise(
    build: Build, library: Library, area_only: bool, jobs: int, progress: Progress
) -> tuple[AsicReport, MappedCore, str]:
    """The report, the mapped core, and OpenSTA's account of the critical path."""
    core = map_core(read_verilog(build), build.top, reference_flow(library), jobs, progress)
    stages = cells_by_stage(core, build)
    report = AsicReport(
        format_version=REPORT_FORMAT,
        target="asic",
        tool=yosys_name(),
        library=library.name,
        samples_per_clock=build.spec.lanes * build.spec.core.polarizations,
        area=area_of(core.cell_counts[core.top], library),
        stages={name: area_of(cells, library) for name, cells in stages.items()},
    )
    if area_only:
        return report, core, ""
    netlist = flatten(core, library)
    try:
        activity = measure_activity(netlist, build, progress)
        energy = energy_of(netlist, activity, report.samples_per_clock)
    except (KeyError, ValueError) as error:
        cause = f"a cell or table has no {error}" if isinstance(error, KeyError) else error
        raise CdcError(
            f"cannot find energy in the library {library.name}: {cause}; --area-only needs none"
        ) from None
    progress("Timing the netlist", 0, None)
    path, account = critical_path(netlist)
    energies = {name: energy.stages_pj_per_sample[name] for name in stages}
    delays = {name: path.stages_ns[name] for name in stages if name in path.stages_ns}
    report = replace(
        report,
        path=replace(path, stages_ns=delays),
        energy=replace(energy, stages_pj_per_sample=energies),
        mismatches=activity.mismatches,
    )
    return report, core, account


def cell_models(core: MappedCore, library: Library) -> str:
    """Verilog without delays for the cells that `core` uses, from the library's functions."""
    with scratch_folder() as folder:
        (folder / LIBRARY_FILE).write_bytes(library.text)
        ignore = "-ignore_miss_func -ignore_miss_dir -ignore_miss_data_latch -ignore_buses"
        commands = [f"read_liberty {ignore} {LIBRARY_FILE}", "clean", "write_verilog -noattr out.v"]
        run_yosys(commands, folder)
        bodies = module_bodies((folder / "out.v").read_text("utf-8"))
    return "\n".join(
        f"module {kind}{bodies[kind]}\n" for kind in sorted(core.cell_counts[core.top])
    )


def reference_flow(library: Library) -> Flow:
    commands = (
        f"synth -top {UNIT} -noabc",
        f"dfflibmap -liberty {LIBRARY_FILE}",
        f"abc -liberty {LIBRARY_FILE}",
        "opt_clean -purge",
    )
    return Flow(commands, {LIBRARY_FILE: library.text})


def area_of(cells: Counter[str], library: Library) -> Area:
    if unmapped := sorted(cells.keys() - library.cells.keys()):
        raise CdcError(f"the library {library.name} has no cell that can serve as {unmapped[0]}")
    units = {kind: count * library.cells[kind].area for kind, count in cells.items()}
    flip_flops = [kind for kind in cells if library.cells[kind].flip_flop]
    total = sum(units.values())
    return Area(
        units=total,
        ge=total / library.nand2_area,
        flip_flop_share=sum(units[kind] for kind in flip_flops) / total if total else 0.0,
        cells=cells.total(),
        flip_flops=sum(cells[kind] for kind in flip_flops),
    )
