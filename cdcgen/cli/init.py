"""`cdcgen init`."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdc_model.support.plurals import counted
from cdcgen.presets import PRESETS

from .support.columns import columns
from .support.common import JsonOption, SetOption, emit, show_progress
from .support.flags import with_flags

if TYPE_CHECKING:
    from cdcgen.commands.init.api import Choice, Option


def init(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SPEC.toml | BUILD_DIR]",
            help="Describes the link. A spec's keys are kept; a build's FFT size is chosen again.",
            show_default=False,
        ),
    ] = None,
    preset: Annotated[
        str | None, typer.Option(metavar="|".join(PRESETS), help="A link to start from.")
    ] = None,
    lanes: Annotated[int | None, typer.Option(metavar="K", help="Samples a clock.")] = None,
    clock_mhz: Annotated[
        float | None,
        typer.Option(metavar="MHZ", help="The core's clock, from which the lanes follow."),
    ] = None,
    max_penalty_db: Annotated[
        float,
        typer.Option(
            "--max-penalty", metavar="DB", help="For the filter, the ADC and fixed point together."
        ),
    ] = 0.3,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="SPEC.toml", help="For the best core's spec."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Choose the cheapest core for a link, and write its spec."""
    from cdcgen.commands.init import init as choose

    with show_progress() as progress:
        choice = choose(
            source,
            preset=preset,
            overrides=overrides or (),
            lanes=lanes,
            clock_mhz=clock_mhz,
            max_penalty_db=max_penalty_db,
            output=output,
            progress=progress,
        )
    result = vars(choice) | {
        "spec": choice.spec.model_dump(mode="json", exclude_none=True),
        "candidates": [asdict(option) for option in choice.candidates],
    }
    emit(as_json, result, _text(choice))


def _text(choice: "Choice") -> str:
    from cdc_model.assess.shapes import Shape
    from cdc_model.estimate.cost import LUTS_PER_DSP
    from cdc_model.performance.analytic import REACH_PENALTY_DB
    from cdc_model.spec.link import MAX_DISPERSION_PS_NM

    link, best = choice.spec.link, choice.candidates[0]
    longest = max(range(choice.spec.banks), key=lambda k: abs(link.bank_dispersions_ps_nm[k]))
    in_km, fpga = link.length_km is not None and best.reach_km is not None, choice.unit == "LUT"

    def row(option: "Option") -> list[str]:
        about = "" if option.sized else "~"
        reach = option.reach_km if in_km else option.reach_ps_nm
        costs = [f"{about}{option.ge / 1000:,.0f}", f"{about}{option.pj_per_bit:.2f}"]
        if fpga:
            costs = [f"{about}{option.luts:,.0f}", f"{option.dsps:,.0f}"]
        shape = Shape(option.fft_size, option.step, option.taps_per_bin, option.fft_lanes)
        return [
            str(shape) + ", shared" * (option.datapaths < choice.spec.core.polarizations),
            f"{about}{option.penalty_db:.3f}",
            f"{'>' if option.reach_ps_nm >= MAX_DISPERSION_PS_NM else about}{reach:,.0f}",
            *costs,
            f"{option.link_clock_mhz:,.0f}",
        ]

    head = ["core", "penalty dB", f"reach {'km' if in_km else 'ps/nm'}"]
    head += ["LUTs", "DSPs"] if fpga else ["area kGE", "pJ a bit"]
    rows = [[*head, "clock MHz"], *map(row, choice.candidates)]
    goal = "energy" if choice.unit == "fJ" else "area"
    rough = not all(option.sized for option in choice.candidates)
    taps = any(option.taps_per_bin > 1 for option in choice.candidates)
    lines = [
        f"{link.symbol_rate_gbd:.4g} GBd {link.modulation} over {link.bank_label(longest)}, "
        f"{counted(choice.lanes, 'sample')} a clock: "
        f"the least {goal} within {choice.max_penalty_db:g} dB",
        "",
        columns(rows),
        "",
        "Costs are estimates"
        + (f", and a DSP counts as {LUTS_PER_DSP} LUTs." if fpga else ".")
        + " ~ marks a core whose wordlengths are only estimated." * rough,
        f"The reach is where the penalty is {REACH_PENALTY_DB} dB"
        + (", or where the delay lines of several taps end." if taps else "."),
        f"The first costs {choice.penalty_db:.3f} ± {choice.standard_error_db:.3f} dB "
        f"on the simulated link, at {link.threshold}.",
        *(with_flags(remark, "init") for remark in choice.remarks),
        f"Wrote {choice.file}. Next: cdcgen generate {shlex.quote(str(choice.file))}"
        if choice.file
        else "Give -o SPEC.toml to write its spec.",
    ]
    return "\n".join(lines)
