"""The kernels: butterflies (small DFTs) with their twiddle factors, and complex multipliers."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np

from cdc_model.core.techniques import Techniques
from cdc_model.graph.operations import Kernel
from cdc_model.spec.spec import Multiplier, Rounding

from .arithmetic import ZERO, Builder, Complex, Real, total
from .shift_add import Constant, Digit, nearest, price_of, signed_digits

MultiplierKind = Multiplier | Literal["two"]
"""Partial products that the coefficient's digits select, or that many real multipliers."""


def coefficient_unit(multiplier: MultiplierKind) -> complex:
    """What one LSB of a stored coefficient multiplies by."""
    return 1 - 1j if multiplier == "digits" else 1


def coefficient_offset(multiplier: MultiplierKind) -> float:
    """What the multiplier adds to each component of a stored coefficient c.

    "digits" reads each bit of c as +1 or -1, and their weighted sum is 2(c + ½).
    """
    return 0.5 if multiplier == "digits" else 0.0


def packed_bits(sample_bits: int, coefficient_bits: int) -> tuple[int, int]:
    """The two operand widths of a DSP block in which two products share the multiplier."""
    narrow, wide = sorted((sample_bits, coefficient_bits))
    return (wide + narrow) + narrow + 1, wide


class Style(NamedTuple):
    """What all kernels of a core have in common."""

    rounding: Rounding
    wrap: bool
    twiddle_bits: float
    techniques: Techniques = Techniques()

    def constant(self, value: complex, bits: float) -> Constant:
        """`value`, which is about 1 in size, to the accuracy of `bits` bits."""
        if self.techniques.constants == "signed-digit":
            return signed_digits(value, math.ceil(bits))
        size = max(abs(value), 2.0**-bits)
        return nearest(value if abs(value) == size else size, price_of(bits) / size**2)


class OutputFormat(NamedTuple):
    """How a kernel delivers its outputs, whose LSB is 1."""

    bits: tuple[int, ...]  # of each complex output
    floor: int  # the exponent of the lowest bit kept inside the kernel
    aim: float = 0.0  # the mean error that the next stage wants, in LSBs
    pad: bool = True  # if False, exact results are not padded with zeros to reach the LSB
    lean: bool = False  # whether limiters may be the cheap kind


class InputFormat(NamedTuple):
    """What a kernel knows of one complex input."""

    width: int  # of each component
    mean: float = 0.0  # the error that the stage before has left in each, on average, in LSBs


class Feed(NamedTuple):
    """One input of a DFT."""

    sample: int  # its place among the DFT's inputs
    format: InputFormat
    rotator: Constant


class MirrorTerm(NamedTuple):
    """The I/Q correction's term, coefficient · j·conj(x), where x is the multiplier's last input.

    j·conj(x) is x with its two parts swapped, so it costs nothing.
    """

    format: InputFormat
    bits: int  # of its stored word
    shift: int
    constant: Constant | None = None  # in place of that word


class Built(NamedTuple):
    """A kernel, the mean error of its outputs, and the exponent of their LSB."""

    kernel: Kernel
    mean: float
    exponent: int
    matrix: np.ndarray  # from complex inputs to complex outputs, if it has no coefficient port


Times = Callable[[Complex, float], Complex]


def _dft2(x: Sequence[Complex], times: Times) -> list[Complex]:
    return [x[0] + x[1], x[0] - x[1]]


def _dft3(x: Sequence[Complex], times: Times) -> list[Complex]:
    total = x[1] + x[2]
    even, odd = x[0] - total.scaled(-1), times(x[1] - x[2], math.sqrt(3) / 2).turned(-1)
    return [x[0] + total, even + odd, even - odd]


def _dft4(x: Sequence[Complex], times: Times) -> list[Complex]:
    a, b, c, d = x[0] + x[2], x[0] - x[2], x[1] + x[3], (x[1] - x[3]).turned(-1)
    return [a + c, b + d, a - c, b - d]


def _dft5(x: Sequence[Complex], times: Times) -> list[Complex]:
    s1, d1, s2, d2 = x[1] + x[4], x[1] - x[4], x[2] + x[3], x[2] - x[3]
    total = s1 + s2
    middle, spread = x[0] - total.scaled(-2), times(s1 - s2, math.sqrt(5) / 4)
    even1, even2 = middle + spread, middle - spread
    sin1, sin2 = math.sin(0.4 * math.pi), math.sin(0.2 * math.pi)
    odd1 = (times(d1, sin1) + times(d2, sin2)).turned(-1)
    odd2 = (times(d1, sin2) - times(d2, sin1)).turned(-1)
    return [x[0] + total, even1 + odd1, even2 + odd2, even2 - odd2, even1 - odd1]


def _dft7(x: Sequence[Complex], times: Times) -> list[Complex]:
    """Each pair of outputs is a sum of cosine terms, plus or minus one of sine terms.

    Winograd's form has 8 constant multipliers, where this one has 18. But it is three adders
    deeper, and so needs more registers, and it gains little from inputs that are zero. It comes out
    a tenth larger.
    """
    sums, differences = [x[n] + x[-n] for n in (1, 2, 3)], [x[n] - x[-n] for n in (1, 2, 3)]
    y = {0: total([x[0], *sums])}
    for k in (1, 2, 3):
        angles = [2 * math.pi * k * n / 7 for n in (1, 2, 3)]
        even = total([x[0], *map(times, sums, map(math.cos, angles))])
        odd = total([*map(times, differences, map(math.sin, angles))]).turned(-1)
        y[k], y[7 - k] = even + odd, even - odd
    return [y[k] for k in range(7)]


_DFTS = {2: _dft2, 3: _dft3, 4: _dft4, 5: _dft5, 7: _dft7}


@lru_cache(maxsize=8192)
def dft_kernel(
    style: Style, size: int, feeds: tuple[Feed, ...], bins: tuple[int, ...], word: OutputFormat
) -> Built:
    """Multiply each input by its twiddle factor, and give the listed bins of their DFT.

    Inputs that feed the same sample are added, and a sample with no input is zero.
    """
    builder, ports = _start(style, [feed.format for feed in feeds], [], word)
    x = [Complex(builder, ZERO, ZERO)] * size
    for feed, port in zip(feeds, ports, strict=True):
        x[feed.sample] += feed.rotator.apply(port)
    y = _DFTS[size](x, lambda v, c: style.constant(c, style.twiddle_bits).apply(v))
    return _deliver(builder, style, f"dft{size}", len(feeds), [y[k] for k in bins], word)


@lru_cache(maxsize=8192)
def constant_kernel(
    style: Style,
    ports: tuple[InputFormat, ...],
    constants: tuple[Constant, ...],
    word: OutputFormat,
    mirror: MirrorTerm | None = None,
) -> Built:
    """The sum of the inputs, each times its constant."""
    if mirror and mirror.constant:
        ports, constants = (*ports, mirror.format), (*constants, mirror.constant)
    builder, x = _start(style, ports, [], word)
    if mirror and mirror.constant:
        x[-1] = x[-1].swapped()
    products = [constant.apply(value) for constant, value in zip(constants, x, strict=True)]
    y = total(products)
    return _deliver(builder, style, "scale", len(ports), [y], word)


@lru_cache(maxsize=1024)
def multiplier_kernel(
    style: Style,
    multiplier: MultiplierKind,
    ports: tuple[InputFormat, ...],
    bits: int,
    shift: int,
    word: OutputFormat,
    fixed: Constant | None = None,
    mirror: MirrorTerm | None = None,
) -> Built:
    """The sum of the inputs, each times its coefficient and 2^shift.

    A coefficient is a stored word of `bits` bits, plus any `fixed` part.
    """
    by_digits = multiplier == "digits"
    # Truncating the products before they are added shortens the carry chain.
    least = min(shift, mirror.shift if mirror else 0, 0)
    inner = word if style.techniques.early_truncation else word._replace(floor=least)
    formats, widths = [*ports], [bits] * len(ports) * (bits > 0)
    if mirror:
        formats, widths = [*formats, mirror.format], [*widths, mirror.bits]
    builder, x = _start(style, formats, widths, inner)
    stored = (builder.port(len(formats) + n) for n in range(len(widths)))
    re: list[Real] = []
    im: list[Real] = []

    def add_product(value: Complex, shift: int) -> None:
        # Partial products are truncated as they are made. A pre-adder must be exact, so its shift
        # comes later.
        early = shift if by_digits else 0
        real, imaginary = _TERMS[multiplier](builder, value.scaled(early), next(stored))
        re.extend(term.scaled(shift - early) for term in real)
        im.extend(term.scaled(shift - early) for term in imaginary)

    for value in x[: len(ports)]:
        if fixed:
            product = fixed.times(Digit(shift, 0)).apply(value)
            re.append(product.re)
            im.append(product.im)
        if bits:
            add_product(value, shift)
    if mirror:
        add_product(x[-1].swapped(), mirror.shift)
    y = Complex(builder, builder.total(re), builder.total(im))
    return _deliver(
        builder, style, "multiply" if widths else "scale", len(formats), [y], word, by_digits
    )


_Terms = tuple[list[Real], list[Real]]
"""What adds up to the real part of a product, and to its imaginary part."""


def _partial_products(builder: Builder, x: Complex, stored: Complex) -> _Terms:
    """Each bit of c and d is ±1, and (±1 ± j)(1 - j)/2 is 1, j, -1 or -j.

    So one bit of both gives each sum one partial product, where four real multipliers would give
    two. One that lies entirely below the lowest bit kept would only add noise, and is left out.
    """
    a, b, c, d = x.re, x.im, stored.re, stored.im
    bits = builder.ops[c.node].width
    lowest = builder.floor + 1 - a.exponent - max(builder.ops[part.node].width for part in (a, b))
    digits = range(min(max(lowest, 0), bits - 1), bits)
    return (
        [builder.turn(a.scaled(i), b.scaled(i), c, d, i) for i in digits],
        [builder.turn(b.scaled(i), a.scaled(i), d, c, i) for i in digits],
    )


def _three_products(builder: Builder, x: Complex, stored: Complex) -> _Terms:
    """Each product has one pre-adder, as a DSP block has."""
    a, b, c, d = x.re, x.im, stored.re, stored.im
    shared = builder.product(builder.add(a, b), c)
    real = [shared, -builder.product(builder.add(c, d), b)]
    return real, [shared, builder.product(builder.add(d, -c), a)]


def _four_products(builder: Builder, x: Complex, stored: Complex) -> _Terms:
    a, b, c, d = x.re, x.im, stored.re, stored.im
    real = [builder.product(a, c), -builder.product(b, d)]
    return real, [builder.product(a, d), builder.product(b, c)]


def _two_products(builder: Builder, x: Complex, stored: Complex) -> _Terms:
    """Both components of the narrower factor share one port of each multiplier."""
    packed, other = sorted((stored, x), key=lambda z: builder.ops[z.re.node].width)
    room = sum(builder.ops[z.re.node].width for z in (packed, other))
    (ac, ad), (bc, bd) = (builder.products(part, packed, room) for part in (other.re, other.im))
    return [ac, -bd], [ad, bc]


_TERMS = {
    "digits": _partial_products,
    "four": _four_products,
    "three": _three_products,
    "two": _two_products,
}


def common_mean(means: Sequence[float]) -> float:
    """One mean error to stand for several. It is coarse, so that more kernels come out alike."""
    return round(4 * fmean(means)) / 4


def _start(
    style: Style, ports: Sequence[InputFormat], coefficient_bits: Sequence[int], word: OutputFormat
) -> tuple[Builder, list[Complex]]:
    widths = [*(port.width for port in ports), *coefficient_bits]
    builder = Builder(
        [width for width in widths for _ in "ri"],
        style.rounding,
        word.floor,
        style.techniques.carry_chains,
    )
    return builder, [builder.port(i, port.mean) for i, port in enumerate(ports)]


def _deliver(
    builder: Builder,
    style: Style,
    kind: str,
    inputs: int,
    values: Sequence[Complex],
    word: OutputFormat,
    any_offset: bool = False,
) -> Built:
    parts = [part for value in values for part in (value.re, value.im)]
    exponent = 0 if word.pad else max(0, min(part.exponent for part in parts))
    rounded = [builder.round(part, exponent, word.aim, any_offset) for part in parts]
    outputs = [
        builder.clip(part, word.bits[i // 2] - exponent, style.wrap, word.lean)
        for i, part in enumerate(rounded)
    ]
    linear = np.array([builder.analyses[part.node].linear for part in rounded])
    means = [builder.analyses[part.node].mean for part in rounded]
    return Built(
        builder.finish(kind, inputs, outputs),
        means[0] if any_offset else common_mean(means) if word.aim else 0.0,
        exponent,
        (linear[::2] + 1j * linear[1::2])[:, : 2 * inputs : 2],
    )
