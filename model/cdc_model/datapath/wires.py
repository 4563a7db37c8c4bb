"""What one stage hands to the next while a datapath is being built."""

from typing import NamedTuple

from .kernels import Built, InputFormat


class Wire(NamedTuple):
    """A complex wire between two stages."""

    number: int  # its place among the outputs of the stage that drives it
    format: InputFormat
    level: float  # rms of a component in LSBs, for a white input at the nominal level


def wire_of(built: Built, output: int, number: int, level: float) -> Wire:
    """The wire that a kernel's complex output drives. `level` counts in LSBs of exponent 0."""
    kernel = built.kernel
    width = max(kernel.ops[node].width for node in kernel.outputs[2 * output : 2 * output + 2])
    return Wire(number, InputFormat(width, built.mean), float(level / 2**built.exponent))
