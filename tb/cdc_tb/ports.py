"""The top module's ports, and samples to and from their bits."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cdc_hdl.directory.reader import MANIFEST, Build
from cdc_model.core.description import Description
from cdc_model.core.frames import Frame
from cdc_model.core.ports import BUS_RESET, CLOCKS, POWER_UP_CLOCKS
from cdc_model.support.errors import CdcError


@dataclass(frozen=True)
class Interface:
    """The widths of the inputs other than the `clocks`, and of the outputs."""

    top: str
    inputs: dict[str, int]
    outputs: dict[str, int]
    monitor: bool = False  # which has no port of its own
    clocks: tuple[str, ...] = ("clk",)

    @classmethod
    def of(cls, build: Build) -> "Interface":
        widths: dict[str, dict[str, int]] = {"input": {}, "output": {}}
        try:
            for port in build.manifest["ports"]:
                # The names go into Verilog and C++.
                if not re.fullmatch("[a-z][a-z_]*", port["name"]):
                    raise ValueError
                widths[port["direction"]][port["name"]] = int(port["bits"])
            clocks = CLOCKS if BUS_RESET in widths["input"] else CLOCKS[:1]
            for clock in clocks:
                del widths["input"][clock]
        except (KeyError, TypeError, ValueError):
            raise CdcError(
                f"{build.path / MANIFEST} is damaged: its ports are not a core's"
            ) from None
        monitor = build.core.description.monitor is not None
        return cls(build.top, widths["input"], widths["output"], monitor, clocks)

    def reset(self, asserted: bool) -> dict[str, int]:
        """The reset port and its level."""
        return {"rst": int(asserted)} if "rst" in self.inputs else {"rst_n": int(not asserted)}

    def power_up(self, asserted: bool) -> dict[str, int]:
        """Every reset port, and its level."""
        bus = {BUS_RESET: int(not asserted)} if BUS_RESET in self.inputs else {}
        return self.reset(asserted) | bus

    @property
    def power_up_cycles(self) -> int:
        """The length of the first reset, in periods of the slowest clock."""
        return POWER_UP_CLOCKS if BUS_RESET in self.inputs else 1


def words(bits: int) -> int:
    """The 32-bit words that hold a port."""
    return -(-bits // 32)


def pack(codes: np.ndarray, lanes: int, bits: int) -> np.ndarray:
    """Codes (samples, polarisations, 2) as the little-endian bytes of each beat's `tdata`.

    `bits` is the width of a field. Where that is wider than the codes, they are sign-extended.
    """
    beats, polarizations = len(codes) // lanes, codes.shape[1]
    values = codes.reshape(beats, lanes, polarizations, 2).swapaxes(1, 2)
    octets = np.ascontiguousarray(values, "<i4").view(np.uint8).reshape(-1, 4)
    spread = np.unpackbits(octets, axis=1, count=bits, bitorder="little")
    return np.packbits(
        spread.reshape(beats, 2 * lanes * polarizations * bits), axis=1, bitorder="little"
    )


def unpack(beats: np.ndarray, lanes: int, polarizations: int, bits: int) -> np.ndarray:
    """The inverse of `pack`."""
    count = 2 * lanes * polarizations * bits
    spread = np.unpackbits(beats, axis=1, count=count, bitorder="little").reshape(-1, bits)
    weights = 1 << np.arange(bits, dtype=np.int32)
    weights[-1] *= -1
    values = (spread @ weights).reshape(-1, polarizations, lanes, 2)
    return values.swapaxes(1, 2).reshape(-1, polarizations, 2)


def padding_mask(core: Description) -> int:
    """The bits of `s_axis_tdata` that the core must ignore."""
    frame = core.input
    field = "1" * (frame.field_bits - frame.bits) + "0" * frame.bits
    return int(field * 2 * frame.lanes * core.polarizations, 2)


def without_padding(text: str, frame: Frame) -> str:
    """The levels of `s_axis_tdata`, highest first, as a core without padding would have them."""
    bits, field = frame.bits, frame.field_bits
    if bits == field:
        return text
    return "".join(text[end - bits : end] for end in range(field, len(text) + 1, field))


def to_integers(beats: np.ndarray) -> list[int]:
    return [int.from_bytes(beat.tobytes(), "little") for beat in beats]


def from_integers(values: Iterable[int], bits: int) -> np.ndarray:
    size = -(-bits // 8)
    joined = b"".join(value.to_bytes(size, "little") for value in values)
    return np.frombuffer(joined, np.uint8).reshape(-1, size)
