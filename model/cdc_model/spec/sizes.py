"""Which specs can become hardware, and the nearest ones where a spec cannot."""

from collections.abc import Iterable

from cdc_model.support.errors import CdcError

from .spec import MAX_FFT_SIZE, Spec

MAX_LANES = 1024  # of an FFT, and so of the ports
MAX_FOLDED_LANES = 512
_MOST_BUS_BITS = 64_000  # Amaranth converts no module with 65,536 bits of input
PARALLEL_SIZES = sorted(
    size
    for size in (2**a * 3**b * 5**c for a in range(11) for b in range(7) for c in range(5))
    if 2 <= size <= MAX_LANES
)
FOLDED_SIZES = [2**a for a in range(3, MAX_FFT_SIZE.bit_length())]


def check_buildable(spec: Spec) -> None:
    """Raise CdcError if no core has this spec's shape."""
    size, step, lanes = spec.filter.fft_size, spec.filter.step, spec.fft_lanes
    if spec.core.coefficients == "fixed" and spec.banks > 1:
        raise CdcError(
            f'core.coefficients = "fixed" holds one length, but the link has {spec.banks}; '
            "give one, such as link.length_km=200"
        )
    if spec.core.coefficients == "fixed" and spec.core.separate_tables:
        raise CdcError(
            'core.separate_tables needs a store: core.coefficients = "rom" or "programmable"'
        )
    _check_lanes(spec)
    if lanes == size:
        if size in PARALLEL_SIZES:
            _check_bus(spec)
            return
        advice = _advice("size", size, PARALLEL_SIZES)
        if size > MAX_LANES:
            folded = " or ".join(_nearest(size, FOLDED_SIZES))
            advice = f"use {MAX_LANES}, or fold {folded} with core.fft_lanes = 128"
        raise CdcError(
            f"filter.fft_size = {size} cannot be fully parallel, which needs "
            f"2^a·3^b·5^c up to {MAX_LANES}; {advice}"
        )
    if size not in FOLDED_SIZES:
        raise CdcError(
            f"core.fft_lanes folds only powers of two from 8, not filter.fft_size = {size}; "
            + _advice("size", size, FOLDED_SIZES)
        )
    choices = [n for n in (4, *FOLDED_SIZES) if n <= min(size, MAX_FOLDED_LANES)]
    if lanes not in choices:
        raise CdcError(
            f"core.fft_lanes = {lanes} must be a power of two from 4 to {choices[-1]}; "
            + _advice("number", lanes, choices)
        )
    if step % spec.fold:
        raise CdcError(
            f"filter.step = {step} does not divide evenly over the {spec.fold} clocks of a block; "
            + _advice("step", step, range(spec.fold, size + 1, spec.fold))
        )
    if spec.filter.iq_correction:
        raise CdcError("filter.iq_correction needs a fully parallel core; drop core.fft_lanes")
    if spec.filter.taps_per_bin > 1:
        raise CdcError(
            "filter.taps_per_bin above 1 needs a fully parallel core; drop core.fft_lanes"
        )


def _check_lanes(spec: Spec) -> None:
    lanes, step = spec.core.lanes, spec.filter.step
    if lanes and spec.fold > 1 and lanes * spec.fold != step:
        raise CdcError(
            f"core.lanes = {lanes} needs a fully parallel core, as a folded one's lanes are its "
            f"step over its fold; drop core.lanes or core.fft_lanes"
        )
    if lanes and lanes > step:
        raise CdcError(f"core.lanes ({lanes}) cannot exceed filter.step ({step})")


def _check_bus(spec: Spec) -> None:
    """The widest words are a block on its way into the FFT, and its results."""
    core, filter = spec.core, spec.filter
    spare = spec.lanes * (filter.step % spec.lanes > 0)
    for key, bits, samples in (
        ("input_bits", core.input_bits, filter.fft_size),
        ("output_bits", core.output_bits, filter.step),
    ):
        most = _MOST_BUS_BITS // (2 * core.polarizations * (samples + spare))
        if bits > most:
            raise CdcError(
                f"a core of this size takes core.{key} up to {most}, not {bits}; lower that or "
                "filter.fft_size, or build a core for each polarisation"
            )


def _advice(noun: str, value: int, choices: Iterable[int]) -> str:
    nearest = _nearest(value, choices)
    subject = f"{noun} that works is" if len(nearest) == 1 else f"{noun}s that work are"
    return f"the nearest {subject} {' or '.join(nearest)}"


def _nearest(value: int, choices: Iterable[int]) -> list[str]:
    ordered = sorted(choices)
    below, above = [c for c in ordered if c <= value], [c for c in ordered if c >= value]
    return [str(choice) for choice in sorted({*below[-1:], *above[:1]})]
