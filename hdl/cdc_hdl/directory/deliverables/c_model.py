"""The bit-accurate model in C, and its gateways to SystemVerilog and MATLAB.

The C is one interpreter for every core, and tables that hold the graph. Its instructions are those
of the Python model's executor.
"""

from collections.abc import Iterable
from typing import Any, assert_never

import numpy as np

from cdc_model.core.store import longest_delay
from cdc_model.execute.executor import Opcode
from cdc_model.execute.fixed import FixedCore
from cdc_model.execute.instructions import template_of
from cdc_model.graph.graph import Compute, Exchange, Graph, Taps
from cdc_model.graph.operations import Kernel, Turn
from cdc_model.graph.selects import select_in_range

from .render import render

_FILES = ("model.h", "model.c", "mex.c", "dpi.c", "pkg.sv", "scoreboard.sv", "dpi_tb.sv")
_LINE_LENGTH = 96


def model_files(core: FixedCore) -> dict[str, str]:
    """Each file's name in the build directory, and its text."""
    graph, description, name = core.graph, core.description, core.description.name
    tables = _Tables(graph)
    context = {
        "name": name,
        "NAME": name.upper(),
        "core": description,
        "graph": graph,
        "banks": len(core.tables),
        "stages": core.stage_names,
        "input_rms": core.input_rms,
        "map": description.register_map if description.store.programmable else None,
        "word_bits": 8 * core.program.dtype.itemsize,
        "opcodes": list(Opcode),
        "longest_delay": longest_delay(description.spectrum),
        "most_wires": max(map(len, graph.widths)) * graph.fold,
        "most_ops": max(len(kernel.ops) for kernel in tables.kernels),
        "stage_rows": tables.stages,
        "arrays": {name: _listed(values) for name, values in tables.arrays(core).items()},
    }
    return {f"model/{name}_{file}": render(f"model/{file}", **context) for file in _FILES}


class _Tables:
    """The graph as flat lists of numbers. templates/model/model.c.j2 says what each holds."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.kernels: dict[Kernel, int] = {}
        self.wiring: list[int] = []
        self.roms: list[int] = []
        self.stages = [self._stage(stage) for stage in graph.stages]

    def _stage(self, stage: Compute | Exchange | Taps) -> dict[str, Any]:
        row = {"name": stage.name, "wiring": len(self.wiring), "words": 0}
        match stage:
            case Compute():
                for kernel, inputs in stage.instances:
                    self.wiring += [self.kernels.setdefault(kernel, len(self.kernels)), *inputs]
                row |= {"count": len(stage.instances), "wires": len(stage.levels)}
                if stage.rom is None:
                    return row | {"kind": "COMPUTE", "words": self.graph.slots_of(stage).start}
                row |= {"kind": "TWIDDLE", "words": len(self.roms)}
                self.roms += stage.rom.ravel().tolist()
                return row
            case Exchange():
                self.wiring += [*stage.inputs, *(bit for swap in stage.swaps for bit in swap)]
                return row | {
                    "kind": "EXCHANGE",
                    "count": len(stage.swaps),
                    "wires": len(stage.inputs),
                }
            case Taps():
                self.wiring += stage.inputs
                wires = len(stage.inputs) * self.graph.taps_per_bin
                return row | {"kind": "TAPS", "count": len(stage.inputs), "wires": wires}
            case _:
                assert_never(stage)

    def arrays(self, core: FixedCore) -> dict[str, Iterable[int]]:
        graph = self.graph
        kernels, code, outputs = [], list[int](), list[int]()
        for kernel in self.kernels:
            digits = (x for op in kernel.ops if isinstance(op, Turn) for x in (op.sign, op.partner))
            assert all(2 * kernel.inputs <= x < kernel.ports for x in digits), "not coefficients"
            lines = template_of(kernel).lines
            kernels += [kernel.inputs, kernel.coefficients, len(code), lines.size]
            kernels += [len(outputs), len(kernel.outputs)]
            # The interpreter's arithmetic is modulo its word, as the executor's is.
            code += lines.astype(core.program.dtype).ravel().tolist()
            outputs += kernel.outputs
        phases, places = graph.results.T
        slots = (
            [slot for lane in graph.tap_stage.choices for slot in lane] if graph.tap_stage else []
        )
        selects = range(1 << graph.select_bits)
        return {
            "kernels": kernels,
            "code": code,
            "outputs": outputs,
            "wiring": self.wiring,
            "roms": self.roms,
            "places": graph.places.ravel().tolist(),
            "results": (phases * len(graph.widths[-1]) + np.array(graph.outputs)[places]).tolist(),
            "value_bits": graph.value_bits.ravel().tolist(),
            "delays": [slot[select_in_range(len(slot), n)] for slot in slots for n in selects],
            "silence": core.stream().silence.ravel().tolist(),
            "banks": [word for bank in core.tables for word in bank.words(graph).ravel().tolist()],
        }


def _listed(values: Iterable[int]) -> str:
    """The body of an array, in short lines. C has no empty ones."""
    text, lines, start = ",".join(map(str, values)) or "0", [], 0
    while len(text) - start > _LINE_LENGTH:
        end = text.rindex(",", start, start + _LINE_LENGTH) + 1
        lines.append(text[start:end])
        start = end
    return "\n".join(f"    {line}" for line in [*lines, text[start:]])
