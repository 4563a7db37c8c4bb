"""The graph's stored form, which docs/build-directory.md specifies."""

import hashlib
import json
from string import digits
from typing import Any, assert_never, get_args

import numpy as np

from .graph import Compute, Exchange, Graph, Instance, Mirror, Resampling, Role, Stage, Taps, Timing
from .operations import Clip, Kernel, Op, Sum, Term

_OPS: dict[str, Any] = {op.__name__.lower(): op for op in get_args(Op)}
# Before format 4, a stage's name gave its role.
_ROLES: dict[str, Role] = {
    "fft": "fft",
    "twiddle": "twiddle",
    "multiply": "filter",
    "itwiddle": "twiddle",
    "ifft": "ifft",
}
_SCALARS = (
    "fft_size",
    "step",
    "fft_lanes",
    "input_bits",
    "output_bits",
    "coefficient_bits",
    "coefficient_offset",
)


def graph_to_json(graph: Graph) -> str:
    """One line for each kernel and stage."""
    parts = []
    for key, value in (_arithmetic(graph) | _annotations(graph) | _estimates(graph)).items():
        text = _compact(value)
        if key in ("kernels", "stages", "estimates"):
            text = "[\n" + ",\n".join(map(_compact, value)) + "\n]"
        parts.append(f'"{key}": {text}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def graph_signature(graph: Graph) -> int:
    """32 bits that name all that a coefficient table depends on, except the fibre."""
    signed = _arithmetic(graph)
    if timing := graph.timing:  # A build of format 1 signed only its arithmetic.
        scales = graph.scales / 2**graph.coefficient_bits
        signed["scales"] = [_on_grid(scales.real), _on_grid(scales.imag)]
        if mirror := graph.mirror:
            scales = mirror.scales / np.abs(mirror.scales).max()
            signed["mirror"] = [mirror.bits, _on_grid(scales.real), _on_grid(scales.imag)]
        signed["gain"] = _on_grid(graph.gain * 2.0 ** (graph.input_bits - graph.output_bits))
        signed["timing"] = [timing.delay_samples, _on_grid(timing.sample_rate_hz / 1e9)]
    return int.from_bytes(hashlib.sha256(_compact(signed).encode()).digest()[:4])


def _on_grid(values: np.ndarray | float) -> Any:
    """Integers that do not depend on the last bits of floats, which differ between machines.

    Those bits matter only on a boundary of the grid. Round numbers such as 1 and 0.5 are common,
    so the boundaries are moved off them by an irrational share of a step.
    """
    return np.floor(np.multiply(values, 2**20) + np.sqrt(2) - 1).astype(np.int64).tolist()


def graph_from_json(text: str) -> Graph:
    stored = json.loads(text)
    kernels = [
        Kernel(
            k["kind"],
            k["inputs"],
            k["coefficients"],
            tuple(map(_op, k["ops"])),
            tuple(k["outputs"]),
        )
        for k in stored["kernels"]
    ]
    estimates = {estimate["stage"]: estimate for estimate in stored["estimates"]}

    def stage(s: dict[str, Any]) -> Stage:
        if s["type"] == "exchange":
            return Exchange(s["name"], _frozen(s["inputs"]), _frozen(s["swaps"]))
        if s["type"] == "taps":
            return Taps(s["name"], _frozen(s["inputs"]), _frozen(s["choices"]))
        instances = tuple(Instance(kernels[k], tuple(inputs)) for k, inputs in s["instances"])
        rom, e = None if s["rom"] is None else np.array(s["rom"]), estimates[s["name"]]
        levels = tuple(e["levels"])
        crests = tuple(np.broadcast_to(e["crest"], len(levels)).tolist())
        weight = e.get("weight", 1.0)
        role = stored["roles"][s["name"]] if "roles" in stored else _ROLES[s["name"].rstrip(digits)]
        return Compute(s["name"], role, instances, rom, levels, crests, e["distortion"], weight)

    bins = np.array(stored["bins"])
    if mirror := stored.get("mirror"):
        mirror = Mirror(
            np.array(mirror["scales"]) @ [1, 1j], tuple(mirror["bits"]), mirror["distortion"]
        )
    return Graph(
        **{key: stored[key] for key in _SCALARS},
        stages=tuple(map(stage, stored["stages"])),
        outputs=tuple(stored["outputs"]),
        gain=stored["gain"],
        bins=bins,
        scales=np.array(stored["scales"]) @ [1, 1j],
        timing=Timing(**stored["timing"]) if stored.get("timing") else None,
        port_swaps=_frozen(stored.get("port_swaps", [])),
        mirror=mirror,
        tables=stored.get("tables", 1),
        response_gain=stored.get("response_gain", 1.0),
        resampling=Resampling(*_frozen(stored["resampling"])) if "resampling" in stored else None,
    )


def _arithmetic(graph: Graph) -> dict[str, Any]:
    used = (kernel for stage in graph.computes for kernel, _ in stage.instances)
    kernels = {kernel: index for index, kernel in enumerate(dict.fromkeys(used))}
    names = {kind: name for name, kind in _OPS.items()}

    def stage(s: Stage) -> dict[str, Any]:
        match s:
            case Exchange():
                return {"type": "exchange", "name": s.name, "inputs": s.inputs, "swaps": s.swaps}
            case Taps():
                return {"type": "taps", "name": s.name, "inputs": s.inputs, "choices": s.choices}
            case Compute():
                instances = [(kernels[kernel], inputs) for kernel, inputs in s.instances]
                rom = None if s.rom is None else s.rom.tolist()
                return {"type": "compute", "name": s.name, "instances": instances, "rom": rom}
            case _:
                assert_never(s)

    # Left out where they are as in format 1, so that earlier builds keep their signatures.
    later = ["port_swaps"] * bool(graph.port_swaps) + ["tables"] * (graph.tables > 1)
    later += ["resampling"] * bool(graph.resampling)
    return {key: getattr(graph, key) for key in (*_SCALARS, *later)} | {
        "kernels": [
            {
                "kind": k.kind,
                "inputs": k.inputs,
                "coefficients": k.coefficients,
                "ops": [(names[type(op)], *_fields(op)) for op in k.ops],
                "outputs": k.outputs,
            }
            for k in kernels
        ],
        "stages": [stage(s) for s in graph.stages],
        "outputs": graph.outputs,
        "bins": graph.bins.tolist(),
    }


def _annotations(graph: Graph) -> dict[str, Any]:
    timing = {"timing": graph.timing._asdict()} if graph.timing else {}
    return timing | {"roles": {stage.name: stage.role for stage in graph.computes}}


def _estimates(graph: Graph) -> dict[str, Any]:
    def pairs(values: np.ndarray) -> Any:
        return np.stack([values.real, values.imag], axis=-1).tolist()

    others: dict[str, Any] = (
        {"response_gain": graph.response_gain} if graph.response_gain != 1 else {}
    )
    if mirror := graph.mirror:
        others["mirror"] = {
            "scales": pairs(mirror.scales),
            "bits": mirror.bits,
            "distortion": round(mirror.distortion, 16),
        }
    return others | {
        "gain": graph.gain,
        "scales": pairs(graph.scales),
        "estimates": [
            {
                "stage": s.name,
                "levels": [float(f"{level:.6g}") for level in s.levels],
                "crest": s.crests if len(set(s.crests)) > 1 else s.crests[0],
                "distortion": round(s.distortion, 16),
            }
            | ({"weight": s.weight} if s.weight != 1 else {})
            for s in graph.computes
        ],
    }


def _fields(op: Op) -> tuple[Any, ...]:
    """An exact limiter is written as in format 1, so that those builds keep their signatures."""
    return op[:3] if isinstance(op, Clip) and not op.unseen and not op.kept else op


def _op(stored: list[Any]) -> Op:
    op: Op = _OPS[stored[0]](*stored[1:])
    return op._replace(terms=tuple(Term(*t) for t in op.terms)) if isinstance(op, Sum) else op


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))
