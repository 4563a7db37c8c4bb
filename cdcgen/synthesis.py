"""Area, timing and energy of a core."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cdc_model.progress import Progress, silent

from .project import Source, open_project

if TYPE_CHECKING:
    from cdc_synth.asic import Area


@dataclass(frozen=True)
class AsicReport:
    library: str
    samples_per_clock: int
    area: "Area"
    stages: "dict[str, Area]"


def synth(
    source: Source = None,
    *,
    target: str = "asic",
    liberty: str | os.PathLike[str] | None = None,
    area_only: bool = False,
    jobs: int | None = None,
    progress: Progress = silent,
) -> AsicReport:
    """Synthesise a core."""
    from cdc_synth.asic import area_of, reference_flow
    from cdc_synth.library import load_library
    from cdc_synth.mapping import map_core
    from cdc_synth.modules import read_verilog
    from cdc_synth.stages import cells_by_stage

    project, library = open_project(source), load_library(liberty)
    build = project.build
    core = map_core(read_verilog(build), build.top, reference_flow(library), jobs or 1, progress)
    stages = cells_by_stage(core, [stage.name for stage in project.core.graph.stages])
    return AsicReport(
        library.name,
        project.spec.lanes * project.spec.core.polarizations,
        area_of(core.cell_counts[core.top], library),
        {name: area_of(cells, library) for name, cells in stages.items()},
    )
