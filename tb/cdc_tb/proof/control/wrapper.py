"""What surrounds the proved logic: the clock crossing's wrapper, and the gates' test pin."""

from cdc_model.core.ports import BUS_PREFIX, CORE, TEST_ENABLE
from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.circuit import Circuit
from cdc_tb.proof.reading.design import Design
from cdc_tb.proof.reading.elaborate import Elaboration
from cdc_tb.proof.reading.rtlil import Module, ports_of

from .contract import Contract


def check_wrapper(design: Design, contract: Contract) -> None:
    """Every port of the core but its bus is joined straight to the top module's."""
    outer, core, circuit = design.outermost, design.top, Circuit()
    if wrong := ports_of(outer) ^ contract.outer_ports:
        raise Fault(f"its port {min(wrong)[0]} is not as the manifest has it")
    given = {port: circuit.inputs(port, len(bits)) for port, bits in outer.inputs.items()}
    results = {port: circuit.inputs(port, len(bits)) for port, bits in core.outputs.items()}
    (pulse,) = given["clk"]
    logic = Elaboration(design, outer, circuit, pulse, given, {(CORE,): results})
    if "rst_n" in given:
        given["rst"] = [given["rst_n"][0] ^ 1]
    for port in (name for name in core.inputs | core.outputs if not name.startswith(BUS_PREFIX)):
        if port == "clk":
            joined = logic.pulse_at((CORE,)) == pulse
        elif port in core.inputs:
            joined = logic.port((CORE,), port) == given.get(port)
        else:
            joined = logic.port((), port) == results[port]
        if not joined:
            raise Fault(f"{outer.name} does not join {port} straight to its {CORE}")


def check_test_pin(design: Design, module: Module) -> None:
    """Every clock gate below `module` has that module's `test_en` on its own."""
    for cell in module.cells.values():
        child = design.modules.get(cell.kind)
        if child and _has_gates(design, child):
            own = module.inputs.get(TEST_ENABLE)
            if not own or cell.pins.get(TEST_ENABLE) != own:
                raise Fault(f"{module.name}.{cell.name} does not get {TEST_ENABLE}")
            check_test_pin(design, child)


def _has_gates(design: Design, module: Module) -> bool:
    kinds = {cell.kind for cell in module.cells.values()} & design.modules.keys()
    below = (_has_gates(design, design.modules[kind]) for kind in kinds)
    return module.name == design.gate or any(below)
