"""Libraries as foundries write them, through Yosys, ABC and OpenSTA."""

import re
import subprocess

import pytest

from cdc_model.support.errors import CdcError
from cdc_model.support.progress import silent
from cdc_synth.asic import area_of, cell_models
from cdc_synth.gates.flows import map_reference
from cdc_synth.gates.netlist import flatten
from cdc_synth.gates.timing import time_netlist
from cdc_synth.library.liberty import canonical, truth_table

COUNTER = """
module top(input clk, input [2:0] x, output reg [2:0] y);
  always @(posedge clk) y <= x + y;
endmodule
"""
FALL = 'cell_fall (by_load) { values ("100, 1100", "100, 1100"); }'
UNEVEN = (
    'cell_fall (by_load) { index_2 ("0, 50, 100"); values ("100, 600, 1100", "100, 600, 1100"); }'
)
BACKWARDS = 'cell_fall (by_load) { index_2 ("100, 0"); values ("1100, 100", "1100, 100"); }'
ONE_INDEX = """lu_table_template (line) { variable_1 : total_output_net_capacitance;
  index_1 ("0, 100"); } cell (buffer)"""
LATCH = """cell (hold) { area : 5; latch (S, SN) { enable : (G); data_in : (D); }
  pin (G, D) { direction : input; } pin (Q) { direction : output; function : (S); } } cell (flop)"""
MACRO = """cell (ram) { area : 900; bus (A) { bus_type : none; direction : input; }
  pin (Q) { direction : output; timing () { cell_rise (lost) { values ("1, 2"); } } } }
  cell (flop)"""


def in_other_units(text):
    """Times in units of 10 ps, and loads in units of 2 fF."""
    changes = {
        '"1ps"': '"10ps"',
        "(1, ff)": "(0.002, pf)",
        "100, 1100": "10, 110",
        '"20, 20"': '"2, 2"',
    }
    changes |= {'"0, 1000"': '"0, 100"', ' 100");': ' 50");', "capacitance : 2": "capacitance : 1"}
    changes |= {'("50")': '("5")', '("200")': '("20")'}
    return re.sub("|".join(map(re.escape, changes)), lambda found: changes[found[0]], text)


SPELLINGS = {
    "a latch's enable in brackets": lambda text: text.replace("cell (flop)", LATCH),
    "unquoted functions": lambda text: text.replace(
        'function : "S";', "function : (S); power_down_function : !VDD+VSS ;"
    ).replace('"!A + !B"', "!A + !B"),
    "tables on different grids": lambda text: text.replace(FALL, UNEVEN),
    "an index that falls": lambda text: text.replace(FALL, BACKWARDS),
    "a table of one index": lambda text: text.replace("cell (buffer)", ONE_INDEX).replace(
        FALL, 'cell_fall (line) { values ("100, 1100"); }'
    ),
    "no thresholds": lambda text: re.sub(r"\w+_threshold_pct_\w+ : \d+;", "", text),
    "no semicolons": lambda text: text.replace(";\n", "\n"),
    "a clock inverted twice": lambda text: text.replace('on : "CK"', 'on : "(!CK)\'"'),
    "capitals": lambda text: text.replace(": input;", ": INPUT;").replace(": true", ": TRUE"),
    "a broken macro": lambda text: text.replace("cell (flop)", MACRO),
    "names that Verilog reserves": lambda text: (
        re.sub(r"\bZ\b", "output", text)
        .replace("(small_nand)", '("nand")')
        .replace("(nor2)", '("nor2.x1")')
    ),
    "other units": in_other_units,
}


def measure(library):
    core = map_reference(COUNTER, "top", library, 1, silent)
    path = time_netlist(flatten(core, library), 10).path
    return core, (area_of(core.cell_counts["top"], library).units, path.delay_ns)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_gives_the_same_result(round_liberty, load_text, tmp_path, spelling):
    text = SPELLINGS[spelling](round_liberty)
    assert text != round_liberty
    core, figures = measure(library := load_text(text))
    assert figures == measure(load_text(round_liberty))[1]
    (tmp_path / "all.v").write_text(core.verilog + cell_models(core, library))
    subprocess.run(["iverilog", "all.v"], cwd=tmp_path, check=True)


@pytest.mark.parametrize("text", ["A B' + C", "(A+B)'(C)", "!!A ^ B C", "A + B ^ !(C * A)"])
def test_a_function_keeps_its_meaning(text):
    assert truth_table(canonical(text), "ABC") == truth_table(text, "ABC")
    assert not set(canonical(text)) & set("' *+")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"!(A | B)"', '"!(A | B"', "lacks a bracket"),
        ("area : 1.5", "area : small", "its area is 'small'"),
        ("capacitance : 2", "capacitance : low", "its capacitance is 'low'"),
        (FALL, FALL.replace(', 1100");', '");'), "3 values, but its indexes are 2 by 2"),
        ("cell_rise (by_load)", "cell_rise (lost)", "the library lacks that template"),
        ('related_pin : "A"; timing', 'related_pin : "B"; timing', "delay from A to Z"),
    ],
)
def test_a_broken_cell_is_named_with_its_file(round_liberty, load_text, old, new, cause):
    first, nor, flop = map(round_liberty.index, ("cell (buffer)", "cell (nor2)", "cell (flop)"))
    broken = round_liberty[:first] + round_liberty[nor:flop].replace(old, new, 1) + "}"
    files = round_liberty[:nor] + round_liberty[flop:], broken
    with pytest.raises(CdcError, match=rf"part1\.lib has a cell .* nor2: .*{cause}.*`avoid`"):
        measure(load_text(*files))
    assert measure(load_text(*files, avoid=["nor2"]))[1][0] > 0
