"""`cdcgen estimate`."""

from dataclasses import asdict

import typer

from cdcgen.project import open_project

from .capture_options import (
    ChannelsOption,
    ConjugateOption,
    InputOption,
    SampleRateOption,
    capture_json,
    capture_lines,
)
from .common import JsonOption, SetOption, SourceArgument, emit, show_progress


def estimate(
    source: SourceArgument = None,
    *,
    input_path: InputOption,
    sample_rate: SampleRateOption = None,
    channels: ChannelsOption = None,
    conjugate: ConjugateOption = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find a capture's dispersion and its sign, blindly."""
    from cdcgen.captures.rate import parse_rate
    from cdcgen.commands import estimate as command

    project = open_project(source, overrides or ())
    link = project.spec.link
    with show_progress() as progress:
        found = command.estimate(
            project,
            samples=input_path,
            sample_rate_hz=None if sample_rate is None else parse_rate(sample_rate),
            channels=channels,
            conjugate=conjugate,
            progress=progress,
        )
    lines = capture_lines(found.capture)
    if found.dispersion_ps_nm is None or found.nearest_bank is None:
        lines += [
            f"Dispersion   no clear answer within ±{found.searched_ps_nm:,.0f} ps/nm "
            f"(clarity {found.clarity:.2f}; an answer needs more than 1)",
            "Check --sample-rate, --channels and link.symbol_rate_gbd, or give a longer capture.",
        ]
    else:
        fibre = (
            f", or {found.length_km:.1f} km at {link.dispersion_ps_nm_km:g} ps/nm/km"
            if found.length_km
            else ""
        )
        lines += [
            f"Dispersion   {found.dispersion_ps_nm:.0f} ps/nm{fibre}",
            f"Found by     {found.method}, clarity {found.clarity:.1f}",
            f"Nearest bank {found.nearest_bank} ({link.bank_label(found.nearest_bank)}); "
            f"--set link.dispersion_ps_nm={found.dispersion_ps_nm:.0f} fits exactly",
        ]
        if (found.length_km or 0) < -2:
            lines.append("The sign is opposite to the fibre's: the capture may need --conjugate.")
    fields = {"format_version": 1, **asdict(found), "capture": capture_json(found.capture)}
    emit(as_json, fields, "\n".join(lines))
    if found.dispersion_ps_nm is None:
        raise typer.Exit(1)
