"""The filter's coefficients: the terms that they multiply, and the store that holds them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdc_model.graph.graph import Graph, Stage
from cdc_model.spec.spec import Coefficients


class SpectrumTerm(NamedTuple):
    """One bin of the FFT, from some blocks ago, times one word of the table."""

    source_bin: int
    delays: tuple[int, ...]  # in blocks. The word's select picks one.


Spectrum = dict[int, tuple[SpectrumTerm, ...]]
"""For each input of the inverse FFT, the terms that add up to it, in the order of the table.

An input that is always zero is left out.
"""


def spectrum_of(graph: Graph) -> Spectrum:
    lanes = graph.tap_stage.choices if graph.tap_stage else [((0,),)] * graph.bins.shape[1]
    spectrum: Spectrum = {}
    for phase in graph.bins.tolist():
        frequencies = graph.resampling.frequencies if graph.resampling else phase
        for k, frequency, taps in zip(phase, frequencies, lanes, strict=True):
            place = frequency % graph.output_size
            spectrum[place] = (*spectrum.get(place, ()), *(SpectrumTerm(k, each) for each in taps))
    return spectrum


def longest_delay(spectrum: Spectrum) -> int:
    """In blocks."""
    return max(max(term.delays) for terms in spectrum.values() for term in terms)


@dataclass(frozen=True)
class Store:
    """A table has a word for each term of the spectrum, and gives `lanes` of them in each phase.

    From its lowest bit, a word holds a real part, an imaginary part and a select. With I/Q
    correction, each bin's words end with a narrower one for its mirror term, which has no select.
    With two `tables`, the first half of the lanes are X's and the second half Y's.
    """

    kind: Coefficients
    banks: int  # the tables that the core was generated with
    phases: int
    lanes: int
    coefficient_bits: int  # of each part; 0 where the coefficients are constants in the kernels
    select_bits: int
    mirror_bits: tuple[int, ...] = ()  # of each part, by bin
    tables: int = 1

    @property
    def programmable(self) -> bool:
        return self.kind == "programmable"

    @property
    def words(self) -> int:
        """In one table."""
        return self.phases * self.lanes

    @property
    def lane_bits(self) -> list[int]:
        """The width of each lane's word."""
        bits = [2 * self.coefficient_bits + self.select_bits] * (self.lanes // self.tables)
        if self.mirror_bits:
            slots = len(bits) // len(self.mirror_bits)
            bits[slots - 1 :: slots] = [2 * each for each in self.mirror_bits]
        return bits * self.tables

    @property
    def word_bits(self) -> int:
        """Of the widest."""
        return max(self.lane_bits)

    @property
    def bank_bits(self) -> int:
        """The width of the `bank` port, which only a ROM of several banks has."""
        return (self.banks - 1).bit_length() if self.kind == "rom" else 0


def store_of(graph: Graph, kind: Coefficients, banks: int) -> Store:
    lanes = graph.table_words // graph.fold
    bits = graph.coefficient_bits, graph.select_bits, graph.mirror.bits if graph.mirror else ()
    return Store(kind, banks, graph.fold, lanes, *bits, graph.tables)


def lanes_of(graph: Graph, stage: Stage) -> list[list[int]]:
    """For each table, the lanes of the store that a stage reads, in the order of its ports."""
    lanes = np.arange(graph.value_bits.size).reshape(graph.value_bits.shape)
    return list(lanes[:, graph.slots_of(stage)].reshape(graph.tables, -1).tolist())
