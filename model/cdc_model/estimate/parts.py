"""Counts of the parts that prices.py names, and the small circuits that many stages have."""

import math
from collections import Counter

Parts = Counter[str]


def times(parts: Parts, count: int) -> Parts:
    return Counter({name: count * amount for name, amount in parts.items()})


def control(flip_flops: int) -> Parts:
    return Counter(idle_bit=flip_flops, control=flip_flops)


def switch(bits: int) -> Parts:
    return Counter(multiplexer=bits)


def ram(bits: int, depth: int) -> Parts:
    """With its read register. An FPGA's LUT holds 32 words of a bit, or so."""
    return Counter(ram_bit=bits * depth, ram_column=bits * math.ceil(depth / 32), flip_flop=bits)


def delay_line(bits: int, steps: int, ram_depth: int, stalls: bool = False) -> Parts:
    if steps >= ram_depth:
        return ram(bits, steps)
    parts = Counter(enable=bits * steps * stalls)
    if steps == 1:
        return parts + Counter(flip_flop=bits)
    return parts + Counter(delay_bit=bits * steps, delay_column=bits)
