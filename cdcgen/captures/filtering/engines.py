"""The three engines behind one interface: whole blocks of complex samples in, and their output."""

from collections import Counter
from contextlib import ExitStack
from typing import Literal

import numpy as np

from cdc_model.support.progress import Progress
from cdcgen.project import Project

EngineName = Literal["float", "fixed", "rtl"]


class FloatEngine:
    """The designed filter, with nothing quantised."""

    def __init__(self, project: Project, bank: int, polarizations: int) -> None:
        from cdc_model.filter.design import design_tables
        from cdc_model.filter.overlap_save import FloatStream
        from cdc_model.performance.analytic import warn_beyond_reach

        warn_beyond_reach(project.spec)
        designs = design_tables(project.spec)
        self.delay_samples = designs[0].delay_samples
        self._bank = bank
        self._streams = [FloatStream(designs[k % len(designs)]) for k in range(polarizations)]

    def process(self, samples: np.ndarray) -> np.ndarray:
        outs = [stream.process(samples[:, k], self._bank) for k, stream in enumerate(self._streams)]
        return np.stack(outs, axis=1)


class FixedEngine:
    """The ADC and the bit-accurate model. Samples are in codes, both going in and coming out."""

    def __init__(self, project: Project, bank: int, polarizations: int) -> None:
        self.core = project.core
        self.delay_samples = self.core.delay_samples
        self.clipped = 0
        self.recording: list[np.ndarray] | None = None  # a list gets the codes that go in
        self._bank = bank
        self._streams = [self.core.stream(k % 2) for k in range(polarizations)]

    @property
    def saturations(self) -> dict[str, int]:
        total: Counter[str] = Counter()
        for stream in self._streams:
            total.update(stream.saturations)
        return {stage: int(count) for stage, count in total.items()}

    def process(self, samples: np.ndarray) -> np.ndarray:
        from .adc import from_codes, to_codes

        codes, clipped = to_codes(samples, self.core.spec.core.input_bits)
        self.clipped += clipped
        if self.recording is not None:
            self.recording.append(codes)
        return from_codes(self._filter(codes))

    def _filter(self, codes: np.ndarray) -> list[np.ndarray]:
        """Codes (polarisations, samples, 2) through the core."""
        return [s.process(x, self._bank) for s, x in zip(self._streams, codes, strict=True)]


class RtlEngine(FixedEngine):
    """The Verilog in a simulator. The model runs beside it, to check it and count saturations."""

    def __init__(
        self,
        project: Project,
        bank: int,
        polarizations: int,
        simulator: str | None,
        resources: ExitStack,
        progress: Progress,
    ) -> None:
        from cdc_tb.simulators.engine import RtlStream

        super().__init__(project, bank, polarizations)
        self.mismatches = 0
        self._width = self.core.spec.core.polarizations
        self._simulations = [
            resources.enter_context(
                RtlStream(project.build, bank=bank, simulator=simulator, progress=progress)
            )
            for _ in range(0, polarizations, self._width)
        ]

    def _filter(self, codes: np.ndarray) -> list[np.ndarray]:
        padded = np.pad(codes.swapaxes(0, 1), ((0, 0), (0, -len(codes) % self._width), (0, 0)))
        groups = np.split(padded, len(self._simulations), axis=1)
        outs = [rtl.process(group) for rtl, group in zip(self._simulations, groups, strict=True)]
        out = np.concatenate(outs, axis=1).swapaxes(0, 1)[: len(codes)]
        self.mismatches += int(np.count_nonzero(out != super()._filter(codes)))
        return list(out)
