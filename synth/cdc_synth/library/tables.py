"""A cell's delays, transition times and energies, from its tables, in the library's units."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .cells import Cell, Library
from .liberty import Group, all_states, parse_function, pins_of
from .lookup import ZERO, Table, read_table

_CHECKS = ("setup", "hold", "recovery", "removal", "min_pulse", "three_state")


@dataclass(frozen=True)
class Arc:
    """From an input to an output. `rise` and `fall` are delays, named for the output's edge."""

    rise: Table
    fall: Table
    slew: Table
    energy: Table


@dataclass(frozen=True)
class Relay:
    """An output that is made from another, as a mirror adder's sum is from its carry.

    When an input changes both, the change takes its arc to `source`, and then `arc`. Only when it
    leaves `source` alone does it take its arc in `direct`.
    """

    source: str
    arc: Arc
    inverts: bool
    direct: dict[str, Arc]


@dataclass(frozen=True)
class CellTables:
    """An energy is that of one transition: the mean of rise and fall, summed over the rails."""

    arcs: dict[str, dict[str, Arc]]
    """By output, then by input."""
    relays: dict[str, Relay]
    """By the output that is made from another."""
    input_energy: dict[str, Table]
    leakage: float


@lru_cache(maxsize=1024)
def tables_of(cell: Cell, library: Library) -> CellTables:
    with cell.blamed():
        return _tables(cell, library)


def _tables(cell: Cell, library: Library) -> CellTables:
    arcs = {
        name: {
            source: arc
            for source in cell.inputs
            if (arc := _arc(library, cell, pin, source)) is not None
        }
        for name, pin in pins_of(cell.group, "output").items()
    }
    for output, found in arcs.items():
        needed = [cell.clock_pin] if cell.flip_flop else cell.inputs if cell.logic else []
        if missing := [pin for pin in needed if pin not in found and cell.affects(pin, output)]:
            raise ValueError(f"it has no table of the delay from {missing[0]} to {output}")
    inputs = {
        name: _energy(library, cell, pin.all("internal_power"), always=False)
        for name, pin in pins_of(cell.group, "input").items()
    }
    return CellTables(arcs, _relays(library, cell), inputs, _leakage(library, cell))


def _relays(library: Library, cell: Cell) -> dict[str, Relay]:
    relays = {}
    for name, source in itertools.permutations(cell.logic, 2):
        pin = pins_of(cell.group, "output")[name]
        if arc := _arc(library, cell, pin, source):
            senses = {t.attributes.get("timing_sense") for t in _groups_from(pin, "timing", source)}
            direct = {
                other: found
                for other in cell.inputs
                if (found := _arc(library, cell, pin, other, unless_changing=source))
            }
            relays[name] = Relay(source, arc, "positive_unate" not in senses, direct)
    return relays


def _groups_from(output: Group, kind: str, source: str) -> list[Group]:
    return [
        group
        for group in output.all(kind)
        if source in group.attributes.get("related_pin", source).replace(",", " ").split()
        and not group.attributes.get("timing_type", "").startswith(_CHECKS)
    ]


def _arc(
    library: Library, cell: Cell, output: Group, source: str, unless_changing: str = ""
) -> Arc | None:
    """`unless_changing` names another output, and leaves out the states in which it changes too."""
    timings, powers = (_groups_from(output, kind, source) for kind in ("timing", "internal_power"))
    if not any(arc.all("cell_rise") or arc.all("cell_fall") for arc in timings):
        return None
    # Beside arcs for single states, the one without a condition repeats the worst of them.
    stated = [arc for arc in timings if "when" in arc.attributes]
    if unless_changing:
        steady = f"!({cell.sensitivity(source, unless_changing)})"
        stated = [
            t for t in stated if _chance(cell, f"({t.attributes['when']})&{steady}")
        ] or stated

    def mean(*kinds: str) -> Table:
        for arcs in (stated, timings):
            if found := [table for arc in arcs for kind in kinds for table in arc.all(kind)]:
                return _sum((1 / len(found), read_table(library.group, table)) for table in found)
        return ZERO

    slew = mean("rise_transition", "fall_transition")
    return Arc(mean("cell_rise"), mean("cell_fall"), slew, _energy(library, cell, powers, True))


def _energy(library: Library, cell: Cell, powers: list[Group], always: bool) -> Table:
    """`always` is for an output, each of whose transitions is in one of the states listed."""
    terms = []
    for edge in ("rise_power", "fall_power"):
        given = [power for power in powers if _edge(power, edge)]
        for share, power in _shares(cell, given, always):
            terms.append((share / 2, read_table(library.group, _edge(power, edge)[0])))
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
    grid = max((table for _, table in terms), key=lambda t: t.values.size, default=ZERO)
    values = np.zeros(grid.values.shape)
    for weight, table in terms:
        values += weight * table.on(grid.slews, grid.loads)
    return Table(grid.slews, grid.loads, values)
