"""`design`: the float filter of a spec, as arrays, a file and a plot."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cdc_model.filter.design import design_tables
from cdc_model.performance.analytic import float_margin, warn_beyond_reach
from cdc_model.performance.corners import nominal_corners
from cdc_model.spec.link import DEFAULT_TARGET_BER
from cdc_model.spec.responses.source import RECEIVER, ResponseSource
from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.output import check_file, is_our_picture, make_way, whole_files
from cdc_model.support.pictures import check_plot_path, save_plot
from cdc_model.support.progress import Progress, silent
from cdcgen.project import Source, open_project

FORMAT_VERSION = 1
_BY_TABLE = ("H", "delays", "mirror", "error_db", "penalty_db")


@dataclass(frozen=True)
class DesignReport:
    """A float filter. The tuples have one entry for each bank."""

    H: np.ndarray
    """Complex, in `numpy.fft` bin order: (banks, N), or (banks, taps, N) with several taps."""
    delays: np.ndarray | None
    """With several taps, each coefficient's delay in blocks."""
    step: int
    delay_samples: int
    dispersions_ps_nm: tuple[float, ...]
    error_db: tuple[float, ...]
    """Mean squared error against the target, over the target's power."""
    penalty_db: tuple[float, ...]
    """At the threshold, against an ideal link. Infinite where no Eb/N0 is enough."""
    files: tuple[Path, ...]
    target_ber: float = DEFAULT_TARGET_BER
    """The threshold."""
    response_source: ResponseSource | None = None
    """The path and columns that were read, if the receiver's response came from a file."""
    mirror: np.ndarray | None = None
    """With I/Q correction, (N,): H multiplies X[k] + mirror[k] · conj(X[-k])."""
    y: "DesignReport | None" = None
    """With separate tables, the rest is X's filter, and this is Y's."""

    @property
    def peak_gain(self) -> tuple[float, ...]:
        """The largest |H|."""
        return tuple(float(np.abs(table).max()) for table in self.H)


@plain_arguments
def design(
    source: Source = None,
    *,
    output: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> DesignReport:
    """Design the float filter, and write it to the .npz file `output` if that is given.

    It is drawn to `plot`, or else to a .png file beside `output`.
    """
    project = open_project(source)
    spec = project.spec
    files = _checked_paths(output, plot, project.inputs)
    penalties = []  # [bank][polarisation], if they differ
    for bank, dispersion in enumerate(spec.link.bank_dispersions_ps_nm):
        progress("designing the filter", bank, spec.banks)
        penalties.append(
            [float_margin(spec, dispersion, corner=at).penalty_db for at in nominal_corners(spec)]
        )
    progress("designing the filter", spec.banks, spec.banks)
    warn_beyond_reach(spec)
    designs, several = design_tables(spec), spec.filter.taps_per_bin > 1
    report, *others = (
        DesignReport(
            H=np.array(made.H if several else made.H[:, 0]),
            delays=np.array(made.delays) if several else None,
            step=made.step,
            delay_samples=made.delay_samples,
            dispersions_ps_nm=made.dispersions_ps_nm,
            error_db=made.error_db,
            penalty_db=tuple(
                each[n % len(each)] if designs[1:] else max(each) for each in penalties
            ),
            files=files,
            target_ber=spec.link.target_ber,
            response_source=project.response_sources.get(RECEIVER),
            mirror=made.mirror,
        )
        for n, made in enumerate(designs)
    )
    if files:
        from .design_plot import design_figure

        figures = vars(report) | {"files": None, "response_source": None}
        figures |= {f"y_{key}": getattr(y, key) for y in others for key in _BY_TABLE}
        arrays = {key: value for key, value in figures.items() if value is not None}
        if plot is None:
            make_way(files[-1], is_our_picture)
        with whole_files(files, read=project.inputs) as (*data, picture):
            for path in data:
                with path.open("wb") as file:
                    np.savez(file, format_version=FORMAT_VERSION, **arrays)
            save_plot(design_figure(spec, designs[0]), picture)
    return replace(report, y=others[0]) if others else report


def _checked_paths(
    output: str | os.PathLike[str] | None,
    plot: str | os.PathLike[str] | None,
    read: tuple[Path, ...],
) -> tuple[Path, ...]:
    """Any file for the coefficients, and then any for the plot."""
    if output is not None:
        check_file(output, read=read)
        if Path(output).suffix.lower() != ".npz":
            raise CdcError(
                f"the design is written as a .npz file, not {output}; `plot` names a picture"
            )
        plot = Path(output).with_suffix(".png") if plot is None else plot
    if plot is not None:
        check_file(plot, read=read)
        check_plot_path(Path(plot))
    return tuple(Path(name) for name in (output, plot) if name is not None)
