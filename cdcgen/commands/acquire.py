"""`acquire`: a build's own C firmware finds the fibre, against the model or the Verilog."""

import math
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from cdc_hdl.directory.deliverables.calibration import Calibration, calibration_of
from cdc_hdl.directory.deliverables.firmware import VERDICTS, TableConstants, plan_search
from cdc_hdl.directory.reader import Build
from cdc_hdl.directory.reloaded import ReloadedBuild
from cdc_model.core.monitor import offset_range_ghz
from cdc_model.link.channel import quantise
from cdc_model.link.impairments import Impairments
from cdc_model.link.modulation import ideal_noise_density, noise_density
from cdc_model.link.transmission import Transmission
from cdc_model.spec.link import MAX_DISPERSION_PS_NM
from cdc_model.spec.spec import Spec
from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError, warn
from cdc_model.support.progress import Progress, silent
from cdc_tb.firmware.boards import ModelBoard, RtlBoard, adc_of
from cdc_tb.firmware.host import HostFirmware, takes_calibration
from cdc_tb.simulators.engine import RtlStream
from cdcgen.captures.check.prepare import CaptureReport
from cdcgen.captures.filtering.stream import Filtering, Settings
from cdcgen.captures.interpret.capture import Capture, Channels, Samples, open_capture
from cdcgen.captures.receiver.scoring import Score, read_symbols, score
from cdcgen.project import Project, Source, open_project

_SCORED_SAMPLES = 1 << 17
_LIMITS = {  # of the simulated link's arguments, either side of zero
    "dispersion_ps_nm": MAX_DISPERSION_PS_NM,
    "carrier_offset_ghz": math.inf,
    "ebn0_db": 200,
    "rotation_deg": 360,
    "differential_delay_ps": 300,
    "clock_error_ppm": 1000,
}


@dataclass(frozen=True)
class Acquisition:
    """What the firmware found. Unless it `found` a fibre, the figures of that fibre are None.

    `verdict` is the name of the firmware's enum value, in lower case, and `reason` says the same in
    words. `blocks` is how many the monitor watched. `words` is the core's table afterwards.
    `scores` has one entry a polarisation if the symbols are known. `mismatches` counts the
    registers and output values in which the Verilog and the model differ, and is None with the
    model alone.
    """

    found: bool
    verdict: str
    reason: str
    dispersion_ps_nm: float | None
    standard_error_ps_nm: float | None
    carrier_offset_ghz: float | None
    strength: float
    blocks: int
    engine: str
    mismatches: int | None
    scores: tuple[Score, ...]
    capture: CaptureReport | None
    words: np.ndarray = field(repr=False, compare=False)


@plain_arguments
def acquire(
    source: Source = None,
    *,
    samples: "Samples | None" = None,
    engine: Literal["fixed", "rtl"] = "fixed",
    simulator: str | None = None,
    sample_rate_hz: float | None = None,
    channels: Channels = None,
    datatype: str | None = None,
    conjugate: bool = False,
    remove_dc: bool = False,
    symbols: "Samples | None" = None,
    symbol_channels: Channels = None,
    dispersion_ps_nm: float | None = None,
    carrier_offset_ghz: float | None = None,
    ebn0_db: float | None = None,
    rotation_deg: float | None = None,
    differential_delay_ps: float | None = None,
    clock_error_ppm: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Acquisition:
    """Compile the build's firmware, and let it acquire from reset. It is given only the wavelength.

    If the source gives a finished core another receiver, the firmware gets that calibration too.
    `samples` is a capture, as `run` takes it. Without one, the source's link is simulated at the
    FEC threshold, and the arguments from `dispersion_ps_nm` on change that link, but not the core.
    """
    project = open_project(source)
    if not project.spec.core.monitor:
        raise CdcError("this core has no monitor; generate one with core.monitor=true")
    if project.spec.link.symbol_rate_gbd != _as_built(project).spec.link.symbol_rate_gbd:
        raise CdcError(
            "the firmware acquires only at the link.symbol_rate_gbd that its core was built for"
        )
    if engine not in ("fixed", "rtl"):
        raise CdcError(f"there is no engine {engine!r} for the firmware; choose fixed or rtl")
    settings = Settings(engine, 0, False, simulator, sample_rate_hz, remove_dc)
    given = [dispersion_ps_nm, carrier_offset_ghz, ebn0_db]
    given += [rotation_deg, differential_delay_ps, clock_error_ppm]
    link = {name: x for name, x in zip(_LIMITS, given, strict=True) if x is not None}
    reading = (sample_rate_hz, channels, datatype, symbols, symbol_channels)
    if samples is not None and link:
        raise CdcError(f"`{next(iter(link))}` is for a simulated link, and not for a capture")
    if samples is None and (conjugate or remove_dc or any(x is not None for x in reading)):
        raise CdcError("the options that read a capture or its symbols need one: give `samples`")
    if symbols is None and symbol_channels is not None:
        raise CdcError("`symbol_channels` needs the sent symbols: give `symbols`")

    with ExitStack() as resources:
        signal: _Simulated | _Captured
        if samples is None:
            signal = _Simulated(project.spec, link, seed)
        else:
            capture = resources.enter_context(
                open_capture(
                    samples, channels, conjugate=conjugate, datatype=datatype, progress=progress
                )
            )
            signal = _Captured(_as_built(project), capture, settings, resources, progress)
            if symbols is not None:
                count = capture.polarizations
                signal.sent = read_symbols(symbols, symbol_channels, project.spec.link, count)
        return _run(project, signal, settings, resources, progress)


def _as_built(project: Project) -> Project:
    """Settings on a finished core describe the link. The core leaves reset with its own table."""
    stored = project.stored
    return open_project(stored.original) if isinstance(stored, ReloadedBuild) else project


class _Simulated:
    """A simulated link, for the ADC. `scale` is its codes for a unit of what `read` gives."""

    report = None

    def __init__(self, spec: Spec, given: dict[str, float], seed: int) -> None:
        for name, value in given.items():
            if not abs(value) <= _LIMITS[name]:
                raise CdcError(f"`{name}` must be within ±{_LIMITS[name]:,.0f}, not {value:g}")
        if seed < 0:
            raise CdcError(f"the seed cannot be negative, as {seed} is")
        offset_ghz = given.get("carrier_offset_ghz", spec.link.carrier_offset_ghz)
        if abs(offset_ghz) > (most_ghz := spec.link.sample_rate_hz / 2e9):
            raise CdcError(
                f"`carrier_offset_ghz` must be within half the sample rate, ±{most_ghz:g} GHz"
            )
        link = spec.link.model_copy(update={"carrier_offset_ghz": offset_ghz})
        ebn0_db = given.get("ebn0_db")
        self._transmission = Transmission(
            link,
            given.get("dispersion_ps_nm", link.bank_dispersions_ps_nm[0]),
            ideal_noise_density(link) if ebn0_db is None else noise_density(link, ebn0_db),
            spec.core.polarizations,
            Impairments(
                rotation_rad=math.radians(given.get("rotation_deg", 0)),
                differential_delay_ps=given.get("differential_delay_ps", 0),
                clock_error_ppm=given.get("clock_error_ppm", 0),
            ),
            seed,
        )
        self.read, self.scale = self._transmission.read, math.sqrt(2) * spec.input_rms

    def afterwards(self, count: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The samples that follow the search, and their symbols."""
        start = self._transmission.position
        return self.read(count), self._transmission.sent(start, start + count)


class _Captured:
    """A capture, checked, resampled and scaled as `run` does, in the place of `_Simulated`."""

    def __init__(
        self,
        project: Project,
        capture: Capture,
        settings: Settings,
        resources: ExitStack,
        progress: Progress,
    ) -> None:
        core, self._position = project.core, 0
        self._polarizations, step = core.spec.core.polarizations, core.graph.step
        fixed = Settings("fixed", 0, False, None, settings.sample_rate_hz, settings.remove_dc)
        prepared = Filtering(project, capture, fixed, resources, progress)
        self._signal, self.scale, self.report = prepared.signal, prepared.scale, prepared.report
        self.sent: np.ndarray | None = None

        blocks = plan_search(core, TableConstants(core)).blocks
        per_block = step * self.report.sample_rate_hz / core.spec.link.sample_rate_hz
        self._too_short = CdcError(
            f"{capture.origin} is too short for the firmware: it has {capture.length:,} samples, "
            f"and {math.ceil((blocks[1] + 1) * per_block):,} are needed to be sure of finishing "
            f"({blocks[1]:,} blocks); `cdcgen.estimate` takes short captures"
        )
        if self._signal.length < blocks[0] * step:
            raise self._too_short
        start = self._signal.read(0, _SCORED_SAMPLES)[:, : self._polarizations]
        weak, strong = np.sort([start.real.std(axis=0), start.imag.std(axis=0)], axis=0)
        if np.any(weak < 1e-3 * strong):  # whose mirrored spectrum would give a wrong fibre
            raise CdcError(f"{capture.origin} has a silent I or Q channel; check `channels`")
        if capture.polarizations > self._polarizations:
            message = "this core has one polarisation, so its monitor sees only X, which can fade"
            warn(message)

    def read(self, count: int) -> np.ndarray:
        """A capture of one polarisation goes to both of a core's."""
        start, self._position = self._position, self._position + count
        if self._position > self._signal.length:
            raise self._too_short
        samples = self._signal.read(start, self._position)[:, : self._polarizations]
        return np.broadcast_to(samples, (count, self._polarizations))

    def afterwards(self, count: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The capture's start once more, since that is where its symbols are known."""
        return self._signal.read(0, min(count, self._position)), self.sent


def _run(
    project: Project,
    signal: _Simulated | _Captured,
    settings: Settings,
    resources: ExitStack,
    progress: Progress,
) -> Acquisition:
    spec, build = project.spec, _as_built(project).build
    calibration = _calibration(spec, build)
    firmware, bits = HostFirmware(build, calibration), spec.core.input_bits

    def read(count: int) -> np.ndarray:
        progress("Acquiring", board.blocks, None)
        return signal.read(count)

    board: ModelBoard
    if settings.engine == "rtl":
        rtl = resources.enter_context(RtlStream(build, None, settings.simulator, progress))
        board = RtlBoard(build, adc_of(read, signal.scale, bits), rtl)
    else:
        board = ModelBoard(build, adc_of(read, signal.scale, bits))
    search = firmware.acquire(board, spec.link.wavelength_nm)
    if search.result == "OUT_OF_RANGE" and calibration is not None:
        raise CdcError(
            "the firmware refuses this receiver's calibration, as the core's words cannot hold it; "
            "`cdcgen.coefficients` says by how much"
        )
    if search.result not in ("OK", "NOT_FOUND"):
        raise CdcError(f"the firmware in {build.path} failed, with the result {search.result}")

    found = search.result == "OK"
    scores: tuple[Score, ...] = ()
    if found:
        progress("Filtering with the new table", 0, None)
        tuned = spec.link.model_copy(update={"carrier_offset_ghz": search.carrier_offset_ghz})
        scores = _score(
            spec.model_copy(update={"link": tuned}), search.dispersion_ps_nm, board, signal
        )
    return Acquisition(
        found=found,
        verdict=search.verdict,
        reason=_reason(search.verdict, build),
        dispersion_ps_nm=search.dispersion_ps_nm if found else None,
        standard_error_ps_nm=search.standard_error_ps_nm if found else None,
        carrier_offset_ghz=search.carrier_offset_ghz if found else None,
        strength=search.strength,
        blocks=board.blocks,
        engine=settings.engine,
        mismatches=board.mismatches if isinstance(board, RtlBoard) else None,
        scores=scores,
        capture=signal.report,
        words=board.table.words(board.core.graph).ravel().astype(np.uint32),
    )


def _calibration(spec: Spec, build: Build) -> Calibration | None:
    """What the firmware is told of a receiver that is not the one that its core was built for."""
    if spec == build.spec or not takes_calibration(build):
        return None
    range_ghz = offset_range_ghz(build.spec)
    given, built = (calibration_of(each, range_ghz) for each in (spec, build.spec))
    return None if given == built else given


def _reason(verdict: str, build: Build) -> str:
    if verdict != "out_of_range":
        return VERDICTS[verdict]
    served = TableConstants(build.core)
    spans = "{:,.0f} to {:,.0f} ps/nm, and {:+g} to {:+g} GHz"
    return f"{VERDICTS[verdict]}: {spans.format(*served.range_ps_nm, *served.range_ghz)}"


def _score(
    spec: Spec, dispersion_ps_nm: float, board: ModelBoard, signal: _Simulated | _Captured
) -> tuple[Score, ...]:
    step, delay = spec.filter.step, board.core.delay_samples
    count = (_SCORED_SAMPLES + 2 * delay) // step * step
    samples, sent = signal.afterwards(count)
    out = board.filter(quantise(samples * signal.scale, spec.core.input_bits))
    out = out[board.core.output_delay_samples :] @ [1, 1j]
    return () if sent is None else score(spec, dispersion_ps_nm, out, sent)[0]
