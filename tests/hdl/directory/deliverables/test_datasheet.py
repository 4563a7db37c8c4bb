"""A build's datasheet, against its manifest and its Verilog."""

import re

import pytest

from .builds import CORES, built, icarus, read

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


def table(name, heading):
    """The cells of the first table under a heading of the datasheet."""
    section = read(name, "_datasheet.md").split(f"## {heading}\n")[1]
    lines = re.search(r"(^\|.*\n)+", section, re.M)[0].splitlines()
    rows = [[cell.strip(" `*") for cell in line.split("|")[1:-1]] for line in lines]
    assert len({len(row) for row in rows}) == 1
    return rows[2:]


@pytest.mark.parametrize("name", CORES)
def test_the_datasheet_lists_the_ports_stages_and_files(name):
    build = built(name)
    ports = {
        (port["name"], port["direction"], str(port["bits"])) for port in build.manifest["ports"]
    }
    assert {tuple(row[:3]) for row in table(name, "Ports")} == ports
    bits = {port: int(width) for port, _, width in ports}
    _, _, input_q, _, output_q = table(name, "Packing")[-1]
    if name == "padded":  # two lanes, of 6 bits in 8 and 9 bits in 16
        assert (input_q, output_q) == ("[29:24]", "[56:48]")
    else:
        assert input_q == f"[{bits['s_axis_tdata'] - 1}:{bits['s_axis_tdata'] - 6}]"
        assert output_q == f"[{bits['m_axis_tdata'] - 1}:{bits['m_axis_tdata'] - 8}]"
    stages = [row[0] for row in table(name, "Stages and operations")]
    assert stages == [stage.name for stage in build.core.graph.stages] + ["Total"]
    assert int(table(name, "Stages and operations")[-1][-1]) <= build.manifest["latency_cycles"]
    listed = {file.strip("`/") for row in table(name, "Files") for file in row[0].split(", ")}
    assert listed | {f"{name}_datasheet.md"} == {path.name for path in build.path.iterdir()}


def test_the_datasheet_counts_a_textbook_cores_operations():
    rows = {row[0]: row[3:] for row in table("textbook", "Stages and operations")}
    # Four butterflies of four real additions, and three real products a bin.
    assert rows["fft1"][:3] == ["16", "0", "0"]
    assert rows["multiply"][2] == rows["Total"][2] == "24"
    *stages, total = rows.values()
    assert [sum(map(int, column)) for column in zip(*stages, strict=True)] == list(map(int, total))


@pytest.mark.parametrize("name", ["rom", "folded", "rams"])
def test_the_timing_diagram_is_what_the_verilog_does(name, tmp_path):
    build = built(name)
    lines = read(name, "_datasheet.md").split("```text\n")[1].split("\n```")[0].splitlines()
    columns = {int(found[0]): found.start() for found in re.finditer(r"\d+", lines[0])}
    shown = {line.split()[0]: line for line in lines[1:]}

    def drawn(signal, edge):
        """A signal's first character at an edge, or at the last edge shown before it."""
        return shown[signal][columns[max(known for known in columns if known <= edge)]]

    edges, ports = range(max(columns) + 1), build.manifest["ports"]
    tied = {"clk": "clk", "rst": "rst", "rst_n": "!rst", "s_axis_tvalid": "valid"}
    tied |= {"m_axis_tready": "1'b1", "s_axis_tdata": f"{{{ports[2]['bits'] // 6}{{6'd31}}}}"}
    connected = ", ".join(
        f".{port['name']}({tied.get(port['name'], str(port['bits']) + chr(39) + 'd0')})"
        for port in ports
        if port["direction"] == "input"
    )
    clocks = "".join(f"tick({drawn('s_axis_tvalid', edge) == '‾':d});\n" for edge in edges)
    (tmp_path / "replay.v").write_text(f"""
        module replay;
          reg clk = 0, rst = 1, valid = 0;
          {name} core({connected});
          task tick(input offered);
            begin
              valid = offered;
              #1 if (!rst) $display("%b%b", core.m_axis_tvalid, core.overflow);
              clk = 1;
              #1 {{clk, rst}} = 0;
            end
          endtask
          initial begin tick(0); {clocks} end
        endmodule
    """)
    _, log = icarus(["replay.v", *build.verilog], tmp_path, tmp_path)
    valid, overflow = zip(*log.split(), strict=True)
    assert [level == "1" for level in valid] == [drawn("m_axis_tvalid", e) == "‾" for e in edges]
    flagged = {edge for edge in edges if overflow[edge] == "1"}
    assert flagged and flagged <= {edge for edge in columns if drawn("overflow", edge) in "AB"}


def test_the_datasheet_says_when_tdata_is_not_whole_bytes():
    advised = {name for name in CORES if "whole bytes of TDATA" in read(name, "_datasheet.md")}
    assert advised == {"rams"}  # three lanes of 12 bits
