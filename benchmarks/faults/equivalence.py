"""Proving that a change to a core's Verilog changes nothing, for benchmarks/faults/mutations.py.

The two versions of the changed module power up in the same arbitrary state and get one cycle of
reset. From then on they get the same arbitrary inputs, further resets included. ABC must prove that
their outputs agree for ever, where a payload counts only when it is marked valid. Or the change
must be in logic that no output of the core depends on. None of this shares code with `prove`.
"""

import re
import subprocess
from pathlib import Path

from cdc_hdl.export.tools import run_yosys, scratch_folder, yosys_folder

SECONDS = 10  # for each method
# The first settles most. The second finds invariants, such as two counters that agree while in use.
_METHODS = ("dprove", "lcorr; scorr; pdr")
# A payload means something only with its valid. The registers' module drives the bus directly.
_VALID_OF = {"m_axis_tdata": "m_axis_tvalid"} | {
    prefix + payload: f"{prefix}{payload[0]}valid"
    for prefix in ("s_axil_", "")
    for payload in ("bresp", "rdata", "rresp")
}

# One step of the proof is one clock. So `clk` is tied high, a gated clock is its enable, and each
# register takes its input in the steps in which its own clock is high.
_GATE = "module {top}_clock_gate(input clk, en, output gclk); assign gclk = clk & en; endmodule\n"
_REGISTER = r"""
module \$dff (CLK, D, Q);
  parameter WIDTH = 1, CLK_POLARITY = 1;
  input CLK;
  input [WIDTH-1:0] D;
  output [WIDTH-1:0] Q;
  wire _TECHMAP_FAIL_ = !CLK_POLARITY;
  \$ff #(.WIDTH(WIDTH)) step (.D(CLK ? D : Q), .Q(Q));
endmodule
"""


def leads_nowhere(verilog: str, line: int, top: str) -> bool:
    """Whether this line is part of assigning a net that has no path to the core's outputs."""
    assignments = re.finditer(r"^( *assign \w+ =)[^;]*", verilog, re.M)
    start = sum(len(earlier) + 1 for earlier in verilog.split("\n")[:line])
    found = next((each for each in assignments if each.start() <= start < each.end()), None)
    if not found:
        return False
    freed = f"{verilog[: found.end(1)]} $anyseq{verilog[found.end() :]}"
    with scratch_folder() as folder:
        (folder / "core.v").write_text(freed + _GATE.format(top=top))
        steps = f"read_verilog -formal -noopt core.v; hierarchy -top {top}; proc -noopt; flatten"
        counting = "select -count t:$anyseq"
        log = run_yosys([*steps.split("; "), counting, "opt_clean", counting], folder)
    before, after = map(int, re.findall(r"^(\d+) objects", log, re.M))
    return before > 0 and after == 0


def holder(verilog: str, module: str, top: str) -> str | None:
    """The one module that holds this one, unless that has the whole datapath and is too large."""
    bodies = re.findall(r"^module (\w+)\((.*?)^endmodule", verilog, re.M | re.S)
    found = [name for name, body in bodies if re.search(rf"^\s*{module} \w+ \(", body, re.M)]
    return found[0] if len(found) == 1 and found[0] not in (top, f"{top}_pipeline") else None


def compare(original: str, changed: str, module: str, top: str, within: str | None = None) -> str:
    """Whether `module` is "equivalent" or "different" at its ports, or "undecided" in the time.

    `within` names a module that holds it, and so limits the inputs that it can get.
    """
    probes = []
    if within:
        outputs = [name for direction, _, name in _ports(original, module) if direction == "output"]
        instances = re.findall(rf"^\s*{module} (\w+) \(", original, re.M)
        wires = [f"w:unit.{instance}.{name}" for instance in instances for name in outputs]
        probes = ["delete -output harness/o:*", f"expose {' '.join(wires)}"]
        probes.append(f"select -assert-count {len(wires)} harness/o:*")
    with scratch_folder() as folder:
        harness = _harness(original, within or module, is_core=module == top)
        (folder / "harness.v").write_text(harness + _GATE.format(top=top))
        (folder / "register.v").write_text(_REGISTER)
        commands = []
        # An X is 0 in one version and 1 in the other, so it shows if it reaches an output.
        for name, text, unknown in (("a", original, "-zero"), ("b", changed, "-one")):
            (folder / f"{name}.v").write_text(text)
            commands += [
                "design -reset",
                f"read_verilog -defer -noopt {name}.v harness.v",
                "hierarchy -top harness; proc -noopt -norom; flatten; memory_collect; memory_map",
                *probes,
                # Both must keep every named register, even one that the change leaves unread.
                "setattr -set keep 1 t:$dff %co1:+[Q] w:* %i w:$* %d; opt_clean",
                "techmap -map register.v; select -assert-none t:$*dff* t:$*latch*",
                f"techmap; aigmap; setundef -undriven {unknown}; opt_clean",
                # Each register's first value becomes an input, which ABC pairs by its name.
                f"write_aiger -zinit -symbols {name}.aig",
            ]
        run_yosys([step for line in commands for step in line.split("; ")], folder)
        verdicts = (_solve(method, folder) for method in _METHODS)
        return next((verdict for verdict in verdicts if verdict != "undecided"), "undecided")


def _solve(method: str, folder: Path) -> str:
    command = [_abc(), "-c", f"miter a.aig b.aig; strash; scleanup; {method}; print_status"]
    try:  # ABC's own limit holds for only some of its steps.
        log = subprocess.check_output(command, cwd=folder, text=True, timeout=SECONDS)
    except subprocess.TimeoutExpired:
        return "undecided"
    if "has failed" in log:
        raise RuntimeError(f"ABC cannot compare the two versions:\n{log}")
    status = re.search(r"Status = (\d)", log)
    return {"1": "equivalent", "0": "different"}[status[1]] if status else "undecided"


def _ports(verilog: str, module: str) -> list[tuple[str, str, str]]:
    """Each port's direction, range and name."""
    header = re.search(rf"^module {module}\((.*?)\);", verilog, re.M | re.S)
    assert header
    return re.findall(r"(input|output) (?:wire|reg) (\[\d+:\d+\] )?(\w+)", header[1])


def _harness(verilog: str, module: str, is_core: bool) -> str:
    """The module, with reset forced in the first cycle. Outputs that mean nothing are zero."""
    ports = _ports(verilog, module)
    names = {name for *_, name in ports}
    outer = [f"{direction} {bits}{name}" for direction, bits, name in ports if name != "clk"]
    lines, joins = ["reg started = 0;", "always @($global_clock) started <= 1;"], []
    meant = {name: valid for name, valid in _VALID_OF.items() if valid in names}
    if is_core:
        meant = {name: f"started & {meant.get(name, 1)}" for name in names}
    if {"coming", "block"} <= names:  # A gearbox says a clock ahead when it gives a beat.
        following = f"{'en' if 'en' in names else 1} ? coming : due"
        lines += ["reg due = 0;", f"always @($global_clock) due <= started & !rst & ({following});"]
        meant = {"block": "due"}
    for direction, bits, name in ports:
        inner = {"clk": "1'b1", "rst": "rst | !started", "rst_n": "rst_n & started"}.get(name, name)
        if direction == "output" and name in meant:
            inner = f"raw_{name}"
            lines += [f"wire {bits}{inner};", f"assign {name} = {meant[name]} ? {inner} : 0;"]
        joins.append(f".{name}({inner})")
    lines.append(f"{module} unit({', '.join(joins)});")
    return "\n".join([f"module harness({', '.join(outer)});", *lines, "endmodule\n"])


def _abc() -> str:
    return str(yosys_folder() / "yosys-abc")
