"""The plot of `ber`: each bank's BER against Eb/N0."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from cdc_model.link.modulation import ideal_ber
from cdc_model.spec.link import Link

from .ber_report import BerReport

_MOST_LABELS = 10
_LEAST_BER = 1e-12
_ENGINES = {"float": "float filter", "fixed": "ADC and model", "rtl": "ADC and Verilog"}


def ber_figure(link: Link, report: BerReport) -> Figure:
    """A point whose interval reaches zero is only known to be low, and is drawn as its limit."""
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes, count = figure.subplots(), len(report.banks)
    labelled = set(np.linspace(0, count - 1, _MOST_LABELS).round())
    lowest, limited = link.target_ber, False
    curves = (
        (index, bank, name)
        for index, bank in enumerate(report.banks)
        for name in dict.fromkeys(point.polarization for point in bank.points)
    )
    for index, bank, name in curves:
        colour = f"C{index}" if count <= _MOST_LABELS else colormaps["viridis"](index / count)
        rows = sorted(
            (p.ebn0_db, p.ber, p.ber_low, p.ber_high) for p in bank.points if p.polarization == name
        )
        db, ber, low, high = (np.array(column) for column in zip(*rows, strict=True))
        known, limit = low > _LEAST_BER, np.maximum(high, _LEAST_BER)
        penalty_db = (
            bank.corners[1].margin.penalty_db if name == "Y" else bank.corners[0].margin.penalty_db
        )
        cost = f"{penalty_db:z.2f} dB" if np.isfinite(penalty_db) else "never enough"
        title = ", ".join(filter(None, [link.bank_label(bank.bank), name]))
        label, style = (
            f"{title}: {cost}" if index in labelled else None,
            "s--" if name == "Y" else "o-",
        )
        axes.plot(
            db[known], ber[known], style, color=colour, markersize=3, linewidth=1, label=label
        )
        axes.vlines(db[known], low[known], high[known], color=colour, linewidth=1)
        axes.plot(db[~known], limit[~known], "v", color=colour, markerfacecolor="none")
        lowest, limited = min(lowest, np.where(known, ber, limit).min()), limited or not all(known)

    levels_db = np.linspace(db[0] - 0.5, db[-1] + 0.5, 200)
    axes.plot(levels_db, [ideal_ber(link, level) for level in levels_db], "k:", label="ideal link")
    axes.axhline(link.target_ber, color="0.5", linestyle="--", linewidth=1, label="threshold")
    if limited:
        axes.plot([], [], "v", color="0.3", markerfacecolor="none", label="upper limit")
    top = max(link.target_ber, *(p.ber_high for bank in report.banks for p in bank.points))
    axes.set(xlabel="Eb/N0 (dB)", ylabel="BER", yscale="log", ylim=(lowest / 3, min(3 * top, 1)))
    axes.set_title(f"{link.symbol_rate_gbd:g} GBd {link.modulation}, {_ENGINES[report.engine]}")
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", title="Bank: penalty", fontsize="small")
    return figure
