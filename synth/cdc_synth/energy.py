"""Energy from switching activity and the library's tables. docs/synthesis.md has the method."""

import re
from dataclasses import dataclass

import numpy as np

from .activity import Activity
from .liberty import Group
from .library import Library
from .netlist import CLOCK, Netlist
from .stages import stage_of

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SLEW_PASSES = 3  # a gate's output transition depends only weakly on its input's


@dataclass(frozen=True)
class Energy:
    """Dynamic energy for each sample of each polarisation, and the static power."""

    pj_per_sample: float
    clock_share: float
    """The part that the flip-flops' clock pins take."""
    stages_pj_per_sample: dict[str, float]
    leakage_w: float
    fibre: str
    """The link that the activity was measured on, such as "200 km"."""
    samples: int


def energy_of(netlist: Netlist, activity: Activity, samples_per_clock: int) -> Energy:
    """Raises ValueError or KeyError if the library lacks a unit or has a malformed table."""
    library, toggles = netlist.library, activity.toggles
    farads = _unit(library, "capacitive_load_unit", "f")
    volts = _unit(library, "voltage_unit", "v", "1V")
    swing = 0.5 * _supply(library) ** 2
    loads = np.zeros(netlist.size)
    for gates in netlist.gates:
        for pin, nets in gates.inputs.items():
            loads += _capacitance(library, gates.cell.inputs[pin]) * np.bincount(
                nets, minlength=netlist.size
            )
    loads[netlist.ideal] = 0
    slews = _slews(netlist, loads)

    by_scope, clock = np.zeros(len(netlist.scopes)), 0.0
    for gates in netlist.gates:
        cell, total = gates.cell, np.zeros(len(gates.scopes))
        for pin, nets in gates.inputs.items():
            inside = [
                _per_transition(library, group, loads[nets], slews[nets])
                for group in cell.inputs[pin].all("internal_power")
            ]
            each = swing * _capacitance(library, cell.inputs[pin]) + np.mean(
                inside or [0 * total], axis=0
            )
            total += toggles[nets] * each
            clock += (toggles[nets] * each)[nets == netlist.ports[CLOCK]].sum()
        for pin, nets in gates.outputs.items():
            # Each input is taken to cause the output's transitions in proportion to its own.
            weighted, weights = np.zeros(len(nets)), np.zeros(len(nets))
            for group in cell.outputs[pin].all("internal_power"):
                for cause in _related(group, gates.inputs):
                    each = _per_transition(library, group, loads[nets], slews[cause])
                    weighted += toggles[cause] * each
                    weights += toggles[cause]
            total += toggles[nets] * weighted / np.where(weights > 0, weights, 1)
        by_scope += np.bincount(gates.scopes, total, len(by_scope))

    # Liberty's unit of energy is its unit of capacitance times the square of its unit of voltage.
    to_pj_per_sample = 1e12 * farads * volts**2 / samples_per_clock
    stages: dict[str, float] = {}
    for scope, energy in zip(netlist.scopes, by_scope.tolist(), strict=True):
        stage = stage_of(scope.path)
        stages[stage] = stages.get(stage, 0.0) + energy * to_pj_per_sample
    clock_share = float(clock / by_scope.sum()) if by_scope.any() else 0.0
    return Energy(
        sum(stages.values()),
        clock_share,
        stages,
        _leakage_w(netlist),
        activity.fibre,
        activity.samples,
    )


def _slews(netlist: Netlist, loads: np.ndarray) -> np.ndarray:
    """Each net's mean transition time. It is zero at the ports and on ideal trees."""
    slews = np.zeros(netlist.size)
    for _ in range(_SLEW_PASSES):
        for gates in netlist.gates:
            for pin, nets in gates.outputs.items():
                times = [
                    _look_up(netlist.library, table, loads[nets], slews[cause])
                    for arc in gates.cell.outputs[pin].all("timing")
                    for cause in _related(arc, gates.inputs)
                    for table in (*arc.all("rise_transition"), *arc.all("fall_transition"))
                ]
                slews[nets] = np.mean(times or [0.0 * nets], axis=0) * ~netlist.ideal[nets]
    return slews


def _related(group: Group, inputs: dict[str, np.ndarray]) -> list[np.ndarray]:
    names = group.attributes.get("related_pin", "").split() or inputs
    return [inputs[name] for name in names if name in inputs]


def _per_transition(
    library: Library, power: Group, loads: np.ndarray, slews: np.ndarray
) -> np.ndarray:
    edges = [*power.all("rise_power"), *power.all("fall_power")] or 2 * power.all("power")
    return sum((_look_up(library, table, loads, slews) for table in edges), 0 * loads) / 2


def _look_up(library: Library, table: Group, loads: np.ndarray, slews: np.ndarray) -> np.ndarray:
    """Linear in each index, and extended past the table's ends, as timing tools do it."""
    kind = "power_lut_template" if table.kind.endswith("power") else "lu_table_template"
    templates = [group for group in library.group.all(kind) if group.name == table.name]
    attributes = (templates[0].attributes if templates else {}) | table.attributes
    axes = [n for n in "123" if f"variable_{n}" in attributes]
    grid = [_numbers(attributes[f"index_{n}"]) for n in axes]
    values = _numbers(attributes["values"]).reshape([len(index) for index in grid])
    points = [loads if "capacitance" in attributes[f"variable_{n}"] else slews for n in axes]
    varying = [n for n, index in enumerate(grid) if len(index) > 1]
    if not varying:
        return np.full(len(loads), values.item())
    from scipy.interpolate import RegularGridInterpolator

    interpolate = RegularGridInterpolator(
        [grid[n] for n in varying], values.squeeze(), bounds_error=False, fill_value=None
    )
    return interpolate(np.stack([points[n] for n in varying], axis=-1))


def _numbers(text: str) -> np.ndarray:
    return np.array(text.replace(",", " ").split(), float)


def _capacitance(library: Library, pin: Group) -> float:
    return pin.number("capacitance", library.group.number("default_input_pin_cap"))


def _supply(library: Library) -> float:
    chosen = library.group.attributes.get("default_operating_conditions")
    for conditions in library.group.all("operating_conditions"):
        if conditions.name == chosen and "voltage" in conditions.attributes:
            return conditions.number("voltage")
    if "nom_voltage" not in library.group.attributes:
        raise ValueError("it has no nom_voltage")
    return library.group.number("nom_voltage")


def _unit(library: Library, name: str, base: str, default: str = "") -> float:
    """A unit such as "10mV" or "1, pf", in SI."""
    text = library.group.attributes.get(name, default).lower()
    if not (match := re.fullmatch(rf"([\d.]+)[\s,]*([munpf]?){base}", text)):
        raise ValueError(f"it has no valid {name}")
    return float(match[1]) * _PREFIXES[match[2]]


def _leakage_w(netlist: Netlist) -> float:
    total = 0.0
    for gates in netlist.gates:
        states = [state.number("value") for state in gates.cell.group.all("leakage_power")]
        usual = netlist.library.group.number("default_cell_leakage_power")
        usual = sum(states) / len(states) if states else usual
        total += len(gates.scopes) * gates.cell.group.number("cell_leakage_power", usual)
    return total and total * _unit(netlist.library, "leakage_power_unit", "w")
