"""The top module's ports as a simulator has compiled them, checked against the manifest's."""

import re
from pathlib import Path

from cdc_model.support.errors import CdcError
from cdc_tb.ports import Interface

from .cache import read

_Ports = dict[str, tuple[str, int]]  # each name's direction and bits
_ICARUS_PORT = re.compile(r'\.port_info \d+ /(\w+) (\d+) "(.*)"')
_VERILATOR_PORT = re.compile(r"\bVL_(INOUT|IN|OUT)(?:8|16|64|W)?\(&?(\w+),(-?\d+),(-?\d+)")
_DIRECTIONS = {"IN": "input", "OUT": "output", "INOUT": "inout"}


def check_icarus_image(image: Path, interface: Interface) -> None:
    scope = rf'\.scope module, "\w+" "{re.escape(interface.top)}".*\n((?:\s+\..*\n)*)'
    found = re.search(scope, read(image).decode("latin-1"))
    ports = _ICARUS_PORT.findall(found[1] if found else "")
    _check({name: (way.lower(), int(bits)) for way, bits, name in ports}, interface)


def check_verilator_header(header: Path, interface: Interface) -> None:
    ports = {
        name: (_DIRECTIONS[way], abs(int(high) - int(low)) + 1)
        for way, name, high, low in _VERILATOR_PORT.findall(read(header).decode("latin-1"))
    }
    _check(ports, interface)


def _check(found: _Ports, interface: Interface) -> None:
    inputs = dict.fromkeys(interface.clocks, 1) | interface.inputs
    wanted = {name: ("input", bits) for name, bits in inputs.items()}
    wanted |= {name: ("output", bits) for name, bits in interface.outputs.items()}
    if missing := [name for name in wanted if name not in found]:
        others = ", ".join(name for name in found if name not in wanted)
        raise CdcError(
            f"the Verilog's module {interface.top} lacks the port{'s' * (len(missing) > 1)} "
            f"{', '.join(missing)}{f'; its other ports are {others}' * bool(others)}"
        )
    for name, (direction, bits) in wanted.items():
        if found[name] not in ((direction, bits), ("inout", bits)):
            raise CdcError(
                f"{name} of the Verilog's module {interface.top} is a {found[name][1]}-bit "
                f"{found[name][0]}, and the build has a {bits}-bit {direction}"
            )
