"""`run` and `run_file`: a signal through the float filter, the fixed model or the Verilog."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress, silent
from cdcgen.captures import formats
from cdcgen.captures.capture import Channels, Samples, open_capture
from cdcgen.captures.constellation import check_plot_path, draw_constellation
from cdcgen.captures.engines import EngineName, FixedEngine, RtlEngine
from cdcgen.captures.filtering import Filtering, Settings
from cdcgen.captures.prepare import CaptureReport
from cdcgen.captures.scoring import SCORED_SAMPLES, Score, read_symbols, score
from cdcgen.project import Project, Source, open_project


@dataclass(frozen=True)
class RunResult:
    """What a run did. `samples` is the result of `run`, and None after `run_file`.

    `scale` is ADC codes per unit of the input, and `clipped_fraction` the share of real components
    that the ADC clipped. `mismatches` counts the values in which the Verilog and the model differ,
    and is None with the other engines. `scores` has one entry a polarisation, given the symbols.
    """

    engine: EngineName
    bank: int
    dispersion_ps_nm: float
    length: int
    sample_rate_hz: float
    capture: CaptureReport
    scale: float | None
    clipped_fraction: float
    saturations: dict[str, int]
    mismatches: int | None
    scores: tuple[Score, ...]
    samples: np.ndarray | None = field(default=None, repr=False, compare=False)


def run(
    source: Source = None,
    *,
    samples: Samples,
    engine: EngineName = "fixed",
    bank: int | None = None,
    raw: bool = False,
    simulator: str | None = None,
    sample_rate_hz: float | None = None,
    channels: Channels = None,
    conjugate: bool = False,
    remove_dc: bool = False,
    symbols: "Samples | None" = None,
    symbol_channels: Channels = None,
    plot: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> RunResult:
    """Compensate `samples`, an array or a file, and return the result in memory.

    Output sample n is input sample n, compensated, in the same units and shape. With `raw`, the
    input is ADC codes and the output is the core's output stream after reset. A capture at another
    `sample_rate_hz` comes back at the core's. Given the sent `symbols`, the result has the BER, and
    `plot` names a picture of the constellation.
    """
    project = open_project(source)
    settings = Settings(engine, project.pick_bank(bank), raw, simulator, sample_rate_hz, remove_dc)
    _check_paths({"--input": samples, "--symbols": symbols}, {"--plot": plot})
    with ExitStack() as resources:
        job = _Job(project, settings, symbols, symbol_channels, plot)
        job.open(samples, channels, conjugate, resources, progress)
        output = job.pipeline.output.as_one_array()
        array = np.concatenate([output.split(chunk)[0] for chunk in job.chunks()])
    array = array.T if output.arrangement.orientation == "rows" else array
    return replace(job.result(), samples=array.reshape(output.shape))


def run_file(
    source: Source = None,
    *,
    samples: Samples,
    output: str | os.PathLike[str],
    engine: EngineName = "fixed",
    bank: int | None = None,
    raw: bool = False,
    simulator: str | None = None,
    sample_rate_hz: float | None = None,
    channels: Channels = None,
    conjugate: bool = False,
    remove_dc: bool = False,
    symbols: "Samples | None" = None,
    symbol_channels: Channels = None,
    plot: str | os.PathLike[str] | None = None,
    mat_version: str | None = None,
    progress: Progress = silent,
) -> RunResult:
    """As `run`, but stream the result to `output`, whole or not at all, in bounded memory.

    The name of `output` chooses its format. `mat_version` is "5" or "7.3".
    """
    project = open_project(source)
    settings = Settings(engine, project.pick_bank(bank), raw, simulator, sample_rate_hz, remove_dc)
    path = Path(output)
    write = formats.writer_for(path)
    if mat_version is not None and (
        mat_version not in formats.matlab.VERSIONS or path.suffix.lower() != ".mat"
    ):
        raise CdcError("--mat-version is 5 or 7.3, and applies to a .mat output only")
    _check_paths({"--input": samples, "--symbols": symbols}, {"--output": path, "--plot": plot})
    with ExitStack() as resources:
        job = _Job(project, settings, symbols, symbol_channels, plot)
        job.open(samples, channels, conjugate, resources, progress)
        write(path, replace(job.pipeline.output, mat_version=mat_version), job.chunks())
    return job.result()


def _check_paths(read: dict[str, object], written: dict[str, object]) -> None:
    """A capture cannot be made again, so nothing that a run reads is ever replaced by it."""
    for target, new in written.items():
        for option, old in read.items():
            if (
                isinstance(new, str | os.PathLike)
                and isinstance(old, str | os.PathLike)
                and formats.overlap(Path(new), Path(old))
            ):
                raise CdcError(f"{target} {new} would replace {option}; choose another name")


class _Job:
    """A pipeline, and the scoring of its first samples."""

    def __init__(
        self,
        project: Project,
        settings: Settings,
        symbols: "Samples | None",
        symbol_channels: Channels,
        plot: str | os.PathLike[str] | None,
    ) -> None:
        if symbols is None and (plot is not None or symbol_channels is not None):
            raise CdcError("--plot and --symbol-channels need the sent symbols: give --symbols")
        if plot is not None:
            check_plot_path(Path(plot))
        self._project, self._settings, self._plot = project, settings, plot
        self._symbols, self._symbol_channels = symbols, symbol_channels
        self._link = project.spec.link
        self._dispersion_ps_nm = self._link.bank_dispersions_ps_nm[settings.bank]
        self._sent: np.ndarray | None = None
        self._scores: tuple[Score, ...] = ()

    def open(
        self,
        samples: Samples,
        channels: Channels,
        conjugate: bool,
        resources: ExitStack,
        progress: Progress,
    ) -> None:
        capture = resources.enter_context(
            open_capture(samples, channels, conjugate=conjugate, progress=progress)
        )
        if self._symbols is not None:
            self._sent = read_symbols(
                self._symbols, self._symbol_channels, self._link, capture.polarizations
            )
        self.pipeline = Filtering(self._project, capture, self._settings, resources, progress)

    def chunks(self) -> Iterator[np.ndarray]:
        """The result. Scoring ends the iteration, so that its failure leaves no output."""
        head, wanted = [], 0 if self._sent is None else SCORED_SAMPLES
        for chunk in self.pipeline.chunks():
            if wanted:
                head.append(chunk[:wanted])
                wanted -= len(head[-1])
            yield chunk
        if self._sent is not None:
            received = np.concatenate(head)
            self._scores, points = score(self._link, self._dispersion_ps_nm, received, self._sent)
            if self._plot is not None:
                draw_constellation(Path(self._plot), points, self._scores)

    def result(self) -> RunResult:
        pipeline, engine = self.pipeline, self.pipeline.engine
        return RunResult(
            engine=self._settings.engine,
            bank=self._settings.bank,
            dispersion_ps_nm=self._dispersion_ps_nm,
            length=pipeline.output.length,
            sample_rate_hz=pipeline.output.sample_rate_hz,
            capture=pipeline.report,
            scale=pipeline.scale if isinstance(engine, FixedEngine) else None,
            clipped_fraction=pipeline.clipped_fraction,
            saturations=engine.saturations if isinstance(engine, FixedEngine) else {},
            mismatches=engine.mismatches if isinstance(engine, RtlEngine) else None,
            scores=self._scores,
        )
