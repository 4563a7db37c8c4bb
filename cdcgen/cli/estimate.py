"""`cdcgen estimate`."""

import shlex
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import typer

from cdcgen.project import Project, open_project

from .support.capture_options import (
    ChannelsOption,
    ConjugateOption,
    DatatypeOption,
    InputOption,
    SampleRateOption,
    capture_json,
    capture_lines,
)
from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress
from .support.flags import with_flags

if TYPE_CHECKING:
    from cdcgen.commands.estimate import Estimate


def estimate(
    source: SourceArgument = None,
    *,
    samples: InputOption,
    sample_rate_hz: SampleRateOption = None,
    channels: ChannelsOption = None,
    datatype: DatatypeOption = None,
    conjugate: ConjugateOption = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find a capture's dispersion blindly, with its sign and an interval."""
    from cdcgen.captures.interpret.rate import parse_rate
    from cdcgen.commands import estimate as command

    project = open_project(source, overrides or ())
    with show_progress() as progress:
        found = command.estimate(
            project,
            samples=samples,
            sample_rate_hz=None if sample_rate_hz is None else parse_rate(sample_rate_hz),
            channels=channels,
            datatype=datatype,
            conjugate=conjugate,
            progress=progress,
        )
    found = replace(found, reason=found.reason and with_flags(found.reason, "estimate"))
    lines = capture_lines(found.capture)
    lines += _result_lines(found, project, overrides or ())
    fields = {"format_version": 1, **asdict(found), "capture": capture_json(found.capture)}
    emit(as_json, fields, "\n".join(lines))
    if found.dispersion_ps_nm is None:
        raise typer.Exit(1)


def _result_lines(found: "Estimate", project: Project, overrides: Sequence[str]) -> list[str]:
    link, dispersion, bank = project.spec.link, found.dispersion_ps_nm, found.nearest_bank
    if dispersion is None or bank is None or found.interval_ps_nm is None:
        return [f"Dispersion   no clear answer: {found.reason}"]
    low, high = found.interval_ps_nm
    fibre = ""
    if found.length_km:
        fibre = f", or {found.length_km:.1f} km at {link.dispersion_ps_nm_km:g} ps/nm/km"
    inside = low <= link.bank_dispersions_ps_nm[bank] <= high
    lines = [
        f"Dispersion   {dispersion:.0f} ps/nm{fibre}",
        f"Interval     {low:.0f} to {high:.0f} ps/nm",
        f"Found by     {found.method}, clarity {found.clarity:.1f}",
        f"Nearest bank {bank} ({link.bank_label(bank)}), "
        f"{'inside' if inside else 'outside'} the interval",
    ]
    if not inside:
        words = _arguments_for(round(dispersion), project, overrides)
        lines.append(f"To filter at the estimate: cdcgen run {shlex.join(words)} ...")
    if found.method == "power-scan" and found.capture.sample_rate_source == "core":
        lines.append("No clock tone confirms the assumed sample rate: check --sample-rate.")
    if (found.length_km or 0) < -2:
        lines.append("The sign is opposite to the fibre's: the capture may need --conjugate.")
    return lines


def _arguments_for(dispersion_ps_nm: int, project: Project, overrides: Sequence[str]) -> list[str]:
    """The source and settings with which `run` filters at this dispersion.

    Of finished cores, only a programmable one takes another fibre, and only within its range.
    """
    spec, settings = project.spec, {"link.dispersion_ps_nm": str(dispersion_ps_nm)}
    low, high = spec.dispersion_span_ps_nm
    stated = spec.core.dispersion_range_ps_nm is not None
    beyond = (stated or spec.filter.taps_per_bin > 1) and not low <= dispersion_ps_nm <= high
    if beyond and stated:
        wider = min(low, dispersion_ps_nm), max(high, dispersion_ps_nm)
        settings["core.dispersion_range_ps_nm"] = "[{:g},{:g}]".format(*wider)
    if project.stored is None:
        words = [] if project.file is None else [str(project.file)]
    elif spec.core.coefficients == "programmable" and not beyond:
        words = [str(project.stored.path)]
    else:
        words = [str(project.stored.path / "spec.toml")]
    replaced = {"link.length_km", *settings}
    kept = [text for text in overrides if text.partition("=")[0].strip() not in replaced]
    for setting in (*kept, *map("=".join, settings.items())):
        words += ["--set", setting]
    return words
