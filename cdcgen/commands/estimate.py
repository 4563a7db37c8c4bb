"""`estimate`: a capture's dispersion, found blindly."""

import math
from dataclasses import dataclass

import numpy as np

from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress, silent
from cdcgen.captures.check.dispersion import Method, find_chirp
from cdcgen.captures.check.prepare import CaptureReport, prepare
from cdcgen.captures.check.signal_rate import rate_warning
from cdcgen.captures.interpret.capture import Channels, Samples, open_capture
from cdcgen.project import Source, open_project

MAX_ESTIMATE_PS_NM = 100_000.0
MIN_SYMBOLS = 256
USED_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Estimate:
    """`dispersion_ps_nm` is the fibre's, as a spec gives it, or None if there is no clear answer.

    The truth lies within `interval_ps_nm`, (low, high). Without an answer, `reason` says why.
    `clarity` is the best peak's height over what chance or a rival peak reaches; an answer has
    more than 1. The search covered ±`searched_ps_nm`. `length_km` is of the spec's fibre.
    """

    dispersion_ps_nm: float | None
    length_km: float | None
    nearest_bank: int | None
    method: Method | None
    clarity: float
    searched_ps_nm: float
    capture: CaptureReport
    interval_ps_nm: tuple[float, float] | None = None
    reason: str | None = None


@plain_arguments
def estimate(
    source: Source = None,
    *,
    samples: Samples,
    sample_rate_hz: float | None = None,
    channels: Channels = None,
    datatype: str | None = None,
    conjugate: bool = False,
    progress: Progress = silent,
) -> Estimate:
    """Find the dispersion of `samples`, as `run` takes them, with its sign and an interval.

    Of the spec, only the link's symbol rate, oversampling, roll-off and wavelength are used.
    """
    link = open_project(source).spec.link
    with open_capture(
        samples, channels, conjugate=conjugate, datatype=datatype, progress=progress
    ) as capture:
        capture, report = prepare(capture, link, sample_rate_hz, progress)
        signal = capture.read(0, min(capture.length, USED_SAMPLES))
        wrong_rate = rate_warning(capture, link, report.sample_rate_hz)
    symbol_rate = link.symbol_rate_gbd * 1e9 / report.sample_rate_hz
    if len(signal) * symbol_rate < MIN_SYMBOLS:
        raise CdcError(
            f"{capture.origin} is too short: an estimate needs at least "
            f"{math.ceil(MIN_SYMBOLS / symbol_rate):,} samples, and it has {len(signal):,}"
        )
    signal -= signal.mean(axis=0)
    signal /= np.abs(signal).max() or 1

    chirp_per_ps_nm = link.chirp(1) * (report.sample_rate_hz / link.sample_rate_hz) ** 2
    # The edges of the spectrum must not be delayed by more than a quarter of the capture.
    longest = len(signal) / (16 * math.pi * symbol_rate)
    max_chirp = min(MAX_ESTIMATE_PS_NM * chirp_per_ps_nm, longest)
    searched = max_chirp / chirp_per_ps_nm

    if wrong_rate:
        # The dispersion goes as 1 / rate², so a peak would be clear and in the wrong place.
        reason = f"the capture {wrong_rate}"
        return Estimate(None, None, None, None, 0.0, searched, report, reason=reason)
    peak = find_chirp(signal, symbol_rate, link.roll_off, max_chirp, progress)
    if not peak.clarity > 1:
        reason = (
            f"no peak stands out within ±{searched:,.0f} ps/nm (clarity {peak.clarity:.2f}; an "
            "answer needs more than 1). Check `sample_rate_hz`, `channels` and "
            "link.symbol_rate_gbd, or give a longer capture"
        )
        return Estimate(None, None, None, None, peak.clarity, searched, report, reason=reason)

    dispersion = round(peak.chirp / chirp_per_ps_nm, 1) + 0.0
    length_km = dispersion / link.dispersion_ps_nm_km if link.dispersion_ps_nm_km else None
    bank = int(np.abs(np.subtract(link.bank_dispersions_ps_nm, dispersion)).argmin())
    low, high = math.floor(peak.low / chirp_per_ps_nm), math.ceil(peak.high / chirp_per_ps_nm)
    interval = float(low), float(high)
    return Estimate(
        dispersion, length_km, bank, peak.method, peak.clarity, searched, report, interval
    )
