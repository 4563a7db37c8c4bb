"""Standard cells: the area, timing and energy of a mapped core."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

from cdc_hdl.directory.deliverables.clock import clock_of
from cdc_hdl.directory.reader import Build
from cdc_hdl.export.tools import run_yosys, scratch_folder, yosys_name
from cdc_model.support.errors import CdcError
from cdc_model.support.gc_tuning import rare_collections
from cdc_model.support.progress import Progress, silent

from . import REPORT_FORMAT
from .gates.flows import TimedMapper, map_reference
from .gates.netlist import Netlist, as_one_module, flatten
from .gates.timing import CriticalPath, time_netlist
from .gates.wiring import Wiring, usual_wire_ff
from .layout.flow import Die, Wires, die_of, map_placed, wires_of
from .layout.memory import check_estimated_memory
from .layout.settings import PlacementSettings
from .layout.wires import Layout
from .library.cells import LIBRARY_FILE, Library
from .library.special_cells import integrated_gate_model
from .mapping.checked import NetlistCheck
from .mapping.mapper import MappedCore
from .mapping.memory import rams_of
from .mapping.modules import module_bodies, read_verilog
from .mapping.stages import cells_by_stage
from .names import identifier
from .power.activity import measure_activity
from .power.electrical import Electrical
from .power.energy import Energy, InstanceEnergy, energy_by_instance, leakage_w, summarise, wire_pj

CLOCK_TREE, WIRE_BUFFERS = "clock_tree", "wire_buffers"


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
class AsicMemory:
    """The core's area in two parts: its `rams`, built of flip-flops and gates, and all the rest."""

    rams: int
    bits: int
    ram_area: Area
    logic_area: Area


@dataclass(frozen=True)
class AsicReport:
    """A core in standard cells. With area alone, `energy` and `mismatches` are None.

    So is `path` in the reference flow. Only the placed flow has `die` and `wires`.
    """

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
    flow: str = "reference"
    clock_mhz: float = 0.0
    """The core's clock, at which slack and watts are taken."""
    wire_ff: float = 0.0
    """The wire that each pin adds to its net. In the placed flow, the mean over the signal pins."""
    advice: str | None = None
    """What would meet the clock, if the timed flow misses it."""
    memory: AsicMemory | None = None
    verification: NetlistCheck | None = None
    die: Die | None = None
    wires: Wires | None = None


@dataclass(frozen=True, eq=False)
class Synthesis:
    report: AsicReport
    core: MappedCore
    timing_account: str = ""
    """OpenSTA's report of the critical path."""
    instances: list[InstanceEnergy] = field(default_factory=list)
    layout: Layout | None = None

    @cached_property
    def final_core(self) -> MappedCore:
        """With the buffers that placement added, which belong to no module."""
        return as_one_module(self.layout.netlist) if self.layout else self.core


@rare_collections()
def synthesise(
    build: Build,
    library: Library,
    *,
    flow: str = "reference",
    wire_ff: float | None = None,
    placement: PlacementSettings | None = None,
    area_only: bool = False,
    jobs: int = 1,
    progress: Progress = silent,
) -> Synthesis:
    """`placement` is for the placed flow, and `wire_ff` for the timed one."""
    verilog, clock = read_verilog(build), clock_of(build.spec)
    netlist = timing = wiring = layout = None
    if flow == "placed":
        check_estimated_memory(build)
    if flow == "reference":
        core = map_reference(verilog, build.top, library, jobs, progress)
        if not area_only:
            progress("Timing the netlist", 0, None)
            timing = time_netlist(netlist := flatten(core, library), clock.period_ns)
    else:
        placement = (placement or PlacementSettings()).for_library(library)
        if wire_ff is None:
            wire_ff = usual_wire_ff(library, placement.wire_ff_per_um)
        wiring = Wiring(library, wire_ff)
        with _reading_tables(library, "the reference flow with `area_only` needs none"):
            mapper = TimedMapper(verilog, build.top, wiring, clock.period_ns, jobs, progress)
            if flow == "placed":
                (core, netlist, timing), layout = map_placed(mapper, placement, progress)
            else:
                core, netlist, timing = mapper.meet_clock()
    stages = cells_by_stage(core, build)
    if netlist and wiring:
        if netlist.repeated:
            stages[WIRE_BUFFERS] = Counter({wiring.buffer.name: len(netlist.repeated)})
        stages[CLOCK_TREE] = Counter({wiring.buffer.name: int(netlist.clock_buffers.sum())})
    cells = sum(stages.values(), Counter[str]())
    report = AsicReport(
        format_version=REPORT_FORMAT,
        target="asic",
        tool=yosys_name(),
        library=library.name,
        samples_per_clock=build.core.description.samples_per_clock,
        area=area_of(cells, library),
        stages={name: area_of(part, library) for name, part in stages.items()},
        flow=flow,
        clock_mhz=clock.mhz,
        wire_ff=wiring.wire_ff if wiring else 0.0,
        memory=_memory(build, core, cells, library),
    )
    if not (netlist and timing):
        return Synthesis(report, core)
    delays = {name: timing.path.stages_ns[name] for name in stages if name in timing.path.stages_ns}
    report = replace(report, path=replace(timing.path, stages_ns=delays))
    if layout:
        wires = wires_of(layout)
        mean_ff = round(wires.um_per_pin * wires.routing_allowance * wires.ff_per_um, 3)
        report = replace(
            report, die=die_of(layout, report.area.units), wires=wires, wire_ff=mean_ff
        )
    if area_only:
        return Synthesis(report, core, timing.account, layout=layout)
    with _reading_tables(library, "`area_only` needs none"):
        report, instances = _with_energy(report, netlist, build, progress)
    return Synthesis(report, core, timing.account, instances, layout)


def _memory(
    build: Build, core: MappedCore, cells: Counter[str], library: Library
) -> AsicMemory | None:
    if (rams := rams_of(build)) is None:
        return None
    inside = sum((core.cell_counts[ram.module] for ram in rams), Counter[str]())
    bits = sum(ram.bits for ram in rams)
    return AsicMemory(len(rams), bits, area_of(inside, library), area_of(cells - inside, library))


def _with_energy(
    report: AsicReport, netlist: Netlist, build: Build, progress: Progress
) -> tuple[AsicReport, list[InstanceEnergy]]:
    link, electrical = build.spec.link, Electrical(netlist)
    activity = measure_activity(netlist, electrical, build, progress)
    instances = energy_by_instance(netlist, electrical, activity)
    energy = summarise(
        instances,
        (name for name in report.stages if name not in (CLOCK_TREE, WIRE_BUFFERS)),
        activity,
        leakage_w(netlist),
        samples_per_clock=report.samples_per_clock,
        bits_per_sample=link.information_bits / float(link.samples_per_symbol),
        clock_mhz=report.clock_mhz,
    )
    if report.wires:
        share = wire_pj(netlist, activity) / (energy.pj_per_sample * report.samples_per_clock or 1)
        report = replace(report, wires=replace(report.wires, energy_share=share))
    return replace(report, energy=energy, mismatches=activity.mismatches), instances


@contextmanager
def _reading_tables(library: Library, advice: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise CdcError(f"cannot use {library.source}: {error}; {advice}") from None


def placement_picture(done: Synthesis) -> bytes:
    from .layout.picture import placement_png  # Matplotlib is slow to import

    report = done.report
    assert done.layout and report.die and report.wires
    title = (
        f"{done.core.top} in {report.library}: {report.area.cells:,} cells fill "
        f"{report.die.utilization:.0%} of the die, with {report.wires.length_mm:,.0f} mm of wire"
    )
    return placement_png(done.layout, report.stages, title)


def cell_models(core: MappedCore, library: Library) -> str:
    """Verilog without delays for the cells that `core` uses, from the library's functions."""
    used = [library.cells[kind] for kind in sorted(core.cell_counts[core.top])]
    # An integrated clock gate has a table of states in place of a function.
    gates = {cell.name: model for cell in used if (model := integrated_gate_model(cell))}
    with scratch_folder() as folder:
        others = (cell for cell in used if cell.name not in gates)
        (folder / LIBRARY_FILE).write_bytes(library.cut(others))
        commands = [f"read_liberty {LIBRARY_FILE}", "clean", "write_verilog -noattr out.v"]
        run_yosys(commands, folder)
        bodies = module_bodies((folder / "out.v").read_text("utf-8")) | gates
    return "\n".join(f"module {identifier(cell.name)}{bodies[cell.name]}\n" for cell in used)


def area_of(cells: Counter[str], library: Library) -> Area:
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
