"""The C firmware of a programmable core: the constants that templates/firmware/ is filled with."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from cdc_model.core.monitor import Monitor, delay_of, offset_range_ghz
from cdc_model.execute.fixed import FixedCore
from cdc_model.execute.spectra import Spectra
from cdc_model.filter.design import MAX_MIRROR
from cdc_model.filter.one_tap import PEAK_GAIN, centre_delay
from cdc_model.filter.target import MAX_BOOST_DB, NOTCH_BAUDS, NOTCH_BOOST_DB, Target
from cdc_model.link.modulation import ideal_noise_density
from cdc_model.link.receiver import front_end
from cdc_model.performance.analytic import reach_ps_nm
from cdc_model.spec.link import LIGHT_SPEED_M_S
from cdc_model.spec.spec import Spec

from .calibration import calibration_of, initialiser
from .render import render

FOLDER = "firmware"
VERDICTS = {  # in the order of the C's enum
    "found": "the fibre was found",
    "no_signal": "no signal of this symbol rate shows at any delay near the core's range",
    "no_edges": "the spectrum's edges are too sharp, or not both in view",
    "out_of_range": "the dispersion or the carrier offset is beyond the core's range",
    "unsure": "the measurements disagree: the signal is too weak, or it changed",
}

_TONES_PER_BIN = 4
_WINDOW_BINS = 64  # a bin's window has fallen to 1e-4 this far away
_SWEEPS = 48  # of the solver, which is slowest to converge at low dispersion
_MOST_GROUPS, _BUDGET_BLOCKS = 32, 200_000


class Scales(NamedTuple):
    """Complex numbers in 16 bits of size, counted in `unit`s, and 16 bits of angle."""

    unit: float
    sizes: list[int]
    angles: list[int]

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        unit = float(np.abs(values).max()) / 0xFFFF
        return cls(unit, np.rint(np.abs(values) / unit).astype(int).tolist(), _angles(values))


class TableConstants:
    """What `make_table` in C knows of a core."""

    out_of_band = 1e-2  # the weight of an error past filter.bandwidth
    ridge = 1e-3  # as multitap.RIDGES
    relaxation = 1.6  # of the solver. From 1.5 to 1.8 does nearly as well.
    peak_gain, most_mirror = PEAK_GAIN, MAX_MIRROR
    least_gain, notch_gain = (10 ** (-db / 20) for db in (MAX_BOOST_DB, NOTCH_BOOST_DB))

    def __init__(self, core: FixedCore) -> None:
        spec, graph, link = core.spec, core.graph, core.spec.link
        self.range_ps_nm, self.range_ghz = dispersion_range_ps_nm(spec), offset_range_ghz(spec)
        self.tones = _TONES_PER_BIN * graph.fft_size
        self.window_tones = min(self.tones // 2, _TONES_PER_BIN * _WINDOW_BINS)
        self.sweeps = _SWEEPS if graph.tap_stage or spec.filter.bandwidth < 1 else 0
        self.coupled_blocks = -(-graph.fft_size // graph.step) if graph.tap_stage else 0
        self.noise = ideal_noise_density(link)
        self.centred_delay = core.delay_samples - centre_delay(spec.filter)

        self.bins = graph.bins.ravel().tolist()
        self.fitted_words = graph.bins.size * graph.taps_per_bin
        self.scales = Scales.of(graph.scales.ravel())
        self.mirror = graph.mirror and Scales.of(graph.mirror.scales)
        lanes = graph.tap_stage.choices if graph.tap_stage else ()
        self.least_delays = [min(map(min, slots)) for slots in lanes]
        self.most_delays = [max(map(max, slots)) - len(slots) + 1 for slots in lanes]

        self.band = Target.of(spec, 0.0).band
        self.built = initialiser(calibration_of(spec, self.range_ghz))
        self.most_delay = (graph.fft_size - graph.step) / 2
        self.notch_width = NOTCH_BAUDS * 2 * link.nyquist
        if link.dispersion_slope_ps_nm2_km:
            self.slope_per_nm = link.dispersion_slope_ps_nm2_km / link.dispersion_ps_nm_km
            hertz_per_radian = link.sample_rate_hz / (2 * math.pi)
            self.nm_per_radian = 1e-9 * link.wavelength_nm**2 * hertz_per_radian / LIGHT_SPEED_M_S


@dataclass(frozen=True)
class SearchPlan:
    """The measurements that `find` in C makes. Pairs are counted from the monitor's first."""

    monitor: Monitor
    lags: range
    scan_firsts: list[int]
    centred_pair: float
    pair_angles: list[int]
    scan_rounds: int = 4
    band_rounds: int = 12
    group_rounds: int = 8
    fewest_groups: int = 7

    @property
    def pairs_at_once(self) -> int:
        return min(self.monitor.pairs, self.monitor.correlators)

    @property
    def most_groups(self) -> int:
        """A core with short blocks gets fewer, to keep within the budget of blocks."""
        lag = self.monitor.most_lag
        affordable = [n for n in range(_MOST_GROUPS + 1) if self._blocks(n, lag) <= _BUDGET_BLOCKS]
        return max([self.fewest_groups, *affordable])

    @property
    def blocks(self) -> tuple[int, int]:
        """The fewest that a successful search takes, and the most that any does."""
        most = self._blocks(self.most_groups, self.monitor.most_lag)
        return self._blocks(self.fewest_groups, 0), most

    def _blocks(self, groups: int, lag: int) -> int:
        """A group is at two lags. One more comes first, and half of one last, as a check."""
        window = self.monitor.window_blocks
        scan = self.scan_rounds * len(self.scan_firsts) * sum(window + abs(n) for n in self.lags)
        band = self.band_rounds * math.ceil((self.monitor.pairs - 1) / (self.pairs_at_once - 1))
        return scan + (band + (2 * groups + 3) * self.group_rounds) * (window + lag)


def dispersion_range_ps_nm(spec: Spec) -> tuple[float, float]:
    """That of the firmware's tables. A core with one tap a bin has none, so its reach is used."""
    if spec.filter.taps_per_bin > 1 or spec.core.dispersion_range_ps_nm:
        return spec.dispersion_span_ps_nm
    reach = max(math.ceil(reach_ps_nm(spec)), *map(abs, spec.dispersion_span_ps_nm))
    return -reach, reach


def plan_search(core: FixedCore, table: TableConstants) -> SearchPlan:
    spec, size, step = core.spec, core.graph.fft_size, core.graph.step
    monitor, link = core.description.monitor, spec.link
    assert monitor
    low, high = (delay_of(spec, dispersion) for dispersion in table.range_ps_nm)
    lowest = max(math.floor((low - size / 2) / step), -monitor.most_lag)
    highest = min(math.ceil((high + size / 2) / step), monitor.most_lag)

    # Bins are numbered modulo N, and the receiver's response needs their true frequencies.
    bins_per_ghz = 1e9 * size / link.sample_rate_hz
    middle = monitor.apart_bins / 2 + sum(table.range_ghz) / 2 * bins_per_ghz
    upper = np.array(monitor.bins) - size * round((np.mean(monitor.bins) - middle) / size)
    centred_pair = float(monitor.apart_bins / 2 - upper[0])
    gains = Spectra(core).gains()
    upper_gain, lower_gain = (
        gains[k % size] * front_end(link, 2 * np.pi * k / size, None)
        for k in (upper, upper - monitor.apart_bins)
    )

    # Wherever the band's middle is, some scan has it at least a quarter of its pairs from its ends.
    at_once = min(monitor.pairs, monitor.correlators)
    nearest, furthest = (centred_pair + ghz * bins_per_ghz for ghz in table.range_ghz)
    scans = max(1, math.ceil((furthest - nearest) / (at_once / 2)))
    middles = nearest + (furthest - nearest) * (np.arange(scans) + 0.5) / scans
    firsts = np.clip(np.rint(middles - (at_once - 1) / 2), 0, monitor.pairs - at_once)
    return SearchPlan(
        monitor,
        range(lowest, highest + 1),
        firsts.astype(int).tolist(),
        centred_pair,
        _angles(upper_gain * lower_gain.conj()),
    )


def firmware_context(core: FixedCore) -> dict[str, Any]:
    """What the templates need beside the context of every deliverable."""
    table = TableConstants(core)
    search = plan_search(core, table) if core.description.monitor else None
    return {"table": table, "search": search, "link": core.spec.link, "verdicts": VERDICTS}


def firmware_files(context: dict[str, Any]) -> dict[str, str]:
    parts = ["firmware.h", "private.h", "table.c"] + ["acquire.c"] * bool(context["search"])
    return {
        f"{FOLDER}/{context['name']}_{part}": render(f"{FOLDER}/{part}", **context)
        for part in parts
    }


def _angles(values: np.ndarray) -> list[int]:
    """In 65,536ths of a circle."""
    return list((np.rint(np.angle(values) / (2 * np.pi) * 0x10000).astype(int) % 0x10000).tolist())
