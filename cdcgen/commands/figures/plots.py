"""The paper's plots, drawn from the rows that their CSV files hold."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cdc_model.performance.analytic import REACH_PENALTY_DB
from cdc_model.spec.link import Link
from cdc_model.spec.spec import Filter

from .curves import BACK_TO_BACK, FIXED_POINT, Row, rule_of_thumb_km

_DASHES = {"time-domain-ls": "--", "overlap-save-ls": "-"}
_METHOD_STYLES: dict[str, dict[str, Any]] = {
    "impulse-truncation": {"color": "0.5", "linestyle": "-."},
    "time-domain-ls": {"color": "C0", "linestyle": "--"},
    "overlap-save-ls": {"color": "C0"},
    "frequency-sampling": {"color": "C1", "linestyle": ":", "linewidth": 2.5},
}
_SIZES = (256, 160, 192, 288, 320, 512, 1024)  # A size has the same colour in every plot.


def against_length(link: Link, rows: Sequence[Row]) -> Figure:
    figure = Figure(figsize=(8.5, 4.2), layout="constrained")
    axes = figure.subplots()
    _size_curves(axes, rows, "length_km")
    for (size, step), _ in _groups(rows, "fft_size", "step"):
        length_km = rule_of_thumb_km(link, Filter(fft_size=size, step=step))
        shared = len({row["fft_size"] - row["step"] for row in rows}) == 1
        axes.axvline(length_km, color="0.3" if shared else _colour(size), linestyle=":")
    _length_axes(axes, rows)
    _size_legend(figure, rows, Line2D([], [], color="0.3", linestyle=":", label="rule of thumb"))
    return figure


def against_ebn0(link: Link, rows: Sequence[Row]) -> Figure:
    """One panel for each length."""
    ideal = [row for row in rows if row["method"] == BACK_TO_BACK]
    rows = [row for row in rows if row["method"] != BACK_TO_BACK]
    panels = list(_groups(rows, "length_km"))
    figure = Figure(figsize=(6 + 2 * len(panels), 4.2), layout="constrained")
    row_of_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, ((length_km,), panel) in zip(row_of_axes, panels, strict=True):
        _size_curves(axes, panel, "ebn0_db")
        (line,) = axes.plot(*_xy(ideal, "ebn0_db", "ber"), "k:", label="back to back")
        axes.set(title=f"{length_km:g} km", xlabel="Eb/N0 (dB)", yscale="log", ylim=(1e-6, 0.3))
        axes.margins(x=0)
        axes.grid(alpha=0.3)
    row_of_axes[0].set_ylabel("BER")
    _size_legend(figure, rows, line)
    return figure


def impulse_responses(link: Link, rows: Sequence[Row]) -> Figure:
    figure = Figure(figsize=(8.5, 5), layout="constrained")
    panels = list(_groups(rows, "row"))
    for axes, ((row,), panel) in zip(figure.subplots(4, sharex=True), panels, strict=True):
        for offset, ((method,), taps) in zip((-0.1, 0.1), _groups(panel, "method"), strict=True):
            lags = np.array([tap["lag"] for tap in taps])
            sizes = [abs(complex(tap["real"], tap["imag"])) for tap in taps]
            colour = "C0" if offset > 0 else "C1"
            label = method if row == panels[0][0][0] else None
            axes.vlines(lags + offset, 0, sizes, colour, _DASHES[method], label=label)
            axes.plot(lags + offset, sizes, "o", color=colour, markersize=4)
        for tap in taps:
            axes.text(tap["lag"], 0.72, f"$h_{tap['tap']}$", ha="center")
        axes.set(ylabel=f"output {row}", ylim=(-0.04, 0.9), xticks=range(-3, 8))
    axes.set_xlabel("Lag (samples)")
    figure.suptitle("|h| of the four output samples for N = 8, M = 4")
    figure.legend(loc="outside right upper")
    return figure


def methods_and_core(link: Link, rows: Sequence[Row]) -> Figure:
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    errors, penalties = figure.subplots(1, 2)
    for (method, taps), curve in _groups(rows, "method", "taps_per_bin"):
        if method == FIXED_POINT:
            label, style = "fixed-point core and ADC", {"color": "C3", "marker": "o", "ls": ""}
        elif taps > 1:
            label, style = f"{method}, {taps} taps a bin", {"color": "C2"}
        else:
            label, style = method, _METHOD_STYLES[method]
        errors.plot(*_xy(curve, "length_km", "ber"), label=label, **style)
        penalties.plot(*_xy(curve, "length_km", "penalty_db"), **style)
    _length_axes(errors, rows)
    penalties.axhline(REACH_PENALTY_DB, color="0.3", linewidth=0.8)
    penalties.set(title=f"Penalty against back to back at {link.threshold}", ylim=(-0.02, 1))
    penalties.set(xlabel="Length (km)", ylabel="dB")
    penalties.grid(alpha=0.3)
    for axes in (errors, penalties):
        longest = max(row["length_km"] for row in rows) or 1
        axes.set_xlim(-0.02 * longest, longest)
    figure.suptitle(f"N = {rows[0]['fft_size']}, M = {rows[0]['step']}")
    figure.legend(loc="outside right upper")
    return figure


def _groups(rows: Sequence[Row], *keys: str) -> Iterator[tuple[tuple[Any, ...], list[Row]]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return iter(groups.items())


def _xy(rows: Sequence[Row], x: str, y: str) -> tuple[list[float], list[float]]:
    # An infinite penalty is drawn as a line that leaves the plot.
    return [row[x] for row in rows], [min(row[y], 100) for row in rows]


def _colour(fft_size: int) -> str:
    return f"C{_SIZES.index(fft_size)}"


def _size_curves(axes: Axes, rows: Sequence[Row], x: str) -> None:
    for (size, method), curve in _groups(rows, "fft_size", "method"):
        axes.plot(*_xy(curve, x, "ber"), color=_colour(size), linestyle=_DASHES[method])


def _size_legend(figure: Figure, rows: Sequence[Row], extra: Line2D) -> None:
    handles = [
        Line2D([], [], color=_colour(size), label=f"N = {size}, M = {step}")
        for (size, step), _ in _groups(rows, "fft_size", "step")
    ]
    handles += [Line2D([], [], color="k", ls=dash, label=name) for name, dash in _DASHES.items()]
    figure.legend(handles=[*handles, extra], loc="outside right upper")


def _length_axes(axes: Axes, rows: Sequence[Row]) -> None:
    least = min(row["ber"] for row in rows)
    axes.set(title=f"Eb/N0 = {rows[0]['ebn0_db']:g} dB", xlabel="Length (km)", ylabel="BER")
    axes.set(yscale="log", ylim=(0.8 * least, min(0.6, 15 * least)))
    axes.margins(x=0)
    axes.grid(alpha=0.3, which="both")
