"""UltraScale+ resources, from Yosys with the hierarchy kept."""

from collections import Counter
from dataclasses import dataclass

from cdc_hdl.directory.reader import Build
from cdc_hdl.export.tools import yosys_name
from cdc_model.support.progress import Progress
from cdc_synth import REPORT_FORMAT
from cdc_synth.mapping.checked import NetlistCheck
from cdc_synth.mapping.mapper import Flow, MappedCore, map_core
from cdc_synth.mapping.memory import FpgaMemory, fpga_memory
from cdc_synth.mapping.modules import UNIT, read_verilog
from cdc_synth.mapping.stages import cells_by_stage

# With wide LUTs ABC takes some thirty times as long. Reading the family's cells takes longer than
# mapping ten kernels, hence the batches.
_FLOW = Flow((f"synth_xilinx -family xcup -top {UNIT} -noiopad -noclkbuf -nowidelut",), batch=48)
# The LUTs that each primitive occupies.
_RAM_LUTS = (
    {"RAM64X1S": 1}
    | dict.fromkeys(("RAM32X1D", "RAM64X1D", "RAM128X1S"), 2)
    | dict.fromkeys(("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"), 4)
    | dict.fromkeys(("RAM32M16", "RAM64M8", "RAM256X1D", "RAM512X1S"), 8)
    | dict.fromkeys(("RAM32X16DR8", "RAM64X8SW"), 8)
)
_LUTS = _RAM_LUTS | dict.fromkeys(
    ("INV", *(f"LUT{n}" for n in range(1, 7)), "SRL16E", "SRLC32E"), 1
)


@dataclass(frozen=True)
class Resources:
    """`luts` include shift registers and distributed RAM. `brams` are of 36 kbit."""

    luts: int
    flip_flops: int
    dsps: int
    brams: float


@dataclass(frozen=True)
class XilinxReport:
    """A core in UltraScale+ primitives, before placement."""

    format_version: int
    target: str
    tool: str
    samples_per_clock: int
    """Of all polarisations."""
    resources: Resources
    stages: dict[str, Resources]
    primitives: dict[str, int]
    memory: FpgaMemory | None = None
    verification: NetlistCheck | None = None


def synthesise(build: Build, jobs: int, progress: Progress) -> tuple[XilinxReport, MappedCore]:
    core = map_core(read_verilog(build), build.top, _FLOW, jobs, progress)
    cells = core.cell_counts[core.top]
    report = XilinxReport(
        format_version=REPORT_FORMAT,
        target="xilinx",
        tool=yosys_name(),
        samples_per_clock=build.core.description.samples_per_clock,
        resources=resources_of(cells),
        stages={name: resources_of(part) for name, part in cells_by_stage(core, build).items()},
        primitives=dict(sorted(cells.items())),
        memory=fpga_memory(
            build, lambda ram: core.cell_counts[ram.module], ("RAMB18E2", "RAMB36E2"), _RAM_LUTS
        ),
    )
    return report, core


def resources_of(cells: Counter[str]) -> Resources:
    return Resources(
        luts=sum(count * _LUTS.get(kind, 0) for kind, count in cells.items()),
        flip_flops=sum(count for kind, count in cells.items() if kind.startswith("FD")),
        dsps=cells["DSP48E2"],
        brams=cells["RAMB36E2"] + cells["RAMB18E2"] / 2,
    )
