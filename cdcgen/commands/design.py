"""`design`: the float filter of a spec, as arrays, a file and a plot."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cdc_model.filter.design import FilterDesign, design_filter
from cdc_model.performance.analytic import float_margin, warn_beyond_reach
from cdc_model.performance.response import error_spectrum
from cdc_model.spec.spec import DEFAULT_TARGET_BER, Spec
from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.output import PICTURE_MARK, check_file, is_our_picture, make_way, whole_files
from cdc_model.support.progress import Progress, silent
from cdcgen.project import Source, open_project

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_PLOTTED_BANKS = 8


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

    @property
    def peak_gain(self) -> tuple[float, ...]:
        """The largest |H|."""
        return tuple(float(np.abs(table).max()) for table in self.H)


@plain_arguments
def design(
    source: Source = None,
    *,
    output: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> DesignReport:
    """Design the float filter. With `output`, write that .npz file and a .png plot beside it."""
    project = open_project(source)
    spec = project.spec
    files = () if output is None else _checked_paths(output, project.inputs)
    penalties = []
    for bank, dispersion in enumerate(spec.link.bank_dispersions_ps_nm):
        progress("designing the filter", bank, spec.banks)
        penalties.append(float_margin(spec, dispersion).penalty_db)
    progress("designing the filter", spec.banks, spec.banks)
    warn_beyond_reach(spec)
    made, several = design_filter(spec), spec.filter.taps_per_bin > 1
    report = DesignReport(
        H=np.array(made.H if several else made.H[:, 0]),
        delays=np.array(made.delays) if several else None,
        step=made.step,
        delay_samples=made.delay_samples,
        dispersions_ps_nm=made.dispersions_ps_nm,
        error_db=made.error_db,
        penalty_db=tuple(penalties),
        files=files,
        target_ber=spec.link.target_ber,
    )
    if files:
        arrays = {k: v for k, v in vars(report).items() if k != "files" and v is not None}
        make_way(files[1], is_our_picture)
        with whole_files(files, read=project.inputs) as (data, picture):
            with data.open("wb") as file:
                np.savez(file, format_version=FORMAT_VERSION, **arrays)
            _plot(spec, made).savefig(picture, format="png", dpi=100, metadata=PICTURE_MARK)
    return report


def _checked_paths(output: str | os.PathLike[str], read: tuple[Path, ...]) -> tuple[Path, Path]:
    check_file(output, read=read)
    if Path(output).suffix.lower() != ".npz":
        raise CdcError(f"the design is written as a .npz file, not {output}")
    picture = Path(output).with_suffix(".png")
    check_file(picture, read=read)
    return Path(output), picture


def _plot(spec: Spec, made: FilterDesign) -> "Figure":
    from matplotlib.figure import Figure
    from scipy.ndimage import gaussian_filter1d

    link, filter = spec.link, spec.filter
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    gain, shape, error = figure.subplots(1, 3)
    rate_ghz = link.sample_rate_hz / 1e9
    bins_ghz = np.fft.fftshift(np.fft.fftfreq(filter.fft_size)) * rate_ghz
    shown = np.unique(np.linspace(0, spec.banks - 1, _PLOTTED_BANKS).round().astype(int))
    for index, bank in enumerate(shown):
        colour, table = f"C{index}", made.H[bank]
        gain.plot(bins_ghz, np.fft.fftshift(np.abs(table), -1).T, color=colour, linewidth=1)
        if filter.taps_per_bin == 1:
            shape.plot(_db(np.abs(np.fft.ifft(table[0])) ** 2), color=colour, linewidth=1)
        else:
            shape.step(bins_ghz, np.fft.fftshift(made.delays[bank, 0]), color=colour, where="mid")
        power = np.fft.fftshift(error_spectrum(link, made, bank))
        # The error dips at every bin's own frequency. Smoothing over a bin leaves its level.
        power = gaussian_filter1d(power, 0.7 * len(power) / filter.fft_size, mode="wrap")
        label = f"{link.bank_label(bank)}: {made.error_db[bank]:.1f} dB"
        frequencies = np.fft.fftshift(np.fft.fftfreq(len(power))) * rate_ghz
        error.plot(frequencies, _db(power), color=colour, linewidth=1, label=label)

    gain.set(title="Coefficients", xlabel="Frequency (GHz)", ylabel="|H|", ylim=(0, None))
    if filter.taps_per_bin == 1:
        shape.set(title="Taps", xlabel="Tap", ylabel="|h|² (dB)", ylim=(-80, 3))
    else:
        shape.set(title="Delay of the first tap", xlabel="Frequency (GHz)", ylabel="Blocks")
    error.set(title="Error", xlabel="Frequency (GHz)", ylabel="Mean over rows (dB)", ylim=(-80, 3))
    edge_ghz = min(link.symbol_rate_gbd * (1 + link.roll_off), rate_ghz) / 2
    for image in (0, -1, 1):  # With an offset, an edge of the band may wrap round.
        centre_ghz, band = (
            link.carrier_offset_ghz + image * rate_ghz,
            "_" * abs(image) + "signal band",
        )
        error.axvspan(
            centre_ghz - edge_ghz, centre_ghz + edge_ghz, color="0.93", zorder=0, label=band
        )
    error.set_xlim(-rate_ghz / 2, rate_ghz / 2)
    figure.legend(loc="outside right upper", fontsize="small")
    for axes in (gain, shape, error):
        axes.grid(alpha=0.3)
    figure.suptitle(f"{filter.method}, N = {filter.fft_size}, M = {filter.step}")
    return figure


def _db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-15))
