"""Liberty as Yosys, ABC and OpenSTA all read it, written from what our own reader has parsed.

Each tool accepts a different part of the format. So they are given only the attributes that they
need, with one pin to a group, one related pin to an arc, and full tables of two variables.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .files import unit_of
from .liberty import Group, canonical, names_in, pins_of
from .lookup import ZERO, Table, read_table

_THRESHOLDS = {"slew_lower": 20, "slew_upper": 80, "input": 50, "output": 50}  # Liberty's defaults
_STORAGE = {"ff": ("clocked_on", "next_state"), "latch": ("enable", "data_in")}
_PIN_FLAGS = ("clock", *(f"clock_gate_{role}_pin" for role in ("clock", "enable", "test", "out")))
_EDGES = (("cell_rise", "rise_transition"), ("cell_fall", "fall_transition"))
_DELAYS = [kind for edge in _EDGES for kind in edge]
_SETUPS = ("rise_constraint", "fall_constraint")
_VARIABLES = {
    "delay": ("input_net_transition", "total_output_net_capacitance"),
    "setup": ("related_pin_transition", "constrained_pin_transition"),
}
_Arc = tuple[dict[str, str], dict[str, Table]]


class Normaliser:
    """Writes the cells of one library. Its methods raise ValueError for a malformed cell."""

    def __init__(self, library: Group) -> None:
        self._library = library
        self._templates: dict[str, Group] = {}
        # ABC knows few units. A library that is already in ps or fF keeps its numbers.
        time, load = unit_of(library, "time_unit"), 1e-12
        if "capacitive_load_unit" in library.attributes:
            load = unit_of(library, "capacitive_load_unit")
        self._ps, self._ff = time < 1e-10, load < 1e-13
        self._time = float(f"{time / (1e-12 if self._ps else 1e-9):.9g}")
        self._load = float(f"{load / (1e-15 if self._ff else 1e-12):.9g}")

    def library(self, cells: list[Group]) -> Group:
        """`cells` are those that `cell` has returned."""
        library = self._library
        attributes = {
            "delay_model": "table_lookup",
            "time_unit": "1ps" if self._ps else "1ns",
            "capacitive_load_unit": "1, ff" if self._ff else "1, pf",
            "slew_derate_from_library": str(library.number("slew_derate_from_library", 1)),
        }
        for level, usual in _THRESHOLDS.items():
            for name in (f"{level}_threshold_pct_{edge}" for edge in ("rise", "fall")):
                attributes[name] = str(library.number(name, usual))
        return Group("library", "cells", attributes, [*self._templates.values(), *cells])

    def cell(self, cell: Group, area: float, *, for_mapping: bool) -> Group:
        """For mapping, every input of a gate has an arc with all four tables, as ABC requires.

        For timing, no delay is made up. A latch, which only a clock gate has, is then cut down to
        its setup check, so that a path ends there instead of borrowing time.
        """
        written = Group("cell", cell.name, {"area": str(area)})
        inputs, outputs = pins_of(cell, "input"), pins_of(cell, "output")
        if gating := cell.attributes.get("clock_gating_integrated_cell"):
            written.attributes["clock_gating_integrated_cell"] = gating
        else:
            written.groups += _storage(cell)
        stores = {group.kind for group in written.groups}
        for name, pin in (inputs | outputs).items():
            written.groups.append(new := self._pin(name, pin))
            if name in outputs and not gating:
                new.attributes["function"] = canonical(pin.attributes.get("function", ""))
            if for_mapping and name in outputs and not (stores or gating):
                arcs = self._arcs(pin, list(inputs), [*inputs, *outputs])
                new.groups += self._written(_completed(arcs, list(inputs)))
            elif not for_mapping and not (name in outputs and "latch" in stores):
                arcs = self._arcs(pin, [*inputs, *outputs], [*inputs, *outputs])
                new.groups += self._written(arcs)
        return written

    def _pin(self, name: str, pin: Group) -> Group:
        given = pin.attributes
        attributes = {"direction": given["direction"]}
        attributes |= {flag: "true" for flag in _PIN_FLAGS if given.get(flag) == "true"}
        usual = self._library.number(f"default_{given['direction']}_pin_cap")
        load = pin.number("capacitance", usual)
        for kind in ("capacitance", "rise_capacitance", "fall_capacitance"):
            attributes[kind] = str(pin.number(kind, load) * self._load)
        return Group("pin", name, attributes)

    def _arcs(self, pin: Group, sources: list[str], pins: list[str]) -> dict[str, list[_Arc]]:
        """The delays to an output or the setup checks of an input, by their related pin."""
        arcs = defaultdict(list)
        is_output = pin.attributes["direction"] == "output"
        for timing in pin.all("timing"):
            given = timing.attributes
            if not is_output and not given.get("timing_type", "").startswith("setup"):
                continue
            tables = {
                table.kind: read_table(self._library, table)
                for table in timing.groups
                if table.kind in (_DELAYS if is_output else _SETUPS)
            }
            for delay, transition in _EDGES:
                slew = tables.pop(transition, ZERO)
                tables |= {transition: slew} if delay in tables else {}
            kept = {k: value for k, value in given.items() if k in ("timing_sense", "timing_type")}
            with suppress(KeyError, ValueError):
                if names_in(given["when"]) <= set(pins):
                    kept["when"] = canonical(given["when"])
            for source in given.get("related_pin", "").replace(",", " ").split():
                if tables and source in sources:
                    arcs[source].append((kept, tables))
        return arcs

    def _written(self, arcs: dict[str, list[_Arc]]) -> Iterator[Group]:
        """The tables from one pin share a grid. It has all their points, so no value moves."""
        for source, found in arcs.items():
            every = [table for _, tables in found for table in tables.values()]
            slews, loads = _merged([t.slews for t in every]), _merged([t.loads for t in every])
            for attributes, tables in found:
                groups = [self._table(kind, table, slews, loads) for kind, table in tables.items()]
                yield Group("timing", "", {"related_pin": source} | attributes, groups)

    def _table(self, kind: str, table: Table, slews: np.ndarray, loads: np.ndarray) -> Group:
        is_setup = kind in _SETUPS
        attributes = {
            "index_1": _row(slews * self._time),
            "index_2": _row(loads * (self._time if is_setup else self._load)),
            "values": '", "'.join(map(_row, table.on(slews, loads) * self._time)),
        }
        # ABC wants a template's indexes to be as long as those of every table that uses it.
        use = "setup" if is_setup else "delay"
        name = f"{use}_{len(slews)}x{len(loads)}"
        axes = dict(zip(("variable_1", "variable_2"), _VARIABLES[use], strict=True))
        indexes = {index: attributes[index] for index in ("index_1", "index_2")}
        self._templates.setdefault(name, Group("lu_table_template", name, axes | indexes))
        return Group(kind, name, attributes)


def _storage(cell: Group) -> Iterator[Group]:
    for kind, needed in _STORAGE.items():
        for group in cell.all(kind):
            if missing := [name for name in needed if name not in group.attributes]:
                raise ValueError(f"its {kind} group has no {missing[0]}")
            names = [name for name in (*needed, "clear", "preset") if name in group.attributes]
            attributes = {name: canonical(group.attributes[name]) for name in names}
            yield Group(kind, group.name, attributes)


def _completed(arcs: dict[str, list[_Arc]], inputs: list[str]) -> dict[str, list[_Arc]]:
    """A missing edge is as slow as the other one, and a missing arc takes one unit of time."""
    unit = Table(ZERO.slews, ZERO.loads, np.ones((1, 1)))
    completed = {}
    for source in inputs:
        completed[source] = [
            (
                attributes,
                {k: tables.get(k) or tables[_DELAYS[n - 2]] for n, k in enumerate(_DELAYS)},
            )
            for attributes, tables in arcs.get(source) or [({}, dict.fromkeys(_DELAYS, unit))]
        ]
    return completed


def _merged(indexes: list[np.ndarray]) -> np.ndarray:
    """An index of one point says that a table is constant, so that point does not matter."""
    varying = [index for index in indexes if len(index) > 1]
    return np.unique(np.concatenate(varying)) if varying else np.array([0.0, 1.0])


def _row(numbers: np.ndarray) -> str:
    return ", ".join(f"{number:.10g}" for number in numbers.tolist())
