"""The top module's ports, for the hardware, the manifest and the datasheet."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile
from typing import Literal, NamedTuple

Direction = Literal["input", "output"]

BUS_PREFIX = "s_axil_"
BUS_CLOCK, BUS_RESET, TEST_ENABLE = "s_axil_aclk", "s_axil_aresetn", "test_en"
CLOCKS = ("clk", BUS_CLOCK)
CORE = "core"
"""With a bus clock, the top module's instance that holds all but the crossing."""
POWER_UP_CLOCKS = 8
"""Of the slower clock, for which a core with a bus clock first needs both of its resets."""


class TopPort(NamedTuple):
    name: str
    direction: Direction
    bits: int
    meaning: str


@dataclass(frozen=True)
class StreamOptions:
    """The optional signals of AXI4-Stream that the core has."""

    tready: bool
    tuser: bool
    tlast: bool


_CHANNELS = {
    "aw": "write address",
    "ar": "read address",
    "w": "write data",
    "b": "write response",
    "r": "read data",
}


def top_ports(
    reset: str,
    input_bits: int,
    output_bits: int,
    streams: StreamOptions,
    bank_bits: int,
    address_bits: int,
    bus_clock: bool,
    test_enable: bool,
) -> tuple[TopPort, ...]:
    """A port of no bits is left out, and so is the bus if it has no `address_bits`."""
    level = "low" if reset == "rst_n" else "high"
    ports = [
        TopPort("clk", "input", 1, f"The {'stream' if bus_clock else 'only'} clock; rising edge"),
        TopPort(reset, "input", 1, f"Synchronous reset, active {level}; one clock is enough"),
        TopPort(
            "s_axis_tdata",
            "input",
            input_bits,
            "A beat of ADC samples; ignored while `s_axis_tvalid` is low",
        ),
        TopPort("s_axis_tvalid", "input", 1, "A beat is offered; may drop on any clock"),
        TopPort(
            "s_axis_tready",
            "output",
            int(streams.tready),
            "The beat offered is taken on this clock",
        ),
        TopPort(
            "m_axis_tdata",
            "output",
            output_bits,
            "A beat of compensated samples; undefined while `m_axis_tvalid` is low",
        ),
        TopPort("m_axis_tvalid", "output", 1, "A beat is on `m_axis_tdata`"),
        TopPort("m_axis_tready", "input", int(streams.tready), "That beat is taken on this clock"),
        TopPort(
            "m_axis_tuser",
            "output",
            int(streams.tuser),
            "The same as `overflow`, so that the flag travels with its beat",
        ),
        TopPort(
            "m_axis_tlast",
            "output",
            int(streams.tlast),
            "High with the beat that holds the last sample of each block",
        ),
        TopPort(
            "overflow",
            "output",
            1,
            "High with the last sample of a block in which any value overflowed",
        ),
        TopPort(
            "bank",
            "input",
            bank_bits,
            "The block's coefficient bank; sampled with its last input beat",
        ),
        TopPort(TEST_ENABLE, "input", int(test_enable), "Opens every clock gate; low in operation"),
        TopPort(BUS_CLOCK, "input", int(bus_clock), "The bus's clock, unrelated to `clk`"),
        TopPort(BUS_RESET, "input", int(bus_clock), "The bus's synchronous reset, active low"),
    ]
    if address_bits:
        ports += [port._replace(name=BUS_PREFIX + port.name) for port in axi_lite(address_bits)]
    return tuple(port for port in ports if port.bits)


def inner_path(path: Sequence[str]) -> Sequence[str]:
    """The names that lead to an instance, without those of the modules that hold many stages."""
    return [*dropwhile((CORE, "pipeline").__contains__, path)]


def axi_lite(address_bits: int) -> list[TopPort]:
    """A 32-bit AXI4-Lite subordinate."""
    requests = {"awaddr": address_bits, "awvalid": 1, "wdata": 32, "wstrb": 4, "wvalid": 1}
    requests |= {"bready": 1, "araddr": address_bits, "arvalid": 1, "rready": 1}
    answers = {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1}
    answers |= {"arready": 1, "rdata": 32, "rresp": 2, "rvalid": 1}

    def port(name: str, direction: Direction, bits: int) -> TopPort:
        channel = next(words for prefix, words in _CHANNELS.items() if name.startswith(prefix))
        return TopPort(name, direction, bits, f"AXI4-Lite {channel} channel")

    return [port(name, "input", bits) for name, bits in requests.items()] + [
        port(name, "output", bits) for name, bits in answers.items()
    ]
