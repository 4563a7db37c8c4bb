"""`cdcgen acquire`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from cdcgen.project import open_project

from .support.capture_options import (
    ChannelsOption,
    ConjugateOption,
    DatatypeOption,
    RemoveDcOption,
    SampleRateOption,
    SimulatorOption,
    SymbolChannelsOption,
    capture_json,
    capture_lines,
)
from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress

if TYPE_CHECKING:
    from cdcgen.commands.acquire import Acquisition


def _link(flag: str, unit: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=unit, help=f"Simulated link: {meaning}.")


def acquire(
    source: SourceArgument = None,
    samples: Annotated[
        list[Path] | None,
        typer.Option(
            "--input",
            "-i",
            metavar="FILE",
            help="A capture, as for run. Default: a simulated link.",
        ),
    ] = None,
    engine: Annotated[
        Literal["fixed", "rtl"], typer.Option(help="The bit-accurate model or the Verilog.")
    ] = "fixed",
    simulator: SimulatorOption = None,
    sample_rate_hz: SampleRateOption = None,
    channels: ChannelsOption = None,
    datatype: DatatypeOption = None,
    conjugate: ConjugateOption = False,
    remove_dc: RemoveDcOption = False,
    symbols: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="The capture's symbols, for a BER. Repeat it as --input."
        ),
    ] = None,
    symbol_channels: SymbolChannelsOption = None,
    dispersion_ps_nm: Annotated[
        float | None, _link("--dispersion", "PS_NM", "in place of the first length's")
    ] = None,
    carrier_offset_ghz: Annotated[
        float | None, _link("--offset", "GHZ", "the carrier's offset")
    ] = None,
    ebn0_db: Annotated[
        float | None, _link("--ebn0", "DB", "Eb/N0. Default: the FEC threshold's")
    ] = None,
    rotation_deg: Annotated[
        float | None, _link("--rotation", "DEGREES", "of the polarisations")
    ] = None,
    differential_delay_ps: Annotated[
        float | None, _link("--differential-delay", "PS", "of the polarisations")
    ] = None,
    clock_error_ppm: Annotated[float | None, _link("--clock-error", "PPM", "of the ADC")] = None,
    seed: Annotated[int, _link("--seed", "N", "the seed of its symbols and noise")] = 0,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a core's C firmware: it finds the dispersion, computes the table and loads it.

    The core needs core.monitor. Exits with 1 if nothing is found.
    """
    from cdcgen.captures.interpret.rate import parse_rate
    from cdcgen.commands import acquire as command

    project = open_project(source, overrides or ())
    with show_progress() as progress:
        result = command.acquire(
            project,
            samples=samples or None,
            engine=engine,
            simulator=simulator,
            sample_rate_hz=None if sample_rate_hz is None else parse_rate(sample_rate_hz),
            channels=channels,
            datatype=datatype,
            conjugate=conjugate,
            remove_dc=remove_dc,
            symbols=symbols or None,
            symbol_channels=symbol_channels,
            dispersion_ps_nm=dispersion_ps_nm,
            carrier_offset_ghz=carrier_offset_ghz,
            ebn0_db=ebn0_db,
            rotation_deg=rotation_deg,
            differential_delay_ps=differential_delay_ps,
            clock_error_ppm=clock_error_ppm,
            seed=seed,
            progress=progress,
        )
    fields = asdict(result) | {"capture": result.capture and capture_json(result.capture)}
    del fields["words"]
    lines = capture_lines(result.capture) if result.capture else []
    emit(as_json, {"format_version": 1, **fields}, "\n".join(lines + _result_lines(result)))
    if result.mismatches or not result.found:
        raise typer.Exit(1)


def _result_lines(result: "Acquisition") -> list[str]:
    from cdcgen.captures.receiver.constellation import polarization_name

    if result.found:
        lines = [
            f"Dispersion   {result.dispersion_ps_nm:z,.0f} ps/nm, "
            f"with a standard error of {result.standard_error_ps_nm:.1f}",
            f"Carrier      {result.carrier_offset_ghz:+z.2f} GHz",
            f"Table        loaded after {result.blocks:,} blocks",
        ]
    else:
        lines = [
            f"Not found    {result.reason}",
            f"Table        left as it was, after {result.blocks:,} blocks",
        ]
    if result.mismatches:
        lines.append(f"Verilog      FAILED: {result.mismatches:,} values differ from the model")
    elif result.mismatches is not None:
        lines.append("Verilog      equals the model bit for bit")
    for k, score in enumerate(result.scores):
        left = f"; {score.equalized_ps_nm:+z.0f} ps/nm equalised" if score.locked else ""
        lines.append(
            f"BER {polarization_name(k, len(result.scores)):<9}{score.ber:.2e} "
            f"({score.errors:,} of {score.bits:,} bits{left})"
        )
    return lines
