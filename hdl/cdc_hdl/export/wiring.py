"""A `Wiring` as a Verilog module, which has only wires and instances."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from cdc_hdl.rtl.base.blocks import Block, Pin
from cdc_hdl.rtl.base.glue import EnableOrReset, NestedEnable, ResetInverter
from cdc_hdl.rtl.base.wiring import Instance, Wiring
from cdc_hdl.rtl.base.words import Word, slices
from cdc_model.core.ports import TEST_ENABLE

from .layout import module_text, span, wrapped


def control_pins(block: Block, stalls: bool, test_pin: bool) -> list[Pin]:
    """The clock, reset and enables that `block` needs.

    `stalls` is for one under an enable, and `test_pin` for a core whose clock gates have one.
    """
    needs = {"clk": block.clocked, "rst": block.resets, "en": block.clocked and stalls}
    needs[TEST_ENABLE] = test_pin and block.has_enables
    return [Pin(name, "input", 1) for name, needed in needs.items() if needed]


class WiringWriter:
    """Writes a core's modules of wiring, and joins each instance to its clock, reset and enable.

    With `gate`, the name of the clock gate's module, each enable stops a clock. Without it, each
    register has a multiplexer. `glue` gathers the single gates that the modules needed for this,
    and `gates` the names of each module's clock gates.
    """

    def __init__(
        self, module_name: Callable[[Block], str], gate: str | None, test_pin: bool
    ) -> None:
        self._module_name, self._gate, self._test_pin = module_name, gate, test_pin
        self.gates: dict[Block, list[str]] = {}
        self.glue: dict[type, Block] = {}

    def module(
        self, block: Wiring, pins: list[Pin], attributes: Mapping[str, Sequence[str]]
    ) -> str:
        """`pins` are all the module's ports. If `rst_n` is among them, it stands for `rst`."""
        netlist, ports = block.netlist, {pin.name for pin in pins}
        self._nets, self._stalls = dict(netlist.nets), "en" in ports
        self._read = {pin.name for pin in pins if pin.direction == "output"}
        self._controls: list[str] = []  # the instances that make resets, enables and clocks
        self._made: dict[tuple[str, ...], str] = {}  # their outputs, by their modules and inputs
        self._gates = self.gates[block] = []
        if "rst_n" in ports:
            self._control("rst", self._glue(ResetInverter), "active_high", active_low="rst_n")
        body = [line for instance in netlist.instances for line in self._instance(instance)]
        for net, source in netlist.connections.items():
            body.append(wrapped(f"  assign {net} = {self._word(source)};"))
        header = [
            "\n  ".join([*attributes.get(name, ()), f"{direction} wire {span(bits)}{name}"])
            for name, direction, bits in pins
        ]
        wires = [
            f"  wire {span(bits)}{net};" for net, bits in self._nets.items() if net not in ports
        ]
        unread = [net for net in netlist.nets if net not in self._read]
        unread += [TEST_ENABLE] * (TEST_ENABLE in ports and not (self._gate and block.has_enables))
        return module_text(self._module_name(block), header, wires + self._controls + body, unread)

    def _instance(self, instance: Instance) -> Iterator[str]:
        name, block, connections, enable, domain = instance
        controls = {"clk": "clk", "rst": "rst", "en": "en" * self._stalls, TEST_ENABLE: TEST_ENABLE}
        if domain:
            inverter, low = self._glue(ResetInverter), self._word(domain.reset_n)
            controls["rst"] = self._control("bus_rst", inverter, "active_high", active_low=low)
            controls["clk"] = self._word(domain.clock)
        if enable:
            controls |= self._clocking(self._word(enable), block.resets)
        needed = control_pins(block, bool(controls["en"]), self._test_pin)
        joined = {pin.name: controls[pin.name] for pin in needed}
        for pin, direction, _ in block.pins():
            joined[pin] = self._word(connections[pin], reads=direction == "input")
        yield f"  {self._module_name(block)} {name} ("
        yield ",\n".join(wrapped(f"    .{pin}({value})") for pin, value in joined.items())
        yield "  );"

    def _clocking(self, enable: str, resets: bool) -> dict[str, str]:
        """The clock or the enable of an instance that holds while `enable` is low."""
        if not self._gate:
            if self._stalls:
                both = self._glue(NestedEnable)
                enable = self._control("enable", both, "enable", own=enable, other="en")
            return {"en": enable}
        if resets:
            either = self._glue(EnableOrReset)
            enable = self._control("enable", either, "enable", own=enable, other="rst")
        test = {TEST_ENABLE: TEST_ENABLE} if self._test_pin else {}
        return {"clk": self._control("gclk", self._gate, "gclk", clk="clk", en=enable, **test)}

    def _glue(self, kind: Callable[[], Block]) -> str:
        block = kind()
        return self._module_name(self.glue.setdefault(type(block), block))

    def _control(self, stem: str, module: str, output: str, **inputs: str) -> str:
        """The net that an instance of `module` drives. Equal instances are made once."""
        key = (module, *inputs.values())
        if key not in self._made:
            number = sum(net.startswith(stem) for net in self._made.values())
            self._made[key] = net = stem if stem == "rst" else f"{stem}{number}"
            self._nets[net] = 1
            pins = ", ".join(f".{pin}({value})" for pin, value in (inputs | {output: net}).items())
            instance = f"{net}_gate" if module == self._gate else f"control_{net}"
            self._gates += [instance] * (module == self._gate)
            self._controls.append(f"  {module} {instance} ({pins});")
        return self._made[key]

    def _word(self, word: Word, reads: bool = True) -> str:
        parts = []
        for net, low, bits, copies in slices(word):
            text = net or "1'h1"
            if net and bits < self._nets[net]:
                text += f"[{low}]" if bits == 1 else f"[{low + bits - 1}:{low}]"
            if reads:
                self._read.add(net)
            parts.append(f"{{{copies}{{{text}}}}}" if copies > 1 else text)
        return parts[0] if len(parts) == 1 else f"{{{', '.join(reversed(parts))}}}"
