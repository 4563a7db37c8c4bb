"""A placement coloured by stage, beside a map of its wiring density."""

import io
from collections.abc import Iterable

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cdc_model.support.output import PICTURE_MARK
from cdc_synth.mapping.stages import stage_of

from .pins import cell_areas
from .wires import Layout

_COLUMNS = 1500
_ROWS_PER_BIN, _MOST_BINS = 4, 160


def placement_png(layout: Layout, stages: Iterable[str], title: str) -> bytes:
    """`stages` gives the order of the legend."""
    netlist, side, ports = layout.netlist, layout.side_um, layout.positions[: layout.pins.ports]
    of_scope = [stage_of(scope.path) for scope in netlist.scopes]
    scopes = np.concatenate([gates.scopes for gates in netlist.gates])
    present = dict.fromkeys(of_scope[scope] for scope in np.unique(scopes).tolist())
    names = [name for name in dict.fromkeys([*stages, *present]) if name in present]
    palette = _palette(len(names))
    numbers = np.array([names.index(name) if name in present else 0 for name in of_scope])

    figure = Figure(figsize=(11.5, 5.1), layout="constrained")
    cells, wires = figure.subplots(1, 2)
    cells.imshow(_painted(layout, palette[numbers[scopes]]), origin="lower", extent=(0, side) * 2)
    (dots,) = cells.plot(*ports.T, "k.", markersize=2, clip_on=False, label="ports")
    keys = [Patch(color=colour, label=name) for name, colour in zip(names, palette, strict=True)]
    cells.legend(
        handles=[*keys, dots],
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        fontsize=8,
        frameon=False,
        ncols=1 + len(keys) // 26,
    )
    rows = round(side / layout.settings.row_height_um)
    density = layout.density(min(rows // _ROWS_PER_BIN, _MOST_BINS))
    shown = wires.imshow(density, origin="lower", extent=(0, side) * 2, cmap="magma", vmin=0)
    figure.colorbar(shown, ax=wires, shrink=0.8, label="Signal wire (µm in each µm²)")
    for axes, heading in ((cells, "Cells, by stage"), (wires, "Wiring density")):
        axes.set(xlabel="µm", xlim=(0, side), ylim=(0, side))
        axes.set_title(heading, fontsize=10)
    figure.suptitle(title, fontsize=11, parse_math=False)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=100, metadata=PICTURE_MARK)
    return picture.getvalue()


def _palette(count: int) -> np.ndarray:
    """The strong colours come first, so that neighbouring stages differ."""
    colours = colormaps["tab20"]([*range(0, 20, 2), *range(1, 20, 2)])
    colours = np.concatenate([colours, colormaps["tab20b"](range(20))])
    return colours[np.arange(count) % len(colours), :3]


def _painted(layout: Layout, colours: np.ndarray) -> np.ndarray:
    """An RGB image with a line of pixels for each row of cells."""
    side, row = layout.side_um, layout.settings.row_height_um
    x, y = layout.positions[layout.pins.ports :].T
    widths = cell_areas(layout.netlist) / row
    first = np.rint((x - widths / 2) / side * _COLUMNS).astype(int)
    counts = np.maximum(np.rint((x + widths / 2) / side * _COLUMNS).astype(int) - first, 1)
    cell = np.repeat(np.arange(len(x)), counts)
    column = first[cell] + np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
    image = np.ones((round(side / row), _COLUMNS, 3), np.float32)
    image[(y[cell] / row).astype(int), np.clip(column, 0, _COLUMNS - 1)] = colours[cell]
    return image
