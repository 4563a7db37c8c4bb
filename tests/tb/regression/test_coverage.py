"""Coverage says what a run reached, and no more."""

import pytest

from cdc_tb.regression.coverage import by_module, read_points
from cdc_tb.simulators.tools import find_verilator

# Around the plain core, which has 48 bits in and 64 out.
BYSTANDERS = """
    wire [95:0] wide = {48'd0, s_axis_tdata};
    reg [31:0] only_reset;
    always @(posedge clk) if (rst) only_reset <= 0;
    reg never;
    always @(posedge clk)
        if (only_reset == 32'h12345678)
            never <= 1;
"""


def counts(path, **hits):
    def entry(kind, line, name):
        fields = {"f": "cdc.v", "l": line, "n": 3, "page": f"{kind}/cdc_unit", "o": name}
        return "".join(f"\x01{key}\x02{value}" for key, value in fields.items())

    entries = {
        "rise": entry("v_toggle", 2, "x[0]:0->1"),
        "fall": entry("v_toggle", 2, "x[0]:1->0"),
        "then": entry("v_branch", 7, "if"),
        "otherwise": entry("v_branch", 7, "else"),
    }
    lines = [f"C '{text}' {hits.get(key, 0)}\n" for key, text in entries.items()]
    path.write_text("".join(["# SystemC::Coverage-3\n", *lines]))
    return read_points(path)


def test_runs_add_up(tmp_path):
    first, second = counts(tmp_path / "a", rise=3, then=1), counts(tmp_path / "b", fall=1, then=9)
    (alone,), (both,) = by_module(first), by_module(first.merge(second))
    assert (alone.toggles_hit, alone.toggles, alone.missed_bits) == (1, 2, ("x[0]",))
    assert (both.toggles_hit, both.missed_bits) == (2, ())
    assert (both.lines_hit, both.lines, both.missed_lines) == (1, 2, (7,))


def test_what_never_happened_is_not_counted(wrapped, cli):
    build = wrapped("plain", BYSTANDERS)
    outcome = cli("verify", build.path, "--coverage", "--scenario", "link", "--json")
    coverage = outcome.json["coverage"]
    met = {name for name, times in coverage["cases"].items() if times}
    assert {"bank code 2", "bank changes", "beats on consecutive clocks"} <= met
    assert {"bank code 3", "reset with blocks in flight"} <= coverage["cases"].keys() - met
    modules = {module["module"]: module for module in coverage["modules"]}
    if not find_verilator().hosts_cocotb:
        assert not modules
        return
    top = modules["cdc"]
    # Registers power up random, so half of only_reset's bits fall at the first reset.
    still = {f"wide[{n}]" for n in range(48, 96)} | {f"only_reset[{n}]" for n in range(32)}
    assert {bit for bit in top["missed_bits"] if bit.startswith(("wide", "only"))} == still
    assert top["toggles"] - top["toggles_hit"] >= 2 * len(still)
    lines = build.verilog[0].read_text().splitlines()
    assert any("32'h12345678" in lines[number - 1] for number in top["missed_lines"])
    assert modules["cdc_fft1"]["toggles_hit"] == modules["cdc_fft1"]["toggles"] > 0


@pytest.mark.regress
@pytest.mark.parametrize("core", ["programmable-folded", "rom-taps"])
def test_the_regression_meets_every_case_of_control(small, cli, core):
    outcome = cli("verify", small(core).path, "--coverage", "--seeds", 2, "--jobs", 2)
    assert outcome.status == 0 and "with seeds 0 to 1" in outcome.out
    unmet = [line for line in outcome.out.splitlines() if "NOT MET" in line]
    assert "output stalled with overflow" in outcome.out
    # Whether a stage can be driven into saturation depends on the stages before it.
    assert all("saturates" in line for line in unmet), unmet
