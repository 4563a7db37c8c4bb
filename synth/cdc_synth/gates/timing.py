"""The critical path, from OpenSTA."""

import re
import shutil
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TextIO

import numpy as np

from cdc_hdl.export.tools import cause_in, run_tool, scratch_folder
from cdc_model.core.ports import CLOCKS
from cdc_model.support.errors import CdcError
from cdc_synth.library.cells import LIBRARY_FILE
from cdc_synth.library.tables import tables_of
from cdc_synth.mapping.stages import stage_of
from cdc_synth.names import identifier

from .netlist import CLOCK, Netlist

_PERIOD_NS = 100
_PORT_SHARE = 1 / 5  # of the period, for the logic outside each port, as in the build's SDC
_LEAST_DELAY = 0.03  # of an inverter's usual transition time, which is 1 ps in ASAP7
_NETS_A_COMMAND = 200  # the time of get_nets grows with the square of its list
_FROM_PORTS = "Paths from the inputs"
# The ports' share is of a period that is not yet known. So they get no delay here, and the paths
# from inputs and to outputs are reported apart.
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
set_input_delay -clock clock 0 [get_ports in*]
set_output_delay -clock clock 0 [all_outputs]
source wires.tcl
proc report_paths {{args}} {{
  report_checks {{*}}$args -path_delay max -digits 4 -fields {{capacitance slew}}
  report_checks {{*}}$args -to [all_outputs] -path_delay max -digits 4 -fields {{capacitance slew}}
  report_checks {{*}}$args -path_delay max -digits 4 -format end -group_count 100000000
}}
report_paths
puts "{_FROM_PORTS}"
report_paths -from [get_ports in*]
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
    """`delay_ns` is the shortest clock period: clock to output, the logic, and the setup time.

    In the timed flow, a path through a port has only four fifths of the period.
    """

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
    log = _run_sta(netlist)
    shortest = partial(_period_ns, port_share=_PORT_SHARE if netlist.wiring else 0)

    def period_of(path: re.Match[str]) -> float:
        start, end, slack = path.groups()
        return shortest(slack, from_port=start.startswith("in"), to_port=end.startswith("out"))

    found = max(_PATH.finditer(log), key=period_of, default=None)
    # OpenSTA goes on after an error, and then times whatever part of the design it has.
    if not found or re.search(r"^Error|black box", log, re.M):
        raise CdcError(f"OpenSTA failed on the cells of {netlist.library.source}: {cause_in(log)}")
    start, end = (netlist.signal_name(*_point(netlist, name)) for name in found.group(1, 2))
    stages: dict[str, float] = {}
    scope_stages, late = [stage_of(scope.path) for scope in netlist.scopes], set()
    for from_port, part in enumerate(log.split(_FROM_PORTS)):
        for name, slack in _ENDPOINT.findall(part):
            scope, net = _point(netlist, name)
            needed = shortest(slack, from_port=bool(from_port), to_port=name.startswith("out"))
            stages[scope_stages[scope]] = max(stages.get(scope_stages[scope], 0.0), needed)
            if needed > period_ns:
                late.add(net)
    delay_ns, ideal_nets = period_of(found), int(netlist.ideal.sum())
    path = CriticalPath(delay_ns, start, end, stages, ideal_nets, round(period_ns - delay_ns, 3))
    return Timing(path, found[0], np.array(sorted(late), int))


def _run_sta(netlist: Netlist) -> str:
    library, wiring = netlist.library, netlist.wiring
    slew_ns = 1e9 * library.unit("time_unit") * wiring.clock_slew if wiring else 0
    cells = dict.fromkeys(gates.cell for gates in netlist.gates)
    for cell in cells:
        tables_of(cell, library)  # refuses a cell without delays, whose paths would go untimed
    with scratch_folder() as folder:
        (folder / LIBRARY_FILE).write_bytes(library.cut(cells, for_mapping=False))
        (folder / "ideal.lib").write_text(_IDEAL_LIBRARY)
        (folder / "run.tcl").write_text(_SCRIPT % {"clock_slew_ns": slew_ns})
        with (folder / "core.v").open("w") as file:
            names = _write_verilog(netlist, file)
        with (folder / "wires.tcl").open("w") as file:
            _write_wires(netlist, names, file)
            _write_wire_delays(netlist, names, file)
        command = [find_sta(), "-no_init", "-no_splash", "-exit", "run.tcl"]
        return run_tool("OpenSTA", command, folder)


def _period_ns(slack: str, *, from_port: bool, to_port: bool, port_share: float) -> float:
    """The shortest period for a path, of which each port at its ends leaves a share outside."""
    return round((_PERIOD_NS - float(slack)) / (1 - port_share * (from_port + to_port)), 3)


def _write_wires(netlist: Netlist, names: np.ndarray, file: TextIO) -> None:
    """Nets whose wires are within half a per cent share a command, which is far quicker."""
    nets = np.flatnonzero((netlist.wires > 0) & ~netlist.is_clock)
    nets = nets[nets > 1]
    if not len(nets):
        return
    loads_ff = netlist.wires[nets] * netlist.library.unit("capacitive_load_unit") * 1e15
    classes = np.rint(200 * np.log(loads_ff))
    for chosen in (classes == each for each in np.unique(classes)):
        load_ff, members = loads_ff[chosen].mean(), names[nets[chosen]]
        for at in range(0, len(members), _NETS_A_COMMAND):
            listed = " ".join(members[at : at + _NETS_A_COMMAND])
            file.write(f"set_load {load_ff:.6g} [get_nets {{{listed}}}]\n")


def _write_wire_delays(netlist: Netlist, names: np.ndarray, file: TextIO) -> None:
    """Most wires are too quick to matter, and are left out, since each takes a command."""
    if not (netlist.wiring and netlist.port_delays):
        return
    least, to_ns = _LEAST_DELAY * netlist.wiring.usual_slew, 1e9 * netlist.library.unit("time_unit")
    sources = np.array([f"[get_ports {name}]" for name in names], object)
    for k, gates in enumerate(netlist.gates):
        for pin, nets in gates.outputs.items():
            sources[nets] = [f"[get_pins {{g{k}_{i}/{pin}}}]" for i in range(len(nets))]

    def write(net: int, sink: str, delay: float) -> None:
        file.write(f"set_assigned_delay -net -from {sources[net]} -to {sink} {delay * to_ns:.4g}\n")

    for k, gates in enumerate(netlist.gates):
        for pin, delays in gates.wire_delays.items():
            for i in np.flatnonzero(delays > least).tolist():
                write(gates.pins[pin][i], f"[get_pins {{g{k}_{i}/{pin}}}]", delays[i])
    for port, delays in netlist.port_delays.items():
        for net, delay in zip(netlist.ports[port].tolist(), delays.tolist(), strict=True):
            if delay > least and netlist.driven[net]:
                write(net, f"[get_ports {names[net]}]", delay)


def _write_verilog(netlist: Netlist, file: TextIO) -> np.ndarray:
    """Cell i of `gates[k]` is gk_i. Net n is nn, and tn after its ideal tree. Returns the names."""
    driven = np.array([f"n{net}" for net in range(netlist.size)], object)
    ports = {CLOCK: "input"}
    driven[:2] = "1'b0", "1'b1"
    for port in netlist.ports.keys() & CLOCKS:
        driven[netlist.ports[port]] = CLOCK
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
        pins = ", ".join(f".{identifier(pin)}(%s)" for pin in gates.pins)
        line = f"{identifier(gates.cell.name)} g{k}_%d ({pins});\n"
        names = [
            (read if pin in gates.inputs else driven)[nets] for pin, nets in gates.pins.items()
        ]
        file.writelines(line % row for row in zip(range(len(gates.scopes)), *names, strict=True))
    file.write("endmodule\n")
    return driven


def _point(netlist: Netlist, name: str) -> tuple[int, int]:
    """The scope and the net of a port, of a cell's pin ("g3_7/D"), or else of a cell's output."""
    if not name.startswith("g"):
        return 0, int(name.lstrip("inout"))
    cell, _, pin = name.partition("/")
    kind, index = map(int, cell[1:].split("_"))
    gates = netlist.gates[kind]
    return gates.scopes[index], gates.pins[pin or next(iter(gates.outputs))][index]
