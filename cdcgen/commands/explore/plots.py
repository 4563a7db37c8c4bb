"""The report's pictures."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from .diagnosis import CONSTELLATION_EXTENT
from .results import Exploration, NoiseBudget, Point

_BASELINE_MARKERS = {"default": ("s", "C2"), "uniform": ("^", "C1"), "uniform data": ("v", "C4")}
_SHOWN = 8  # the front's plot ends at this multiple of the budget, either way


def _figure(width: float = 4.6, height: float = 3.3) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _logarithmic(axes: Axes, which: str) -> None:
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)


def front(result: Exploration) -> Figure:
    figure, axes = _figure(9.2, 4.0)
    budget = result.max_penalty_db
    finite = [point for point in result.points if math.isfinite(point.penalty_db)]
    near = [point for point in finite if budget / _SHOWN <= point.penalty_db <= budget * _SHOWN]
    shown = near if result.best and result.baselines and near else finite

    def draw(points: list[Point], style: str, label: str, **options: object) -> None:
        if points:
            penalties, costs = [p.penalty_db for p in points], [p.cost for p in points]
            axes.plot(penalties, costs, style, label=label, **options)  # type: ignore[arg-type]

    draw(shown, ".", "measured", color="0.65")
    draw([p for p in result.front if p in shown], "o-", "Pareto front", color="C0", markersize=4)
    if checked := [point for point in shown if point.synthesised_cost]:
        costs = [point.synthesised_cost or 0 for point in checked]
        axes.plot([point.penalty_db for point in checked], costs, "k+", label="synthesised")
    for name, point in result.baselines.items():
        marker, colour = _BASELINE_MARKERS[name]
        draw([point], marker, name, color=colour, markersize=8)
    draw(
        [result.best] if result.best else [], "*", "best, on fresh data", color="C3", markersize=14
    )
    axes.axvline(budget, color="0.2", linestyle="--", linewidth=1, label="budget")
    if min(point.penalty_db for point in shown) > 0:
        _logarithmic(axes, "x")
    axes.yaxis.set_major_formatter(EngFormatter())
    axes.set(xlabel="Penalty in the worst bank (dB)", ylabel=f"Cost ({result.unit})")
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def _stage_axis(axes: Axes, noise: NoiseBudget) -> None:
    names = [stage.name for stage in noise.stages]
    size = 9 if len(names) < 16 else 6
    axes.set_xticks(range(len(names)), names, rotation=60, ha="right", fontsize=size)


def widths(noise: NoiseBudget) -> Figure:
    figure, axes = _figure()
    least, mean, most = np.array([(s.least_bits, s.mean_bits, s.most_bits) for s in noise.stages]).T
    axes.bar(range(len(mean)), mean, color="C0")
    axes.vlines(range(len(mean)), least, most, color="k")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="y", alpha=0.3)
    axes.set(ylabel="Bits of I or Q: mean and range")
    _stage_axis(axes, noise)
    return figure


def errors(noise: NoiseBudget) -> Figure:
    figure, axes = _figure()
    powers = np.array([(s.rounding, s.constants, s.clipping) for s in noise.stages]).T
    shares = 100 * powers / powers.sum()
    names = ("rounding", "constants", "clipping")
    for name, share, top in zip(names, shares, shares.cumsum(axis=0), strict=True):
        axes.bar(range(len(share)), share, bottom=top - share, label=name)
    axes.set(ylabel="Share of the error (%)", ylim=(0, 1.05 * shares.sum(axis=0).max()))
    figure.legend(frameon=False, ncols=3, loc="outside upper center")
    _stage_axis(axes, noise)
    return figure


def levels(noise: NoiseBudget, budget_db: float) -> Figure:
    figure, axes = _figure()
    at = [level.level_db for level in noise.levels]
    axes.plot(at, [level.penalty_db for level in noise.levels], "o-", label="this core", color="C3")
    if noise.default_levels:
        penalties = [level.penalty_db for level in noise.default_levels]
        axes.plot(at, penalties, "s-", label="default", color="C2", markersize=4)
    axes.plot(at, [level.adc_penalty_db for level in noise.levels], ":", label="ADC", color="0.4")
    axes.axhline(budget_db, color="0.2", linestyle="--", linewidth=1, label="budget")
    _logarithmic(axes, "y")
    axes.set(xlabel="Input level (dB from the best)", ylabel="Penalty (dB)")
    figure.legend(
        frameon=False, ncols=4, loc="outside upper center", columnspacing=1, handlelength=1.5
    )
    return figure


def constellation(counts: np.ndarray) -> Figure:
    figure, axes = _figure()
    edge = CONSTELLATION_EXTENT
    axes.imshow(counts, origin="lower", extent=(-edge, edge, -edge, edge), cmap="Blues")
    axes.set(xlabel="I", ylabel="Q")
    return figure
