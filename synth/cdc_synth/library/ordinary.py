"""Telling a library's ordinary logic from the cells that have some other purpose.

An isolation cell computes an AND, and a level shifter or a delay cell is a buffer. A mapper that
looks only at functions and areas would use them as such.
"""

import os
import re
from collections.abc import Collection

from .liberty import Group

# On a cell or a pin, with any value but false.
_MARKS = re.compile(
    r"is_(isolation_cell|level_shifter|macro_cell|pad|decap_cell|filler_cell|tap_cell)"
    r"|is_clock_isolation_cell|always_on|pad_cell|retention_(cell|pin)|switch_(cell_type|pin)"
    r"|(isolation_cell|level_shifter)_(enable|data)_pin|level_shifter_type|antenna_diode_type"
    r"|power_gating_(cell|pin)|three_state|(clocked_on|enable)_also"
)
_GROUPS = ("bus", "bundle", "ff_bank", "latch_bank", "memory")
# Liberty has no attribute for spare, probe or delay cells, and some libraries omit the others.
_WORDS = re.compile(r"spare|probe|dly|delay|lpflow|(^|_)(del[\d_]|iso|lsbuf|lvl)", re.I)


def has_another_purpose(cell: Group) -> bool:
    """Going by its attributes, its kinds of pins and its supplies."""
    marked = any(
        value != "false" and _MARKS.fullmatch(name)
        for group in (cell, *cell.all("pin"), *cell.all("ff"), *cell.all("latch"))
        for name, value in group.attributes.items()
    )
    supplies = [pin.attributes.get("pg_type", "") for pin in cell.all("pg_pin")]
    return (
        marked
        or any(group.kind in _GROUPS for group in cell.groups)
        or supplies.count("primary_power") > 1
        or any(kind.startswith(("backup_", "internal_")) for kind in supplies)
    )


def named_for_another_purpose(names: Collection[str]) -> set[str]:
    """What all the names start or end with is the library's name, and does not count."""
    first = len(os.path.commonprefix(list(names)))  # noqa: RUF071 - they are not paths
    last = len(os.path.commonprefix([name[::-1] for name in names]))  # noqa: RUF071
    return {name for name in names if _WORDS.search(name[first : len(name) - last])}
