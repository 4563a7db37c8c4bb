"""Small designs for fitting the estimates and, apart from those, for checking them."""

from typing import Any, NamedTuple

import cdcgen

_WORDS = ("rounding", "overflow", "guard", "headroom", "stages", "limiter")
_FILTER = ("taps_per_bin",)
CLOCK_MHZ = 536  # that of 128 samples a clock; a small core's own link would need several GHz


class Design(NamedTuple):
    name: str
    spec: cdcgen.Spec


def design(
    size: int, step: int, km: Any, bits: tuple[float, float, int] | None, **options: Any
) -> Design:
    """`bits` are for the data, twiddles and coefficients."""
    changes = {"filter.fft_size": size, "filter.step": step, "link.length_km": km}
    if bits:
        names = (f"wordlengths.{name}" for name in ("data", "twiddle", "coefficient"))
        changes |= dict(zip(names, bits, strict=True))
    for name, value in options.items():
        section = "filter" if name in _FILTER else "wordlengths" if name in _WORDS else "core"
        changes[f"{section}.{name}"] = value
    notes = [f"{name} {value}" for name, value in options.items()]
    words = "/".join(map(str, bits)) if bits else "default"
    clock = {} if options.get("target") == "fpga" else {"core.clock_mhz": CLOCK_MHZ}
    spec = cdcgen.load_spec(overrides=clock | changes)
    return Design(", ".join([f"{size}/{step}", words, *notes]), spec)


_LOADED = {"coefficients": "programmable"}
FITTED = (
    design(32, 16, 20, (9, 7.75, 7), limiter="exact", **_LOADED),
    design(32, 16, 20, (9, 7.75, 7), max_adder_depth=2, clock_gating=True, **_LOADED),
    design(16, 8, 10, (9, 7.75, 7), max_adder_depth=3, adders="separate"),
    design(16, 8, 10, (10, 8, 8), max_adder_depth=1),
    design(16, 8, 10, (8, 7, 6), max_adder_depth=6),
    design(12, 6, 6, (9, 8, 7), architecture="textbook"),
    design(8, 4, [10, 30], (9, 7, 7), taps_per_bin=2, tready=True),
    design(32, 16, 20, (9, 8, 7), fft_lanes=4, **_LOADED),
    design(32, 16, 20, (9, 7.75, 7), optimize="energy", **_LOADED),
    design(16, 8, 10, (9, 7.75, 7), optimize="energy", max_adder_depth=2),
    design(20, 16, 4, (9, 7.75, 7), optimize="energy", max_adder_depth=5, **_LOADED),
    design(20, 16, 4, (9, 7.75, 7), optimize="energy", max_adder_depth=3, **_LOADED),
    design(36, 24, 8, (9, 7.5, 7), optimize="energy", max_adder_depth=5, **_LOADED),
    design(48, 32, 20, (9, 7.5, 7), optimize="energy", max_adder_depth=4, **_LOADED),
    design(24, 16, 8, (9, 7.5, 7), optimize="energy", lanes=8, polarizations=2, **_LOADED),
    design(16, 8, 40, (9, 8, 7), optimize="energy", taps_per_bin=2, **_LOADED),
    design(16, 8, 10, (9, 8, 7), optimize="energy", late_limiters=False),
    design(16, 8, 10, (9, 8, 7), target="fpga"),
    design(64, 32, 40, (10, 8, 8), target="fpga", fft_lanes=4, **_LOADED),
    design(32, 16, 20, (9, 7.75, 7), target="fpga", fpga_family="ultrascale"),
    design(32, 24, 10, (9, 8, 7), target="fpga", fpga_family="ultrascale", fft_lanes=8),
    design(32, 16, 20, (9, 8, 7), target="fpga", fft_lanes=4, clock_mhz=125),
)
CHECKED = (
    design(8, 4, 6, (8, 6, 6)),
    design(10, 4, 8, (9, 7, 7), rounding="half-up"),
    design(12, 6, 8, (10, 8, 7), rounding="truncate"),
    design(15, 8, 10, (9, 8, 8), coefficients="programmable"),
    design(16, 8, 12, (7, 5, 5), input_bits=5, output_bits=6),
    design(16, 8, 12, (10, 8, 7), overflow="wrap"),
    design(16, 4, 16, (8.5, 7, 6), headroom=3.25, polarizations=2),
    design(16, 8, 12, (9, 7, 7), guard=2, max_adder_depth=1),
    design(18, 9, 12, (11, 9, 9), output_bits=10, tready=True),
    design(12, 4, 12, (9, 7, 7), coefficients="fixed"),
    design(32, 16, 24, (8, 6.5, 6), stages={"fft3": 10, "ifft2": 9}),
    design(8, 4, 6, (10, 8, 8), architecture="textbook", coefficients="programmable"),
    design(16, 8, 12, (9, 7, 7), architecture="textbook"),
    design(16, 8, [40, 80], (9, 7, 7), taps_per_bin=2),
    design(16, 8, 12, (9, 8, 7), fft_lanes=4, coefficients="programmable"),
    design(64, 32, [20, 45], (11, 9, 8), fft_lanes=4),
    design(64, 32, 45, (9, 7, 7), fft_lanes=8, coefficients="fixed"),
    design(32, 16, 24, (11, 8, 8), fft_lanes=4, architecture="textbook"),
    design(8, 4, 6, (11, 9, 9), target="fpga", coefficients="programmable"),
    design(16, 8, 12, (9, 7, 7), target="fpga", fft_lanes=4),
    design(8, 2, [4, 8], (12, 10, 10), output_bits=12, input_bits=8),
    design(8, 4, 40, (10, 8, 8), taps_per_bin=3, coefficients="programmable"),
    design(15, 8, 10, (10, 8, 8), optimize="energy", coefficients="programmable"),
    design(16, 8, 12, (8, 7, 6), optimize="energy", coefficients="fixed"),
    design(16, 8, 12, (11, 9, 9), optimize="energy", fft_lanes=4, max_adder_depth=3),
    design(32, 24, 10, (10, 7, 7), optimize="energy", fft_lanes=8),
    design(40, 24, 16, (9, 7.5, 7), optimize="energy", lanes=10, polarizations=2),
    design(18, 12, 8, (9, 7, 7), lanes=8, coefficients="programmable"),
)
FULL_SIZE = (
    design(256, 128, 200, None, coefficients="programmable", architecture="textbook"),
    design(512, 384, 250, None, coefficients="programmable", fft_lanes=128),
)
