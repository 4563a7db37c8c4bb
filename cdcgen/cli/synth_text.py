"""What `synth` prints."""

from typing import TYPE_CHECKING

from .support.columns import columns

if TYPE_CHECKING:
    from cdc_synth.asic import AsicReport
    from cdc_synth.fpga.ecp5 import Ecp5Report
    from cdc_synth.fpga.xilinx import XilinxReport
    from cdc_synth.mapping.checked import NetlistCheck
    from cdc_synth.mapping.memory import FpgaMemory

_NO_LIST = "RAM: not counted apart, as this build has no list of its RAMs; generate it again."


def report_text(report: "AsicReport | XilinxReport | Ecp5Report") -> str:
    from cdc_synth.asic import AsicReport
    from cdc_synth.fpga.xilinx import XilinxReport

    if isinstance(report, AsicReport):
        text = _asic_text(report)
    else:
        text = _xilinx_text(report) if isinstance(report, XilinxReport) else _ecp5_text(report)
    return "\n".join([text, *_check_lines(report.verification)])


def _asic_text(report: "AsicReport") -> str:
    total = report.area
    wires = f"{report.wire_ff:g} fF of wire a pin" if report.flow != "reference" else "no wires"
    wires += " on average" if report.wires else ""
    return "\n".join(
        [
            f"{report.library}, {report.tool}, {report.flow} flow, hierarchy kept, {wires}",
            columns(_stage_rows(report)),
            f"Area: {total.cells:,} cells, {total.flip_flops:,} of them flip-flops; "
            f"{total.ge / report.samples_per_clock:,.0f} GE per sample per clock.",
            f"  One GE is {total.units / total.ge:.4g} µm², if the library gives its areas in µm².",
            _asic_memory_line(report),
            *_layout_lines(report),
            *_timing_lines(report),
            *_energy_lines(report),
        ]
    )


def _stage_rows(report: "AsicReport") -> list[list[str]]:
    total, extra = report.area, {}
    if path := report.path:
        extra["path (ns)"] = path.stages_ns | {"total": path.delay_ns}
    if energy := report.energy:
        extra["pJ/sample"] = energy.stages_pj_per_sample | {"total": energy.pj_per_sample}
    rows = [["stage", "area (µm²)", "GE", "share", "in flip-flops", *extra]]
    for name, area in (report.stages | {"total": total}).items():
        shares = (f"{share:.1%}" for share in (area.units / total.units, area.flip_flop_share))
        rows.append([name, f"{area.units:,.0f}", f"{area.ge:,.0f}", *shares])
        rows[-1] += [f"{column[name]:.3f}" if name in column else "-" for column in extra.values()]
    return rows


def _asic_memory_line(report: "AsicReport") -> str:
    if not (memory := report.memory):
        return _NO_LIST
    if not memory.bits:
        return "RAM: none."
    logic_ge = memory.logic_area.ge
    return (
        f"RAM: {memory.bits:,} bits, which take {memory.ram_area.ge:,.0f} GE as flip-flops.\n"
        f"  Logic without it: {logic_ge:,.0f} GE, or "
        f"{logic_ge / report.samples_per_clock:,.0f} GE per sample per clock."
    )


def _layout_lines(report: "AsicReport") -> list[str]:
    if not ((die := report.die) and (wires := report.wires)):
        return []
    return [
        f"Die: {die.side_um:,.1f} µm square, {die.area_mm2:.4g} mm², {die.utilization:.0%} full, "
        f"in rows of {die.row_height_um:g} µm. Placed by {die.placer}, with seed {die.seed}.",
        f"Wires: {wires.length_mm:,.1f} mm of half-perimeters, {wires.um_per_pin:.2f} µm a pin, "
        f"and {wires.clock_length_mm:,.1f} mm of clock. {wires.buffers:,} buffers were added.",
        f"  Routing is taken to add {wires.routing_allowance - 1:.0%}, at {wires.ff_per_um:g} fF "
        f"and {wires.ohm_per_um:g} ohms a µm. -o DIR saves a picture of the placement.",
    ]


def _timing_lines(report: "AsicReport") -> list[str]:
    from cdc_synth.gates.netlist import IDEAL_FANOUT

    if not (path := report.path):
        return []
    lines = [
        f"Critical path: {path.delay_ns:.2f} ns ({1e3 / path.delay_ns:.0f} MHz), "
        f"from {path.start} to {path.end}.",
        _slack_line(report.clock_mhz, path.slack_ns),
    ]
    if report.flow == "reference":
        lines.append(
            f"  Ideal trees: the clock, and the {path.ideal_nets} nets that drive more than "
            f"{IDEAL_FANOUT} pins. --flow timed has buffers, and aims for the clock."
        )
    return [*lines, f"  {report.advice}"] if report.advice else lines


def _energy_lines(report: "AsicReport") -> list[str]:
    if not (energy := report.energy):
        return []
    verdict = f"WRONG in {report.mismatches:,} samples" if report.mismatches else "bit-exact"
    wires = f", {report.wires.energy_share:.0%} in wires" if report.wires else ""
    return [
        f"Energy: {energy.pj_per_sample:.4g} pJ a sample, {energy.pj_per_bit:.4g} pJ a bit; "
        f"{energy.glitch_share:.0%} in glitches, {energy.clock_share:.0%} in the clock{wires}.",
        f"  Power at {report.clock_mhz:.6g} MHz: {energy.watts:.3g} W, of which leakage is "
        f"{1e3 * energy.leakage_w:.3g} mW ({energy.leakage_share:.2%}).",
        f"  Simulated with the cells' delays, over {energy.samples:,} samples "
        f"of a link signal at {energy.fibre}.",
        f"Netlist against the model on that signal: {verdict}.",
    ]


def _xilinx_text(report: "XilinxReport") -> str:
    rows = [
        [name, f"{used.luts:,}", f"{used.flip_flops:,}", f"{used.dsps:,}", f"{used.brams:g}"]
        for name, used in (report.stages | {"total": report.resources}).items()
    ]
    table = columns([["stage", "LUT", "FF", "DSP", "BRAM36"], *rows])
    memory = _fpga_memory_line(report.memory)
    return f"UltraScale+, {report.tool}, hierarchy kept, not placed\n{table}\n{memory}"


def _ecp5_text(report: "Ecp5Report") -> str:
    labels = {"luts": "LUT4", "flip_flops": "FF", "dsps": "MULT18X18", "brams": "DP16KD"}
    rows = [
        [label, f"{report.used[key]:,}", f"{report.available[key]:,}"]
        for key, label in labels.items()
    ]
    rate = report.clock_mhz * report.samples_per_clock
    return "\n".join(
        [
            f"{report.device}, {report.tool}, placed and routed",
            columns([["", "used", "of"], *rows]),
            f"The counts include {report.wrapper_flip_flops} flip-flops that bring the core's "
            "ports to three pins.",
            _fpga_memory_line(report.memory),
            f"Clock: {report.clock_mhz:.1f} MHz, which is {rate:,.0f} million samples a second.",
            *_placement_lines(report.placements_mhz),
            *_routed_path_lines(report),
        ]
    )


def _placement_lines(placements_mhz: dict[str, float]) -> list[str]:
    tried = ", ".join(f"{name} {mhz:.1f}" for name, mhz in placements_mhz.items())
    return [f"  That is the best of these placers: {tried}."] if len(placements_mhz) > 1 else []


def _routed_path_lines(report: "Ecp5Report") -> list[str]:
    if not (path := report.path):
        return []
    through = ", through a multiplier" if path.multipliers else ""
    lines = [
        f"Critical path: {path.delay_ns:.2f} ns, of which {path.routing_ns:.2f} is routing, "
        f"from {path.start} to {path.end}{through}."
    ]
    if path.slack_ns is not None and report.wanted_mhz:
        lines.append(_slack_line(report.wanted_mhz, path.slack_ns))
    return [*lines, f"  {report.advice}"] if report.advice else lines


def _slack_line(clock_mhz: float, slack_ns: float) -> str:
    verdict = "MISSED" if slack_ns < 0 else "met"
    return f"  Slack at {clock_mhz:.6g} MHz: {slack_ns:+.3f} ns, {verdict}."


def _fpga_memory_line(memory: "FpgaMemory | None") -> str:
    if not memory:
        return _NO_LIST
    places = {
        "block RAM": memory.block_bits,
        f"{memory.distributed_luts:,} of the LUTs": memory.distributed_bits,
        "flip-flops": memory.bits - memory.block_bits - memory.distributed_bits,
    }
    parts = [f"{bits:,} bits in {place}" for place, bits in places.items() if bits]
    return f"RAM: {', '.join(parts) or 'none'}."


def _check_lines(check: "NetlistCheck | None") -> list[str]:
    if not check:
        return []
    lines = [f"Netlist under cocotb on {check.simulator}: "]
    if check.passed:
        lines[0] += f"bit-exact over {check.samples:,} samples in {len(check.scenarios)} scenarios."
    else:
        lines[0] += f"FAILED in {check.failure}"
        repeat = f"Repeat it with: {check.repeat}"
        lines.append(f"  {repeat if check.repeat else 'Add -o DIR to keep the netlist.'}")
    if check.own_models:
        lines.append(f"  The models of {', '.join(check.own_models)} are cdcgen's: Yosys has none.")
    return lines
