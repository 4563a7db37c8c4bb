import re
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest

from cdc_synth.mapping.memory import FpgaMemory, fpga_memory
from cdcgen.cli.synth_text import report_text
from cdcgen.commands.synth import synth


def test_fpga_bits_are_counted_where_they_went():
    sizes = {"large": (512, 20, 1), "medium": (16, 8, 2), "small": (8, 1, 1)}
    rams = [
        {"module": name, "words": words, "bits": bits, "paths": [name] * count}
        for name, (words, bits, count) in sizes.items()
    ]
    cells = {"large": Counter(BLOCK=1), "medium": Counter(LUTRAM=2, FF=8), "small": Counter(FF=9)}
    build = SimpleNamespace(manifest={"rams": rams})
    memory = fpga_memory(build, lambda ram: cells[ram.module], ("BLOCK",), {"LUTRAM": 6})
    assert memory == FpgaMemory(10_504, 10_240, 256, 24)


def test_a_build_with_no_list_of_rams_says_so(tiny):
    report = synth(tiny, area_only=True, jobs=1)
    assert report.memory.logic_area == report.area and "RAM: none." in report_text(report)
    manifest = {key: value for key, value in tiny.manifest.items() if key != "rams"}
    older = synth(replace(tiny, manifest=manifest), area_only=True, jobs=1)
    assert older.memory is None and "RAM: not counted apart" in report_text(older)
    assert older.area == report.area


@pytest.mark.regress
@pytest.mark.parametrize("flow", ["reference", "timed"])
def test_area_is_split_into_ram_and_logic(cli, make_build, flow):
    build = make_build(core__fft_lanes=4, core__clock_mhz=20, core__coefficients="programmable")
    arguments = ("synth", build.path, "--area-only", "--flow", flow, "--jobs", 1)
    report = cli(*arguments, "--json").json
    memory, ram, logic = (
        report["memory"],
        *(report["memory"][f"{k}_area"] for k in ("ram", "logic")),
    )
    found = re.findall(r"^ +cdc_ram_(\d+)x(\d+) \w+ \(", build.verilog[0].read_text(), re.M)
    assert memory["rams"] == len(found) > 0
    assert memory["bits"] == sum(int(words) * int(bits) for words, bits in found)
    # A flip-flop for each bit, and for each bit of a read register.
    assert ram["flip_flops"] == memory["bits"] + sum(int(bits) for _, bits in found)
    assert ram["units"] + logic["units"] == pytest.approx(report["area"]["units"])
    text = cli(*arguments).out
    assert f"RAM: {memory['bits']:,} bits, which take {ram['ge']:,.0f} GE" in text
    assert "area (µm²)" in text and "One GE is 24 µm²" in text
