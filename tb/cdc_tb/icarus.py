"""Compiling a core for Icarus Verilog."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from cdc_model.support.progress import Progress

from .cache import Command, cached, read, run_tools
from .ports import Interface, words
from .tools import Icarus

_IMAGE = "core.vvp"
# Names with a $ cannot be a core's.
_HARNESS = """\
module cdcgen$harness;
  reg clk = 0;
  reg [{request_bits}-1:0] incoming, request;
  wire [{reply_bits}-1:0] reply;
  wire [31:0] unknown = {{{unknown}}};
  reg [8*32-1:0] path;
  integer replies, i, octet;
  {top} core (.clk(clk), {connections});
  initial begin
    if ($value$plusargs("replies=%d", replies)) $sformat(path, "/dev/fd/%0d", replies);
    replies = $fopen(path, "wb");
    forever begin
      for (i = 0; i < {request_bits}; i = i + 8) begin
        octet = $fgetc(32'h8000_0000);
        if (octet < 0) $finish;
        incoming[i +: 8] = octet;
      end
      request = incoming;
      #1 $fwrite(replies, "%u%u", reply, unknown);
      $fflush(replies);
      clk = 1;
      #1 clk = 0;
    end
  end
endmodule
"""
_WAVES = """\
module cdcgen$waves;
  initial begin
    $dumpfile("waves.vcd");
    $dumpvars(0, {top});
  end
endmodule
"""


def compile_for_pins(
    tool: Icarus, interface: Interface, sources: Sequence[Path], progress: Progress
) -> Path:
    """The core inside a module that serves pins.py."""
    inputs, request_bits = _slices("request", interface.inputs)
    outputs, reply_bits = _slices("reply", interface.outputs)
    harness = _HARNESS.format(
        top=interface.top,
        request_bits=request_bits,
        reply_bits=reply_bits,
        unknown=", ".join(f"^{part} === 1'bx" for part in reversed(outputs.values())),
        connections=", ".join(f".{name}({part})" for name, part in (inputs | outputs).items()),
    )
    make = partial(_compile, tool, sources, ["cdcgen$harness"], harness, (), progress)
    return cached("icarus", [tool, harness, *sources], make) / _IMAGE


def compile_for_cocotb(
    tool: Icarus,
    top: str,
    sources: Sequence[Path],
    flags: Sequence[str],
    waves: bool,
    scratch: Path,
    progress: Progress,
) -> Path:
    """The bare core. With `waves` it writes waves.vcd in its working directory.

    Flags and includes can bring in files that the cache would not see change, so those builds go
    into the folder `scratch`.
    """
    tops, extra = ([top, "cdcgen$waves"], _WAVES.format(top=top)) if waves else ([top], "")
    make = partial(_compile, tool, sources, tops, extra, flags, progress)
    if flags or any(b"`include" in read(source) for source in sources):
        make(scratch)
        return scratch / _IMAGE
    return cached("icarus", [tool, tops, extra, *sources], make) / _IMAGE


def _compile(
    tool: Icarus,
    sources: Sequence[Path],
    tops: Sequence[str],
    extra: str,
    flags: Sequence[str],
    progress: Progress,
    folder: Path,
) -> None:
    progress("Compiling for Icarus", 0, None)
    (folder / "extra.v").write_text(f"`timescale 1ns/1ps\n{extra}")
    roots = [option for top in tops for option in ("-s", top)]
    files = [folder / "extra.v", *(source.absolute() for source in sources)]
    command: Command = [tool.compiler, "-g2012", "-o", folder / _IMAGE, *roots, *flags, *files]
    run_tools("Icarus cannot compile the Verilog", [command], Path())


def _slices(vector: str, widths: dict[str, int]) -> tuple[dict[str, str], int]:
    """Each port's place in a vector of whole words, and that vector's width."""
    parts, offset = {}, 0
    for name, bits in widths.items():
        parts[name] = f"{vector}[{offset + bits - 1}:{offset}]"
        offset += 32 * words(bits)
    return parts, offset
