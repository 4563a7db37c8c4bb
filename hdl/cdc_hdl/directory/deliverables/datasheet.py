"""The datasheet's tables of ports, RAMs and stages."""

from collections import Counter
from typing import Any, NamedTuple

from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph import Clip, Compute, Exchange, Op, Product, Sum, Turn
from cdc_model.graph.schedule import schedule_of

_MEANINGS = {
    "clk": "The only clock; rising edge",
    "rst": "Synchronous reset, active high; one clock is enough",
    "rst_n": "Synchronous reset, active low; one clock is enough",
    "s_axis_tdata": "A beat of ADC samples; ignored while `s_axis_tvalid` is low",
    "s_axis_tvalid": "A beat is offered; may drop on any clock",
    "s_axis_tready": "The beat offered is taken on this clock",
    "m_axis_tdata": "A beat of compensated samples; undefined while `m_axis_tvalid` is low",
    "m_axis_tvalid": "A beat is on `m_axis_tdata`",
    "m_axis_tready": "That beat is taken on this clock",
    "m_axis_tuser": "The same as `overflow`, so that the flag travels with its beat",
    "m_axis_tlast": "High with the last output beat of each block",
    "overflow": "High with the last output beat of a block in which any value overflowed",
    "bank": "The block's coefficient bank; sampled with its last input beat",
}
_CHANNELS = {
    "aw": "write address",
    "ar": "read address",
    "w": "write data",
    "b": "write response",
    "r": "read data",
}


def port_rows(manifest: dict[str, Any]) -> list[dict[str, Any]]:
    """The manifest's ports, each with its `meaning`."""

    def meaning(port: str) -> str:
        if port in _MEANINGS:
            return _MEANINGS[port]
        channel = next(name for key, name in _CHANNELS.items() if port.startswith(f"s_axil_{key}"))
        return f"AXI4-Lite {channel} channel"

    rows = [port | {"meaning": meaning(port["name"])} for port in manifest["ports"]]
    order = list(dict.fromkeys(row["meaning"] for row in rows))  # keeps each channel together
    return sorted(rows, key=lambda row: order.index(row["meaning"]))


def ram_rows(manifest: dict[str, Any]) -> list[dict[str, Any]]:
    """The manifest's RAMs, each with the `stages` that hold it and its instances' `all_bits`."""
    return [
        ram
        | {
            "address_bits": next(p["bits"] for p in ram["ports"] if p["name"] == "read_address"),
            "all_bits": ram["words"] * ram["bits"] * ram["instances"],
            "stages": [
                *dict.fromkeys(p.removeprefix("pipeline.").split(".")[0] for p in ram["paths"])
            ],
        }
        for ram in manifest["rams"]
    ]


class StageRow(NamedTuple):
    name: str
    holds: str
    bits: str
    counts: Counter[str]  # of one polarisation, by the names that `_unit` gives, and "registers"


def stage_rows(core: FixedCore) -> list[StageRow]:
    graph, rows = core.graph, []
    cuts = schedule_of(core.spec, graph)
    for stage, widths in zip(graph.stages, graph.widths[1:], strict=True):
        counts: Counter[str] = Counter()
        if isinstance(stage, Compute):
            kinds: Counter[str] = Counter()
            for kernel, copies in Counter(kernel for kernel, _ in stage.instances).items():
                kinds[kernel.kind] += copies
                for op in kernel.ops:
                    counts[_unit(op)] += copies
            counts["registers"] = len(cuts[stage.name])
            holds = ", ".join(f"{copies} × {kind}" for kind, copies in kinds.items())
        elif isinstance(stage, Exchange):
            holds = "delay commutators"
        else:
            longest = max(max(tap) for lane in stage.choices for tap in lane)
            holds = f"delay lines of up to {longest} blocks"
        low, high = min(widths), max(widths)
        rows.append(
            StageRow(stage.name, holds, f"{low} to {high}" if low < high else f"{low}", counts)
        )
    return rows


def _unit(op: Op) -> str:
    if isinstance(op, Sum) and len(op.terms) > 1:
        return "adders"
    if isinstance(op, Sum) and (op.offset or op.terms[0].negate):
        return "incrementers"
    return {Product: "multipliers", Turn: "selectors", Clip: "limiters"}.get(type(op), "wiring")
