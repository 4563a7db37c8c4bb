"""The options and the report that `run`, `estimate` and `acquire` share."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from cdc_model.support.plurals import counted

if TYPE_CHECKING:
    from cdcgen.captures.check.prepare import CaptureReport

InputOption = Annotated[
    list[Path],
    typer.Option(
        "--input",
        "-i",
        metavar="FILE",
        help="NumPy, MATLAB, HDF5, CSV, SigMF or raw I/Q. Repeat it if each channel has a file.",
    ),
]
DatatypeOption = Annotated[
    str | None,
    typer.Option(
        "--datatype",
        metavar="TYPE",
        help="Of raw samples with no header: cf32, ci16_be, ri8, or 2xcf32 for two channels.",
    ),
]
SimulatorOption = Annotated[
    Literal["verilator", "icarus"] | None, typer.Option("--sim", help="The rtl engine's simulator.")
]
RemoveDcOption = Annotated[bool, typer.Option("--remove-dc", help="Subtract each channel's mean.")]
SymbolChannelsOption = Annotated[
    str | None, typer.Option(metavar="X,Y", help="As --channels, for the symbols.")
]
SampleRateOption = Annotated[
    str | None,
    typer.Option(
        "--sample-rate",
        metavar="RATE",
        help="The capture's, such as 80e9 or 80GS/s. Default: the file's, else the core's.",
    ),
]
ChannelsOption = Annotated[
    str | None,
    typer.Option(
        "--channels",
        metavar="XI,XQ,YI,YQ",
        help="Variables, headings or columns counted from 1, in this order; "
        "X,Y if they are complex. A minus inverts one.",
    ),
]
ConjugateOption = Annotated[
    bool, typer.Option("--conjugate", help="Conjugate the capture, which flips its dispersion.")
]

_RATE_SOURCES = {"option": "as given", "core": "assumed: the core's rate"}


def capture_json(report: "CaptureReport") -> dict[str, Any]:
    return {**asdict(report), "dc_offset": [[dc.real, dc.imag] for dc in report.dc_offset]}


def capture_lines(report: "CaptureReport") -> list[str]:
    count = len(report.rms)
    source = _RATE_SOURCES.get(report.sample_rate_source, f"from {report.sample_rate_stated_in}")
    lines = [
        f"Capture      {report.length:,} samples, {counted(count, 'polarisation')}, "
        f"{report.sample_rate_hz / 1e9:.6g} GS/s ({source})",
        f"Channels     {', '.join(report.channels)}",
        *(f"Read as      {conversion}" for conversion in report.conversions),
        f"Level        rms {', '.join(f'{rms:.4g}' for rms in report.rms)}; "
        f"peak {report.peak:.4g}; {report.clipped_fraction:.2%} on a rail",
        f"DC offset    {', '.join(f'{dc:.2g}' for dc in report.dc_offset)}",
    ]
    if report.mid_scale:
        lines[-1] += f" (from {report.mid_scale}, the zero of these unsigned codes)"
    return lines
