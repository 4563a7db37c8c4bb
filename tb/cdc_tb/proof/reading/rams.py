"""The RAM modules, which the proof knows by their names and reads like any other.

The one difference is that a read of the word being written gives any value there. So the proof also
holds for a macro in a module's place, and for what Yosys makes of an array with `no_rw_check`.
"""

import re

from .text import MODULE


def is_ram(module: str, top: str) -> bool:
    return bool(re.fullmatch(rf"{top}_ram_\d+x\d+", module))


def without_ram_attributes(text: str, top: str) -> str:
    """`text`, which has no comments, without `no_rw_check` where the proof allows for it."""

    def plain(module: re.Match[str]) -> str:
        return module[0].replace("(* no_rw_check *)", " ") if is_ram(module[1], top) else module[0]

    return MODULE.sub(plain, text)
