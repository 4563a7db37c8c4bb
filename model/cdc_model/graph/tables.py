"""Coefficient tables: a filter design as the words that one datapath reads."""

from dataclasses import dataclass

import numpy as np

from cdc_model.filter.design import FilterDesign
from cdc_model.support.errors import CdcError, warn

from .graph import Graph


@dataclass(frozen=True, eq=False)
class CoefficientTable:
    """One bank. `values` is [phase, lane, tap, (re, im)] and `selects` is [phase, lane, tap].

    A select is an index into that tap's choice of delays.
    """

    dispersion_ps_nm: float
    values: np.ndarray
    selects: np.ndarray

    def words(self, graph: Graph) -> np.ndarray:
        """[phase, lane, tap]: real part in the lowest bits, then imaginary part, then select."""
        bits = graph.coefficient_bits
        fields = self.values.astype(np.int64) & ((1 << bits) - 1)
        return fields[..., 0] | fields[..., 1] << bits | self.selects.astype(np.int64) << 2 * bits

    @classmethod
    def from_words(
        cls, graph: Graph, dispersion_ps_nm: float, words: np.ndarray
    ) -> "CoefficientTable":
        bits = graph.coefficient_bits
        words = np.asarray(words, np.int64).reshape(graph.table_shape)
        fields = np.stack([words, words >> bits], axis=-1) & ((1 << bits) - 1)
        sign = (1 << bits) >> 1
        return cls(dispersion_ps_nm, (fields ^ sign) - sign, words >> 2 * bits)


def word_bits(graph: Graph) -> int:
    return 2 * graph.coefficient_bits + graph.select_bits


def table_to_hex(graph: Graph, table: CoefficientTable) -> str:
    """One word a line, in the order of the core's addresses, as `$readmemh` takes it."""
    digits = -(-word_bits(graph) // 4)
    return "".join(f"{word:0{digits}x}\n" for word in table.words(graph).ravel().tolist())


def quantize(values: np.ndarray, bits: int, offset: float) -> np.ndarray:
    """[..., (re, im)]: the `bits`-bit integers that come nearest to `values` once offset."""
    parts = np.stack([values.real, values.imag], axis=-1) - offset
    return np.clip(np.floor(parts + 0.5), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1).astype(np.int64)


def by_slot(design: FilterDesign, bank: int) -> tuple[np.ndarray, np.ndarray]:
    """A bank's responses and delays as [bin, slot], where a slot takes the delays ≡ slot mod T.

    A bin's T delays are consecutive, so each has a slot of its own, whose multiplexer then needs
    only every T-th tap of the delay line.
    """
    responses, delays = design.H[bank].T, design.delays[bank].T
    order = np.argsort(delays % delays.shape[1], axis=1)
    return np.take_along_axis(responses, order, 1), np.take_along_axis(delays, order, 1)


def clipping_factor(graph: Graph, design: FilterDesign, bank: int) -> float | None:
    """How many times the error of rounding a bank's coefficients have, if some of them clip."""
    if not graph.coefficient_bits:
        return None
    wanted = _wanted(graph, design, bank)
    stored = quantize(wanted, graph.coefficient_bits, graph.coefficient_offset)
    factor = 6 * float(np.mean(np.abs((stored + graph.coefficient_offset) @ [1, 1j] - wanted) ** 2))
    return factor if factor > 3 else None


def _wanted(graph: Graph, design: FilterDesign, bank: int) -> np.ndarray:
    return by_slot(design, bank)[0][graph.bins] * graph.scales[..., None]


def make_table(graph: Graph, design: FilterDesign, bank: int) -> CoefficientTable:
    dispersion, delays = design.dispersions_ps_nm[bank], by_slot(design, bank)[1]
    wanted = _wanted(graph, design, bank)
    values = np.zeros((*wanted.shape, 2), np.int64)
    if graph.coefficient_bits:
        values = quantize(wanted, graph.coefficient_bits, graph.coefficient_offset)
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
    return CoefficientTable(dispersion, values, selects)
