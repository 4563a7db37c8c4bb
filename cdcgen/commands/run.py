"""`run` and `run_file`: a signal through the float filter, the fixed model or the Verilog."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.output import AnyPath, check_file, make_way, whole_files
from cdc_model.support.pictures import check_plot_path
from cdc_model.support.progress import Progress, silent
from cdcgen.captures import formats
from cdcgen.captures.check.prepare import CaptureReport
from cdcgen.captures.filtering.comparison import COMPARED_SAMPLES, float_output, sqnr_db
from cdcgen.captures.filtering.engines import EngineName, FixedEngine, RtlEngine
from cdcgen.captures.filtering.stream import Filtering, Settings
from cdcgen.captures.filtering.vectors import VectorWriter
from cdcgen.captures.interpret.capture import Channels, Samples, open_capture, paths_in
from cdcgen.captures.receiver.constellation import draw_constellation
from cdcgen.captures.receiver.scoring import SCORED_SAMPLES, Score, read_symbols, score
from cdcgen.project import Project, Source, open_project


@dataclass(frozen=True)
class RunResult:
    """What a run did. `samples` is the result of `run`, and None after `run_file`.

    `scale` is ADC codes per unit of the input, and `clipped_fraction` the share of real components
    that the ADC clipped. `mismatches` counts the values in which the Verilog and the model differ,
    and is None with the other engines. `scores` has one entry a polarisation, given the symbols.
    `sqnr_db` compares a core's first 2^18 samples with the float filter's, unless they are raw.
    `output`, `plot` and `vectors` are what was written.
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
    sqnr_db: float | None = None
    output: Path | None = None
    plot: Path | None = None
    vectors: Path | None = None


@plain_arguments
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
    datatype: str | None = None,
    conjugate: bool = False,
    remove_dc: bool = False,
    symbols: "Samples | None" = None,
    symbol_channels: Channels = None,
    plot: str | os.PathLike[str] | None = None,
    vectors: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> RunResult:
    """Compensate `samples`, and return the result in memory.

    `samples` is an array, a file, or a list of files with a channel or a polarisation in each.
    `datatype`, such as "cf32" or "ci16", is that of files of raw samples.

    Output sample n is input sample n, compensated, in the same units and shape. With `raw`, the
    input is ADC codes and the output is the core's output stream after reset. A capture at another
    `sample_rate_hz` comes back at the core's. Given the sent `symbols`, the result has the BER, and
    `plot` names a picture of the constellation. `vectors` names a folder for a plain Verilog
    testbench that checks the core on this signal.
    """
    project = open_project(source)
    settings = Settings(engine, project.pick_bank(bank), raw, simulator, sample_rate_hz, remove_dc)
    job = _Job(project, settings, symbols, symbol_channels, plot)
    plots = [] if plot is None else [plot]
    read = _check_destinations(plots, project, samples, symbols)
    with ExitStack() as resources:
        job.open(samples, channels, datatype, conjugate, resources, progress)
        job.record(vectors, read)
        output = job.pipeline.output.as_one_array()
        array = np.concatenate([output.split(chunk)[0] for chunk in job.chunks()])
        with whole_files(plots, read=read) as scratches:
            job.finish(*scratches)
    array = array.T if output.arrangement.orientation == "rows" else array
    return replace(job.result(), samples=array.reshape(output.shape))


@plain_arguments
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
    datatype: str | None = None,
    conjugate: bool = False,
    remove_dc: bool = False,
    symbols: "Samples | None" = None,
    symbol_channels: Channels = None,
    plot: str | os.PathLike[str] | None = None,
    mat_version: str | None = None,
    vectors: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> RunResult:
    """As `run`, but stream the result to `output`, whole or not at all, in bounded memory.

    The name of `output` chooses its format. `mat_version` is "5" or "7.3".
    """
    project = open_project(source)
    settings = Settings(engine, project.pick_bank(bank), raw, simulator, sample_rate_hz, remove_dc)
    job = _Job(project, settings, symbols, symbol_channels, plot)
    plots = [] if plot is None else [plot]
    check_file(output)
    path = Path(output)
    write, files = formats.writer_for(path), formats.files_of(path)
    if mat_version is not None and (
        mat_version not in formats.matlab.VERSIONS or path.suffix.lower() != ".mat"
    ):
        raise CdcError("`mat_version` is 5 or 7.3, and applies to a .mat output only")
    read = _check_destinations([*files, *plots], project, samples, symbols)
    with ExitStack() as resources:
        job.open(samples, channels, datatype, conjugate, resources, progress)
        job.record(vectors, read)
        form = replace(job.pipeline.output, mat_version=mat_version)
        check_file(files[-1], size_bytes=form.size_bytes)
        for other in set(files) - {path}:  # Half of a SigMF pair is no earlier result.
            make_way(other, lambda _: path.exists())
        # Scoring comes before the files are put in place, so that its failure leaves none.
        with whole_files([*files, *plots], read=read) as scratches:
            write(scratches[: len(files)], form, job.chunks())
            job.finish(*scratches[len(files) :])
    return replace(job.result(), output=path)


def _check_destinations(
    paths: Sequence[AnyPath], project: Project, *sources: "Samples | None"
) -> list[Path]:
    """Refuse, before any work, what cannot be written. Returns all the files that the run reads."""
    named = [path for source in sources for path in paths_in(source)]
    read = [*project.inputs, *(file for path in named for file in formats.files_read(path))]
    for path in paths:
        check_file(path, read=read)
    return read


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
            raise CdcError("`plot` and `symbol_channels` need the sent symbols: give `symbols`")
        self._plot = None if plot is None else Path(plot)
        if self._plot is not None:
            check_plot_path(self._plot)
        self._project, self._settings = project, settings
        self._symbols, self._symbol_channels = symbols, symbol_channels
        self._link = project.spec.link
        self._dispersion_ps_nm = self._link.bank_dispersions_ps_nm[settings.bank]
        self._sent: np.ndarray | None = None
        self._compared = settings.engine != "float" and not settings.raw
        self._sqnr_db: float | None = None
        self._head: list[np.ndarray] = []
        self._scores: tuple[Score, ...] = ()
        self._vectors: VectorWriter | None = None

    def open(
        self,
        samples: Samples,
        channels: Channels,
        datatype: str | None,
        conjugate: bool,
        resources: ExitStack,
        progress: Progress,
    ) -> None:
        capture = resources.enter_context(
            open_capture(
                samples,
                channels,
                conjugate=conjugate,
                datatype=datatype,
                raw=self._settings.raw,
                progress=progress,
            )
        )
        if self._symbols is not None:
            self._sent = read_symbols(
                self._symbols, self._symbol_channels, self._link, capture.polarizations
            )
        self.pipeline = Filtering(self._project, capture, self._settings, resources, progress)

    def record(self, vectors: AnyPath | None, read: Sequence[Path]) -> None:
        if vectors is not None:
            self._vectors = VectorWriter(self._project, self.pipeline, vectors, read)

    def chunks(self) -> Iterator[np.ndarray]:
        """The result, whose first samples are kept for scoring."""
        wanted = COMPARED_SAMPLES * self._compared if self._sent is None else SCORED_SAMPLES
        for chunk in self.pipeline.chunks():
            if wanted:
                self._head.append(chunk[:wanted])
                wanted -= len(self._head[-1])
            yield chunk

    def finish(self, plot: Path | None = None) -> None:
        if self._head:
            self._judge(plot)
        if self._vectors:
            self._vectors.write()

    def _judge(self, plot: Path | None) -> None:
        """Compare the result with the float filter's. With symbols, score it and draw it."""
        received, reference = np.concatenate(self._head), None
        self._head.clear()
        if self._compared:
            signal = self.pipeline.signal
            reference = float_output(self._project, self._settings.bank, signal, len(received))
            self._sqnr_db = sqnr_db(received, reference)
        if self._sent is not None:
            self._scores, points = score(
                self._project.spec, self._dispersion_ps_nm, received, self._sent, reference
            )
            if plot is not None:
                draw_constellation(plot, points, self._scores)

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
            sqnr_db=self._sqnr_db,
            plot=self._plot,
            vectors=self._vectors.folder.path if self._vectors else None,
        )
