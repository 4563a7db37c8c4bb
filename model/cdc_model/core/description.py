"""One description of a core, which the model, the RTL, the estimates and the benches all read.

`describe` resolves the spec's options once. The fields below are what it decides, and a build
stores them. The properties follow from those fields and the graph.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from cdc_model.filter.design import delay_samples
from cdc_model.graph.graph import Graph
from cdc_model.graph.graph_io import graph_signature
from cdc_model.graph.schedule import Schedule
from cdc_model.spec.spec import Spec

from .frames import InputFrame, OutputFrame, datapaths_of, frames_of
from .monitor import Monitor, design_monitor
from .pipeline import PipelineTiming, pipeline_timing, register_cuts
from .ports import StreamOptions, TopPort, top_ports
from .register_map import RegisterMap, declared_names
from .store import Spectrum, Store, longest_delay, spectrum_of, store_of
from .techniques import Techniques, techniques_of


@dataclass(frozen=True, eq=False)
class Description:
    """Output sample n + `delay_samples` is about `graph.gain` times compensated input sample n."""

    graph: Graph  # the arithmetic of one datapath
    name: str  # of the top module
    target: Literal["asic", "fpga"]
    polarizations: int
    datapaths: int  # copies of the graph
    delay_samples: int
    input: InputFrame
    output: OutputFrame
    store: Store
    streams: StreamOptions
    reset: Literal["high", "low"]
    ram_files: bool
    techniques: Techniques
    cuts: Schedule
    monitor: Monitor | None
    registers: tuple[str, ...]  # by name, so that a register added later is not expected of it
    bus_clock: bool = False
    test_enable: bool = False

    @property
    def samples_per_clock(self) -> int:
        """At the input, of all polarisations."""
        return self.input.lanes * self.polarizations

    @property
    def output_delay_samples(self) -> int:
        """`delay_samples`, at the output's rate."""
        return self.at_output(self.delay_samples)

    def at_output(self, samples: int) -> int:
        """The output's samples in the time that the input has these, rounded down."""
        return samples * self.output.step // self.input.step

    @property
    def turns(self) -> int:
        """The polarisations that share a datapath. They take consecutive clocks, X first."""
        return self.polarizations // self.datapaths

    @property
    def phases(self) -> int:
        """The clocks for which a block, of all polarisations, holds each stage."""
        return self.graph.fold * self.turns

    @property
    def duty(self) -> float:
        """The share of clocks on which a datapath works, with a beat at the input on every one."""
        return self.phases * self.input.lanes / self.input.step

    @property
    def gates_stages(self) -> bool:
        """Whether a stage's clock stops while it holds no block."""
        return self.input.buffer == "rows" and self.techniques.clock_gating

    @property
    def selects_tables(self) -> bool:
        """Whether one datapath takes X's table and Y's by turns."""
        return self.store.tables > self.datapaths

    @property
    def mirror_lead(self) -> int:
        """The steps by which a block meets a table's mirror words before it meets the others."""
        first, last = self.graph.mirror_stage or self.graph.filter_stage, self.graph.filter_stage
        return self.timing.start_of(last) - self.timing.start_of(first)

    @property
    def memory_blocks(self) -> int:
        """How many earlier blocks can bear on one block's output."""
        return -(-self.input.block_size // self.input.step) - 1 + longest_delay(self.spectrum)

    @property
    def reset_port(self) -> str:
        return "rst_n" if self.reset == "low" else "rst"

    @cached_property
    def spectrum(self) -> Spectrum:
        return spectrum_of(self.graph)

    @cached_property
    def signature(self) -> int:
        return graph_signature(self.graph)

    @cached_property
    def timing(self) -> PipelineTiming:
        return pipeline_timing(
            self.graph, self.cuts, self.input, self.output, self.techniques, self.turns
        )

    @cached_property
    def register_map(self) -> RegisterMap:
        assert self.store.programmable, "only a programmable core has a bus"
        stages = tuple(stage.name for stage in self.graph.computes)
        parts = self.signature, stages, self.store, self.polarizations, self.monitor
        return RegisterMap(self.registers, *parts)

    @cached_property
    def ports(self) -> tuple[TopPort, ...]:
        """The top module's, in order."""
        return top_ports(
            self.reset_port,
            self.input.beat_bits(self.polarizations),
            self.output.beat_bits(self.polarizations),
            self.streams,
            self.store.bank_bits,
            self.register_map.address_bits if self.store.programmable else 0,
            self.bus_clock,
            self.test_enable,
        )


def describe(spec: Spec, graph: Graph) -> Description:
    """The core that `spec` asks for around `graph`."""
    options, techniques = spec.core, techniques_of(spec)
    input_frame, output_frame = frames_of(spec, graph)
    return Description(
        graph=graph,
        name=options.name,
        target=options.target,
        polarizations=options.polarizations,
        datapaths=datapaths_of(spec),
        delay_samples=graph.timing.delay_samples if graph.timing else delay_samples(spec),
        input=input_frame,
        output=output_frame,
        store=store_of(graph, options.coefficients, spec.banks),
        streams=StreamOptions(options.tready, options.tuser, options.tlast),
        reset=options.reset,
        ram_files=options.ram_files,
        techniques=techniques,
        cuts=register_cuts(graph, techniques),
        monitor=design_monitor(spec, graph) if options.monitor else None,
        registers=declared_names(),
        bus_clock=options.bus_clock,
        test_enable=options.test_enable,
    )
