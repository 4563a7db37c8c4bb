"""The transitions that `cdcgen synth` counts, against Icarus Verilog's on the same netlist.

One kernel of each stage goes through the timed flow. Icarus gets each cell's delays as module path
delays, and the same random inputs, which change on every clock.
"""

import argparse
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cdc_hdl.directory.deliverables.clock import clock_of
from cdc_hdl.directory.reader import Build
from cdc_hdl.export.tools import run_tool, scratch_folder
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import silent
from cdc_synth.gates.flows import map_timed
from cdc_synth.gates.netlist import CLOCK, Gates, Netlist
from cdc_synth.gates.wiring import Wiring, usual_wire_ff
from cdc_synth.library.cells import Library, load_library
from cdc_synth.mapping.modules import read_verilog, split
from cdc_synth.mapping.stages import stage_of
from cdc_synth.power.activity import Meter
from cdc_synth.power.electrical import Electrical
from cdcgen.project import open_project

FILLING_CLOCKS = 8
PERIOD_FS = 100_000_000  # long enough for any kernel to settle


class Counts(NamedTuple):
    """Transitions a clock at the output of each cell."""

    icarus: np.ndarray
    timed: np.ndarray
    settled: np.ndarray


def kernel_netlists(build: Build, library: Library) -> Iterator[tuple[str, Netlist]]:
    """The last kernel of each stage that has registers. It is rotated, if any in its stage is."""
    verilog, wiring = read_verilog(build), Wiring(library, usual_wire_ff(library))
    modules, period_ns = split(verilog, build.top), clock_of(build.spec).period_ns
    wanted, kernels = {stage.name for stage in build.core.graph.computes}, {}

    def visit(name: str, path: tuple[str, ...]) -> None:
        module = modules[name]
        if stage_of(path) in wanted and not module.children and "posedge" in module.text:
            kernels[stage_of(path)] = name
        for instance, child in module.instances:
            visit(child, (*path, instance))

    visit(build.top, ())
    for stage, name in sorted(kernels.items()):
        yield stage, map_timed(verilog, name, wiring, period_ns, 1, silent)[1]


def count_both_ways(netlist: Netlist, clocks: int) -> Counts:
    rng, outputs = np.random.default_rng(0), netlist.scopes[0].module.outputs
    ports = {n: nets for n, nets in netlist.ports.items() if n != CLOCK and n not in outputs}
    stimuli = [
        {name: rng.integers(2, size=(len(nets), 1)) for name, nets in ports.items()}
        for _ in range(FILLING_CLOCKS + clocks)
    ]
    meter = Meter(netlist, electrical := Electrical(netlist))
    for clock, inputs in enumerate(stimuli):
        meter.step(inputs, counted=clock >= FILLING_CLOCKS)
    icarus = run_icarus(netlist, electrical, stimuli) / clocks
    return Counts(*(rates[netlist.driven] for rates in (icarus, *meter.rates())))


def run_icarus(
    netlist: Netlist, electrical: Electrical, stimuli: list[dict[str, np.ndarray]]
) -> np.ndarray:
    """Each net's transitions after the first `FILLING_CLOCKS`."""
    driven = np.flatnonzero(netlist.driven)
    lines = [f"module bench;\ninteger counts[0:{netlist.size}], k;\nwire n0 = 0, n1 = 1;"]
    lines += [f"{'wire' if netlist.driven[n] else 'reg'} n{n};" for n in range(2, netlist.size)]
    lines += [f"always @(n{net}) counts[{net}] = counts[{net}] + 1;" for net in driven]
    cells = []
    for kind, gates in enumerate(netlist.gates):
        for index, text in enumerate(cell_modules(netlist, electrical, gates)):
            cells.append(f"module cell{kind}_{index}{text}")
            pins = ", ".join(f".{pin}(n{nets[index]})" for pin, nets in gates.pins.items())
            lines.append(f"cell{kind}_{index} g{kind}_{index} ({pins});")
    clock = f"n{netlist.ports[CLOCK][0]} = %d;"
    lines.append(f"initial begin {clock % 0} #1;")
    for number, inputs in enumerate(stimuli):
        if number == FILLING_CLOCKS:
            lines.append(f"for (k = 0; k < {netlist.size}; k = k + 1) counts[k] = 0;")
        lines.append(f"{clock % 1} #1;")
        for name, bits in inputs.items():
            lines += [f"n{n} = {b};" for n, b in zip(netlist.ports[name], bits[:, 0], strict=True)]
        lines.append(f"#{PERIOD_FS // 2} {clock % 0} #{PERIOD_FS // 2};")
    lines += [f'$display("count %0d", counts[{net}]);' for net in driven]
    with scratch_folder() as folder:
        (folder / "bench.v").write_text("\n".join([*cells, *lines, "end\nendmodule\n"]))
        run_tool("Icarus", ["iverilog", "-gspecify", "-o", "bench", "bench.v"], folder)
        log = run_tool("Icarus", ["vvp", "-n", "bench"], folder)
    counts = np.zeros(netlist.size)
    counts[driven] = [int(count) for count in re.findall(r"^count (\d+)$", log, re.M)]
    return counts


def cell_modules(netlist: Netlist, electrical: Electrical, gates: Gates) -> Iterator[str]:
    """For each cell, a module from just after its name, with its own delays in femtoseconds."""
    cell, to_fs = gates.cell, 1e15 * netlist.library.unit("time_unit")
    ports = [f"input {pin}" for pin in gates.inputs] + [f"output {pin}" for pin in gates.outputs]
    body = [f"({', '.join(ports)});"]
    if cell.flip_flop:
        state, inverse = (name.strip() for name in cell.flip_flop.name.split(","))
        following = as_verilog(cell.flip_flop.attributes["next_state"])
        body.append(f"reg {state}; wire {inverse} = ~{state};")
        body.append(f"always @(posedge {cell.clock_pin}) {state} <= {following};")
    for pin in gates.outputs:
        body.append(f"assign {pin} = {as_verilog(cell.outputs[pin].attributes['function'])};")
    paths = {}
    for output in gates.outputs:
        for pin in [cell.clock_pin] if cell.flip_flop else gates.inputs:
            path, direct = f"({pin} => {output})", electrical.delays(gates, pin, output)
            if relay := electrical.relay(gates, output):
                relayed = as_verilog(cell.sensitivity(pin, relay.source))
                paths[f"if ({relayed}) {path}"] = electrical.relayed_delays(gates, pin, output)
                path = f"if (!({relayed})) {path}"
            paths[path] = direct
    paths = {path: np.rint(to_fs * delays).astype(int) for path, delays in paths.items()}
    for index in range(len(gates.scopes)):
        delays = [f"{path} = ({fs[index, 0]}, {fs[index, 1]});" for path, fs in paths.items()]
        yield "\n".join([*body, "specify", *delays, "endspecify\nendmodule"])


def as_verilog(function: str) -> str:
    """A Liberty function as the reader spells it, whose operators are also Verilog's."""
    return re.sub(r"\b([01])\b", r"1'b\1", function)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", help="a spec file or a build directory")
    parser.add_argument("--set", action="append", default=[], metavar="section.key=VALUE")
    parser.add_argument("--liberty", action="append", type=Path, help="OSU 0.18 µm by default")
    parser.add_argument("--clocks", type=int, default=100)
    args = parser.parse_args(argv)
    print("| Kernel of | Nets | No delays | cdcgen | Icarus | Difference | Net by net |")
    print("| --- |" + " ---: |" * 6)
    try:
        build, library = open_project(args.source, args.set).build, load_library(args.liberty)
        for stage, netlist in kernel_netlists(build, library):
            icarus, timed, settled = count_both_ways(netlist, args.clocks)
            print(
                f"| {stage} | {len(timed):,} | {settled.sum():,.0f} | {timed.sum():,.0f} "
                f"| {icarus.sum():,.0f} | {timed.sum() / icarus.sum() - 1:+.1%} "
                f"| {np.abs(timed - icarus).sum() / icarus.sum():.1%} |",
                flush=True,
            )
    except CdcError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
