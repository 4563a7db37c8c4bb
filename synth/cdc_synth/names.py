"""A library's names in Verilog."""

import re
from functools import lru_cache

from cdc_model.spec.identifiers import KEYWORDS


@lru_cache(maxsize=4096)
def identifier(name: str) -> str:
    """Escaped if need be, as for a cell named `nand` or `AND2.X1`."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*", name, re.A) and name not in KEYWORDS.split()
    return name if is_plain else f"\\{name} "
