"""The Yosys commands of the timed standard-cell flow, for `cdcgen synth` and the build's script.

ABC maps only cells with one output. So adders are first taken apart into single bits and given to
the library's adder cells, and ABC maps the logic between them.
"""

from dataclasses import dataclass
from textwrap import indent
from typing import Any, NamedTuple

from cdc_hdl.export.layout import clock_gate_name

from .render import render

ADDERS_FILE, CELL_MAP_FILE = "adders.v", "cell_map.v"
_YOSYS_VERSION = "0.70"  # on which the commands are tested
# Adders of which both the sum (Y) and the carry (X) are read by a cell or are ports.
_READ = "c:* %ci1 o:* %a %u w:* %i"
_WHOLE_ADDERS = f"{_READ} %ci1:+[Y] {_READ} %ci1:+[X] %i t:$fa %i"


class Effort(NamedTuple):
    name: str
    for_speed: bool
    """Whether adders are made of gates, in which ABC can see and shorten the paths."""
    ripple: bool
    """Whether carries ripple. If not, they go through a Sklansky prefix tree."""


EFFORTS = (
    Effort("adder cells", for_speed=False, ripple=True),
    Effort("sized gates", for_speed=True, ripple=True),
    Effort("prefix adders", for_speed=True, ripple=False),
)
"""From the smallest result to the fastest."""


@dataclass(frozen=True)
class SpecialCells:
    """Verilog that instantiates a library's cells in templates/cell_map.v.j2, or "" for none."""

    full_adder: str = ""
    half_adder: str = ""
    clock_gate: str = ""
    tie_low: str = ""
    tie_high: str = ""
    testable_gate: str = ""  # a clock gate that `test_en` opens too

    def gate_module(self, name: str, test_pin: bool) -> str:
        cells = self.testable_gate if test_pin else self.clock_gate
        header = f"module {name} (input clk, en{', test_en' * test_pin}, output gclk);"
        return f"{header}\n{indent(cells, '  ')}\nendmodule\n" if cells else ""


_ASAP7_GATE = "ICGx1_ASAP7_75t_R gate (.CLK(clk), .ENA(en), .SE({}), .GCLK(gclk));"
_ASAP7 = SpecialCells(
    full_adder="wire x, y;\nassign X = ~x, Y = ~y;\n"
    "FAx1_ASAP7_75t_R adder (.A(A), .B(B), .CI(C), .CON(x), .SN(y));",
    half_adder="wire x, y;\nassign X = ~x, Y = ~y;\n"
    "HAxp5_ASAP7_75t_R adder (.A(A), .B(B), .CON(x), .SN(y));",
    clock_gate="wire low;\nTIELOx1_ASAP7_75t_R tie (.L(low));\n" + _ASAP7_GATE.format("low"),
    testable_gate=_ASAP7_GATE.format("test_en"),
    tie_low="TIELOx1_ASAP7_75t_R tie (.L(Y));",
    tie_high="TIEHIx1_ASAP7_75t_R tie (.H(Y));",
)


def mapping_commands(top: str, effort: Effort, libraries: str, flat: bool = False) -> list[str]:
    """`libraries` is the options of `abc` and `dfflibmap` that name the library.

    The commands read `ADDERS_FILE` and `CELL_MAP_FILE`. In a `flat` design ABC sees whole nets,
    so it buffers them all.
    """
    commands = [f"synth -top {top} -run :fine", "opt -fast -full", "memory_map", "opt -full"]
    commands.append("maccmap")
    if not effort.ripple:
        commands.append("techmap -map +/techmap.v -map +/choices/sklansky.v t:$alu")
    # Each round turns the adders that have become trivial into gates, which finds more constants.
    commands += 3 * [f"techmap -map {ADDERS_FILE}", "techmap t:$fa %n", "opt -fast -purge"]
    if not effort.for_speed:
        commands += [f"techmap -map {ADDERS_FILE}", "splitnets", "opt_clean -purge"]
        commands.append(f"techmap -map {CELL_MAP_FILE} {_WHOLE_ADDERS}")
    if effort.for_speed:
        script = f"&get -n; &st; &dch; &nf; &put; topo; buffer -N 6{' -p' * flat}; upsize; dnsize"
    else:
        script = f"strash; dch; amap -m -F 20{'; topo; buffer -N 10 -p' * flat}"
    return [
        *commands,
        "techmap",
        "opt -fast",
        f"dfflibmap {libraries}",
        f"abc {libraries} -script +{script.replace('; ', ';').replace(' ', ',')}",
        "opt_clean -purge",
        "hilomap -singleton -locell tie_low Y -hicell tie_high Y",
        f"techmap -map {CELL_MAP_FILE} t:tie_low t:tie_high",
        "opt_clean -purge",
    ]


def adders_text() -> str:
    return render("adders.v")


def cell_map_text(cells: SpecialCells, library: str, top: str, test_pin: bool = False) -> str:
    gate = cells.gate_module(clock_gate_name(top), test_pin)
    return render("cell_map.v", cells=cells, library=library, clock_gate=gate)


def synthesis_files(manifest: dict[str, Any]) -> dict[str, str]:
    """The script and the files that it reads, by their names in the build directory."""
    top, test_pin = manifest["top"], manifest["spec"]["core"]["test_enable"]
    attempts = {e.name: mapping_commands(top, e, "$libraries $avoid", True) for e in EFFORTS}
    script = render(
        "synth.sh",
        name=top,
        yosys=_YOSYS_VERSION,
        verilog=manifest["verilog"],
        attempts=attempts,
        adders_file=ADDERS_FILE,
        cell_map_file=CELL_MAP_FILE,
    )
    return {
        f"synthesis/{top}_synth.sh": script,
        f"synthesis/{top}_{ADDERS_FILE}": adders_text(),
        f"synthesis/{top}_{CELL_MAP_FILE}": cell_map_text(SpecialCells(), "any library", top),
        f"synthesis/{top}_cell_map_asap7.v": cell_map_text(_ASAP7, "ASAP7 RVT", top, test_pin),
    }
