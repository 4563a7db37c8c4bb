"""`init`: compare the shapes that could suit a link, and write the best one's spec."""

import os
from dataclasses import dataclass
from pathlib import Path

from cdc_hdl.directory.deliverables.clock import clock_of
from cdc_model.estimate.cost import unit_of
from cdc_model.performance.analytic import warn_beyond_reach
from cdc_model.search.pipelining import warn_of_few_registers, warn_of_unused_family
from cdc_model.search.shape.candidates import AREA_WEIGHT, Candidate
from cdc_model.search.shape.requirements import BUDGET
from cdc_model.search.shape.search import choose
from cdc_model.spec.fpgas import family_of
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import Overrides
from cdc_model.spec.values import plain_arguments
from cdc_model.support.output import check_file, make_way, whole_file
from cdc_model.support.progress import Progress, silent
from cdcgen.commands.generate import warn_of_clock
from cdcgen.presets import preset_named
from cdcgen.project import Source

from .request import Request, request_of
from .spec_text import spec_text

DEFAULT_BUDGET_DB = 0.3


@dataclass(frozen=True)
class Option:
    """One shape that meets the budget. docs/init.md describes each figure."""

    fft_size: int
    step: int
    taps_per_bin: int
    fft_lanes: int
    sized: bool
    """Whether its words were chosen and measured. If not, its figures are rougher."""
    cost: float
    """Estimated, in the choice's `unit`."""
    penalty_db: float
    filter_penalty_db: float
    adc_penalty_db: float
    fixed_point_penalty_db: float
    reach_ps_nm: float
    reach_km: float | None
    ge: float
    luts: float
    dsps: float
    pj_per_bit: float
    link_clock_mhz: float
    datapaths: int = 1
    """Fewer than the polarisations, if they share one."""


@dataclass(frozen=True)
class Choice:
    """The core that `init` chose, and the candidates that it compared."""

    spec: Spec
    """The winner's, which every other function takes."""
    file: Path | None
    lanes: int
    max_penalty_db: float
    unit: str
    """Of the cost that was minimised: "GE", "LUT" or "fJ"."""
    candidates: tuple[Option, ...]
    """The winner, and then its nearest rivals."""
    penalty_db: float
    """The winner's whole penalty on the simulated link, at its worst dispersion and corner."""
    standard_error_db: float
    remarks: tuple[str, ...]


@plain_arguments
def init(
    source: Source = None,
    *,
    preset: str | None = None,
    overrides: Overrides = (),
    lanes: int | None = None,
    clock_mhz: float | None = None,
    max_penalty_db: float = DEFAULT_BUDGET_DB,
    output: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Choice:
    """Choose the cheapest core for a link, and write its spec to `output` if that is given.

    The link is `preset`, then `source`, then `overrides`, and every key that they give is kept.
    The core takes `lanes` samples a clock, or as many as keep up at `clock_mhz`. `max_penalty_db`
    is for the filter, the ADC and fixed point together. If no core meets that budget, the error
    says what to relax.
    """
    named = None if preset is None else preset_named(preset)
    request = request_of(source, named, overrides, lanes, clock_mhz, max_penalty_db)
    if output is not None:
        check_file(output, read=request.inputs)
    warn_of_unused_family(request.requirements.base)
    candidates, margin = choose(request.requirements, progress)
    spec = candidates[0].spec
    warn_beyond_reach(spec)
    warn_of_clock(spec)
    assert candidates[0].core
    warn_of_few_registers(candidates[0].core.spec)
    if output is not None:
        text = spec_text(request, candidates[0], Path(output).parent)
        _write(Path(output), text.encode(), request.inputs)
    return Choice(
        spec=spec,
        file=None if output is None else Path(output),
        lanes=request.requirements.lanes,
        max_penalty_db=max_penalty_db,
        unit=unit_of(spec),
        candidates=tuple(map(_option, candidates)),
        penalty_db=margin.penalty_db,
        standard_error_db=margin.standard_error_db,
        remarks=(*request.remarks, *_remarks(request, spec)),
    )


def _write(path: Path, content: bytes, inputs: tuple[Path, ...]) -> None:
    """A spec is there to be edited, so any other at `path` is kept under another name."""
    with whole_file(path, read=inputs) as scratch:
        scratch.write_bytes(content)
        make_way(path, lambda _: path.read_bytes() == content, inputs)


def _option(candidate: Candidate) -> Option:
    summary = candidate.summary
    figures = vars(summary) | vars(summary.resources) | candidate.shape._asdict()
    figures |= {"sized": candidate.core is not None, "cost": candidate.cost}
    figures["datapaths"] = candidate.datapaths
    return Option(**{name: figures[name] for name in Option.__dataclass_fields__})


def _remarks(request: Request, spec: Spec) -> list[str]:
    """What was assumed, and what narrowed the choice."""
    given, remarks = request.written, []
    if not given.keys() & {"link.length_km", "link.dispersion_ps_nm"}:
        longest = max(request.requirements.base.link.length_km or ())
        remarks.append(f"No link.length_km is given, so this is for the default {longest:g} km.")
    if spec.core.target == "fpga" and not spec.core.fpga_family and family_of(spec).name == "ecp5":
        remarks.append(
            'This is shaped for an ECP5. core.fpga_family = "ultrascale" may take fewer DSPs.'
        )
    if spec.core.optimize == "energy":
        remarks.append(
            f"Area counts too: a core of twice the area must take {1 - 2**-AREA_WEIGHT:.0%} less "
            "energy to rank as high."
        )
    if kept := [key for key in (*request.requirements.fixed, BUDGET) if key in given]:
        remarks.append(f"Kept as given, and so not compared: {', '.join(kept)}.")
    return remarks + clock_of(spec).too_slow()
