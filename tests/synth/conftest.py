import pytest

from cdc_synth.library.cells import load_library
from cdcgen.commands.generate import generate
from cdcgen.project import open_project

TINY = {
    "filter.fft_size": 8,
    "filter.step": 4,
    "link.length_km": [0, 3],
    "wordlengths.data": 7,
    "wordlengths.twiddle": 5,
    "wordlengths.coefficient": 5,
}


@pytest.fixture(scope="session")
def make_build(tmp_path_factory):
    """Generate the tiny core with some keys changed."""

    def make(**changes):
        keys = TINY | {key.replace("__", "."): value for key, value in changes.items()}
        return generate(open_project(None, keys), output=tmp_path_factory.mktemp("core"))

    return make


@pytest.fixture(scope="session")
def tiny(make_build):
    return make_build()


@pytest.fixture(scope="session")
def for_fpga(make_build):
    """Its words are so short that two multipliers of either family make a complex product."""
    return make_build(core__target="fpga", core__fpga_family="ultrascale")


@pytest.fixture(scope="session")
def osu():
    return load_library()


def _gate(name, area, function, inputs):
    arcs = "".join(
        f"""timing () {{ related_pin : "{pin}"; timing_sense : non_unate;
          cell_rise (by_load) {{ values ("100, 1100", "100, 1100"); }}
          cell_fall (by_load) {{ values ("100, 1100", "100, 1100"); }}
          rise_transition (by_load) {{ values ("20, 20", "20, 20"); }}
          fall_transition (by_load) {{ values ("20, 20", "20, 20"); }} }}
        internal_power () {{ related_pin : "{pin}";
          rise_power (scalar) {{ values ("3"); }} fall_power (scalar) {{ values ("1"); }} }}
        """
        for pin in inputs
    )
    pins = "".join(f"pin ({pin}) {{ direction : input; capacitance : 2; }}\n" for pin in inputs)
    functions = function if isinstance(function, dict) else {"Z": function}
    outputs = "".join(
        f'pin ({pin}) {{ direction : output; function : "{text}"; {arcs} }}\n'
        for pin, text in functions.items()
    )
    return f"cell ({name}) {{ area : {area}; cell_leakage_power : 1; {pins} {outputs} }}\n"


@pytest.fixture
def load_text(tmp_path):
    """A library from the texts of its files."""

    def load(*texts, avoid=()):
        paths = [tmp_path / f"part{number}.lib" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return load_library(paths, avoid)

    return load


@pytest.fixture(scope="session")
def modern_liberty(round_liberty):
    """The round library with an inverting full adder, a half adder, tie cells and a clock gate.

    The gate's enable needs 400 ps of setup, and its clock pin spends 7 fJ on each edge.
    """
    majority = "(A & B) | (A & C) | (B & C)"
    more = f"""
      {_gate("adder3", 7, {"KN": f"!({majority})", "SN": "!(A ^ B ^ C)"}, "ABC")}
      {_gate("adder2", 5, {"K": "A & B", "SN": "!(A ^ B)"}, "AB")}
      {_gate("low", 1, "0", "")}
      {_gate("high", 1, "1", "")}
      cell (stopper) {{ area : 9; clock_gating_integrated_cell : latch_posedge_precontrol;
        statetable ("CK E TE", "IQ") {{ table : "L L L : - : L, L H - : - : H, \\
          L - H : - : H, H - - : - : N"; }}
        pin (IQ) {{ direction : internal; internal_node : "IQ"; }}
        pin (CK) {{ direction : input; capacitance : 2; clock : true; clock_gate_clock_pin : true;
          internal_power () {{ power (scalar) {{ values ("7"); }} }} }}
        pin (TE) {{ direction : input; capacitance : 2; clock_gate_test_pin : true; }}
        pin (E) {{ direction : input; capacitance : 2; clock_gate_enable_pin : true;
          timing () {{ related_pin : "CK"; timing_type : setup_rising;
            rise_constraint (scalar) {{ values ("400"); }}
            fall_constraint (scalar) {{ values ("400"); }} }} }}
        pin (G) {{ direction : output; state_function : "CK & IQ"; clock_gate_out_pin : true;
          timing () {{ related_pin : "CK"; timing_sense : positive_unate;
            cell_rise (scalar) {{ values ("90"); }} cell_fall (scalar) {{ values ("90"); }}
            rise_transition (scalar) {{ values ("20"); }}
            fall_transition (scalar) {{ values ("20"); }} }} }}
      }}
      cell (flop)"""
    return round_liberty.replace("cell (flop)", more)


@pytest.fixture(scope="session")
def round_liberty():
    """A library of round numbers, in ps and fF at 2 V.

    A pin is 2 fF. A gate takes 100 ps and 10 ps for each fF, and 2 fJ a transition. A flip-flop
    takes 200 ps, needs 50 ps of setup, and spends 5 fJ on each edge of its clock.
    """
    thresholds = "".join(
        f"{name}_threshold_pct_{edge} : {percent};\n"
        for name, percent in {"slew_lower": 20, "slew_upper": 80, "input": 50, "output": 50}.items()
        for edge in ("rise", "fall")
    )
    return f"""/* made up for tests */
    library (round) {{
      delay_model : table_lookup;
      time_unit : "1ps"; voltage_unit : "1V"; leakage_power_unit : "1uW";
      capacitive_load_unit (1, ff);
      nom_voltage : 2;
      {thresholds}
      lu_table_template (by_load) {{
        variable_1 : input_net_transition; index_1 ("0, 1000");
        variable_2 : total_output_net_capacitance; index_2 ("0, \\
        100");
      }}
      {_gate("buffer", 3, "A", "A")}
      {_gate("invert", 1, "A'", "A")}
      {_gate("big_nand", 5, "!(A & B)", "AB")}
      {_gate("small_nand", 2, "!A + !B", "AB")}
      {_gate("nor2", 1.5, "!(A | B)", "AB")}
      cell (flop) {{ area : 10; cell_leakage_power : 4;
        ff (S, SN) {{ next_state : "D"; clocked_on : "CK"; }}
        pin (CK) {{ direction : input; capacitance : 2; clock : true;
          internal_power () {{
            rise_power (scalar) {{ values ("5"); }} fall_power (scalar) {{ values ("5"); }} }} }}
        pin (D) {{ direction : input; capacitance : 2;
          timing () {{ related_pin : "CK"; timing_type : setup_rising;
            rise_constraint (scalar) {{ values ("50"); }}
            fall_constraint (scalar) {{ values ("50"); }} }} }}
        pin (Q) {{ direction : output; function : "S";
          timing () {{ related_pin : "CK"; timing_type : rising_edge;
            cell_rise (scalar) {{ values ("200"); }} cell_fall (scalar) {{ values ("200"); }}
            rise_transition (scalar) {{ values ("20"); }}
            fall_transition (scalar) {{ values ("20"); }} }} }}
      }}
    }}
    """
