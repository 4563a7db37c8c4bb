"""Switching activity on a link signal, with the netlist's output checked against the model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cdc_hdl.directory.reader import Build
from cdc_model.core.frames import Frame
from cdc_model.core.ports import CLOCKS, POWER_UP_CLOCKS
from cdc_model.link.channel import quantise, transmit
from cdc_model.link.modulation import ideal_noise_density, to_ebn0_db
from cdc_model.support.progress import Progress
from cdc_synth.gates.netlist import Netlist

from .electrical import Electrical
from .glitches import TIMED_RUNS, TransitionCounter
from .simulation import RUNS, Simulator

_COUNTED_CLOCKS = 16


@dataclass(frozen=True, eq=False)
class Activity:
    """`toggles[net]` is the mean number of transitions a clock, over `samples` samples."""

    toggles: np.ndarray
    settled: np.ndarray
    """The same without glitches."""
    samples: int
    fibre: str
    mismatches: int
    """Output samples that were missing or differed from the model's."""


class Meter:
    """Clocks a netlist, and counts the transitions in the periods that it is asked to."""

    def __init__(self, netlist: Netlist, electrical: Electrical) -> None:
        self.simulator = Simulator(netlist)
        self._netlist = netlist
        self._counter = TransitionCounter(netlist, electrical, self.simulator.order)
        self._periods = 0
        self._pulses = np.zeros(len(netlist.clocks))

    def step(self, inputs: Mapping[str, np.ndarray], counted: bool) -> None:
        """A clock edge, at which the inputs change too."""
        netlist, values = self._netlist, self.simulator.values[: self._netlist.size]
        before = values.copy()
        self.simulator.clock()
        self.simulator.settle(inputs)
        if counted:
            self._counter.add(before, values)
            self._periods += TIMED_RUNS
            timed_runs = np.uint64((1 << TIMED_RUNS) - 1)
            self._pulses += np.bitwise_count(before[netlist.clocks] & timed_runs)

    def rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Each net's transitions a clock, with glitches and without."""
        netlist = self._netlist
        rates = np.stack([self._counter.timed, self._counter.settled]) / self._periods
        rates[:, netlist.clocks] = 2 * self._pulses / self._periods
        # Inside a clock gate, an inverter follows the clock, and a latch the settled enable.
        for gates in (gates for gates in netlist.gates if gates.in_clock_gate):
            if latch := gates.cell.latch:
                source = gates.inputs[latch.attributes["data_in"]]
            elif len(gates.inputs) == 1:
                (source,) = gates.inputs.values()
            else:
                continue
            for nets in gates.outputs.values():
                rates[:, nets] = rates[1, source]
        return rates[0], rates[1]


def measure_activity(
    netlist: Netlist, electrical: Electrical, build: Build, progress: Progress
) -> Activity:
    """Run the core at full rate, and count once its pipeline and delay lines have filled.

    A ROM is set to its bank of most dispersion. Any other store has only its first after reset.
    """
    core, spec = build.core, build.spec
    dispersions = np.abs(spec.link.bank_dispersions_ps_nm)
    bank = int(dispersions.argmax()) if build.manifest["bank_bits"] else 0
    description, frame = core.description, core.description.input
    lanes, fold, polarizations = frame.lanes, frame.beats_per_block, description.polarizations
    first_output = fold - 1 + build.manifest["latency_cycles"]
    history = frame.block_size + 2 * core.delay_samples
    filling = first_output + math.ceil(history / frame.step) * fold
    filling += -filling % fold
    counted = _counted_clocks(frame)
    clocks = filling + counted
    length = -(-clocks * lanes // frame.step) * frame.step
    codes = _link_codes(build, bank, RUNS * polarizations * length)
    codes = codes.reshape(RUNS * polarizations, length, 2)
    expected = np.stack(
        [core.stream(n % polarizations).process(run, bank) for n, run in enumerate(codes)]
    )
    codes, expected = (
        x[:, : clocks * own].reshape(RUNS, polarizations, clocks, own, 2)
        for x, own in ((codes, lanes), (expected, description.output.lanes))
    )

    meter = Meter(netlist, electrical)
    simulator = meter.simulator
    inputs = [port["name"] for port in build.manifest["ports"] if port["direction"] == "input"]
    idle = {name: np.array(name == "m_axis_tready") for name in inputs if name not in CLOCKS}
    reset, active = description.reset_port, description.reset == "high"
    if "bank" in idle:
        idle["bank"] = _bits(np.full(RUNS, bank), build.manifest["bank_bits"])
    simulator.settle(idle | {reset: np.array(active)})
    for _ in range(POWER_UP_CLOCKS * description.bus_clock):  # the bus then stays in reset
        meter.step({}, counted=False)
    mismatches = 0
    for clock in range(clocks):
        progress("Simulating the netlist", clock, clocks)
        data = _bits(codes[:, :, clock], frame.field_bits)
        beat = {reset: np.array(not active), "s_axis_tvalid": np.array(True), "s_axis_tdata": data}
        meter.step(beat, counted=clock >= filling)
        if clock >= first_output:
            wanted = _bits(expected[:, :, clock - first_output], description.output.field_bits)
            wrong = (simulator.read("m_axis_tdata") != wanted) | (
                simulator.read("m_axis_tvalid") == 0
            )
            mismatches += int(
                wrong.reshape(polarizations * description.output.lanes, -1, RUNS).any(axis=1).sum()
            )
    samples = counted * TIMED_RUNS * polarizations * lanes
    return Activity(*meter.rates(), samples, spec.link.bank_label(bank), mismatches)


def _counted_clocks(frame: Frame) -> int:
    """A number of clocks that is whole blocks, or as near to it as any that is not far longer."""

    def excess(clocks: int) -> float:
        blocks = clocks * frame.lanes / frame.step
        return abs(round(blocks) / blocks - 1)

    most = 3 * _COUNTED_CLOCKS + frame.beats_per_block
    return min(range(_COUNTED_CLOCKS, most), key=excess)


def _link_codes(build: Build, bank: int, count: int) -> np.ndarray:
    """ADC codes at their best level, with the noise at which an ideal link meets its threshold."""
    spec, link = build.spec, build.spec.link
    ebn0_db = to_ebn0_db(link, ideal_noise_density(link))
    symbols = math.ceil(count / link.samples_per_symbol)
    samples = transmit(spec, build.core.tables[bank].dispersion_ps_nm, symbols, ebn0_db)[0][:count]
    return quantise(samples * spec.input_rms / samples.view(float).std(), spec.core.input_bits)


def _bits(values: np.ndarray, width: int) -> np.ndarray:
    """Each run's values packed side by side, first value lowest: shaped (bits, `RUNS`)."""
    return (values.reshape(RUNS, -1, 1) >> np.arange(width) & 1).reshape(RUNS, -1).T
