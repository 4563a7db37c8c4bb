"""A protocol checker for the AXI4-Lite pins, which also records each access."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from .plan import Mismatch

Level = Callable[[str], str]
"""A port's bits just before a rising edge, as text, which may hold X or Z."""

_PATIENCE_CYCLES = 32  # far more than the core takes to answer
_CROSSING_PATIENCE_CYCLES = 4096  # of a bus clock, which may be far faster than the core's
_PAYLOADS = {
    "aw": ("awaddr",),
    "w": ("wdata", "wstrb"),
    "b": ("bresp",),
    "ar": ("araddr",),
    "r": ("rresp", "rdata"),
}


def known(level: Level, port: str) -> int:
    """A port's value, where X or Z is a failure."""
    text = level(port)
    if text.strip("01"):
        raise Mismatch(f"{port} is {text}" if len(text) == 1 else f"{port} holds X or Z")
    return int(text, 2)


class Access(NamedTuple):
    """`whole` is an aligned word with every strobe set. `refused` is known with the response."""

    address: int
    data: int
    whole: bool
    refused: bool = False


class BusWatch:
    """After each `observe`, the attributes say what that clock held.

    `offered` has the payload of each channel whose valid is high, and `held` of those whose ready
    is low. `requested` is a write whose address and data are now both in. `written` and `read` are
    accesses whose response has just appeared.
    """

    def __init__(self, crossed: bool = False) -> None:
        self._patience = _CROSSING_PATIENCE_CYCLES if crossed else _PATIENCE_CYCLES
        self.offered: dict[str, tuple[int, ...]] = {}
        self.held: dict[str, tuple[int, ...]] = {}
        self.requested: Access | None = None
        self.written: Access | None = None
        self.read: Access | None = None
        self._taken: dict[str, deque[tuple[int, ...]]] = {c: deque() for c in ("aw", "w", "ar")}
        self._unanswered: deque[Access] = deque()
        self._waited = {"b": 0, "r": 0}

    def observe(self, level: Level) -> None:
        before = self.held
        self.offered = {
            channel: tuple(known(level, f"s_axil_{name}") for name in payload)
            for channel, payload in _PAYLOADS.items()
            if known(level, f"s_axil_{channel}valid")
        }
        for channel, payload in before.items():
            if self.offered.get(channel) != payload:
                what = "payload changed" if channel in self.offered else "valid fell"
                raise Mismatch(f"AXI4-Lite: the {channel.upper()} channel's {what} before ready")
        self.held = {
            channel: payload
            for channel, payload in self.offered.items()
            if not known(level, f"s_axil_{channel}ready")
        }
        # Responses come first, since each must follow its request by a clock at least.
        fresh = self.offered.keys() - before.keys()
        self.written = self._write_response() if "b" in fresh else None
        self.read = self._read_response() if "r" in fresh else None
        for channel in self._taken.keys() & self.offered.keys() - self.held.keys():
            self._taken[channel].append(self.offered[channel])
        self.requested = None
        if self._taken["aw"] and self._taken["w"]:
            (address,), (data, strobes) = self._taken["aw"].popleft(), self._taken["w"].popleft()
            self.requested = Access(address, data, strobes == 0b1111 and address % 4 == 0)
            self._unanswered.append(self.requested)
        self._await("b", "write", bool(self._unanswered))
        self._await("r", "read", bool(self._taken["ar"]))

    def _await(self, channel: str, access: str, owed: bool) -> None:
        waiting = owed and channel not in self.offered
        self._waited[channel] = self._waited[channel] + 1 if waiting else 0
        if self._waited[channel] > self._patience:
            raise Mismatch(f"AXI4-Lite: a {access} was accepted, and is not answered")

    def _write_response(self) -> Access:
        if not self._unanswered:
            raise Mismatch("AXI4-Lite: a write response came, and no write is waiting for one")
        return self._unanswered.popleft()._replace(refused=self.offered["b"] != (0,))

    def _read_response(self) -> Access:
        if not self._taken["ar"]:
            raise Mismatch("AXI4-Lite: a read response came, and no read is waiting for one")
        (address,), (response, data) = self._taken["ar"].popleft(), self.offered["r"]
        return Access(address, data, address % 4 == 0, response != 0)
