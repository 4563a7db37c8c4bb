"""The top module: the pipeline, its coefficient store, and any bus and backpressure."""

from itertools import chain

import numpy as np

from cdc_model.core.description import Description
from cdc_model.core.monitor import Monitor
from cdc_model.core.ports import BUS_CLOCK, BUS_PREFIX, BUS_RESET, CORE, TEST_ENABLE
from cdc_model.core.store import lanes_of
from cdc_model.execute.fixed import FixedCore

from .base.blocks import Port
from .base.wiring import Domain, Netlist, Ports, Wiring
from .base.words import HIGH, Word, join
from .bus.crossing import BusSide, CoreSide
from .bus.monitor import MonitorBlock
from .bus.registers import MONITOR_PORTS, Registers
from .bus.stores import FoldedStore, ParallelStore
from .datapath.pipeline import Pipeline
from .memory.rom import Rom
from .stream.options import Handshake, LastBeat, Skid, repacked


def top_module(model: FixedCore) -> Wiring:
    return Crossed(model) if model.description.bus_clock else Top(model)


def _ports(core: Description, *left_out: str) -> dict[str, Port]:
    """The export joins up the core's clock, reset and test pin, so no block has them as ports."""
    return {
        name: Port(direction, bits, "")
        for name, direction, bits, _ in core.ports
        if name not in ("clk", core.reset_port, TEST_ENABLE, *left_out)
    }


class Crossed(Wiring):
    name = ""
    purpose = "The core, behind a clock crossing for its bus. Its datasheet describes the ports."

    def __init__(self, model: FixedCore) -> None:
        self.ports, self.inner = _ports(model.description), Top(model)
        self.layout = model.description.register_map

    def build(self, netlist: Netlist, io: Ports) -> None:
        outer, ports = BusSide(self.layout), vars(io)
        between = {n: netlist.net(f"crossing_{n}", _width(p)) for n, p in outer.between.items()}
        bus = {name: netlist.net(f"core_{name}", _width(p)) for name, p in outer.bus.items()}
        domain = Domain(ports[BUS_CLOCK], ports[BUS_RESET])
        port = {name: ports[BUS_PREFIX + name] for name in bus}
        netlist.place("crossing_bus", outer, (), domain, **port, **between)
        netlist.place("crossing_core", CoreSide(self.layout), **bus, **between)
        streams = {name: ports[name] for name in self.inner.ports}
        netlist.place(CORE, self.inner, **streams | {BUS_PREFIX + n: w for n, w in bus.items()})


def _width(port: Port) -> int:
    assert isinstance(port.bits, int)
    return port.bits


class Top(Wiring):
    name = ""
    purpose = "The core. Its datasheet describes the ports."

    def __init__(self, model: FixedCore) -> None:
        self.model, self.core = model, model.description
        self.ports = _ports(self.core, BUS_CLOCK, BUS_RESET)
        if self.core.bus_clock:
            self.name, self.purpose = CORE, "All of the core that is on clk, except the crossing."

    def build(self, netlist: Netlist, io: Ports) -> None:
        core, store = self.core, self.core.store
        advance = netlist.net("advance", int(core.streams.tready))
        pipeline = netlist.place(
            "pipeline",
            Pipeline(self.model),
            advance,
            valid=io.s_axis_tvalid,
            data=repacked(io.s_axis_tdata, core.input.field_bits, core.input.bits),
            bank=getattr(io, "bank", ()),
            w=[netlist.net(f"w{n}", bits) for n, bits in enumerate(store.lane_bits)],
        )
        tables = [table.words(core.graph).reshape(store.phases, -1) for table in self.model.tables]
        ready = {"s_axis_tready": advance} if advance else {}  # by port, before reset holds it low
        if store.programmable:
            bus = self._registers(netlist, io, pipeline, advance)
            self._programmable_store(netlist, bus, pipeline, tables[0], advance)
            ready |= {f"s_axil_{name}": getattr(bus, name) for name in Registers.READY}
        elif store.word_bits:
            # Spare codes of `bank` repeat the last bank.
            spare = tables[-1:] * ((1 << store.bank_bits) - len(tables))
            purpose = "The bins' coefficients. An address is the bank, above the phase."
            rom = Rom("coefficient_rom", purpose, np.concatenate(tables + spare), store.lane_bits)
            address = (pipeline.phase if store.phases > 1 else ()) + pipeline.chosen
            netlist.place("store", rom, advance, address=address, w=pipeline.w)
        self._output(netlist, io, pipeline, advance)
        if ready:
            ports = join(getattr(io, port) for port in ready)
            netlist.place(
                "handshake", Handshake(len(ports)), ungated=join(ready.values()), ready=ports
            )

    def _output(self, netlist: Netlist, io: Ports, pipeline: Ports, advance: Word) -> None:
        frame, streams = self.core.output, self.core.streams
        beat, valid = pipeline.result + pipeline.overflow, pipeline.result_valid
        if advance:
            skid = netlist.place(
                "output_skid",
                Skid(len(beat)),
                offered=valid,
                beat=beat,
                ready=io.m_axis_tready,
                advance=advance,
            )
            beat, valid = skid.out, skid.valid
        netlist.connect(io.m_axis_tdata, repacked(beat[:-1], frame.bits, frame.field_bits))
        netlist.connect(io.overflow, beat[-1:])
        netlist.connect(io.m_axis_tvalid, valid)
        if streams.tuser:
            netlist.connect(io.m_axis_tuser, beat[-1:])
        if streams.tlast and frame.beats_per_block == 1:
            netlist.connect(io.m_axis_tlast, valid)
        elif streams.tlast:
            counter = LastBeat(frame, streams.tready)
            ready = getattr(io, "m_axis_tready", ())
            netlist.place("last_beat", counter, valid=valid, ready=ready, last=io.m_axis_tlast)

    def _registers(self, netlist: Netlist, io: Ports, pipeline: Ports, advance: Word) -> Ports:
        monitor = self.core.monitor
        watched = self._monitor(netlist, monitor, pipeline, advance) if monitor else {}
        block = Registers(self.core.register_map, bool(advance))
        return netlist.place(
            "registers",
            block,
            advance=advance,
            block_done=pipeline.block_done,
            saturated=pipeline.saturated,
            swapped=netlist.net("swapped", 1),
            **{
                name: getattr(io, f"s_axil_{name}") for name in block.bus if name not in block.READY
            },
            **watched,
        )

    def _programmable_store(
        self, netlist: Netlist, bus: Ports, pipeline: Ports, initial: np.ndarray, advance: Word
    ) -> None:
        store = self.core.store
        ports = {name: getattr(bus, name) for name in ("write", "index", "word", "pending")}
        ports |= {"swapped": bus.swapped, "w": pipeline.w}
        if store.phases == 1:
            graph, lead = self.core.graph, self.core.mirror_lead
            early = chain(*lanes_of(graph, graph.mirror_stage)) if graph.mirror_stage else ()
            block = ParallelStore(
                initial,
                store.lane_bits,
                self.core.turns > 1,
                bool(advance),
                lead,
                {*early} if lead else (),
            )
            netlist.place("store", block, phase=pipeline.phase, advance=advance, **ports)
            return
        netlist.place(
            "store",
            FoldedStore(initial, store.word_bits),
            loaded=bus.loaded,
            advance=advance or HIGH,
            fetch=pipeline.fetch,
            phase=pipeline.phase,
            **ports,
        )

    def _monitor(
        self, netlist: Netlist, monitor: Monitor, pipeline: Ports, advance: Word
    ) -> dict[str, Word | list[Word]]:
        """Returns the ports that it shares with the registers."""
        placed = netlist.place(
            "monitor",
            MonitorBlock(monitor, self.core.polarizations),
            setting=netlist.net("monitor_setting", 32),
            restart=netlist.net("monitor_restart", 1),
            valid=pipeline.transformed,
            advance=advance or HIGH,
            upper=pipeline.upper,
            lower=pipeline.lower,
        )
        return {name: getattr(placed, name) for name in MONITOR_PORTS}
