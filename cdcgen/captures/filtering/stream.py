"""A capture through an engine, a stretch at a time: scale, filter, and undo scale and delay."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import get_args

import numpy as np

from cdc_model.support.errors import CdcError, warn
from cdc_model.support.progress import Progress
from cdcgen.captures.check.level import survey
from cdcgen.captures.check.prepare import prepare, warn_of_flaws
from cdcgen.captures.check.signal_rate import rate_warning
from cdcgen.captures.contents.output import Output
from cdcgen.captures.interpret.capture import Capture, Signal, stretches
from cdcgen.project import Project

from .engines import EngineName, FixedEngine, FloatEngine, RtlEngine

CHUNK_SAMPLES = 1 << 16
_MUCH_CLIPPING = 0.02
_SIMULATORS = ("verilator", "icarus")


@dataclass(frozen=True)
class Settings:
    """How to run, checked for contradictions before any file is opened."""

    engine: EngineName
    bank: int
    raw: bool
    simulator: str | None
    sample_rate_hz: float | None
    remove_dc: bool

    def __post_init__(self) -> None:
        if self.engine not in get_args(EngineName):
            raise CdcError(f"there is no engine {self.engine!r}; choose float, fixed or rtl")
        if self.simulator not in (None, *_SIMULATORS):
            raise CdcError(f"there is no simulator {self.simulator!r}; choose verilator or icarus")
        if self.simulator is not None and self.engine != "rtl":
            raise CdcError("`simulator` applies to `engine='rtl'` only")
        if self.raw and self.engine == "float":
            raise CdcError("`raw` gives the core's own output codes: use `engine` fixed or rtl")
        if self.raw and (self.sample_rate_hz is not None or self.remove_dc):
            raise CdcError(
                "`raw` takes the codes as they are, without `sample_rate_hz` or `remove_dc`"
            )


class Filtering:
    """Making one checks and measures the capture. `chunks` then filters it, once."""

    def __init__(
        self,
        project: Project,
        capture: Capture,
        settings: Settings,
        resources: ExitStack,
        progress: Progress,
    ) -> None:
        self.spec, self.settings, self._progress = project.spec, settings, progress
        link = self.spec.link
        code_bits = self.spec.core.input_bits if settings.raw else None
        capture, self.report = prepare(
            capture, link, settings.sample_rate_hz, progress, code_bits=code_bits
        )
        mean_squares = np.square(self.report.rms)
        if not settings.raw:
            warn_of_flaws(capture.origin, self.report, settings.remove_dc)
            if doubt := rate_warning(capture, link, self.report.sample_rate_hz):
                warn(f"{capture.origin} {doubt}")
        if settings.remove_dc:
            capture = capture.less(np.array(self.report.dc_offset))
        else:
            mean_squares += np.abs(self.report.dc_offset) ** 2 / 2

        self.signal: Signal = capture
        if self.report.sample_rate_hz != link.sample_rate_hz:
            from .resample import Resampled

            rates_hz = self.report.sample_rate_hz, link.sample_rate_hz
            self.signal = Resampled(capture, *rates_hz, 1e9 * link.carrier_offset_ghz)
            if settings.engine != "float":
                # Resampling takes out the noise beyond the core's band, and so lowers the level.
                found = survey(self.signal, "Measuring the resampled level", progress)
                mean_squares = (found.variance + found.mean**2).reshape(-1, 2).mean(axis=1)

        self.output = Output(
            capture.layout.arrangement,
            math.ceil(self.signal.length * self.spec.rate_ratio),
            capture.polarizations,
            capture.single_precision,
            self.spec.output_link.sample_rate_hz,
        )
        self.engine = self._start(project, resources)
        self.scale = self._unscale = 1.0
        if settings.engine != "float" and not settings.raw:
            # A silent polarisation must not make the others louder.
            live = mean_squares[mean_squares > 0]
            self.scale = project.core.input_rms / float(np.sqrt(live.mean())) if len(live) else 1.0
            self._unscale = 1 / (self.scale * project.core.gain) if len(live) else 0.0

    def _start(self, project: Project, resources: ExitStack) -> FloatEngine | FixedEngine:
        settings, count = self.settings, self.signal.polarizations
        if settings.engine == "rtl":
            return RtlEngine(
                project, settings.bank, count, settings.simulator, resources, self._progress
            )
        kind = FloatEngine if settings.engine == "float" else FixedEngine
        return kind(project, settings.bank, count)

    @property
    def clipped_fraction(self) -> float:
        """The share of real components that the core's ADC clipped."""
        clipped = self.engine.clipped if isinstance(self.engine, FixedEngine) else 0
        return clipped / (2 * self.signal.length * self.signal.polarizations)

    def chunks(self) -> Iterator[np.ndarray]:
        """The result, which lasts as long as the signal. Zeros after its end flush the delay."""
        length = self.signal.length
        step = math.lcm(self.spec.filter.step, self.spec.core.lanes or 1)  # whole blocks and beats
        delay = 0 if self.settings.raw else self.engine.delay_samples
        total = -(-(length + delay) // step) * step
        size = max(1, CHUNK_SAMPLES // step) * step
        for start, stop in stretches(total, size, "Filtering", self._progress):
            samples = self.signal.read(min(start, length), min(stop, length))
            if stop > length:
                samples = np.pad(samples, ((0, stop - start - len(samples)), (0, 0)))
            if self.scale != 1:
                samples.view(np.float64)[:] *= self.scale
            first = self.spec.at_output(delay - start)
            out = self.engine.process(samples)[max(0, first) : self.output.length + first]
            if self._unscale != 1:
                out.view(np.float64)[:] *= self._unscale
            if len(out):
                yield out
        # A few far outliers take the whole of the ADC's range, and leave the rest with none.
        top = 1 << self.spec.core.input_bits - 1
        spiked = self.clipped_fraction > 0 and self.report.peak * self.scale > 4 * top
        if spiked or self.clipped_fraction > _MUCH_CLIPPING:
            warn(
                f"the input is far from Gaussian: the core's ADC clipped "
                f"{100 * self.clipped_fraction:.2g}% of it, and its peak was "
                f"{self.report.peak * self.scale / top:.3g} times full scale"
            )
