"""A picture of the symbols after compensation."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cdc_model.support.pictures import save_plot

from .scoring import Score

_EXTENT = 1.6


def polarization_name(k: int, count: int) -> str:
    return "XY"[k] if count <= 2 else str(k + 1)


def draw_constellation(path: Path, symbols: Sequence[np.ndarray], scores: Sequence[Score]) -> None:
    """The density of each polarisation's symbols, which have unit mean energy."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.6 * len(symbols), 3.7), layout="constrained")
    panels = figure.subplots(1, len(symbols), squeeze=False)[0]
    for k, (axes, points, score) in enumerate(zip(panels, symbols, scores, strict=True)):
        bins = np.linspace(-_EXTENT, _EXTENT, int(np.clip(np.sqrt(len(points)) / 1.5, 48, 200)))
        axes.hist2d(points.real, points.imag, [bins, bins], cmin=1, rasterized=True)
        title = f"{polarization_name(k, len(symbols))}: BER {score.ber:.2e}"
        axes.set(title=title, xlabel="I", ylabel="Q", aspect="equal")
    save_plot(figure, path)
