"""The critical path, from OpenSTA."""

import re
import shutil
from dataclasses import dataclass
from typing import NamedTuple, TextIO

import numpy as np

from cdc_hdl.export.tools import cause_in, run_tool, scratch_folder
from cdc_model.support.errors import CdcError
from cdc_synth.library.cells import LIBRARY_FILE, Cell, pins_of
from cdc_synth.library.liberty import Group
from cdc_synth.mapping.stages import stage_of

from .netlist import CLOCK, Netlist

_PERIOD_NS = 100
_PORT_SHARE = 1 / 5  # of the period, for the logic outside each port, as in the build's SDC
_SCRIPT = f"""
read_liberty {LIBRARY_FILE}
read_liberty ideal.lib
read_verilog core.v
link_design core
set_cmd_units -time ns -capacitance fF
set_operating_conditions -analysis_type single
set sta_gated_clock_checks_enabled 0
create_clock -name clock -period {_PERIOD_NS} [get_ports {CLOCK}]
set_clock_transition %(clock_slew_ns)g clock
set_input_delay -clock clock %(outside_ns)g [get_ports in*]
set_output_delay -clock clock %(outside_ns)g [all_outputs]
report_checks -path_delay max -digits 4 -fields {{capacitance slew}}
report_checks -path_delay max -digits 4 -format end -group_count 100000000
"""
_PATH = re.compile(r"^Startpoint: (\w+).*?^Endpoint: (\w+).*?(\S+) +slack[^\n]*\n", re.M | re.S)
_ENDPOINT = re.compile(r"^(g\d+_\d+/\S+|out\d+) .* (\S+) \((?:MET|VIOLATED)\)$", re.M)
_IDEAL_LIBRARY = """
library (ideal) {
  delay_model : table_lookup;
  time_unit : "1ns";
  capacitive_load_unit (1, pf);
  slew_lower_threshold_pct_rise : 20; slew_upper_threshold_pct_rise : 80;
  slew_lower_threshold_pct_fall : 20; slew_upper_threshold_pct_fall : 80;
  input_threshold_pct_rise : 50; output_threshold_pct_rise : 50;
  input_threshold_pct_fall : 50; output_threshold_pct_fall : 50;
  cell (ideal_tree) {
    pin (A) { direction : input; capacitance : 0; }
    pin (Y) {
      direction : output;
      function : "A";
      timing () {
        related_pin : "A";
        timing_sense : positive_unate;
        cell_rise (scalar) { values ("0"); }
        cell_fall (scalar) { values ("0"); }
        rise_transition (scalar) { values ("0"); }
        fall_transition (scalar) { values ("0"); }
      }
    }
  }
}
"""


@dataclass(frozen=True)
class CriticalPath:
    """`delay_ns` is the shortest clock period: clock to output, the logic, and the setup time."""

    delay_ns: float
    start: str
    end: str
    stages_ns: dict[str, float]
    """The longest path that ends in each stage."""
    ideal_nets: int
    """How many nets of the core, besides the clock, were taken as ideal trees."""
    slack_ns: float
    """The period of the core's clock, less `delay_ns`."""


class Timing(NamedTuple):
    path: CriticalPath
    account: str
    """OpenSTA's report of the path."""
    late_nets: np.ndarray
    """The nets that reach a register or a port too late."""


def find_sta() -> str:
    if path := shutil.which("sta"):
        return path
    raise CdcError(
        "timing needs OpenSTA (sta, in Debian's opensta): install it, or use `area_only`"
    )


def time_netlist(netlist: Netlist, period_ns: float) -> Timing:
    library, wiring = netlist.library, netlist.wiring
    settings = {"clock_slew_ns": 0.0, "outside_ns": 0.0}
    if wiring:
        slew_ns = 1e9 * library.unit("time_unit") * wiring.clock_slew
        settings = {"clock_slew_ns": slew_ns, "outside_ns": _PORT_SHARE * period_ns}
    cells = dict.fromkeys(gates.cell for gates in netlist.gates)
    with scratch_folder() as folder:
        groups = (_for_timing(cell, netlist) for cell in cells)
        (folder / LIBRARY_FILE).write_bytes(library.cut(groups))
        (folder / "ideal.lib").write_text(_IDEAL_LIBRARY)
        (folder / "run.tcl").write_text(_SCRIPT % settings)
        with (folder / "core.v").open("w") as file:
            _write_verilog(netlist, file)
        log = run_tool(
            "OpenSTA", [find_sta(), "-no_init", "-no_splash", "-exit", "run.tcl"], folder
        )
    # Each group of paths, such as those to clock gates, has a report.
    found = min(_PATH.finditer(log), key=lambda path: float(path[3]), default=None)
    # OpenSTA goes on after an error, and then times whatever part of the design it has.
    if not found or re.search(r"^Error|black box", log, re.M):
        raise CdcError(f"OpenSTA failed: {cause_in(log)}")
    start, end = (netlist.signal_name(*_point(netlist, name)) for name in found.group(1, 2))
    stages: dict[str, float] = {}
    scope_stages, late = [stage_of(scope.path) for scope in netlist.scopes], []
    for name, slack in _ENDPOINT.findall(log):
        scope, net = _point(netlist, name)
        stages[scope_stages[scope]] = max(stages.get(scope_stages[scope], 0.0), _delay_ns(slack))
        if _delay_ns(slack) > period_ns:
            late.append(net)
    delay_ns, ideal_nets = _delay_ns(found[3]), int(netlist.ideal.sum())
    path = CriticalPath(delay_ns, start, end, stages, ideal_nets, round(period_ns - delay_ns, 3))
    return Timing(path, found[0], np.array(late, int))


def _for_timing(cell: Cell, netlist: Netlist) -> Group:
    """A cell with the wire added to each input pin, and without its tables of power.

    A latch, which only a clock gate has, is cut down to its setup check. A path then ends there
    as it does at an integrated clock gate, instead of borrowing time.
    """

    def unwanted(group: Group, parent: Group) -> bool:
        through = group.kind == "timing" and parent.attributes.get("direction") == "output"
        is_power = group.kind in ("internal_power", "leakage_power")
        return is_power or (through and cell.latch is not None)

    group = cell.group.without(unwanted)
    if not netlist.wiring:
        return group
    for pin in pins_of(group, "input").values():
        names = ("capacitance", "rise_capacitance", "fall_capacitance")
        usual = netlist.library.capacitance(pin)
        pin.statements = [line for line in pin.statements if not line.startswith(names)]
        pin.statements += [f"{n} : {pin.number(n, usual) + netlist.wiring.wire:g}" for n in names]
    return group


def _delay_ns(slack: str) -> float:
    return round(_PERIOD_NS - float(slack), 3)


def _write_verilog(netlist: Netlist, file: TextIO) -> None:
    """Cell i of `gates[k]` is gk_i. Net n is nn, and tn after its ideal tree."""
    driven = np.array([f"n{net}" for net in range(netlist.size)], object)
    ports = {CLOCK: "input"}
    driven[:2], driven[netlist.ports[CLOCK]] = ("1'b0", "1'b1"), CLOCK
    outputs = netlist.driven
    for nets in netlist.ports.values():
        for net in nets.tolist():
            direction = "out" if outputs[net] else "in"
            if driven[net].startswith("n"):
                driven[net] = f"{direction}{net}"
                ports[driven[net]] = f"{direction}put"
    file.write(f"module core({', '.join(ports)});\n")
    file.writelines(f"{direction} {name};\n" for name, direction in ports.items())
    read = driven.copy()
    for net in np.flatnonzero(netlist.ideal).tolist():
        read[net] = f"t{net}"
        file.write(f"ideal_tree tree{net} (.A({driven[net]}), .Y(t{net}));\n")
    for k, gates in enumerate(netlist.gates):
        pins = ", ".join(f".{pin}(%s)" for pin in gates.pins)
        line = f"{gates.cell.group.name} g{k}_%d ({pins});\n"
        names = [
            (read if pin in gates.inputs else driven)[nets] for pin, nets in gates.pins.items()
        ]
        file.writelines(line % row for row in zip(range(len(gates.scopes)), *names, strict=True))
    file.write("endmodule\n")


def _point(netlist: Netlist, name: str) -> tuple[int, int]:
    """The scope and the net of a port, of a cell's pin ("g3_7/D"), or else of a cell's output."""
    if not name.startswith("g"):
        return 0, int(name.lstrip("inout"))
    cell, _, pin = name.partition("/")
    kind, index = map(int, cell[1:].split("_"))
    gates = netlist.gates[kind]
    return gates.scopes[index], gates.pins[pin or next(iter(gates.outputs))][index]
