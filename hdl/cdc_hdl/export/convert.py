"""Blocks of logic through Amaranth's back end: first to RTLIL, and then through its Yosys.

`amaranth.back.verilog` does the same with one Yosys process for each module, and keeps initial
values and `always @*` blocks, which an ASIC flow does not want.

Run as a script, this converts the jobs that are pickled on its standard input.
"""

import pickle
import re
import sys
from collections.abc import Sequence
from typing import NamedTuple

from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, EnableInserter, Module, Signal

from cdc_hdl.rtl.base.blocks import Logic, Pin
from cdc_hdl.rtl.memory.ram import RamSize
from cdc_model.support.errors import CdcError
from cdc_model.support.gc_tuning import rare_collections

from .rams import RamPlatform
from .tidy import tidy
from .yosys import run_yosys

# Without initial values, nothing can rely on them. Amaranth gives one to every register.
_INITIAL_VALUE = re.compile(r"^ *attribute \\init .*\n", re.M)
# Each operator says whether it is signed, so no net needs to.
_SIGNED_NET = re.compile(r"^( *wire .*) signed ", re.M)
# `proc` turns each `always @*` block into continuous assignments, which settle in every simulator,
# whatever its order of events at time zero. A ROM stays a table, which synthesis recognises.
_SCRIPT = """\
read_rtlil <<rtlil
{}
rtlil
proc -norom a:table %n
proc_prune
write_verilog -noattr -nodec -noparallelcase
"""


class Job(NamedTuple):
    block: Logic
    pins: list[Pin]  # with the clock, reset and enable
    top: str  # the core's name, with which those of its RAM modules start


class Converted(NamedTuple):
    text: str  # the module, from just after its name
    rams: list[tuple[str, RamSize]]  # the instances in it


@rare_collections()
def convert(jobs: Sequence[Job]) -> list[Converted]:
    named = {f"module{n}": job for n, job in enumerate(jobs)}
    designs, rams = zip(*(_to_rtlil(name, job) for name, job in named.items()), strict=True)
    verilog = run_yosys(_SCRIPT.format("".join(designs)))
    texts = tidy(verilog, {name: job.pins for name, job in named.items()})
    return [
        Converted(texts[name].removeprefix(f"module {name}"), held)
        for name, held in zip(named, rams, strict=True)
    ]


def _to_rtlil(name: str, job: Job) -> tuple[str, list[tuple[str, RamSize]]]:
    block, pins, top = job
    m = block.elaborate(None)
    assert isinstance(m, Module)
    m.domains.sync = domain = ClockDomain(reset_less=not block.resets)
    controls = {"clk": domain.clk, "rst": domain.rst, "en": Signal(name="en")}
    ports = {pin: controls[pin] if pin in controls else getattr(block, pin) for pin, *_ in pins}
    design = EnableInserter(ports["en"])(m) if "en" in ports else m
    platform = RamPlatform(top, ports.get("en"))
    text = rtlil.convert(design, name, platform, ports=[*ports.values()], emit_src=False)
    if block.table_address:
        table = rf"^ *process .*\n *assign .*\n *switch \\{block.table_address} "
        text = re.sub(table, r"attribute \\table 1\n\g<0>", text, flags=re.M)
    return _SIGNED_NET.sub(r"\1 ", _INITIAL_VALUE.sub("", text)), platform.rams


if __name__ == "__main__":
    try:
        pickle.dump(
            [tuple(each) for each in convert(pickle.load(sys.stdin.buffer))], sys.stdout.buffer
        )
    except CdcError as error:
        sys.exit(str(error))
