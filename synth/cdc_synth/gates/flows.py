"""The two ways to standard cells: the reference flow, and the timed flow."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdc_hdl.directory.deliverables import gate_flow
from cdc_model.core.ports import TEST_ENABLE
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress
from cdc_synth.library.cells import LIBRARY_FILE, Cell, Library
from cdc_synth.library.special_cells import special_cells
from cdc_synth.mapping.mapper import Flow, MappedCore, map_modules
from cdc_synth.mapping.modules import UNIT, Module, split

from .buffering import buffered
from .netlist import Netlist, flatten
from .timing import Timing, time_netlist
from .wiring import Wiring

_ABC_INPUTS = 6
# ABC chooses gates without knowing their loads, under which the complex ones are slow.
_FAST_INPUTS, _FAST_GE = 3, 4
_AS_WRITTEN = Flow(())


def reference_flow(library: Library) -> Flow:
    commands = (
        f"synth -top {UNIT} -noabc",
        f"dfflibmap -liberty {LIBRARY_FILE}",
        f"abc -liberty {LIBRARY_FILE}",
        "opt_clean -purge",
    )
    return Flow(commands, {LIBRARY_FILE: library.text})


def timed_flows(wiring: Wiring) -> list[Flow]:
    """One for each of `gate_flow.EFFORTS`."""
    library = wiring.library
    cell_map = gate_flow.cell_map_text(special_cells(library), "the library", UNIT)
    files = {
        gate_flow.ADDERS_FILE: gate_flow.adders_text().encode(),
        gate_flow.CELL_MAP_FILE: cell_map.encode(),
    }
    small = _one_of_each(library)
    fast = [cell for cell in small if cell.flip_flop] + [
        cell
        for cell in library.usable
        if len(cell.logic) == 1
        and len(cell.inputs) <= _FAST_INPUTS
        and cell.area < _FAST_GE * library.nand2_area
    ]
    flows = []
    for effort in gate_flow.EFFORTS:
        name, cells = ("fast.lib", fast) if effort.for_speed else ("small.lib", small)
        commands = gate_flow.mapping_commands(UNIT, effort, f"-liberty {name}")
        flows.append(Flow(tuple(commands), files | {name: library.cut(cells)}))
    return flows


def _one_of_each(library: Library) -> list[Cell]:
    """The smallest gate of each function, and flip-flop of each kind. `buffered` picks sizes.

    Given the choice, Yosys would take a larger flip-flop to avoid an inverted output.
    """
    smallest: dict[tuple[object, ...], Cell] = {}
    for cell in library.usable:
        if cell.flip_flop:
            smallest.setdefault((cell.clock_pin, *sorted(cell.inputs)), cell)
        elif len(cell.logic) == 1 and len(cell.inputs) <= _ABC_INPUTS:
            smallest.setdefault((len(cell.inputs), *cell.logic.values()), cell)
    return list(smallest.values())


def map_reference(
    verilog: str, top: str, library: Library, jobs: int, progress: Progress
) -> MappedCore:
    modules = split(verilog, top)
    flows = dict.fromkeys(modules, reference_flow(library))
    return _map(modules, flows, top, library, jobs, progress)


class Mapped(NamedTuple):
    core: MappedCore
    netlist: Netlist
    timing: Timing


class TimedMapper:
    """Maps every module for least area, then with more effort wherever the clock is missed."""

    def __init__(
        self,
        verilog: str,
        top: str,
        wiring: Wiring,
        period_ns: float,
        jobs: int,
        progress: Progress,
    ) -> None:
        self.period_ns = period_ns
        self._top, self._wiring, self._jobs, self._progress = top, wiring, jobs, progress
        self._modules, self._flows = split(verilog, top), timed_flows(wiring)
        self._efforts = dict.fromkeys(self._modules, 0)

    def meet_clock(self) -> Mapped:
        """The first mapping that meets the clock, or else the fastest."""
        wiring, best = self._wiring, None
        while True:
            flows = {name: self._flows[effort] for name, effort in self._efforts.items()}
            core = _map(self._modules, flows, self._top, wiring.library, self._jobs, self._progress)
            netlist = flatten(core := buffered(core, wiring), wiring.library, wiring)
            self._progress("Timing the netlist", 0, None)
            timing = time_netlist(netlist, self.period_ns)
            if best is None or timing.path.delay_ns < best.timing.path.delay_ns:
                best = Mapped(core, netlist, timing)
            if not self.raise_efforts(netlist, timing):
                return best

    def raise_efforts(self, netlist: Netlist, timing: Timing) -> bool:
        """Move each module on a late path to its next effort, and say whether any could move."""
        late = _feeding(netlist, timing.late_nets)
        slow = [name for name in late if self._efforts[name] < len(self._flows) - 1]
        self._efforts |= {name: self._efforts[name] + 1 for name in slow}
        return bool(slow)


def map_timed(
    verilog: str, top: str, wiring: Wiring, period_ns: float, jobs: int, progress: Progress
) -> Mapped:
    return TimedMapper(verilog, top, wiring, period_ns, jobs, progress).meet_clock()


def _map(
    modules: dict[str, Module],
    flows: dict[str, Flow],
    top: str,
    library: Library,
    jobs: int,
    progress: Progress,
) -> MappedCore:
    """Whatever the clock gate's module holds, the library's cells take its place."""
    if (gate := gate_flow.clock_gate_name(top)) in modules:
        test_pin = bool(re.search(rf"\b{TEST_ENABLE}\b", modules[gate].text))
        if not (text := special_cells(library).gate_module(UNIT, test_pin)):
            raise CdcError(f"{library.source} has no clock gate for {gate}, nor a latch and an AND")
        modules, flows = modules | {gate: Module(gate, text, ())}, flows | {gate: _AS_WRITTEN}
    try:
        mapped = map_modules(modules, flows, jobs, progress)
    except CdcError as error:
        raise CdcError(f"{error} (with the cells of {library.source})") from None
    core = MappedCore(top, {name: replace(module, verilog="") for name, module in mapped.items()})
    if unmapped := sorted(core.cell_counts[top].keys() - library.cells.keys()):
        raise CdcError(f"{library.source} has no cell that can serve as {unmapped[0]}")
    return core


def _feeding(netlist: Netlist, nets: np.ndarray) -> set[str]:
    """The modules with logic between a register and any of `nets`."""
    reached, scopes = np.zeros(netlist.size, bool), set()
    reached[nets], count = True, 0
    while reached.sum() > count:
        count = reached.sum()
        for gates in netlist.gates:
            if gates.cell.logic and not gates.in_clock_gate:
                hit = np.any([reached[outputs] for outputs in gates.outputs.values()], axis=0)
                scopes |= set(np.unique(gates.scopes[hit]).tolist())
                for inputs in gates.inputs.values():
                    reached[inputs[hit]] = True
    return {netlist.scopes[scope].kind for scope in scopes}
