"""A programmable core's register map, as data for the hardware, the C header and the datasheet."""

from dataclasses import dataclass
from typing import NamedTuple

from cdc_model.graph.graph import Graph
from cdc_model.graph.graph_io import graph_signature
from cdc_model.graph.tables import word_bits
from cdc_model.spec.spec import Spec

from .monitor import Setting, correlators_of

IDENTITY = 0x43444347  # "CDCG"


class Field(NamedTuple):
    name: str
    bit: int
    meaning: str
    bits: int = 1


class Register(NamedTuple):
    name: str
    offset: int
    access: str
    meaning: str
    fields: tuple[Field, ...] = ()

    def bit(self, name: str) -> int:
        return self.field(name).bit

    def field(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)


ID = Register("ID", 0x00, "R", f"Always {IDENTITY:#010x}")
SIGNATURE = Register(
    "SIGNATURE", 0x04, "R", "Names this datapath; a table fits only the core with its signature"
)
TABLE_WORDS = Register("TABLE_WORDS", 0x08, "R", "The number of words in a table")
CONTROL = Register(
    "CONTROL",
    0x0C,
    "W",
    "Commands; reads as 0",
    (
        Field("COMMIT", 0, "The shadow table takes over at the next block boundary"),
        Field("CLEAR", 1, "Zero the counters and STATUS.OVERFLOW"),
    ),
)
STATUS = Register(
    "STATUS",
    0x10,
    "R",
    "State",
    (
        Field(
            "PENDING", 0, "A commit is waiting for a block boundary; table writes fail meanwhile"
        ),
        Field("LOADED", 1, "A committed table has replaced the one that reset gives"),
        Field("OVERFLOW", 2, "Some stage has saturated"),
    ),
)
CHECKSUM = Register(
    "CHECKSUM",
    0x14,
    "RW",
    "The sum, modulo 2^32, of the words written to the table since reset or the last write here",
)
BLOCKS = Register("BLOCKS", 0x18, "R", "Blocks filtered, modulo 2^32")
MONITOR_CONTROL = Register(
    "MONITOR_CONTROL",
    0x20,
    "RW",
    "A write ends any measurement and zeroes the counts. START needs FIRST and LAG in range",
    (
        Field("START", 0, "Measure, on the blocks that follow"),
        Field("SWAP", 1, "Delay the upper bin of each pair, and not the lower one"),
        Field("Y", 2, "The delayed bin is of polarisation Y, and not of X"),
        Field("FIRST", 4, "The upper bin of the first pair", 12),
        Field("LAG", 16, "The delay, in blocks", 16),
    ),
)
MONITOR_STATUS = Register(
    "MONITOR_STATUS",
    0x24,
    "R",
    "The monitor's state",
    (
        Field("BUSY", 0, "A measurement is under way"),
        Field("DONE", 1, "It has finished, and the counts hold until the next write"),
    ),
)
_COUNTERS = 0x40
_LOWEST_TABLE = 0x100


@dataclass(frozen=True)
class RegisterMap:
    """All accesses are whole, aligned 32-bit words. Any other, or any to no register, is SLVERR.

    Table word n is at `table_offset + 4n`, and is write-only. A monitor's counts end just below it.
    """

    signature: int
    counters: tuple[Register, ...]
    table_offset: int
    table_words: int
    word_bits: int
    correlators: int = 0

    @property
    def named(self) -> tuple[Register, ...]:
        """All but the monitor's counts, which a header or a datasheet gives as one array."""
        monitor = (MONITOR_CONTROL, MONITOR_STATUS) if self.correlators else ()
        fixed = (ID, SIGNATURE, TABLE_WORDS, CONTROL, STATUS, CHECKSUM, BLOCKS)
        return (*fixed, *monitor, *self.counters)

    @property
    def monitor_counts(self) -> tuple[Register, ...]:
        meaning = f"The counts of the pair whose upper bin is n modulo {self.correlators}"
        offsets = range(self.table_offset - 4 * self.correlators, self.table_offset, 4)
        return tuple(
            Register(f"MONITOR_COUNTS{n}", offset, "R", meaning) for n, offset in enumerate(offsets)
        )

    @property
    def registers(self) -> tuple[Register, ...]:
        return (*self.named, *self.monitor_counts)

    @property
    def address_bits(self) -> int:
        return self.table_offset.bit_length()


def register_map(spec: Spec, graph: Graph) -> RegisterMap:
    counters = tuple(
        Register(
            f"SATURATED_{name.upper()}",
            _COUNTERS + 4 * i,
            "R",
            f"Blocks in which stage {name} saturated, modulo 2^32",
        )
        for i, name in enumerate(stage.name for stage in graph.computes)
    )
    words = graph.table_words
    offset = max(_LOWEST_TABLE, 4 << (words - 1).bit_length())
    correlators = correlators_of(spec) if spec.core.monitor else 0
    assert counters[-1].offset < offset - 4 * correlators
    signature, bits = graph_signature(graph), word_bits(graph)
    return RegisterMap(signature, counters, offset, words, bits, correlators)


def monitor_command(setting: Setting) -> int:
    """The word of MONITOR_CONTROL that starts this measurement."""
    values = {"start": 1, **setting._asdict()}
    return sum(value << MONITOR_CONTROL.bit(name.upper()) for name, value in values.items())


def monitor_setting(word: int) -> Setting | None:
    """The measurement that this word starts, if any."""
    start, swap, y, first, lag = (word >> f.bit & (1 << f.bits) - 1 for f in MONITOR_CONTROL.fields)
    return Setting(first, lag, bool(swap), bool(y)) if start else None
