"""Sharing a core's cells out among the stages that users know."""

import re
from collections import Counter
from collections.abc import Sequence

from cdc_hdl.directory.reader import Build
from cdc_model.core.ports import inner_path

from .mapper import MappedCore

CONTROL = "control"
# How the names start of the small modules that serve the top and the pipeline as a whole.
_CONTROL_INSTANCES = ("control", "gclk", "handshake", "last_beat", "output_skid", "reset")


def stage_of(path: Sequence[str]) -> str:
    """The stage of the instance at `path` below the top. Polarisations share their stages."""
    inside = inner_path(path)
    own = not inside or inside[0].startswith(_CONTROL_INSTANCES)
    return CONTROL if own else re.sub(r"_[xy]$|(?<=^crossing)_.*", "", inside[0])


def cells_by_stage(core: MappedCore, build: Build) -> dict[str, Counter[str]]:
    """Cells by kind for each stage that has any: the datapath in its order, and then the rest."""
    order = [stage.name for stage in build.core.graph.stages]
    stages: dict[str, Counter[str]] = {name: Counter() for name in ("frame", *order, "unframe")}
    control: Counter[str] = Counter()

    def visit(name: str, path: tuple[str, ...]) -> None:
        control.update(cell.kind for cell in core.modules[name].cells)
        for child in core.modules[name].children:
            stage = stage_of((*path, child.name))
            if stage == CONTROL:
                visit(child.kind, (*path, child.name))
            else:
                stages.setdefault(stage, Counter()).update(core.cell_counts[child.kind])

    visit(core.top, ())
    return {name: cells for name, cells in (stages | {CONTROL: control}).items() if cells}
