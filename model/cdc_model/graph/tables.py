"""Coefficient tables: quantising a filter design into the words that a datapath reads."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cdc_model.filter.design import FilterDesign, design_tables
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError, warn

from .graph import Graph
from .graph_io import graph_signature


@dataclass(frozen=True, eq=False)
class CoefficientTable:
    """One bank. `values` is [phase, lane, slot, (re, im)] and `selects` is [phase, lane, slot].

    A select is an index into that tap's choice of delays. A mirror word has none.
    """

    dispersion_ps_nm: float
    values: np.ndarray
    selects: np.ndarray

    def words(self, graph: Graph) -> np.ndarray:
        """[phase, lane, slot]: real part in the lowest bits, then imaginary part, then select."""
        bits = graph.value_bits
        re, im = np.moveaxis(self.values.astype(np.int64), -1, 0) & ((1 << bits) - 1)
        return re | im << bits | self.selects.astype(np.int64) << 2 * bits

    @classmethod
    def from_words(cls, graph: Graph, dispersion_ps_nm: float, words: np.ndarray) -> Self:
        """As the store does, it ignores any bits above a word's own."""
        bits = graph.value_bits
        words = np.asarray(words, np.int64).reshape(graph.table_shape) % (1 << lane_bits(graph))
        sign = (1 << bits) >> 1
        parts = [((part & (1 << bits) - 1) ^ sign) - sign for part in (words, words >> bits)]
        return cls(dispersion_ps_nm, np.stack(parts, axis=-1), words >> 2 * bits)

    def of(self, graph: Graph, polarization: int) -> Self:
        """The lanes of one polarisation."""
        values, selects = (
            np.split(whole, graph.tables, axis=1)[polarization % graph.tables]
            for whole in (self.values, self.selects)
        )
        return replace(self, values=values, selects=selects)


def table_from(graph: Graph, given: Any) -> CoefficientTable:
    """A user's table, checked: a `cdcgen.Table`, one of a model's own, or an array of words."""
    if isinstance(given, CoefficientTable):
        if given.selects.shape != graph.table_shape:
            raise CdcError("that table is of another core: it has another number of words")
        return given
    signature = graph_signature(graph)
    if getattr(given, "signature", signature) != signature:
        raise CdcError(
            f"that table is for a core with the signature {given.signature:#010x}, and this one "
            f"has {signature:#010x}"
        )
    words = np.asarray(getattr(given, "words", given))
    if words.dtype.kind not in "iu" or words.size != graph.table_words:
        raise CdcError(
            f"a table is one of those that `cdcgen.coefficients` gives, or its {graph.table_words} "
            "words as integers"
        )
    return CoefficientTable.from_words(graph, getattr(given, "dispersion_ps_nm", math.nan), words)


def lane_bits(graph: Graph) -> np.ndarray:
    """[lane, slot]: the bits of each whole word."""
    bits = 2 * graph.value_bits
    bits[:, : graph.taps_per_bin] += graph.select_bits
    return bits


def word_bits(graph: Graph) -> int:
    """Of the widest."""
    return int(lane_bits(graph).max())


def table_to_hex(graph: Graph, table: CoefficientTable) -> str:
    """One word a line, in the order of the core's addresses, as `$readmemh` takes it."""
    digits = -(-word_bits(graph) // 4)
    return "".join(f"{word:0{digits}x}\n" for word in table.words(graph).ravel().tolist())


def quantize(values: np.ndarray, bits: int | np.ndarray, offset: float) -> np.ndarray:
    """[..., (re, im)]: the `bits`-bit integers that come nearest to `values` once offset."""
    parts = np.stack([values.real, values.imag], axis=-1) - offset
    half = 1 << np.asarray(bits)[..., None] - 1
    return np.clip(np.floor(parts + 0.5), -half, half - 1).astype(np.int64)


def by_slot(design: FilterDesign, bank: int) -> tuple[np.ndarray, np.ndarray]:
    """A bank's responses and delays as [bin, slot], where a slot takes the delays ≡ slot mod T.

    A bin's T delays are consecutive, so each has a slot of its own, whose multiplexer then needs
    only every T-th tap of the delay line.
    """
    responses, delays = design.H[bank].T, design.delays[bank].T
    order = np.argsort(delays % delays.shape[1], axis=1)
    return np.take_along_axis(responses, order, 1), np.take_along_axis(delays, order, 1)


def lanes_in_use(graph: Graph, design: FilterDesign) -> np.ndarray:
    """[phase, lane]: False where a lane stands for another of its bin's frequencies."""
    if graph.resampling is None:
        return np.ones(graph.bins.shape, bool)
    return design.frequencies[graph.bins] == graph.resampling.frequencies


def make_tables(graph: Graph, spec: Spec) -> tuple[CoefficientTable, ...]:
    """A table for each of the spec's banks."""
    x, *y = design_tables(spec)
    return tuple(make_table(graph, x, bank, *y) for bank in range(spec.banks))


def make_table(
    graph: Graph, design: FilterDesign, bank: int, y: FilterDesign | None = None
) -> CoefficientTable:
    """If Y has a table of its own, that is for the design `y`, or else for `design` too."""
    own = [_fields(graph, design, bank)]
    own += [_fields(graph, y, bank) if y else own[0]] * (graph.tables - 1)
    values, selects = (np.concatenate(parts, axis=1) for parts in zip(*own, strict=True))
    return CoefficientTable(design.dispersions_ps_nm[bank], values, selects)


def rounded_design(graph: Graph, design: FilterDesign) -> FilterDesign:
    """The float filter that the words of bank 0 stand for."""
    responses, delays = by_slot(design, 0)
    stored = (_fields(graph, design, 0)[0] + graph.coefficient_offset) @ [1, 1j]
    used, mirror = lanes_in_use(graph, design), None
    stored, bins = stored[used], graph.bins[used]
    responses[bins] = stored[:, : graph.taps_per_bin] / graph.scales[used][:, None]
    if graph.mirror:
        mirror = np.zeros(graph.fft_size, complex)
        direct = 1 if graph.mirror_stage else np.where(stored[:, 0], responses[bins, 0], np.inf)
        mirror[bins] = stored[:, -1] / graph.mirror.scales[used[0]] / direct
    return replace(design, H=responses.T[None], delays=delays.T[None], mirror=mirror)


def clipping_factor(graph: Graph, design: FilterDesign, bank: int) -> float | None:
    """How many times the error of rounding a bank's coefficients have, if some of them clip."""
    if not graph.coefficient_bits:
        return None
    wanted, bits = _wanted(graph, design, bank)
    stored = quantize(wanted, bits, graph.coefficient_offset)
    errors = np.abs((stored + graph.coefficient_offset) @ [1, 1j] - wanted) ** 2
    parts = np.split(errors, [graph.taps_per_bin], axis=-1)[: 1 + bool(graph.mirror)]
    factor = 6 * max(float(part.mean()) for part in parts)
    return factor if factor > 3.01 else None  # 3 is that of a zero, between two offset words


def excess_db(graph: Graph, design: FilterDesign, bank: int) -> tuple[float, float]:
    """How far the largest coefficient lies past its word's range, and the largest mirror term."""
    wanted, bits = _wanted(graph, design, bank)
    sizes = np.maximum(np.abs(wanted.real), np.abs(wanted.imag))
    shares = sizes / (2.0 ** (bits - 1) - 0.5 + graph.coefficient_offset)
    taps, mirror = (
        part.max(initial=1e-9) for part in np.split(shares, [graph.taps_per_bin], axis=-1)
    )
    return 20 * math.log10(taps), 20 * math.log10(mirror)


def _wanted(graph: Graph, design: FilterDesign, bank: int) -> tuple[np.ndarray, np.ndarray]:
    """One polarisation's values before they are rounded, and their bits."""
    responses = by_slot(design, bank)[0][graph.bins] * lanes_in_use(graph, design)[..., None]
    wanted = responses * graph.scales[..., None]
    if graph.mirror:
        assert design.mirror is not None
        mirror = design.mirror[graph.bins] * (1 if graph.mirror_stage else responses[..., 0])
        wanted = np.concatenate([wanted, (mirror * graph.mirror.scales)[..., None]], axis=-1)
    return wanted, graph.value_bits[: graph.bins.shape[1]]


def _fields(graph: Graph, design: FilterDesign, bank: int) -> tuple[np.ndarray, np.ndarray]:
    """One polarisation's values and selects."""
    dispersion, delays = design.dispersions_ps_nm[bank], by_slot(design, bank)[1]
    wanted, bits = _wanted(graph, design, bank)
    values = np.zeros((*wanted.shape, 2), np.int64)
    if graph.coefficient_bits:
        values = quantize(wanted, bits, graph.coefficient_offset)
    if factor := clipping_factor(graph, design, bank):
        offset = design.targets[bank].link.carrier_offset_ghz
        where = f"{dispersion:g} ps/nm" + f" and an offset of {offset:g} GHz" * bool(offset)
        warn(
            f"at {where} the coefficients exceed the range that this core was "
            f"built for, and clipping raises their error {factor:.0f}-fold"
        )
    selects = np.zeros(wanted.shape, np.int64)
    if graph.tap_stage:
        for (lane, slot), delay in np.ndenumerate(delays[graph.bins[0]]):
            choices = graph.tap_stage.choices[lane][slot]
            if delay not in choices:
                raise CdcError(f"this core's delay lines were not built for {dispersion:g} ps/nm")
            selects[0, lane, slot] = choices.index(delay)
    return values, selects
