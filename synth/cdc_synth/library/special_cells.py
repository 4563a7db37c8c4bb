"""Finding a library's adders, clock gate and tie cells by what they do, whatever their names."""

from cdc_hdl.directory.deliverables.gate_flow import SpecialCells
from cdc_synth.names import identifier

from .cells import INVERTER, Cell, Library
from .liberty import names_in, truth_table

# Truth tables, as in `truth_table`: the carry and the sum for each number of inputs.
_ADDERS = {3: {"X": 0b11101000, "Y": 0b10010110}, 2: {"X": 0b1000, "Y": 0b0110}}
_AND, _OR = 0b1000, 0b1110


def special_cells(library: Library) -> SpecialCells:
    """The smallest usable cell for each job."""
    return SpecialCells(
        full_adder=_adder(library, 3),
        half_adder=_adder(library, 2),
        clock_gate=_integrated_gate(library) or _latch_and_gate(library),
        tie_low=_logic(library, 0, "tie", "Y"),
        tie_high=_logic(library, 1, "tie", "Y"),
        testable_gate=_testable_gate(library),
    )


def has_inverting_adder(library: Library) -> bool:
    """Whether both outputs of the full adder that the timed flow takes are inverted."""
    return _adder(library, 3).count("= ~") == 2


def _instance(cell: Cell, name: str, nets: dict[str, str]) -> str:
    pins = ", ".join(f".{identifier(pin)}({net})" for pin, net in nets.items())
    return f"{identifier(cell.name)} {name} ({pins});"


def _logic(library: Library, table: int, name: str, *nets: str) -> str:
    """The cell with this truth table, on `nets`: its inputs and then its output."""
    for cell in library.usable:
        outputs = [pin for pin, found in cell.logic.items() if found == table]
        # One tie cell may give both constants.
        if (
            outputs
            and len(cell.inputs) == len(nets) - 1
            and (len(cell.logic) == 1 or not cell.inputs)
        ):
            return _instance(cell, name, dict(zip([*cell.inputs, outputs[0]], nets, strict=True)))
    return ""


def _adder(library: Library, inputs: int) -> str:
    ones = (1 << (1 << inputs)) - 1
    roles = {
        table ^ flip: (port, "~" * bool(flip))
        for port, table in _ADDERS[inputs].items()
        for flip in (0, ones)
    }
    for cell in library.usable:
        found = {pin: roles[table] for pin, table in cell.logic.items() if table in roles}
        if len(cell.inputs) == inputs and sorted(p for p, _ in found.values()) == ["X", "Y"]:
            nets = dict(zip(cell.inputs, "ABC", strict=False))
            nets |= {pin: port.lower() for pin, (port, _) in found.items()}
            results = ", ".join(f"{port} = {sign}{port.lower()}" for port, sign in found.values())
            return f"wire x, y;\nassign {results};\n{_instance(cell, 'adder', nets)}"
    return ""


def _gate_pins(cell: Cell) -> dict[str, str]:
    """The net for each pin of an integrated clock gate. Empty for any other cell."""
    roles = {"clock": "clk", "enable": "en", "test": "low", "out": "gclk"}
    nets = {
        name: net
        for name, pin in (cell.inputs | cell.outputs).items()
        for role, net in roles.items()
        if pin.attributes.get(f"clock_gate_{role}_pin") == "true"
    }
    style = cell.outline.attributes.get("clock_gating_integrated_cell", "")
    whole = cell.inputs.keys() <= nets.keys() and {"clk", "en", "gclk"} <= set(nets.values())
    return nets if style.startswith("latch_posedge") and whole else {}


def _testable_gate(library: Library) -> str:
    """A cell with a test pin, or else an OR in front of a gate that has none."""
    for cell in library.usable:
        if "low" in (nets := _gate_pins(cell)).values():
            return _instance(cell, "gate", _renamed(nets, "low", "test_en"))
    either = _logic(library, _OR, "test", "en", "test_en", "either")
    gate = _integrated_gate(library, "either") or _latch_and_gate(library, "either")
    return f"wire either;\n{either}\n{gate}" if either and gate else ""


def _renamed(nets: dict[str, str], old: str, new: str) -> dict[str, str]:
    return {pin: new if net == old else net for pin, net in nets.items()}


def _integrated_gate(library: Library, enable: str = "en") -> str:
    for cell in library.usable:
        if nets := _renamed(_gate_pins(cell), "en", enable):
            low = _logic(library, 0, "tie", "low") or "assign low = 1'b0;"
            test = f"wire low;\n{low}\n" if "low" in nets.values() else ""
            return test + _instance(cell, "gate", nets)
    return ""


def integrated_gate_model(cell: Cell) -> str:
    """A Verilog module, from just after its name, or "" if the cell is no clock gate."""
    if not (pins := {net: identifier(pin) for pin, net in _gate_pins(cell).items()}):
        return ""
    enables = " | ".join(pins[net] for net in ("en", "low") if net in pins)
    return (
        f"(input {', '.join(map(identifier, cell.inputs))}, output {pins['gclk']});\n"
        f"  reg held;\n  always @* if (!{pins['clk']}) held = {enables};\n"
        f"  assign {pins['gclk']} = {pins['clk']} & held;\nendmodule"
    )


def _latch_and_gate(library: Library, source: str = "en") -> str:
    """A latch that is open while the clock is low, and an AND; with inverters where needed."""
    choices = []
    for cell in library.usable:
        if not cell.latch or len(cell.inputs) != 2:
            continue
        state, latch = cell.latch.name.split(",")[0].strip(), cell.latch.attributes
        enable, data = latch.get("enable", ""), latch.get("data_in", "")
        outputs = [n for n, pin in cell.outputs.items() if pin.attributes.get("function") == state]
        if (
            data not in cell.inputs
            or not outputs
            or names_in(enable) != cell.inputs.keys() - {data}
        ):
            continue
        (clock,) = cell.inputs.keys() - {data}
        open_low = truth_table(enable, [clock]) == INVERTER
        nets = {clock: "clk" if open_low else "clk_n", data: source, outputs[0]: "held"}
        parts = [
            _instance(cell, "latch", nets),
            _logic(library, _AND, "gate", "clk", "held", "gclk"),
        ]
        if not open_low:
            parts.append(_logic(library, INVERTER, "invert", "clk", "clk_n"))
        if all(parts):
            choices.append(parts)
    return "\n".join(["wire clk_n, held;", *min(choices, key=len)]) if choices else ""
