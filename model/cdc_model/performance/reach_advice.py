"""Why a link costs too much, and which filter sizes would reach a longer fibre."""

import json
import math
from collections.abc import Callable, Iterator

import numpy as np

from cdc_model.filter.design import MAX_MULTITAP_FFT_SIZE, delay_samples
from cdc_model.filter.one_tap import centre_delay
from cdc_model.filter.target import MAX_BOOST_DB
from cdc_model.link.receiver import front_end, polarization_delay_ps
from cdc_model.spec.link import Link
from cdc_model.spec.section import as_tuple
from cdc_model.spec.sizes import FOLDED_SIZES, resampled_sizes
from cdc_model.spec.spec import MAX_FFT_SIZE, Filter, Spec
from cdc_model.support.errors import CdcError
from cdc_model.support.plurals import listed

from .corners import Corner

_FOLDED_LANES = 128
_NOTICED_DB = 0.01
# Each trial designs a filter, so the search for each remedy stops after this many.
_MAX_TRIALS = 10
# A trial of several taps takes seconds once a pulse is spread over more samples than this.
_MAX_TRIED_SPREAD = 10_000
_MOST_TRIED_SIZE = 512  # with several taps, for the same reason


def link_faults(spec: Spec, floors_db: dict[Corner, float], limit_db: float) -> Iterator[str]:
    """Warnings of what no filter size mends. `floors_db` has each corner's cost without fibre."""
    link = spec.link
    floor_db = max(db for corner, db in floors_db.items() if corner.is_nominal)
    width_ghz = link.symbol_rate_gbd * (1 + link.roll_off)
    if link.aliases:
        yield (
            f"the signal is {width_ghz:g} GHz wide and is sampled at {link.sample_rate_hz / 1e9:g} "
            f"GS/s, so it aliases: even without fibre {_cost(spec, floor_db)}; raise "
            f"link.oversampling to {1 + link.roll_off:g}, or lower link.roll_off"
        )
    elif floor_db > limit_db:
        cause = "link.roll_off is too sharp for filter.matched"
        if link.receiver_response:
            cause = (
                f"link.receiver_response, which is {_weakest(link)}, has a notch or an echo, "
                f"or needs more than {MAX_BOOST_DB} dB of boost"
            )
        if spec.filter.response:
            cause = f"filter.response takes more than {MAX_BOOST_DB} dB from part of the signal"
        cause = uncorrected(spec) or cause
        if not spec.carrier_span_ghz[0] <= link.carrier_offset_ghz <= spec.carrier_span_ghz[1]:
            cause = "link.carrier_offset_ghz is outside the range that the core was built for"
        yield f"{cause}: even without fibre {_cost(spec, floor_db)}"
    elif floor_db > _NOTICED_DB and (cause := uncorrected(spec) or ""):
        yield f"{cause}: even without fibre {_cost(spec, floor_db)}"

    worst = max(floors_db, key=floors_db.__getitem__)
    if floors_db[worst] > limit_db >= floor_db:
        advice = '; core.coefficients = "programmable" has a table for each'
        advice *= spec.core.coefficients != "programmable"
        if worst.has_iq_error and not spec.filter.iq_correction:
            advice = "; filter.iq_correction = true undoes I/Q errors"
        yield f"{_at(worst)}, even without fibre {_cost(spec, floors_db[worst])}{advice}"
    edge_ghz = width_ghz / 2 + abs(link.carrier_offset_ghz) + spec.tolerance.carrier_offset_ghz
    for key, response in spec.responses.items():
        if response.extent_ghz < edge_ghz - 1e-6:
            yield (
                f"{key} ends at {response.extent_ghz:g} GHz, and is "
                f"taken as flat from there to the signal's edge at {edge_ghz:g} GHz"
            )


def uncorrected(spec: Spec) -> str | None:
    """The receiver's faults that this core leaves in, with the keys that would undo them."""
    link, left = spec.link, {}
    if link.has_iq_error and not spec.filter.iq_correction:
        left["the I/Q errors"] = "filter.iq_correction"
    if link.polarizations_differ and not spec.core.separate_tables:
        two = "core.polarizations = 2 and " * (spec.core.polarizations == 1)
        skewed = abs(polarization_delay_ps(link, 1)) > 0.01
        left["the X/Y skew" if skewed else "the difference between X and Y"] = (
            f"{two}core.separate_tables"
        )
    if not left:
        return None
    return f"without {' and '.join(left.values())}, the core leaves in {' and '.join(left)}"


def _at(corner: Corner) -> str:
    if corner.is_nominal:
        return f"on {corner}"
    return f"at the tolerance's {'corner' if corner.has_iq_error else 'offset'} of {corner}"


def _weakest(link: Link) -> str:
    ghz = link.carrier_offset_ghz + link.symbol_rate_gbd * np.linspace(-0.5, 0.5, 2001)
    gains = [np.abs(front_end(link, ghz * link.radians(1.0), each)) for each in (0, 1)]
    db = 20 * np.log10(np.min(gains, axis=0))
    return f"{-db.min():.0f} dB down at {ghz[db.argmin()]:.3g} GHz"


def beyond_reach(
    spec: Spec,
    dispersion_ps_nm: float,
    corner: Corner,
    penalty_db: float,
    serves: Callable[[Filter], bool],
) -> str:
    """The warning for a dispersion that costs too much at `corner`."""
    filter, cost = spec.filter, _cost(spec, penalty_db)
    if corner != Corner():
        cost += f" {_at(corner)}"
    if filter.taps_per_bin > 1:
        cost += f" with {filter.taps_per_bin} taps a bin"
        if 2 * filter.step > filter.fft_size:
            cost += ", which need blocks that overlap by half"
    own = ["filter.extra_delay_samples"] * any(as_tuple(filter.extra_delay_samples))
    own += ["filter.response"] * bool(filter.response)
    if own:
        cost += f", since the overlap must also hold {listed(own)}"
    elif filter.taps_per_bin == 1 and (early := centre_delay(filter) - delay_samples(spec)):
        whole = float(int(early * spec.rate_ratio) / spec.rate_ratio)
        cost += f", with the delay {early} samples early so that it is whole at both rates"
        cost += f" (filter.extra_delay_samples = {whole:.6g} moves it back)" * (whole > 0)
    return (
        f"{dispersion_ps_nm:g} ps/nm is beyond the reach of filter.fft_size = {filter.fft_size} "
        f"and filter.step = {filter.step}: {cost}. {_remedies(spec, dispersion_ps_nm, serves)}"
    )


def _cost(spec: Spec, penalty_db: float) -> str:
    if math.isfinite(penalty_db):
        return f"the predicted penalty is {penalty_db:z.2f} dB"
    return f"the predicted penalty is infinite (no Eb/N0 gives {spec.link.threshold})"


def _remedies(spec: Spec, dispersion_ps_nm: float, serves: Callable[[Filter], bool]) -> str:
    """A sentence that names a size with one tap a bin, and one with several, that `serves`."""

    def first(candidates: Iterator[tuple[Filter, int]]) -> str | None:
        for _, (filter, lanes) in zip(range(_MAX_TRIALS), candidates, strict=False):
            try:
                if filter != spec.filter and serves(filter):
                    return _changes(spec, filter, lanes)
            except CdcError:  # Its delay lines would be too long.
                continue
        return None

    # The samples between the earliest and the latest frequency of the Nyquist band.
    spread = 4 * math.pi * abs(spec.link.chirp(dispersion_ps_nm)) / spec.link.samples_per_symbol
    if spread > _MAX_TRIED_SPREAD:
        largest = MAX_MULTITAP_FFT_SIZE
        return (
            f"No filter.fft_size up to {MAX_FFT_SIZE} would reach with one tap a bin. Several taps "
            f"are too slow to try here; they reach furthest with filter.fft_size = {largest} and "
            "filter.taps_per_bin = 4, and further with a smaller filter.step."
        )
    found = [first(_one_tap(spec, spread)), first(_several_taps(spec, spread))]
    if not any(found):
        return f"No filter.fft_size up to {MAX_FFT_SIZE} would reach, nor more filter.taps_per_bin."
    return f"This would reach: {'; or '.join(filter(None, found))}."


def _one_tap(spec: Spec, spread: float) -> Iterator[tuple[Filter, int]]:
    """Buildable sizes with their lanes, smallest first, whose overlap nearly holds the spread."""
    step = spec.filter.step

    def sized(size: int, step: int) -> Filter:
        if spec.filter.method == "impulse-truncation":  # Its error does not fall with the size.
            return Filter(fft_size=size, step=step)
        return spec.filter.model_copy(update={"fft_size": size, "step": step, "taps_per_bin": 1})

    if spec.fold == 1:
        # The pulse and the receiver's response need room too, so a smaller size cannot be enough.
        own = sized(spec.filter.fft_size, step) == spec.filter
        least_overlap = max(0.85 * spread, 1.1 * own * (spec.filter.fft_size - step))
        sizes = [size for size in resampled_sizes(spec) if size - step >= least_overlap]
        yield from ((sized(size, step), size) for size in sizes[:4] + sizes[4::4][:3])
    if spec.rate_ratio != 1 or spec.filter.iq_correction:  # which a folded core cannot do
        return
    lanes = spec.fft_lanes if spec.fold > 1 else _FOLDED_LANES
    least = spec.filter.fft_size if spec.fold > 1 else 512
    for size in FOLDED_SIZES:
        for quarters in (3, 2, 1) if size == MAX_FFT_SIZE else (3, 2):
            if size >= least and size * (4 - quarters) / 4 >= 0.85 * spread:
                yield sized(size, size * quarters // 4), lanes


def _several_taps(spec: Spec, spread: float) -> Iterator[tuple[Filter, int]]:
    """Fully parallel sizes whose blocks overlap by at least half."""
    size, step = spec.filter.fft_size, spec.filter.step
    own = [other for other in resampled_sizes(spec) if other >= max(size, 2 * step)][:1]
    sizes = [(other, step) for other in own if spec.fold == 1]
    sizes += [(other, other // 2) for other in (256, _MOST_TRIED_SIZE)]
    for size, step in dict.fromkeys(sizes):
        for taps in (2, 3, 4) if size == _MOST_TRIED_SIZE else (2, 3):
            # The delay changes by spread / N across one bin, which its taps must span with room.
            if spread / size <= (taps - 1) * size / 5:
                yield spec.filter.resized(size, step, taps), size


def _changes(spec: Spec, filter: Filter, lanes: int) -> str:
    keys = ("fft_size", "step", "taps_per_bin", "method", "bandwidth")
    settings = [
        f"filter.{key} = {json.dumps(getattr(filter, key))}"
        for key in keys
        if getattr(filter, key) != getattr(spec.filter, key)
    ]
    if lanes != (spec.core.fft_lanes or filter.fft_size):
        settings.append(f"core.fft_lanes = {lanes}")
    if spec.core.lanes and (lanes < filter.fft_size or spec.core.lanes > filter.step):
        settings.append("no core.lanes")
    return ", ".join(settings)
