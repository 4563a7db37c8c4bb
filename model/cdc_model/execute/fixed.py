"""The bit-accurate model of a core."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cdc_model.core.description import Description
from cdc_model.graph.graph import Graph
from cdc_model.graph.selects import with_selects_in_range
from cdc_model.graph.tables import CoefficientTable, make_tables, table_from
from cdc_model.spec.spec import Coefficients, Spec
from cdc_model.spec.spec_io import override
from cdc_model.support.errors import CdcError

if TYPE_CHECKING:
    from .program import Program


@dataclass(frozen=True, eq=False)
class FixedCore:
    """A datapath with its coefficient banks. `spec` has its wordlengths resolved.

    Output sample n + `delay_samples` is about `gain` times compensated input sample n.
    """

    spec: Spec
    description: Description
    tables: tuple[CoefficientTable, ...]

    @property
    def graph(self) -> Graph:
        return self.description.graph

    @property
    def delay_samples(self) -> int:
        return self.description.delay_samples

    @property
    def output_delay_samples(self) -> int:
        return self.description.output_delay_samples

    @property
    def gain(self) -> float:
        return self.graph.gain

    @property
    def input_rms(self) -> float:
        """The best input level, in LSBs per real component."""
        return self.spec.input_rms

    @property
    def stage_names(self) -> tuple[str, ...]:
        return tuple(stage.name for stage in self.graph.computes)

    @cached_property
    def program(self) -> "Program":
        from .program import Program

        return Program(self.graph)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "program"}

    def stream(self, polarization: int | str = 0) -> "FixedStream":
        """One polarisation, just after reset: 0 or "X", or else 1 or "Y"."""
        names = {"0": 0, "x": 0, "1": 1, "y": 1}
        if (index := names.get(str(polarization).lower())) is None:
            raise CdcError(f'a polarisation is 0 or "X", or else 1 or "Y", not {polarization!r}')
        return FixedStream(self.program, self.tables, index, self.description.store.kind)

    def with_tables(self, tables: Iterable[Any]) -> "FixedCore":
        """The same datapath and spec, with these tables as its banks. It shares `program`."""
        banks = tuple(table_from(self.graph, table) for table in tables)
        if not banks:
            raise CdcError("a core needs at least one table")
        core = replace(self, tables=banks)
        vars(core)["program"] = self.program
        return core

    def table_for(self, dispersion_ps_nm: float) -> CoefficientTable:
        """A new table for a programmable core."""
        return self.with_dispersions([dispersion_ps_nm]).tables[0]

    def with_dispersions(self, dispersions_ps_nm: Sequence[float]) -> "FixedCore":
        """The same programmable datapath, with a table for each of these dispersions."""
        _check_programmable(self.description.store.kind)
        changes = {"link.dispersion_ps_nm": [float(value) for value in dispersions_ps_nm]}
        if self.graph.tap_stage:
            changes["core.dispersion_range_ps_nm"] = list(self.spec.dispersion_span_ps_nm)
        spec = override(self.spec, changes)
        return replace(self, spec=spec, tables=make_tables(self.graph, spec))


def _check_programmable(kind: Coefficients) -> None:
    if kind != "programmable":
        raise CdcError(
            f'this core\'s coefficients are "{kind}"; '
            'only core.coefficients = "programmable" takes a new table'
        )


class FixedStream:
    """The core's output stream. Memory does not grow with the length of the signal.

    `saturations` counts the values that each stage has saturated. `flags[block, stage]` says
    which stages saturated in each block of the latest call.
    """

    def __init__(
        self,
        program: "Program",
        tables: Sequence[CoefficientTable],
        polarization: int = 0,
        kind: Coefficients = "rom",
    ) -> None:
        self._program, graph = program, program.graph
        self._polarization, self._kind = polarization, kind
        self._rows, self._lines = self._program.memory()
        self._history = np.zeros(2 * (graph.fft_size - graph.step), np.int16)
        self.saturations = {stage.name: 0 for stage in graph.computes}
        self.flags = np.zeros((0, len(graph.computes)), bool)
        if depth := program.depth:
            # Rounding leaves the spectrum of silence not quite zero, and delay lines start full of
            # it. Mirror words of 0 keep it the same for every table.
            self._hold([CoefficientTable.from_words(graph, 0.0, np.zeros(graph.table_words))])
            self._run(np.zeros(2 * graph.step * depth, np.int16), np.zeros(1, np.int32))
        self.silence = self._lines[:, 0].reshape(-1, 2).astype(int)
        self._hold(tables)

    def load(self, table: Any) -> None:
        """Commit a table of a programmable core. It is the only bank, from the next block on."""
        _check_programmable(self._kind)
        self._hold([table_from(self._program.graph, table)])

    def _hold(self, tables: Sequence[CoefficientTable]) -> None:
        graph = self._program.graph
        own = (with_selects_in_range(graph, each).of(graph, self._polarization) for each in tables)
        self._tables = np.stack([self._program.table_rows(table) for table in own])
        self._loaded = np.full(self._rows.shape[1], -1, np.int32)

    def process(self, codes: ArrayLike, bank: ArrayLike = 0) -> np.ndarray:
        """Filter any number of ADC codes: integers shaped (samples, 2) for I and Q, or complex.

        The result, in the same form, is the output of the blocks that these samples complete.
        `bank` is one number, or one for each of those blocks.
        """
        given, banks, graph = np.asarray(codes), np.atleast_1d(bank), self._program.graph
        codes = _as_pairs(given, graph.input_bits)
        blocks = (len(self._history) // 2 - graph.fft_size + len(codes)) // graph.step + 1
        if banks.dtype.kind not in "iu" or banks.shape not in ((1,), (blocks,)):
            raise CdcError("give one bank number, or one for each block")
        if banks.size and not 0 <= banks.min() <= banks.max() < len(self._tables):
            raise CdcError(f"a bank must be from 0 to {len(self._tables) - 1}")
        out, counts = self._run(codes.ravel(), banks.astype(np.int32))
        self.flags = counts > 0
        for name, count in zip(self.saturations, counts.sum(axis=0).tolist(), strict=True):
            self.saturations[name] += count
        pairs = out.reshape(-1, 2)
        return pairs @ [1, 1j] if given.dtype.kind == "c" else pairs

    def _run(self, codes: np.ndarray, banks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from .executor import run

        program, stride = self._program, 2 * self._program.graph.step
        samples = np.concatenate([self._history, codes], dtype=np.int16, casting="unsafe")
        blocks = (len(samples) - program.input_rows) // stride + 1
        self._history = samples[blocks * stride :].copy()  # the overlap, and part of a block
        out = np.empty((blocks, len(program.output_rows)), np.int32)
        counts = np.empty((blocks, len(self.saturations)), np.int32)
        banks = np.broadcast_to(banks, blocks).copy()
        memory = (self._rows, self._lines, samples, self._tables, banks, self._loaded)
        run(program.code, *memory, program.input_rows, stride, program.output_rows, out, counts)
        return out, counts


def _as_pairs(codes: np.ndarray, bits: int) -> np.ndarray:
    """Checked, and shaped (samples, 2)."""
    if codes.dtype.kind == "c" and codes.ndim == 1:
        codes = np.stack([codes.real, codes.imag], axis=1)
        if (codes != np.rint(codes)).any():
            raise CdcError(
                "the model takes ADC codes, which are whole numbers; `cdcgen.run` scales and "
                "rounds a signal"
            )
    elif codes.dtype.kind not in "iu" or codes.ndim != 2 or codes.shape[1] != 2:
        raise CdcError(
            "the model takes an integer array of shape (samples, 2), or a complex one of shape "
            "(samples,)"
        )
    half = 1 << bits - 1
    if codes.size and not -half <= codes.min() <= codes.max() < half:
        raise CdcError(f"a {bits}-bit code must be from {-half} to {half - 1}")
    return codes
