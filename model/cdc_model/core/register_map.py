"""A programmable core's registers.

Each is declared once, here. The declarations give the bus's decoder, the C header, the datasheet
and the manifest. Addresses below 0x40 are for these, and each stage's counter follows them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from .monitor import Monitor, Setting
from .store import Store

IDENTITY = 0x43444347  # "CDCG"
WORD_BITS = 32

_COUNTERS = 0x40
_LOWEST_TABLE = 0x100

OfTheCore = Callable[["RegisterMap"], int]


class Field(NamedTuple):
    name: str
    bit: int
    meaning: str
    bits: int = 1
    largest: OfTheCore | None = None
    """The largest value that a core uses. It stores only the bits for that, and the rest read 0."""


class Register(NamedTuple):
    """A register, or an array of `length` of them at consecutive addresses."""

    name: str
    offset: int
    meaning: str
    fields: tuple[Field, ...] = ()
    on_write: Literal["store", "pulse", "clear"] | None = None
    """The register keeps the word, gives its bits to the logic for one clock, or becomes 0."""
    constant: OfTheCore | None = None
    """The value of a register that never changes. All others are 0 after reset."""
    readable: bool = True
    needs_monitor: bool = False
    length: int | None = None

    @property
    def access(self) -> str:
        """R, W or RW. A register of pulses has nothing to show, and reads as 0."""
        return {None: "R", "pulse": "W"}.get(self.on_write, "RW")

    def bit(self, name: str) -> int:
        return self.field(name).bit

    def field(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)

    def elements(self) -> tuple["Register", ...]:
        """Each word of an array as a register of its own."""
        if self.length is None:
            return (self,)
        return tuple(
            self._replace(name=f"{self.name}{n}", offset=self.offset + 4 * n, length=None)
            for n in range(self.length)
        )


_DECLARED: list[Register] = []


def _declare(name: str, offset: int, meaning: str, *fields: Field, **rest: Any) -> Register:
    _DECLARED.append(Register(name, offset, meaning, fields, **rest))
    return _DECLARED[-1]


ID = _declare("ID", 0x00, f"Always {IDENTITY:#010x}", constant=lambda _: IDENTITY)
SIGNATURE = _declare(
    "SIGNATURE",
    0x04,
    "Names this datapath; a table fits only the core with its signature",
    constant=lambda core: core.signature,
)
TABLE_WORDS = _declare(
    "TABLE_WORDS", 0x08, "The number of words in a table", constant=lambda core: core.table_words
)
CONTROL = _declare(
    "CONTROL",
    0x0C,
    "Commands; reads as 0",
    Field("COMMIT", 0, "The shadow table takes over at the next block boundary"),
    Field("CLEAR", 1, "Zero the counters and STATUS.OVERFLOW"),
    on_write="pulse",
)
STATUS = _declare(
    "STATUS",
    0x10,
    "State",
    Field("PENDING", 0, "A commit is waiting for a block boundary; table writes fail meanwhile"),
    Field("LOADED", 1, "A committed table has replaced the one that reset gives"),
    Field("OVERFLOW", 2, "Some stage has saturated"),
)
CHECKSUM = _declare(
    "CHECKSUM",
    0x14,
    "The sum, modulo 2^32, of the words written to the table since reset or the last write here",
    on_write="clear",
)
BLOCKS = _declare("BLOCKS", 0x18, "Blocks filtered, modulo 2^32")
MONITOR_CONTROL = _declare(
    "MONITOR_CONTROL",
    0x20,
    "A write ends any measurement and zeroes the counts. START needs FIRST and LAG in range",
    Field("START", 0, "Measure, on the blocks that follow"),
    Field("SWAP", 1, "Delay the upper bin of each pair, and not the lower one"),
    Field(
        "Y",
        2,
        "The delayed bin is of polarisation Y, and not of X",
        largest=lambda core: core.polarizations - 1,
    ),
    Field(
        "FIRST",
        4,
        "The upper bin of the first pair",
        bits=12,
        largest=lambda core: core.monitor.last_first if core.monitor else 0,
    ),
    Field(
        "LAG",
        16,
        "The delay, in blocks",
        bits=16,
        largest=lambda core: core.monitor.most_lag if core.monitor else 0,
    ),
    on_write="store",
    needs_monitor=True,
)
MONITOR_STATUS = _declare(
    "MONITOR_STATUS",
    0x24,
    "The monitor's state",
    Field("BUSY", 0, "A measurement is under way"),
    Field("DONE", 1, "It has finished, and the counts hold until the next write"),
    needs_monitor=True,
)


FIRST_REGISTERS = (
    *("ID", "SIGNATURE", "TABLE_WORDS", "CONTROL", "STATUS", "CHECKSUM", "BLOCKS"),
    *("MONITOR_CONTROL", "MONITOR_STATUS"),
)
"""Those of a build from before format 4, which does not list its own."""


def declared_names() -> tuple[str, ...]:
    return tuple(register.name for register in _DECLARED)


@dataclass(frozen=True)
class RegisterMap:
    """One core's registers: those above, and the ones whose number depends on the core.

    All accesses are whole, aligned 32-bit words. Any other, or any to no register, is SLVERR.
    """

    names: tuple[str, ...]  # of the registers that were declared when the core was made
    signature: int
    stages: tuple[str, ...]  # the computing stages
    store: Store
    polarizations: int
    monitor: Monitor | None

    @property
    def counters(self) -> tuple[Register, ...]:
        return tuple(
            Register(
                f"SATURATED_{stage.upper()}",
                _COUNTERS + 4 * n,
                f"Blocks in which stage {stage} saturated, modulo 2^32",
            )
            for n, stage in enumerate(self.stages)
        )

    @property
    def _monitor_array(self) -> Register:
        """It ends just below the table."""
        count = self.monitor.correlators if self.monitor else 0
        meaning = f"The counts of the pair whose upper bin is n modulo {count}"
        offset = self.table_offset - 4 * count
        return Register("MONITOR_COUNTS", offset, meaning, needs_monitor=True, length=count)

    @property
    def table(self) -> Register:
        """It fills the upper half of the address space, so that one bit decodes it."""
        words, meaning = self.table_words, "Word n of the shadow table"
        offset = max(_LOWEST_TABLE, 4 << (words - 1).bit_length())
        return Register("TABLE", offset, meaning, on_write="pulse", readable=False, length=words)

    @property
    def declared(self) -> tuple[Register, ...]:
        """The whole map, in the order of addresses."""
        own = (register for register in _DECLARED if register.name in self.names)
        every = (*own, *self.counters, self._monitor_array, self.table)
        present = (register for register in every if self.monitor or not register.needs_monitor)
        return tuple(sorted(present, key=lambda register: register.offset))

    @property
    def registers(self) -> tuple[Register, ...]:
        """Each word that can be read."""
        words = [word for each in self.declared if each.readable for word in each.elements()]
        for word, following in pairwise(words):
            assert word.offset < following.offset, f"{word.name} overlaps {following.name}"
        return tuple(words)

    @property
    def monitor_counts(self) -> tuple[Register, ...]:
        return self._monitor_array.elements()

    @property
    def table_offset(self) -> int:
        return self.table.offset

    @property
    def table_words(self) -> int:
        return self.store.words

    @property
    def word_bits(self) -> int:
        return self.store.word_bits

    @property
    def address_bits(self) -> int:
        return self.table_offset.bit_length()

    def reset_value(self, register: Register) -> int:
        return register.constant(self) if register.constant else 0

    def stored_bits(self, field: Field) -> int:
        """How many of a field's bits this core has."""
        return field.largest(self).bit_length() if field.largest else field.bits

    def to_json(self) -> list[dict[str, Any]]:
        """The manifest's `registers`."""
        return [
            {
                "name": register.name,
                "offset": register.offset,
                "length": register.length or 1,
                "access": register.access,
                "readable": register.readable,
                "reset": self.reset_value(register),
                "on_write": register.on_write,
                "meaning": register.meaning,
                "fields": [
                    {
                        "name": field.name,
                        "bit": field.bit,
                        "bits": field.bits,
                        "stored_bits": self.stored_bits(field),
                        "meaning": field.meaning,
                    }
                    for field in register.fields
                ],
            }
            for register in self.declared
        ]


def monitor_command(setting: Setting) -> int:
    """The word of MONITOR_CONTROL that starts this measurement."""
    values = {"start": 1, **setting._asdict()}
    return sum(value << MONITOR_CONTROL.bit(name.upper()) for name, value in values.items())


def monitor_setting(word: int) -> Setting | None:
    """The measurement that this word starts, if any."""
    start, swap, y, first, lag = (word >> f.bit & (1 << f.bits) - 1 for f in MONITOR_CONTROL.fields)
    return Setting(first, lag, bool(swap), bool(y)) if start else None
