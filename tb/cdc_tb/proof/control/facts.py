"""What a build directory promises of its core: the model, and the shape of its ports."""

from typing import NamedTuple

import numpy as np

from cdc_hdl.directory.reader import MANIFEST, Build
from cdc_model.graph.graph import Compute
from cdc_model.graph.tables import word_bits
from cdc_model.support.errors import CdcError


class MonitorSizes(NamedTuple):
    """The manifest's `monitor`."""

    first_bin: int
    pairs: int
    apart_bins: int
    correlators: int
    window_blocks: int
    most_lag: int
    turn_step: int

    @property
    def last_first(self) -> int:
        """The highest bin at which a measurement may start."""
        return self.first_bin + max(self.pairs - self.correlators, 0)


class Facts:
    def __init__(self, build: Build) -> None:
        options, self.core, manifest = build.spec.core, build.core, build.manifest
        try:
            self.latency_cycles = int(manifest["latency_cycles"])
            self.ports = {(x["name"], x["direction"], x["bits"]) for x in manifest["ports"]}
            sizes = (int(manifest["monitor"][key]) for key in MonitorSizes._fields)
            self.monitor = MonitorSizes(*sizes) if options.monitor else None
        except (KeyError, TypeError, ValueError) as error:
            raise CdcError(f"{build.path / MANIFEST} is damaged: {error}") from None
        self.graph = graph = self.core.graph
        self.polarizations, self.stalls = options.polarizations, options.tready
        self.programmable = options.coefficients == "programmable"
        self.folded, self.phase_bits = graph.fold > 1, graph.fold.bit_length() - 1
        self.unframes = self.folded and graph.step < graph.fft_size
        self.word_bits = word_bits(graph)
        self.store_lanes = graph.table_words // graph.fold if self.word_bits else 0
        banks = len(self.core.tables) if options.coefficients == "rom" else 1
        self.bank_bits = (banks - 1).bit_length()

    def beat_bits(self, component_bits: int) -> int:
        return 2 * component_bits * self.polarizations * self.graph.step // self.graph.fold

    def instances(self, stage: str) -> list[str]:
        """The names of a stage's instances in the pipeline, by polarisation."""
        return [stage] if self.polarizations == 1 else [f"{stage}_x", f"{stage}_y"]

    def table(self, bank: int) -> np.ndarray:
        """[phase, lane]. Spare codes of `bank` act as the last bank."""
        table = self.core.tables[min(bank, len(self.core.tables) - 1)]
        return table.words(self.graph).reshape(self.graph.fold, -1)

    def twiddles(self, stage: Compute) -> tuple[np.ndarray, int]:
        """The words of a stage's ROM, as [phase, lane], and their width."""
        assert stage.rom is not None
        kernel = stage.instances[0].kernel
        bits = kernel.ops[2 * kernel.inputs].width
        return (stage.rom.astype(np.int64) % (1 << bits)) @ [1, 1 << bits], 2 * bits
