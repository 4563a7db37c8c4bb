"""A core's timing diagram, as text."""

import itertools
from typing import Any

from cdc_model.core.frames import Frame

_HIGH, _LOW = "‾", "_"


def timing_diagram(manifest: dict[str, Any], frame: Frame) -> str:
    """Blocks A and B with an idle clock between them. A column is what one clock edge samples.

    Edges on which nothing changes but the number of a beat are left out.
    """
    steady = manifest["latency_cycles"] + frame.last_beat(0)  # from a beat in to that beat out
    taken, given, banks, ends = {}, {}, {}, {}
    for beat in range(frame.last_beat(1) + 1):
        block = ((beat + 1) * frame.lanes - 1) // frame.step  # that of its last sample
        name, edge = (
            f"{'ABC'[block]}{beat - frame.whole_beats(block)}",
            beat + (beat > frame.last_beat(0)),
        )
        taken[edge] = name
        if block < 2:
            given[beat + block + steady] = name
        if frame.ends_block(beat):
            ended = "AB"[frame.whole_blocks(beat)]
            banks[edge] = ended.lower()
            if block < 2:
                ends[beat + block + steady] = f"{ended}?"

    def state(edge: int) -> tuple[str, str]:
        return taken.get(edge, " ")[0], given.get(edge, " ")[0]

    edges: list[int | None] = []
    for _, group in itertools.groupby(range(max(given) + 2), state):
        run = list(group)
        edges += run if len(run) <= 3 else [run[0], None, run[-1]]
    width = max(map(len, [*given.values(), str(edges[-1])])) + 1

    def row(name: str, cells: dict[int, str], elsewhere: str) -> str:
        texts = (".." if edge is None else cells.get(edge, elsewhere) for edge in edges)
        line = "".join(
            text * width if text in (_HIGH, _LOW) else text.ljust(width) for text in texts
        )
        return f"{name:15}{line}".rstrip()

    ports = {port["name"] for port in manifest["ports"]}
    rows = [
        row("clock edge", {edge: str(edge) for edge in edges if edge is not None}, ""),
        row("s_axis_tvalid", dict.fromkeys(taken, _HIGH), _LOW),
        row("s_axis_tdata", taken, "x"),
        *([row("bank", banks, "x")] if manifest["bank_bits"] else []),
        row("m_axis_tvalid", dict.fromkeys(given, _HIGH), _LOW),
        row("m_axis_tdata", given, "x"),
        *([row("m_axis_tuser", ends, _LOW)] if "m_axis_tuser" in ports else []),
        *(
            [row("m_axis_tlast", dict.fromkeys(ends, _HIGH), _LOW)]
            if "m_axis_tlast" in ports
            else []
        ),
        row("overflow", ends, _LOW),
    ]
    return "\n".join(rows)
