"""The whole graph: FFT, multiply and IFFT, fully parallel or folded.

A transform is a list of passes. Each is a parallel DFT across the lanes, on one digit of the sample
index. A fully parallel core has one pass. A folded core has several, with twiddles from ROMs
between them, and exchanges that bring each digit from the phase into the lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from cdc_model.graph.graph import Compute, Exchange, Graph, Instance, Stage, Taps, exchange
from cdc_model.graph.tables import by_slot, quantize
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

from .fft_plan import Tree, decimation_in_time, radices
from .kernels import (
    Built,
    InputFormat,
    Word,
    coefficient_offset,
    coefficient_unit,
    constant_kernel,
    multiplier_kernel,
)
from .scaling import Precision, Scaling
from .shift_add import GAINS, Digit
from .transform import Transform, Wire, wire_of
from .workload import Workload


class _Pass(NamedTuple):
    tree: Tree
    size: int
    below: int  # the product of the later passes' sizes
    swaps: tuple[tuple[int, int], ...]  # the exchange in front of the pass
    places: np.ndarray  # [phase, lane]: the place in the block that the pass has there
    first_layer: int

    @property
    def twiddles(self) -> np.ndarray:
        """[phase, lane]: the forward factors between this pass and the next."""
        digit, rest = self.places // self.below % self.size, self.places % self.below
        return np.exp(-2j * np.pi * digit * rest / (self.size * self.below))


def _passes(spec: Spec) -> list[_Pass]:
    lanes, left = spec.fft_lanes, spec.filter.fft_size
    radix = 2 if spec.core.architecture == "textbook" else 4
    sizes: list[int] = []
    while left > 1:
        sizes.insert(0, min(lanes, left))
        left //= sizes[0]
    index = np.arange(spec.filter.fft_size).reshape(-1, lanes)
    passes, layers = [], 0
    for i, size in enumerate(sizes):
        below, swaps = math.prod(sizes[i + 1 :]), []
        for lane_bit in range(size.bit_length() - 1 if len(sizes) > 1 else 0):
            phase = int(np.argwhere(index == below << lane_bit)[0, 0])
            if phase:
                swaps.append((lane_bit, phase.bit_length() - 1))
        index = exchange(index, tuple(swaps))
        tree = decimation_in_time(size, radix)
        passes.append(_Pass(tree, size, below, tuple(swaps), index, layers))
        layers += len(radices(tree))
    return passes


def stage_names(spec: Spec) -> list[str]:
    """The names of the computing stages, in the order of the signal."""
    passes = _passes(spec)
    count = sum(len(radices(p.tree)) for p in passes)
    forward, inverse = [], []
    for i, p in enumerate(passes):
        layers = range(p.first_layer, p.first_layer + len(radices(p.tree)))
        forward += [f"fft{n + 1}" for n in layers] + [f"twiddle{i + 1}"]
        inverse += [f"ifft{count - n}" for n in layers] + [f"itwiddle{len(passes) - 1 - i}"]
    return [*forward[:-1], "multiply", *inverse[-2::-1]]


def check_stage_names(spec: Spec) -> None:
    names = stage_names(spec)
    for name in (*spec.wordlengths.stages, *spec.wordlengths.stage_headroom):
        if name not in names:
            raise CdcError(
                f"wordlengths: there is no stage {name!r}; this core has {', '.join(names)}"
            )


def build_graph(spec: Spec, workload: Workload) -> Graph:
    """The graph for a spec whose wordlengths are resolved."""
    return _Datapath(spec, workload).build()


class _Datapath:
    """Appends stages. `scales` is always each wire over the exact value that it stands for."""

    def __init__(self, spec: Spec, workload: Workload) -> None:
        self.spec, self.workload = spec, workload
        self.precision = Precision(spec)
        self.passes = _passes(spec)
        self.stages: list[Stage] = []
        self.names = stage_names(spec)
        self.constants = spec.core.coefficients == "fixed" and spec.fold == 1
        self.offset = coefficient_offset(self.precision.multiplier)
        self.unit = coefficient_unit(self.precision.multiplier)
        port = InputFormat(spec.core.input_bits)
        self.wires = [Wire(i, port, spec.input_rms) for i in range(spec.fft_lanes)]
        self.scales = np.ones(spec.fft_lanes, complex)
        self.bins = np.zeros_like(self.passes[-1].places)
        for p in reversed(self.passes):
            self.bins = self.bins * p.size + self.passes[-1].places // p.below % p.size

    def build(self) -> Graph:
        spec = self.spec
        for p in self.passes:
            self._exchange(p)
            self._forward(p)
        self._taps()
        coefficient_scales = self._inverse(self.passes[-1])
        for p in reversed(self.passes[:-1]):
            self._inverse(p)
        return Graph(
            fft_size=spec.filter.fft_size,
            step=spec.filter.step,
            fft_lanes=spec.fft_lanes,
            input_bits=spec.core.input_bits,
            output_bits=spec.core.output_bits,
            stages=tuple(self.stages),
            outputs=tuple(wire.number for wire in self.wires),
            gain=self.wires[0].level / spec.input_rms,
            bins=self.bins,
            scales=np.broadcast_to(coefficient_scales, self.bins.shape).copy(),
            coefficient_bits=0 if self.constants else self.precision.coefficient_bits,
            coefficient_offset=0.0 if self.constants else self.offset,
        )

    def _next_names(self, count: int) -> list[str]:
        done = sum(isinstance(stage, Compute) for stage in self.stages)
        return self.names[done : done + count]

    def _transform(self, p: _Pass, names: list[str], inverse: bool) -> Transform:
        # A layer's outputs lie on its frequency side going forward, and its time side going back.
        sizes = radices(p.tree)
        scalings = [
            self.precision.scaling(name, p.below * math.prod(sizes[i + (not inverse) :]))
            for i, name in enumerate(names)
        ]
        return Transform(self.precision, p.tree, len(self.wires), names, scalings)

    def _forward(self, p: _Pass) -> None:
        last = p is self.passes[-1]
        transform = self._transform(p, self._next_names(len(radices(p.tree))), inverse=False)
        aim = 0.0 if last and self.constants else -self.offset
        stages, self.wires, scales = transform.forward(self.wires, aim)
        self.stages += stages
        self.scales = self.scales * scales
        if last:
            return
        # One level for all lanes, since the exchange mixes them: the one that suits the ROM best.
        bits, peaks = self.precision.rom_twiddle_bits, np.ones(len(self.wires))
        scaling = self.precision.scaling(self._next_names(1)[0], p.below)
        options = GAINS * 2 ** scaling.fit(GAINS)[0]
        noise = np.mean([self._misfit(options / w.level, 1.0, bits) for w in self.wires], axis=0)
        level = options[np.argmin(noise + 0.5 / options**2)]
        scale = level / (self.spec.input_rms * math.sqrt(self.spec.filter.fft_size / p.below))
        built, units = self._multipliers(np.full(len(peaks), level), scaling, bits, peaks)
        self._multiply(
            built, np.full(len(peaks), level), scaling, p.twiddles, scale / self.scales / units
        )
        self.wires = [wire_of(b, 0, i, level) for i, b in enumerate(built)]
        self.scales = np.full(len(peaks), scale, complex)

    def _inverse(self, p: _Pass) -> np.ndarray:
        """The multipliers in front of an inverse pass, and the pass. Returns their scales."""
        spec, lanes = self.spec, len(self.wires)
        at_bins, final = p is self.passes[-1], p is self.passes[0]
        constants = at_bins and self.constants
        name, *names = self._next_names(1 + len(radices(p.tree)))
        bits = self.precision.coefficient_bits if at_bins else self.precision.rom_twiddle_bits
        peaks = self.workload.peaks[self.bins].max(axis=0) if at_bins else np.ones(lanes)

        output = self.precision.scaling(names[-1], p.size * p.below)
        output_bits = spec.core.output_bits if final else round(output.bits)
        level = 2 ** (output_bits - 1) / (output.headroom * (1 if final else output.crest))
        scaling = self.precision.scaling(name, p.below)

        def misfit(lane: int, options: np.ndarray) -> np.ndarray:
            # Each row of a multiplier is truncated, as is each digit of a constant.
            rows = bits / 2 if constants else bits if self.precision.multiplier == "digits" else 1
            noise = (
                rows / 12 / (options * 2 ** (scaling.fit(options)[0] + self.precision.guard)) ** 2
            )
            if not constants:
                noise += self._misfit(options / self.wires[lane].level, peaks[lane], bits)
            return spec.filter.taps_per_bin * noise

        transform = self._transform(p, names[::-1], inverse=True)
        levels = transform.demand(level, output_bits, misfit)
        shifts, widths = scaling.fit(levels)
        levels = levels * 2**shifts
        if constants:
            products = [Wire(k, InputFormat(int(widths[k])), levels[k]) for k in range(lanes)]
        else:
            built, units = self._multipliers(levels, scaling, bits, peaks)
            products = [wire_of(b, 0, k, levels[k]) for k, b in enumerate(built)]
        kept = range(lanes - spec.filter.step if spec.fold == 1 else 0, lanes)
        stages, outputs, bin_scales = transform.inverse(
            products, kept, 0.0 if final else -self.offset
        )

        scale = level / (spec.input_rms * math.sqrt(spec.filter.fft_size * p.size * p.below))
        gains = scale / (bin_scales * self.scales)
        if constants:
            self._multiply_by_constants(levels, scaling, gains)
        else:
            gains = gains / units
            self._multiply(built, levels, scaling, None if at_bins else p.twiddles.conj(), gains)
        self.stages += stages
        self.wires, self.scales = outputs, np.full(lanes, scale, complex)
        self._exchange(p)
        return gains

    def _shift(self, gain: np.ndarray | float, bits: int) -> np.ndarray:
        """The least shift after a multiplier that lets a stored coefficient reach `gain`."""
        largest = 2 ** (bits - 1) - 0.5 + self.offset
        return np.ceil(np.log2(gain / (abs(self.unit) * largest)))

    def _misfit(self, gains: np.ndarray, peak: float, bits: int) -> np.ndarray:
        """The relative error power of rounding a coefficient, for each of `gains`."""
        return (2 ** self._shift(gains * peak, bits) * abs(self.unit) / gains) ** 2 / 6

    def _word(self, level: float, scaling: Scaling) -> Word:
        return Word(int(scaling.fit(level)[1]), -self.precision.guard)

    def _ports(self, lane: int) -> tuple[InputFormat, ...]:
        taps = self.spec.filter.taps_per_bin
        return (self.wires[lane].port,) * taps

    def _multipliers(
        self, levels: np.ndarray, scaling: Scaling, bits: int, peaks: np.ndarray
    ) -> tuple[list[Built], np.ndarray]:
        """A multiplier for each lane, and what one LSB of its coefficient multiplies by."""
        style, kind = self.precision.style, self.precision.multiplier
        shifts = self._shift(peaks * levels / [wire.level for wire in self.wires], bits)
        built = [
            multiplier_kernel(
                style, kind, self._ports(k), bits, int(shift), self._word(level, scaling)
            )
            for k, (shift, level) in enumerate(zip(shifts, levels, strict=True))
        ]
        return built, self.unit * 2**shifts

    def _multiply(
        self,
        built: list[Built],
        levels: np.ndarray,
        scaling: Scaling,
        twiddles: np.ndarray | None,
        gains: np.ndarray,
    ) -> None:
        rom, distortion = None, 0.0
        if twiddles is not None:
            rom = quantize(twiddles * gains, self.precision.rom_twiddle_bits, self.offset)
            realised = ((rom + self.offset) @ [1, 1j]) / gains
            distortion = float(np.mean(np.abs(realised - twiddles) ** 2))
        self._append(built, rom, levels, scaling, distortion)

    def _multiply_by_constants(
        self, levels: np.ndarray, scaling: Scaling, gains: np.ndarray
    ) -> None:
        """Each bin's coefficient as shifts and adds."""
        style, bits = self.precision.style, self.precision.coefficient_bits
        responses = by_slot(self.workload.design, 0)[0]
        built, error = [], 0.0
        for k, (gain, level) in enumerate(zip(gains, levels, strict=True)):
            shift = round(math.log2(abs(gain)))
            wanted = responses[k] * gain / 2**shift
            constants = [
                style.constant(complex(w), bits + 1).times(Digit(shift, 0)) for w in wanted
            ]
            error += sum(
                abs(c.value / gain - h) ** 2 for c, h in zip(constants, responses[k], strict=True)
            )
            built.append(
                constant_kernel(style, self._ports(k), tuple(constants), self._word(level, scaling))
            )
        self._append(built, None, levels, scaling, error / len(gains))

    def _append(
        self,
        built: list[Built],
        rom: np.ndarray | None,
        levels: np.ndarray,
        scaling: Scaling,
        distortion: float,
    ) -> None:
        taps = self.spec.filter.taps_per_bin
        instances = tuple(
            Instance(b.kernel, tuple(wire.number + tap for tap in range(taps)))
            for b, wire in zip(built, self.wires, strict=True)
        )
        name = self._next_names(1)[0]
        self.stages.append(
            Compute(name, instances, rom, tuple(map(float, levels)), scaling.crest, distortion)
        )

    def _taps(self) -> None:
        taps = self.spec.filter.taps_per_bin
        if taps > 1:
            inputs = tuple(wire.number for wire in self.wires)
            self.stages.append(Taps("taps", inputs, self.workload.choices))
            self.wires = [wire._replace(number=k * taps) for k, wire in enumerate(self.wires)]

    def _exchange(self, p: _Pass) -> None:
        if not p.swaps:
            return
        number = 1 + sum(isinstance(stage, Exchange) for stage in self.stages)
        inputs = tuple(wire.number for wire in self.wires)
        self.stages.append(Exchange(f"exchange{number}", inputs, p.swaps))
        means = {wire.port.mean for wire in self.wires}
        port = InputFormat(
            max(wire.port.width for wire in self.wires), means.pop() if len(means) == 1 else 0.0
        )
        self.wires = [Wire(lane, port, wire.level) for lane, wire in enumerate(self.wires)]
