"""Which specs can become hardware, and the nearest ones where a spec cannot."""

from collections.abc import Iterable, Sequence

from cdc_model.support.errors import CdcError

from .spec import MAX_FFT_SIZE, Spec

MAX_LANES = 1024  # of an FFT, and so of the ports
MAX_FOLDED_LANES = 512
_MOST_BUS_BITS = 64_000  # Amaranth converts no module with 65,536 bits of input
# A size has no prime factor above 7 if it divides a high enough power of 2·3·5·7.
PARALLEL_SIZES = [size for size in range(2, MAX_LANES + 1) if 210**10 % size == 0]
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
    if spec.rate_ratio != 1:
        _check_output_rate(spec)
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
            f"2^a·3^b·5^c·7^d up to {MAX_LANES}; {advice}"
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


def check_whole_blocks(spec: Spec) -> None:
    """Raise CdcError unless the FFT's size and its step are whole at the output's rate."""
    size, step, ratio = spec.filter.fft_size, spec.filter.step, spec.rate_ratio
    if size % ratio.denominator:
        raise _not_whole(spec, "filter.fft_size", size, resampled_sizes(spec))
    if step % ratio.denominator and size == ratio.denominator:
        raise CdcError(
            f"filter.output_oversampling multiplies the rate by {ratio}, so filter.step must "
            f"be a multiple of {ratio.denominator}; raise filter.fft_size, to leave an overlap"
        )
    if step % ratio.denominator:
        raise _not_whole(spec, "filter.step", step)


def resampled_sizes(spec: Spec) -> list[int]:
    """The fully parallel sizes whose inverse FFT, at the output's rate, can be built too."""
    return [size for size in PARALLEL_SIZES if size * spec.rate_ratio in PARALLEL_SIZES]


def _check_output_rate(spec: Spec) -> None:
    size, sizes = spec.filter.fft_size, resampled_sizes(spec)
    rates = f"{spec.link.oversampling} to {spec.filter.output_oversampling} samples a symbol"
    if spec.fold != 1 or spec.fft_lanes != size:
        raise CdcError(
            "filter.output_oversampling needs a fully parallel core; drop core.fft_lanes"
        )
    if size not in sizes:
        raise CdcError(
            f"filter.output_oversampling: from {rates}, filter.fft_size = {size} needs an inverse "
            f"FFT of {float(size * spec.rate_ratio):.6g} points, and each must be 2^a·3^b·5^c·7^d "
            f"up to {MAX_LANES}; "
            + (_advice("size", size, sizes) if sizes else "no size gives this ratio")
        )
    check_whole_blocks(spec)
    if spec.lanes % spec.rate_ratio.denominator:
        raise _not_whole(spec, "core.lanes", spec.lanes)


def _not_whole(spec: Spec, key: str, samples: int, choices: Sequence[int] = ()) -> CdcError:
    ratio = spec.rate_ratio
    multiples = range(ratio.denominator, samples + ratio.denominator + 1, ratio.denominator)
    return CdcError(
        f"filter.output_oversampling multiplies the rate by {ratio}, and {key} = {samples} "
        f"then comes to {float(samples * ratio):.6g} samples; "
        + _advice("number", samples, choices or multiples)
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
        ("input_bits", core.input_bits, filter.fft_size + spare),
        ("output_bits", core.output_bits, spec.at_output(filter.step + spare)),
    ):
        most = _MOST_BUS_BITS // (2 * core.polarizations * samples)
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
