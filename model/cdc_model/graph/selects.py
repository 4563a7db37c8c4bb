"""From a tap's delay index to its delay. RTL and model share this, so invalid indices agree too."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from .graph import Graph
from .tables import CoefficientTable

T = TypeVar("T")


def pick(options: Sequence[T], select: Any, mux: Callable[[Any, T, T], T]) -> T:
    """A tree of `mux(bit, if set, if clear)` over the bits of `select`, which are lowest first.

    Each branch ignores the bits that its options do not need. Of three options, bit 1 chooses the
    last over the first two, so a select of 3 gives option 2, and one of 5 gives option 1.
    """
    if len(options) == 1:
        return options[0]
    bit = (len(options) - 1).bit_length() - 1
    high, low = options[1 << bit :], options[: 1 << bit]
    return mux(select[bit], pick(high, select, mux), pick(low, select, mux))


def select_in_range(options: int, select: int) -> int:
    """The option that a select of any value gives."""
    bits = [select >> bit & 1 for bit in range((options - 1).bit_length())]
    return pick(range(options), bits, lambda bit, high, low: high if bit else low)


def with_selects_in_range(graph: Graph, table: CoefficientTable) -> CoefficientTable:
    """`table`, with each select that is out of range replaced by the one that it acts as."""
    if graph.tap_stage is None:
        return table
    selects = table.selects.copy()
    for lane, taps in enumerate(graph.tap_stage.choices * graph.tables):
        for slot, delays in enumerate(taps):
            if not 0 <= (select := int(selects[0, lane, slot])) < len(delays):
                selects[0, lane, slot] = select_in_range(len(delays), select)
    return replace(table, selects=selects)
