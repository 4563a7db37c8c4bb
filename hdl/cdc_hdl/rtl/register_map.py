"""A programmable core's register map, as data for the hardware, the C header and the datasheet."""

from dataclasses import dataclass
from typing import NamedTuple

from cdc_model.graph.fixed import FixedCore
from cdc_model.graph.graph_io import graph_signature
from cdc_model.graph.tables import word_bits

IDENTITY = 0x43444347  # "CDCG"


class Field(NamedTuple):
    name: str
    bit: int
    meaning: str


class Register(NamedTuple):
    name: str
    offset: int
    access: str
    meaning: str
    fields: tuple[Field, ...] = ()

    def bit(self, name: str) -> int:
        return next(field.bit for field in self.fields if field.name == name)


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
_COUNTERS = 0x40
_LOWEST_TABLE = 0x100


@dataclass(frozen=True)
class RegisterMap:
    """All accesses are whole, aligned 32-bit words. Any other, or any to no register, is SLVERR.

    Table word n is at `table_offset + 4n`, and is write-only.
    """

    signature: int
    counters: tuple[Register, ...]
    table_offset: int
    table_words: int
    word_bits: int

    @property
    def registers(self) -> tuple[Register, ...]:
        return (ID, SIGNATURE, TABLE_WORDS, CONTROL, STATUS, CHECKSUM, BLOCKS, *self.counters)

    @property
    def address_bits(self) -> int:
        return self.table_offset.bit_length()


def register_map(core: FixedCore) -> RegisterMap:
    counters = tuple(
        Register(
            f"SATURATED_{name.upper()}",
            _COUNTERS + 4 * i,
            "R",
            f"Blocks in which stage {name} saturated, modulo 2^32",
        )
        for i, name in enumerate(core.stage_names)
    )
    words = core.graph.table_words
    offset = max(_LOWEST_TABLE, 4 << (words - 1).bit_length())
    return RegisterMap(graph_signature(core.graph), counters, offset, words, word_bits(core.graph))
