"""The properties that a build directory states of its core: the model, and the ports."""

from typing import NamedTuple

import numpy as np

from cdc_hdl.directory.reader import MANIFEST, Build
from cdc_model.core.ports import BUS_CLOCK, BUS_RESET, TEST_ENABLE
from cdc_model.graph.graph import Compute, Taps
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


class Contract:
    def __init__(self, build: Build) -> None:
        options, self.core, manifest = build.spec.core, build.core, build.manifest
        try:
            self.latency_cycles = int(manifest["latency_cycles"])
            self.ports = {(x["name"], x["direction"], x["bits"]) for x in manifest["ports"]}
            sizes = (int(manifest["monitor"][key]) for key in MonitorSizes._fields)
            self.monitor = MonitorSizes(*sizes) if options.monitor else None
        except (KeyError, TypeError, ValueError) as error:
            raise CdcError(f"{build.path / MANIFEST} is damaged: {error}") from None
        self.crossed, self.test_pin = options.bus_clock, options.test_enable
        self.outer_ports = self.ports
        if self.crossed:  # the core inside has the clock and reset that any inner module has
            outer = {"rst_n", BUS_CLOCK, BUS_RESET, *[TEST_ENABLE] * (not options.clock_gating)}
            self.ports = {port for port in self.ports if port[0] not in outer}
            self.ports.add(("rst", "input", 1))
        self.graph = graph = self.core.graph
        self.polarizations, self.stalls = options.polarizations, options.tready
        self.ready_in_reset = manifest["format_version"] < 4  # later cores hold every READY low
        self.programmable = options.coefficients == "programmable"
        self.folded, self.lanes = graph.fold > 1, options.lanes or graph.step // graph.fold
        # A fully parallel core with fewer lanes than its step gathers its blocks in rows. Its
        # polarisations take turns in one datapath, if a block is at least two beats.
        self.rows = not self.folded and self.lanes < graph.step
        self.turns = self.polarizations if self.rows and 2 * self.lanes <= graph.step else 1
        self.datapaths, self.phases = self.polarizations // self.turns, graph.fold * self.turns
        self.phase_bits = self.phases.bit_length() - 1
        self.gates_stages = self.rows and bool(options.clock_gating)
        self.taps_latency = int(self.rows and self.turns * self.lanes < graph.step)
        self.unframes = self.folded and (graph.step < graph.fft_size or bool(graph.port_swaps))
        # With `core.control_registers`, the input, each RAM's rows and each overflow take one more.
        self.extra_steps = int(bool(options.control_registers))
        # The steps from a block's last beat, as the input gearbox gets it, to its `coming`.
        self.frame_latency = 2 + self.extra_steps if self.folded and not graph.port_swaps else 0
        # A table has each bin's taps and then any mirror word. Y's own table follows X's.
        tap_bits = [2 * graph.coefficient_bits + graph.select_bits] * graph.taps_per_bin
        mirrors = (
            [[2 * bits] for bits in graph.mirror.bits]
            if graph.mirror
            else [[]] * graph.bins.shape[1]
        )
        self.tables = 2 if options.separate_tables else 1
        self.lane_bits = [bits for mirror in mirrors for bits in (*tap_bits, *mirror)] * self.tables
        self.word_bits = max(self.lane_bits)
        self.store_lanes = len(self.lane_bits) if self.word_bits else 0
        banks = len(self.core.tables) if options.coefficients == "rom" else 1
        self.bank_bits = (banks - 1).bit_length()

    def beat_bits(self, component_bits: int) -> int:
        return 2 * component_bits * self.polarizations * self.lanes

    def output_beat_bits(self) -> int:
        """The output's lanes are to the input's as its step is."""
        return self.beat_bits(self.graph.output_bits) * self.graph.output_step // self.graph.step

    def instances(self, stage: str) -> list[str]:
        """The names of a stage's instances in the pipeline, by datapath."""
        return [stage] if self.datapaths == 1 else [f"{stage}_x", f"{stage}_y"]

    def lanes_of(self, stage: Compute | Taps) -> list[list[int]]:
        """For each table, the store's lanes that a stage reads."""
        graph = self.graph
        lanes = np.arange(len(self.lane_bits)).reshape(self.tables, graph.bins.shape[1], -1)
        if graph.mirror and graph.tap_stage:
            is_mirror = isinstance(stage, Compute) and stage.role == "mirror"
            lanes = lanes[..., -1:] if is_mirror else lanes[..., :-1]
        return list(lanes.reshape(self.tables, -1).tolist())

    def table(self, bank: int) -> np.ndarray:
        """[phase, lane]. Spare codes of `bank` act as the last bank."""
        table = self.core.tables[min(bank, len(self.core.tables) - 1)]
        return table.words(self.graph).reshape(self.graph.fold, -1)

    def twiddles(self, stage: Compute) -> tuple[np.ndarray, list[int]]:
        """The words of a stage's ROM, as [phase, lane], and each lane's width.

        A kernel that takes no coefficient has no lane.
        """
        assert stage.rom is not None
        kernels = [kernel for kernel, _ in stage.instances]
        lanes = [n for n, kernel in enumerate(kernels) if kernel.coefficients]
        bits = np.array([kernels[n].ops[2 * kernels[n].inputs].width for n in lanes])
        re, im = np.moveaxis(stage.rom[:, lanes].astype(np.int64), -1, 0) % (1 << bits)
        return re | im << bits, (2 * bits).tolist()
