"""The plot of `design`: what the filter does to each frequency, and how far that is from ideal."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from cdc_model.filter.design import FilterDesign
from cdc_model.performance.response import error_spectrum
from cdc_model.spec.link import Link
from cdc_model.spec.spec import Spec

_PLOTTED_BANKS = 8
_TONES_PER_BIN = 16
_WEAKEST = 0.02  # A gain below this has no delay worth showing.


def mean_response(made: FilterDesign, bank: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The gain and the group delay, in samples, of `count` tones in `numpy.fft` order.

    The filter varies within a block: row r applies tap i at lag i, or at i - N once i > r. What
    comes out at a tone's own frequency is the mean over the rows that are kept.
    """
    table, delays, size = made.H[bank], made.delays[bank], made.H.shape[-1]
    taps = np.arange(size)
    direct = np.minimum((size - taps) / made.step, 1)  # the share of rows with r ≥ i
    pulse, moment = np.zeros((2, count), complex)
    for blocks in np.unique(delays):
        h = np.fft.ifft((table * (delays == blocks)).sum(axis=0))
        for shift, share in ((0, direct), (-size, 1 - direct)):
            lags = taps + shift + blocks * made.step
            np.add.at(pulse, lags % count, h * share)
            np.add.at(moment, lags % count, h * share * lags)
    gain = np.fft.fft(pulse)
    with np.errstate(divide="ignore", invalid="ignore"):
        return gain, (np.fft.fft(moment) / gain).real


def target_delay(made: FilterDesign, bank: int, w: np.ndarray) -> np.ndarray:
    """The group delay that the bank should have, in samples."""
    target, step = made.targets[bank], 1e-7
    return made.delay_samples - np.angle(target.at(w + step) * target.at(w).conj()) / step


def design_figure(spec: Spec, made: FilterDesign) -> Figure:
    link, filter = spec.link, spec.filter
    shaped = filter.matched or filter.iq_correction or filter.bandwidth < 1 or bool(spec.responses)
    mosaic = [["delay", "taps"], ["delay error", "error"]]
    if shaped:
        mosaic = [[*mosaic[0], "magnitude"], [*mosaic[1], "legend"]]
    figure = Figure(figsize=(13 if shaped else 11, 6.2), layout="constrained")
    panels = figure.subplot_mosaic(mosaic)  # type: ignore[arg-type]
    shown = np.unique(np.linspace(0, spec.banks - 1, _PLOTTED_BANKS).round().astype(int))
    for index, bank in enumerate(shown):
        _draw_bank(panels, link, made, bank, f"C{index}")

    panels["delay"].set(title="Group delay", ylabel="ps")
    panels["delay error"].set(title="Error of the group delay", ylabel="Peak ripple (ps)")
    top_ps = max(10, 2 * panels["delay error"].dataLim.ymax)
    panels["delay error"].set(ylim=(1e-2, top_ps), yscale="log")
    panels["error"].set(title="Error of the response", ylabel="Mean over rows (dB)", ylim=(-80, 3))
    if shaped:
        panels["magnitude"].set(title="Magnitude", ylabel="Gain", ylim=(0, None))
    if filter.taps_per_bin == 1:
        panels["taps"].set(title="Taps", xlabel="Tap", ylabel="|h|² (dB)", ylim=(-80, 3))
    else:
        panels["taps"].set(title="Delay of each bin's first tap", ylabel="Blocks")
    spare = panels.pop("legend", None)
    for name, axes in panels.items():
        axes.grid(alpha=0.3)
        if name != "taps" or filter.taps_per_bin > 1:
            _frequency_axis(axes, link)
    panels["error"].plot([], [], "k:", linewidth=1, label="target")
    entries = panels["error"].get_legend_handles_labels()
    if spare is None:
        figure.legend(*entries, loc="outside right upper", title="Bank: error", fontsize="small")
    else:
        spare.legend(*entries, loc="center", title="Bank: error")
        spare.set_axis_off()
    taps = f", {filter.taps_per_bin} taps a bin" * (filter.taps_per_bin > 1)
    figure.suptitle(
        f"{filter.method}, N = {filter.fft_size}, M = {filter.step}{taps}"
        + ", X" * spec.core.separate_tables
    )
    return figure


def _draw_bank(
    panels: dict[str, Axes], link: Link, made: FilterDesign, bank: int, colour: str
) -> None:
    _, taps_per_bin, size = made.H.shape
    count, target = _TONES_PER_BIN * max(size, 64), made.targets[bank]
    w, ps = 2 * np.pi * np.fft.fftfreq(count), 1e12 / link.sample_rate_hz

    def draw(name: str, values: np.ndarray, style: str = "", label: str | None = None) -> None:
        ghz = np.fft.fftshift(np.fft.fftfreq(len(values))) * link.sample_rate_hz / 1e9
        line = {"color": "k" if style else colour, "linewidth": 1, "label": label}
        panels[name].plot(ghz, np.fft.fftshift(values), style, **line)  # type: ignore[arg-type]

    gain, delay = mean_response(made, bank, count)
    wanted, offset = np.abs(target.at(w)), np.abs(target.from_centre(w))
    ideal = np.where(wanted > _WEAKEST, target_delay(made, bank, w), np.nan)
    ideal[offset > np.pi - 1e-6] = np.nan  # where the band wraps round, and its delay jumps
    signal = offset <= (1 + link.roll_off) * link.nyquist
    delay = np.where(signal & (np.minimum(wanted, np.abs(gain)) > _WEAKEST), delay, np.nan)
    draw("delay", (delay - made.delay_samples) * ps)
    draw("delay", (ideal - made.delay_samples) * ps, ":")
    # The error ripples about zero from bin to bin, so its envelope is drawn.
    error = np.abs(delay - ideal) * ps
    envelope = maximum_filter1d(np.nan_to_num(error), 3 * count // size, mode="wrap")
    draw("delay error", np.where(np.isnan(error), np.nan, envelope))
    if "magnitude" in panels:
        draw("magnitude", np.abs(gain))
        draw("magnitude", wanted, ":")
    if taps_per_bin == 1:
        powers = np.abs(np.fft.ifft(made.H[bank, 0])) ** 2
        panels["taps"].plot(_db(powers), color=colour, linewidth=1)
    else:
        draw("taps", np.repeat(made.delays[bank, 0], 2))
    power = error_spectrum(link, made, bank)
    # The error dips at every bin's own frequency. Smoothing over a bin leaves its level.
    power = gaussian_filter1d(power, 0.7 * len(power) / size, mode="wrap")
    draw("error", _db(power), label=f"{link.bank_label(bank)}: {made.error_db[bank]:.1f} dB")


def _frequency_axis(axes: Axes, link: Link) -> None:
    rate_ghz = link.sample_rate_hz / 1e9
    edge_ghz = min(link.symbol_rate_gbd * (1 + link.roll_off), rate_ghz) / 2
    for image in (0, -1, 1):  # With an offset, an edge of the band may wrap round.
        centre_ghz = link.carrier_offset_ghz + image * rate_ghz
        label = None if image else "signal band"
        axes.axvspan(
            centre_ghz - edge_ghz, centre_ghz + edge_ghz, color="0.93", zorder=0, label=label
        )
    axes.set(xlabel="Frequency (GHz)", xlim=(-rate_ghz / 2, rate_ghz / 2))


def _db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-15))
