"""From what the user gave to the requirements: the keys that stay as they are, and the lanes."""

import math
import os
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from cdc_model.assess.shapes import SHAPE_KEYS
from cdc_model.search.pipelining import ECP5_PIPELINES
from cdc_model.search.shape.requirements import Requirements, link_spec
from cdc_model.spec.receiver_response import FILE_KEYS, source_files
from cdc_model.spec.sizes import MAX_LANES
from cdc_model.spec.spec import Filter, Spec
from cdc_model.spec.spec_io import Overrides, dotted, given_keys
from cdc_model.support.errors import CdcError
from cdc_model.support.plurals import counted
from cdcgen.presets import Preset
from cdcgen.project import Source, open_project

CLOCK, FAMILY = "core.clock_mhz", "core.fpga_family"
MOST_BUDGET_DB = 3.0
_WIDEST_ROLL_OFF = 0.4
_MOST_ECP5_MHZ = ECP5_PIPELINES[-1].mhz
# With neither lanes nor a clock, a core gets the least power of two that needs no more than this.
_USUAL_MHZ = {"asic": 600, "fpga": 300, "ecp5": _MOST_ECP5_MHZ}


class Request(NamedTuple):
    requirements: Requirements
    written: dict[str, Any]  # the user's keys, with a response still as the name of its file
    added: dict[str, str]  # the other required keys, each with its reason
    title: str | None
    inputs: tuple[Path, ...]
    remarks: list[str]


class _Opened(NamedTuple):
    keys: Path | dict[str, Any]
    inputs: tuple[Path, ...] = ()
    lanes: int | None = None


def request_of(
    source: Source,
    preset: Preset | None,
    overrides: Overrides,
    lanes: int | None,
    clock_mhz: float | None,
    budget_db: float,
) -> Request:
    """Each of the preset, the source, the overrides and the clock goes over those before it."""
    if not 0 < budget_db <= MOST_BUDGET_DB:
        raise CdcError(
            f"`max_penalty_db` must be above 0 and at most {MOST_BUDGET_DB:g} dB, not {budget_db:g}"
        )
    if lanes is not None and not 1 <= lanes <= MAX_LANES:
        raise CdcError(f"`lanes` must be from 1 to {MAX_LANES}, not {lanes}")
    opened, clock = _open(source), {} if clock_mhz is None else {CLOCK: clock_mhz}
    written = given_keys(preset.settings if preset else {}, opened.keys, overrides, clock)
    base = link_spec(written)
    settings = written | {key: attrgetter(key)(base) for key in FILE_KEYS if key in written}

    remarks = [preset.remark] if preset and preset.remark else []
    if preset and preset.is_standard and "link.roll_off" not in written:
        remarks.append(_assumed_roll_off(base))
    # A finished core's own clock is not a request for other lanes.
    new_clock = CLOCK in written and (opened.lanes is None or written[CLOCK] != _clock_of(opened))
    if lanes and base.core.lanes not in (None, lanes):
        raise CdcError(f"`lanes` is {lanes}, but core.lanes is {base.core.lanes}; give one of them")
    lanes = lanes or base.core.lanes
    if lanes is None and "filter.step" in written:
        lanes = _lanes_of_step(base, written)
    unit = base.rate_ratio.denominator  # of the lanes, so that the output's are whole too
    if lanes is None and new_clock:
        lanes = _rounded_up(_lanes_for_clock(base), unit)
    lanes = lanes or opened.lanes or (_rounded_up(preset.lanes, unit) if preset else None)
    if lanes and lanes % unit:
        nearest = " or ".join(str(n) for n in (lanes - lanes % unit, _rounded_up(lanes, unit)) if n)
        raise CdcError(
            f"filter.output_oversampling multiplies the rate by {base.rate_ratio}, so {lanes} "
            f"`lanes` would not be whole at the output; {nearest} would"
        )
    if lanes is None:
        lanes = _rounded_up(_usual_lanes(base), unit)
        remarks.append(
            f"{counted(lanes, 'sample')} a clock is a guess: give `lanes` or `clock_mhz`."
        )
    added = _for_an_fpga(base, lanes) if base.core.target == "fpga" else {}
    if FAMILY in added:
        remarks.append(f"This is for UltraScale+, {added[FAMILY][1]}.")
    settings |= {key: value for key, (value, _) in added.items()}
    reasons = {key: reason for key, (_, reason) in added.items()}
    title = preset.summary if preset and _is_link_of(preset, base) else None
    inputs = (*opened.inputs, *source_files(base.responses.values()))
    return Request(
        Requirements(settings, lanes, budget_db), written, reasons, title, inputs, remarks
    )


def _rounded_up(count: int, unit: int) -> int:
    return count + -count % unit


def _assumed_roll_off(base: Spec) -> str:
    link = base.link
    remark = (
        f"The preset assumes a roll-off of {link.roll_off:g}; give link.roll_off if your "
        "transmitter's differs."
    )
    if (spare := float(link.samples_per_symbol - 1)) < _WIDEST_ROLL_OFF:
        remark += (
            f" OpenZR+ allows {_WIDEST_ROLL_OFF:g}, and above {spare:.2f} the signal aliases at "
            f"{link.oversampling} samples a symbol."
        )
    return remark


def _for_an_fpga(base: Spec, lanes: int) -> dict[str, tuple[Any, str]]:
    """The clock and family that the user left open, each with its reason."""
    added: dict[str, tuple[Any, str]] = {}
    mhz = base.core.clock_mhz
    if mhz is None:
        mhz = math.ceil(10 * base.link.clock_mhz(lanes) * (1 - 1e-9)) / 10
        added[CLOCK] = mhz, "what the link needs, which sets the pipelining"
    if base.core.fpga_family is None and mhz > _MOST_ECP5_MHZ:
        added[FAMILY] = "ultrascale", f"as an ECP5 runs at up to {_MOST_ECP5_MHZ:g} MHz"
    return added


def _is_link_of(preset: Preset, base: Spec) -> bool:
    """Whether the preset's summary is still true."""
    store = preset.settings.get("core.coefficients", base.core.coefficients)
    return link_spec(preset.settings).link == base.link and store == base.core.coefficients


def _open(source: Source) -> _Opened:
    if source is None:
        return _Opened({})
    if isinstance(source, str | os.PathLike) and os.fspath(source) and not Path(source).is_dir():
        return _Opened(Path(source), (Path(source),))
    project = open_project(source)
    spec = project.spec
    if project.stored is None:
        # A spec that was copied from another counts every key as set, whoever chose it.
        copied = spec.filter.model_fields_set >= Filter().model_dump(exclude_none=True).keys()
        keys = spec.model_dump(exclude_none=True, exclude_unset=True, exclude_defaults=copied)
        return _Opened(dotted(keys), project.inputs)
    # A finished core gives its link and its options. The generator chose the rest for its shape.
    keys = dotted(spec.model_dump(exclude_defaults=True, exclude={"wordlengths"}))
    chosen = {*SHAPE_KEYS, "core.lanes", "core.stage_adder_depth"}
    if spec.core.optimize == "energy" and spec.core.stage_adder_depth:
        chosen.add("core.max_adder_depth")
    if spec.core.target == "fpga" and spec.core.clock_mhz:  # from which these follow
        chosen |= {f"core.{key}" for key in ECP5_PIPELINES[0].keys}
    return _Opened({k: v for k, v in keys.items() if k not in chosen}, project.inputs, spec.lanes)


def _clock_of(opened: _Opened) -> Any:
    return opened.keys.get(CLOCK) if isinstance(opened.keys, dict) else None


def _lanes_of_step(base: Spec, given: dict[str, Any]) -> int:
    if "core.fft_lanes" not in given:
        return base.filter.step
    if "filter.fft_size" not in given:
        raise CdcError("filter.step and core.fft_lanes need filter.fft_size or `lanes` beside them")
    return max(1, base.filter.step * base.fft_lanes // base.filter.fft_size)


def _lanes_for_clock(base: Spec) -> int:
    """The fewest that keep up with the link."""
    assert base.core.clock_mhz
    rate_mhz = base.link.sample_rate_hz / 1e6
    if rate_mhz > MAX_LANES * base.core.clock_mhz:
        raise CdcError(
            f"at {base.core.clock_mhz:g} MHz, {rate_mhz / 1000:.4g} GS/s needs more than the "
            f"{MAX_LANES} lanes that a core can have; raise the clock to "
            f"{math.ceil(rate_mhz / MAX_LANES)} MHz, "
            "or give `lanes` for a core slower than its link"
        )
    return math.ceil(rate_mhz / base.core.clock_mhz * (1 - 1e-9))


def _usual_lanes(base: Spec) -> int:
    """No more than half the most, which leaves a block room for its overlap."""
    on_an_ecp5 = base.core.target == "fpga" and base.core.fpga_family == "ecp5"
    needed = base.link.sample_rate_hz / 1e6 / _USUAL_MHZ["ecp5" if on_an_ecp5 else base.core.target]
    return min(2 ** max(0, math.ceil(math.log2(needed))), MAX_LANES // 2)
