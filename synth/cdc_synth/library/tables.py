"""A cell's delays, transition times and energies, from its tables, in the library's units."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .cells import Cell, Library, pins_of
from .liberty import Group, all_states, parse_function

_CHECKS = ("setup", "hold", "recovery", "removal", "min_pulse", "three_state")


@dataclass(frozen=True, eq=False)
class Table:
    """`values[i, j]` is at `slews[i]` and `loads[j]`."""

    slews: np.ndarray
    loads: np.ndarray
    values: np.ndarray

    def at(self, slews: Any, loads: Any) -> np.ndarray:
        """Linear in each index, and extended past the table's ends, as timing tools do it."""
        (i, k, u), (j, m, v) = _between(self.slews, slews), _between(self.loads, loads)
        low = (1 - v) * self.values[i, j] + v * self.values[i, m]
        high = (1 - v) * self.values[k, j] + v * self.values[k, m]
        return (1 - u) * low + u * high


def _between(index: np.ndarray, points: Any) -> tuple[Any, Any, Any]:
    """The entries on each side of each point, and how far it is from the first to the second."""
    if len(index) == 1:
        return 0, 0, np.zeros(np.shape(points))
    below = np.searchsorted(index[1:-1], points)
    return below, below + 1, (points - index[below]) / (index[below + 1] - index[below])


_ZERO = Table(np.zeros(1), np.zeros(1), np.zeros((1, 1)))


@dataclass(frozen=True)
class Arc:
    """From an input to an output. `rise` and `fall` are delays, named for the output's edge."""

    rise: Table
    fall: Table
    slew: Table
    energy: Table


@dataclass(frozen=True)
class CellTables:
    """An energy is that of one transition: the mean of rise and fall, summed over the rails."""

    arcs: dict[str, dict[str, Arc]]
    """By output, then by input."""
    input_energy: dict[str, Table]
    leakage: float


@lru_cache(maxsize=1024)
def tables_of(cell: Cell, library: Library) -> CellTables:
    """Raises ValueError or KeyError if a table is malformed."""
    arcs = {
        name: {
            source: arc
            for source in cell.inputs
            if (arc := _arc(library, cell, pin, source)) is not None
        }
        for name, pin in pins_of(cell.group, "output").items()
    }
    inputs = {
        name: _energy(library, cell, pin.all("internal_power"), always=False)
        for name, pin in pins_of(cell.group, "input").items()
    }
    return CellTables(arcs, inputs, _leakage(library, cell))


def _arc(library: Library, cell: Cell, output: Group, source: str) -> Arc | None:
    def from_source(kind: str) -> list[Group]:
        return [
            group
            for group in output.all(kind)
            if source in group.attributes.get("related_pin", source).split()
            and not group.attributes.get("timing_type", "").startswith(_CHECKS)
        ]

    timings, powers = from_source("timing"), from_source("internal_power")
    if not timings:
        return None
    # Beside arcs for single states, the one without a condition repeats the worst of them.
    stated = [arc for arc in timings if "when" in arc.attributes]

    def mean(*kinds: str) -> Table:
        for arcs in (stated, timings):
            if found := [table for arc in arcs for kind in kinds for table in arc.all(kind)]:
                return _sum((1 / len(found), _read(library, table)) for table in found)
        return _ZERO

    slew = mean("rise_transition", "fall_transition")
    return Arc(mean("cell_rise"), mean("cell_fall"), slew, _energy(library, cell, powers, True))


def _energy(library: Library, cell: Cell, powers: list[Group], always: bool) -> Table:
    """`always` is for an output, each of whose transitions is in one of the states listed."""
    terms = []
    for edge in ("rise_power", "fall_power"):
        given = [power for power in powers if _edge(power, edge)]
        for share, power in _shares(cell, given, always):
            terms.append((share / 2, _read(library, _edge(power, edge)[0])))
    return _sum(terms)


def _edge(power: Group, kind: str) -> list[Group]:
    return power.all(kind) or power.all("power")


def _leakage(library: Library, cell: Cell) -> float:
    if "cell_leakage_power" in cell.group.attributes:
        return cell.group.number("cell_leakage_power")
    states = _shares(cell, cell.group.all("leakage_power"), always=True)
    usual = library.group.number("default_cell_leakage_power")
    return sum(share * state.number("value") for share, state in states) if states else usual


def _shares(cell: Cell, groups: list[Group], always: bool) -> list[tuple[float, Group]]:
    """How much each group counts. Rails add. On a rail, each state counts as often as it occurs.

    A NAND's input has a table "when the other input is low", which holds half of the time. The
    group without a condition covers the rest. If there is none, the rest is free unless `always`.
    """
    rails = defaultdict(list)
    for group in groups:
        rails[group.attributes.get("related_pg_pin")].append(group)
    shares = []
    for rail in rails.values():
        stated = [(_chance(cell, g.attributes["when"]), g) for g in rail if "when" in g.attributes]
        defaults = [group for group in rail if "when" not in group.attributes]
        covered = sum(chance for chance, _ in stated)
        scale = 1 / covered if covered > 1 or (always and covered) else 1
        shares += [(chance * scale, group) for chance, group in stated]
        shares += [((1 - covered * scale) / len(defaults), group) for group in defaults]
    return shares


@lru_cache(maxsize=4096)
def _chance(cell: Cell, condition: str) -> float:
    """With every input, and every output that holds a state, as often high as low."""
    free = [*cell.inputs] if cell.logic else [*cell.inputs, *cell.outputs]
    try:
        table = parse_function(condition)(all_states(free) | cell.logic)
    except KeyError:  # it reads an internal node
        return 0.5
    states = 1 << len(free)
    return int(table & ((1 << states) - 1)).bit_count() / states


def _sum(terms: Iterable[tuple[float, Table]]) -> Table:
    """A weighted sum, on the indexes of the largest table."""
    terms = list(terms)
    grid = max((table for _, table in terms), key=lambda t: t.values.size, default=_ZERO)
    values = np.zeros(grid.values.shape)
    for weight, table in terms:
        same = np.array_equal(table.slews, grid.slews) and np.array_equal(table.loads, grid.loads)
        values += weight * (table.values if same else table.at(grid.slews[:, None], grid.loads))
    return Table(grid.slews, grid.loads, values)


def _read(library: Library, table: Group) -> Table:
    kind = "power_lut_template" if table.kind.endswith("power") else "lu_table_template"
    templates = [group for group in library.group.all(kind) if group.name == table.name]
    attributes = (templates[0].attributes if templates else {}) | table.attributes
    axes = {attributes[f"variable_{n}"]: n for n in "123" if f"variable_{n}" in attributes}
    indexes = [_numbers(attributes[f"index_{n}"]) for n in axes.values()]
    values = _numbers(attributes["values"]).reshape([len(index) for index in indexes] + [1, 1])
    indexes += [np.zeros(1), np.zeros(1)]
    slew = next((n for n, name in enumerate(axes) if "transition" in name), len(axes))
    load = next((n for n, name in enumerate(axes) if name.startswith("total_")), len(axes) + 1)
    # Any other index, such as the load on a second output, is taken at its first entry.
    values = np.moveaxis(values, (slew, load), (0, 1))
    return Table(indexes[slew], indexes[load], values.reshape(*values.shape[:2], -1)[..., 0])


def _numbers(text: str) -> np.ndarray:
    return np.array(text.replace(",", " ").split(), float)
