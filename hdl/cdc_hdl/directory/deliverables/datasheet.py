"""The datasheet's tables of ports, RAMs and stages."""

from collections import Counter
from typing import Any, NamedTuple, assert_never

from cdc_model.core.description import Description
from cdc_model.core.ports import TopPort, inner_path
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph import Compute, Exchange
from cdc_model.graph.operations import Clip, Input, Low, Op, Product, Sum, Turn


def port_rows(core: Description) -> list[TopPort]:
    """The ports, with those of each channel of the bus together."""
    order = list(dict.fromkeys(port.meaning for port in core.ports))
    return sorted(core.ports, key=lambda port: order.index(port.meaning))


def ram_rows(manifest: dict[str, Any]) -> list[dict[str, Any]]:
    """The manifest's RAMs, each with the `stages` that hold it and its instances' `all_bits`."""
    return [
        ram
        | {
            "address_bits": next(p["bits"] for p in ram["ports"] if p["name"] == "read_address"),
            "all_bits": ram["words"] * ram["bits"] * ram["instances"],
            "stages": [*dict.fromkeys(inner_path(path.split("."))[0] for path in ram["paths"])],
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
    cuts = core.description.cuts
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
    match op:
        case Sum() if len(op.terms) > 1:
            return "adders"
        case Sum():
            return "incrementers" if op.offset or op.terms[0].negate else "wiring"
        case Product():
            return "multipliers"
        case Turn():
            return "selectors"
        case Clip():
            return "limiters"
        case Input() | Low():
            return "wiring"
        case _:
            assert_never(op)
