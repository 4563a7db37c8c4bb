"""The attributes by which AMD's block designs group the top module's ports into interfaces.

Their form is that of UG994, "List of Supported X_ Attributes". Other tools ignore them.
"""

from collections.abc import Sequence

from cdc_hdl.rtl.base.blocks import Pin
from cdc_model.core.ports import BUS_CLOCK, BUS_RESET

_STREAM = "xilinx.com:interface:axis:1.0"
_BUSES = {"s_axis": _STREAM, "m_axis": _STREAM, "s_axil": "xilinx.com:interface:aximm:1.0"}
_POLARITIES = {"rst": "ACTIVE_HIGH", "rst_n": "ACTIVE_LOW"}


def interface_attributes(pins: Sequence[Pin]) -> dict[str, list[str]]:
    """The attributes of each port that has any. `overflow` and `bank` stay plain pins."""
    ports = [pin.name for pin in pins]
    (reset,) = (port for port in ports if port in _POLARITIES)
    infos = {
        "clk": "xilinx.com:signal:clock:1.0 clk CLK",
        reset: f"xilinx.com:signal:reset:1.0 {reset} RST",
    }
    buses: dict[str, None] = {}  # in order
    for port in ports:
        bus, _, signal = port.rpartition("_")
        if bus in _BUSES:
            infos[port], buses[bus] = f"{_BUSES[bus]} {bus} {signal.upper()}", None
    parameters = {}
    if BUS_CLOCK in ports:
        del buses["s_axil"]
        infos[BUS_CLOCK] = f"xilinx.com:signal:clock:1.0 {BUS_CLOCK} CLK"
        infos[BUS_RESET] = f"xilinx.com:signal:reset:1.0 {BUS_RESET} RST"
        parameters[BUS_CLOCK] = f"ASSOCIATED_BUSIF s_axil, ASSOCIATED_RESET {BUS_RESET}"
        parameters[BUS_RESET] = "POLARITY ACTIVE_LOW"
    # Without a FREQ_HZ, the core takes the frequency of whichever clock it is given.
    parameters |= {
        "clk": f"ASSOCIATED_BUSIF {':'.join(buses)}, ASSOCIATED_RESET {reset}",
        reset: f"POLARITY {_POLARITIES[reset]}",
        "s_axil_awaddr": "PROTOCOL AXI4LITE",  # which holds for the port's whole interface
    }
    kinds = {"X_INTERFACE_INFO": infos, "X_INTERFACE_PARAMETER": parameters}
    return {
        port: [f'(* {kind} = "{texts[port]}" *)' for kind, texts in kinds.items() if port in texts]
        for port in infos
    }
