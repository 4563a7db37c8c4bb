"""Compiling a core for Icarus Verilog."""

import os
import re
from codecs import BOM_UTF8
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from cdc_model.support.progress import Progress
from cdc_tb.ports import Interface, words

from .cache import Command, cached, read, run_tools, uncached
from .sources import Sources
from .tools import Icarus, fingerprint
from .top_ports import check_icarus_image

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
  {top} core ({connections});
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
    tool: Icarus, interface: Interface, sources: Sources, resources: ExitStack, progress: Progress
) -> Path:
    """The core inside a module that serves pins.py."""
    inputs, request_bits = _slices("request", interface.inputs)
    outputs, reply_bits = _slices("reply", interface.outputs)
    joined = dict.fromkeys(interface.clocks, "clk") | inputs | outputs
    harness = _HARNESS.format(
        top=interface.top,
        request_bits=request_bits,
        reply_bits=reply_bits,
        unknown=", ".join(f"^{part} === 1'bx" for part in reversed(outputs.values())),
        connections=", ".join(f".{name}({part})" for name, part in joined.items()),
    )
    image = _compile(tool, sources, ["cdcgen$harness"], harness, (), resources, progress)
    check_icarus_image(image, interface)
    return image


def compile_for_cocotb(
    tool: Icarus,
    top: str,
    sources: Sources,
    flags: Sequence[str],
    waves: bool,
    resources: ExitStack,
    progress: Progress,
) -> Path:
    """The bare core. With `waves` it writes waves.vcd in its working directory."""
    tops, extra = ([top, "cdcgen$waves"], _WAVES.format(top=top)) if waves else ([top], "")
    return _compile(tool, sources, tops, extra, flags, resources, progress)


def _compile(
    tool: Icarus,
    sources: Sources,
    tops: Sequence[str],
    extra: str,
    flags: Sequence[str],
    resources: ExitStack,
    progress: Progress,
) -> Path:
    """The image, which lasts at least as long as `resources`."""

    def make(folder: Path) -> None:
        progress("Compiling for Icarus", 0, None)
        (folder / "extra.v").write_text(f"`timescale 1ns/1ps\n{extra}")
        options = [*(word for top in tops for word in ("-s", top)), *flags]
        options += [f"-I{place}" for place in sources.folders]
        files = [folder / "extra.v"]
        files += [_without_mark(file, folder / str(n)) for n, file in enumerate(sources.files)]
        command: Command = [tool.compiler, "-g2012", "-o", folder / _IMAGE, *options, *files]
        run_tools("Icarus cannot compile the Verilog", [command], Path(), _environment())
        _mend_file_names(folder / _IMAGE)

    if flags or not sources.closed:  # A flag too can bring in files that no key covers.
        return uncached(resources, make) / _IMAGE
    return cached("icarus", [fingerprint(tool), tops, extra, *sources.files], make) / _IMAGE


def _environment() -> dict[str, str]:
    """iverilog passes its temporary files' names through a shell, so their folder must be plain."""
    return {
        name: value
        for name, value in os.environ.items()
        if name not in ("TMP", "TMPDIR", "TEMP") or not re.search(r'["$`\\]', value)
    }


def _mend_file_names(image: Path) -> None:
    """An image ends with its sources' names, whose quotes Icarus writes and then cannot read."""
    code, mark, table = read(image).rpartition(b"\n:file_names ")
    names = re.sub(rb'(?m)(?<=^    ").*(?=";$)', lambda m: re.sub(rb'["\\]', b"_", m[0]), table)
    if names != table:
        image.write_bytes(code + mark + names)


def _slices(vector: str, widths: dict[str, int]) -> tuple[dict[str, str], int]:
    """Each port's place in a vector of whole words, and that vector's width."""
    parts, offset = {}, 0
    for name, bits in widths.items():
        parts[name] = f"{vector}[{offset + bits - 1}:{offset}]"
        offset += 32 * words(bits)
    return parts, offset


def _without_mark(file: Path, folder: Path) -> Path:
    """Icarus finds no module behind a byte-order mark, so it gets a copy of such a file."""
    content = read(file)
    if not content.startswith(BOM_UTF8):
        return file.absolute()
    folder.mkdir()
    (folder / file.name).write_bytes(content.removeprefix(BOM_UTF8))
    return folder / file.name
