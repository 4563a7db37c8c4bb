"""A barrel shifter over a list of words."""

from collections.abc import Sequence

from amaranth.hdl import Module, Mux, Value

from cdc_hdl.rtl.base.blocks import wire


def rotated(
    m: Module, name: str, items: Sequence[Value | None], amount: Value, count: int
) -> list[Value]:
    """The first `count` items, after rotating the list down by `amount`.

    None is an item whose value does not matter, and which therefore needs no multiplexer.
    """

    def either(name: str, select: Value, high: Value | None, low: Value | None) -> Value | None:
        if high is None or low is None:
            return low if high is None else high
        return wire(m, name, Mux(select, high, low))

    for bit in reversed(range(len(amount))):
        size = len(items)
        items = [
            either(f"{name}{bit}_{n}", amount[bit], items[(n + (1 << bit)) % size], items[n])
            for n in range(min(size, count + (1 << bit) - 1))
        ]
    found = [item for item in items[:count] if item is not None]
    assert len(found) == count, "no amount brings an item to some place"
    return found
