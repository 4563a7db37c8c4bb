"""The whole graph: FFT, multiply and IFFT, fully parallel or folded.

Each wire carries its ideal value times a complex *scale*, which comes from the twiddle factors'
free gains (docs/datapath.md) and from shifts. Each multiplier stage cancels the scales of the
transforms before and after it, by dividing them out of its coefficients. So a multiplier's
constants are worked out last, once the transform after it has been built.
"""

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cdc_model.core.frames import frames_fit_registers
from cdc_model.graph.graph import (
    Compute,
    Exchange,
    Graph,
    Mirror,
    Resampling,
    Role,
    Stage,
    Swaps,
    Taps,
    Timing,
    kept_lanes,
)
from cdc_model.graph.tables import by_slot
from cdc_model.spec.spec import Multiplier, Spec

from .fft.passes import Pass, bins_of, inverse_passes_of, mirror_stage_name, passes_of
from .fft.plan import plan
from .fft.rotators import Shape, choose_forward, choose_inverse
from .fft.transform import Transform, build_forward, build_inverse
from .fft.twiddles import take_few_values
from .kernels import InputFormat, MirrorTerm, OutputFormat, coefficient_offset, common_mean
from .mirror import MirrorLanes
from .multipliers import MultiplierStage
from .scaling import Precision, Scaling
from .spectrum import response_gain
from .wires import Wire
from .workload import Workload


class _Chain(NamedTuple):
    """The stages so far, and the wires that leave the last of them."""

    stages: tuple[Stage, ...]
    wires: list[Wire]
    scales: np.ndarray


def build_graph(spec: Spec, workload: Workload) -> Graph:
    """The graph for a spec whose wordlengths are resolved."""
    parts, lanes = _Parts(spec, workload), spec.fft_lanes
    *outer, last = parts.inverse_passes
    samples = [Wire(i, InputFormat(spec.core.input_bits), spec.input_rms) for i in range(lanes)]
    chain = _Chain((), samples, np.ones(lanes, complex))
    ends = () if parts.port_swaps else parts.passes[0].swaps
    chain = _exchanged(chain, ends)
    for p, after in itertools.pairwise(parts.passes):
        chain = _exchanged(parts.twiddles(parts.forward(chain, p), p), after.swaps)
    chain = parts.taps(parts.mirrored(parts.forward(chain, parts.passes[-1])))
    chain, coefficient_scales = parts.inverse(chain, last)
    for p, after in zip(outer[::-1], parts.passes[::-1], strict=False):
        chain, _ = parts.inverse(_exchanged(chain, after.swaps), p)
    chain = _exchanged(chain, ends)
    return Graph(
        fft_size=spec.filter.fft_size,
        step=spec.filter.step,
        fft_lanes=lanes,
        input_bits=spec.core.input_bits,
        output_bits=spec.core.output_bits,
        stages=parts.weighed(chain.stages),
        outputs=tuple(wire.number for wire in chain.wires),
        gain=chain.wires[0].level / spec.input_rms / response_gain(spec),
        bins=parts.bins,
        scales=np.broadcast_to(coefficient_scales, parts.bins.shape) / workload.gain,
        coefficient_bits=0 if parts.constants else parts.precision.coefficient_bits,
        coefficient_offset=0.0
        if parts.constants
        else coefficient_offset(parts.precision.techniques.multiplier),
        timing=Timing(workload.design.delay_samples, spec.link.sample_rate_hz),
        port_swaps=parts.port_swaps,
        mirror=parts.mirror,
        tables=1 + spec.core.separate_tables,
        response_gain=response_gain(spec),
        resampling=parts.resampling,
    )


class _Parts:
    """The pieces of one core's datapath. Each method returns a longer chain."""

    def __init__(self, spec: Spec, workload: Workload) -> None:
        self.spec, self.workload, self.precision = spec, workload, Precision(spec)
        self.passes = self.inverse_passes = passes_of(spec)
        bins, frequencies = bins_of(self.passes, self.passes[-1].places), workload.frequencies
        # A lane whose coefficients are always zero gets no multiplier, and no place in the store.
        self.live = self.fed = np.flatnonzero(np.isin(bins, frequencies).any(axis=0)).tolist()
        self.resampling: Resampling | None = None
        if (
            spec.rate_ratio != 1
        ):  # `live` lanes of the FFT then go to other, `fed`, lanes of the IFFT
            self.inverse_passes = inverse_passes_of(spec)
            size, step = (spec.at_output(n) for n in (spec.filter.fft_size, spec.filter.step))
            self.live, self.fed = ((frequencies % n).tolist() for n in (spec.filter.fft_size, size))
            self.resampling = Resampling(size, step, tuple(frequencies.tolist()))
        self.bins = bins[:, self.live]
        # Where a lane only ever has one coefficient, shifts and adds replace its multiplier.
        self.constants = spec.core.coefficients == "fixed" and spec.fold == 1
        # With a shorter step, some DFTs of the last pass would give no result at all.
        merged = frames_fit_registers(spec) and spec.filter.step >= self.passes[0].below
        self.port_swaps = self.passes[0].swaps if merged else ()
        self.mirror: Mirror | None = None  # known once the stage that has those terms is built

    def forward(self, chain: _Chain, p: Pass) -> _Chain:
        """One pass of the FFT."""
        shape, kept = self._shape(p, inverse=False), self._lanes_after(p, inverse=False)
        chosen = choose_forward(self.precision.style, shape, chain.wires[0].level)
        transform = build_forward(self.precision, chosen, chain.wires, kept, self._aim(p))
        stages = (*chain.stages, *transform.stages)
        return _Chain(stages, transform.outputs, chain.scales[kept] * transform.scales)

    def twiddles(self, chain: _Chain, p: Pass) -> _Chain:
        """The multipliers between two passes of the FFT. They leave all lanes at one scale."""
        stage, lanes = self._multipliers(chain, p, inverse=False), len(chain.wires)
        level = stage.common_level()
        levels = np.full(lanes, level)
        scale = level / (self.spec.input_rms * math.sqrt(self.spec.filter.fft_size / p.below))
        gains = scale / chain.scales / stage.units(levels)
        built, products = stage.from_rom(levels, p.twiddles, gains)
        return _Chain((*chain.stages, built), products, np.full(lanes, scale, complex))

    def mirrored(self, chain: _Chain) -> _Chain:
        """With several taps a bin, the I/Q correction, which they all share."""
        if not (name := mirror_stage_name(self.spec)):
            return chain
        p, lanes = self.passes[-1], self._mirror_lanes(chain)
        scaling = self._scaling(name, p.places[:, self.live], p.size, inverse=False)
        stage = MultiplierStage(
            self.precision,
            name,
            "mirror",
            self._multiplier(p),
            scaling,
            chain.wires,
            0,
            np.ones(len(self.live)),
            mirror=lanes,
        )
        weights = self._mirror_weights() if self.constants else None
        built, wires, gains, self.mirror = stage.mirror_only(weights, self._aim(p))
        return _Chain((*chain.stages, built), wires, chain.scales * gains)

    def taps(self, chain: _Chain) -> _Chain:
        """The bins' delay lines, if the filter has several taps a bin."""
        taps = self.spec.filter.taps_per_bin
        if taps == 1:
            return chain
        choices = tuple(self.workload.choices[k] for k in self.live)
        stage = Taps("taps", tuple(wire.number for wire in chain.wires), choices)
        wires = [wire._replace(number=k * taps) for k, wire in enumerate(chain.wires)]
        return _Chain((*chain.stages, stage), wires, chain.scales)

    def inverse(self, chain: _Chain, p: Pass) -> tuple[_Chain, np.ndarray]:
        """A multiplier stage and one pass of the IFFT, with the scale of each coefficient."""
        spec, lanes, final = (
            self.spec,
            self._lanes_after(p, inverse=True),
            p is self.inverse_passes[0],
        )
        stage, shape = self._multipliers(chain, p, inverse=True), self._shape(p, inverse=True)

        def misfit(lane: int, levels: np.ndarray) -> np.ndarray:
            if lane not in lanes:
                return np.zeros_like(levels)
            return stage.noise(lanes.index(lane), levels, self.constants)

        # The pass's output fills its word. Working back from there gives the products' levels.
        output = shape.scalings[0]
        bits = spec.core.output_bits if final else round(output.bits)
        level = 2 ** (bits - 1) / (output.peaks.max() if final else output.headroom * output.crest)
        chosen = choose_inverse(self.precision.style, shape, level, misfit)
        levels = stage.scaling.fitted(chosen.bin_levels[lanes])

        def transformed(products: list[Wire]) -> Transform:
            bins: list[list[Wire]] = [[] for _ in range(shape.lanes)]
            for lane, product in zip(lanes, products, strict=True):
                bins[lane].append(product)
            return build_inverse(self.precision, chosen, bins, *self._delivery(p))

        def gains_of(transform: Transform) -> np.ndarray:
            return scale / (transform.scales[lanes] * chain.scales)

        scale = level / (spec.input_rms * math.sqrt(spec.filter.fft_size * p.size * p.below))
        if p.below == 1 and not self.constants:
            built, products = stage.from_store(levels)
            transform = transformed(products)
            if stage.mirror:
                mirror = stage.mirror.describe(stage.mirror.stored(levels), gains_of(transform))
                self.mirror = replace(mirror, scales=mirror.scales / self.workload.gain)
        else:  # these kernels depend on the transform's gains, which do not depend on them
            transform = transformed(stage.whole_words(levels))
            gains = gains_of(transform)
            if self.constants:
                responses = self._responses()
                terms: list[MirrorTerm] = []
                if stage.mirror:
                    terms, self.mirror = stage.mirror.constant(
                        responses[:, 0] * self._mirror_weights(), gains
                    )
                built = stage.from_constants(levels, responses, gains, terms)
            else:
                words = gains / stage.units(levels)
                built, products = stage.from_rom(levels, p.twiddles.conj(), words)
                transform = transformed(products)
        weight = len(lanes) / shape.lanes
        stages = (*chain.stages, replace(built, weight=weight), *transform.stages)
        scales = gains_of(transform) / (1 if self.constants else stage.units(levels))
        return _Chain(stages, transform.outputs, np.full(shape.lanes, scale, complex)), scales

    def weighed(self, stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
        """The filter passes only a share of the noise that is made in front of it, or boosts it."""
        filter = [isinstance(s, Compute) and s.role == "filter" for s in stages].index(True)
        gain = self.workload.power_gain
        before = (replace(s, weight=gain) if isinstance(s, Compute) else s for s in stages[:filter])
        return (*before, *stages[filter:])

    def _multiplier(self, p: Pass) -> Multiplier:
        """The kind on the frequency side of a pass."""
        few = p.below > 1 and take_few_values(p.twiddles)
        techniques = self.precision.techniques
        return "digits" if few and techniques.digit_twiddles else techniques.multiplier

    def _aim(self, p: Pass) -> float:
        """The multiplier "digits" adds ½ LSB to its input, so the stage before rounds ½ LSB low."""
        return 0.0 if self.constants else -coefficient_offset(self._multiplier(p))

    def _delivery(self, p: Pass) -> tuple[list[int], OutputFormat]:
        """The lanes that a pass of the IFFT gives, and how."""
        lanes = list(range(p.places.shape[1]))
        if number := [each is p for each in self.inverse_passes].index(True):
            return lanes, OutputFormat(
                (), 0, self._aim(self.passes[number - 1]), lean=self.precision.lean
            )
        if self.port_swaps or not p.swaps:
            lanes = kept_lanes(p.places, self.spec.at_output(self.spec.filter.step))
        # The output port saturates exactly, whatever the limiters inside do.
        return lanes, OutputFormat((), 0)

    def _lanes_after(self, p: Pass, inverse: bool) -> list[int]:
        """The lanes that are built on the frequency side of a pass."""
        if p.below > 1:
            return list(range(self.spec.fft_lanes))
        return self.fed if inverse else self.live

    def _scaling(self, name: str, places: np.ndarray, points: int, inverse: bool) -> Scaling:
        """For a stage whose outputs have these `places`, after transforms of `points` points."""
        spectra = self.workload.outputs if inverse else self.workload.inputs
        bins = bins_of(self.inverse_passes if inverse else self.passes, places)
        return self.precision.scaling(name, spectra.on_wires(bins, points))

    def _shape(self, p: Pass, inverse: bool) -> Shape:
        layers, bins = plan(p.tree, p.places.shape[1])
        places = p.places[:, np.argsort(bins)]  # by position
        points, scalings = p.places.size // (p.size * p.below), []
        names = p.inverse_names if inverse else p.forward_names
        for layer, name in zip(layers, names, strict=True):
            # Going back, a layer's outputs are on its time side.
            outputs = points if inverse else points * layer.radix
            scalings.append(self._scaling(name, places, outputs, inverse))
            points *= layer.radix
        return Shape(layers, bins, names, scalings)

    def _multipliers(self, chain: _Chain, p: Pass, inverse: bool) -> MultiplierStage:
        name = p.inverse_multiplier if inverse else p.forward_multiplier
        places, points = p.places[:, self._lanes_after(p, inverse)], p.places.size // p.below
        scaling, precision = self._scaling(name, places, points, inverse), self.precision
        role: Role = "filter" if p.below == 1 else "twiddle"
        kind = self._multiplier(p)
        stage = partial(MultiplierStage, precision, name, role, kind, scaling, chain.wires)
        if role == "twiddle":
            return stage(precision.rom_twiddle_bits, np.ones(len(chain.wires)))
        peaks = self.workload.peaks[self.bins].max(axis=0)
        merged = self.spec.filter.iq_correction and not mirror_stage_name(self.spec)
        mirror = self._mirror_lanes(chain) if merged else None
        return stage(precision.coefficient_bits, peaks, self.spec.filter.taps_per_bin, mirror)

    def _responses(self) -> np.ndarray:
        """[lane, tap], of a core that has only one table."""
        design = self.workload.design
        responses = by_slot(design, 0)[0][self.live] / self.workload.gain
        if self.resampling:
            responses[design.frequencies[self.live] != self.resampling.frequencies] = 0
        return responses

    def _mirror_lanes(self, chain: _Chain) -> MirrorLanes:
        opposite = [self.live.index(-k % self.spec.filter.fft_size) for k in self.live]
        ratios = chain.scales / (1j * chain.scales[opposite].conj())
        wires, peaks = [chain.wires[lane] for lane in opposite], self.workload.mirror_peaks
        passed, later = (
            self.workload.passed[self.live],
            self.spec.core.coefficients == "programmable",
        )
        return MirrorLanes(self.precision, wires, ratios, peaks[self.live], passed, later)

    def _mirror_weights(self) -> np.ndarray:
        assert self.workload.design.mirror is not None
        return self.workload.design.mirror[self.live]


def _exchanged(chain: _Chain, swaps: Swaps) -> _Chain:
    """The delay commutators on a pass's time-domain side, if any. They are their own inverse."""
    if not swaps:
        return chain
    number = 1 + sum(isinstance(stage, Exchange) for stage in chain.stages)
    stage = Exchange(f"exchange{number}", tuple(wire.number for wire in chain.wires), swaps)
    # Any lane's value may now come out on any other, so all take one format.
    width = max(wire.format.width for wire in chain.wires)
    mixed = InputFormat(width, common_mean([wire.format.mean for wire in chain.wires]))
    wires = [Wire(lane, mixed, wire.level) for lane, wire in enumerate(chain.wires)]
    return _Chain((*chain.stages, stage), wires, chain.scales)
