"""Choosing the registers, adders and clock gating that a spec leaves open."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cdc_model.core.description import describe
from cdc_model.estimate.cost import stage_costs
from cdc_model.graph.graph import Graph
from cdc_model.graph.schedule import stage_depth
from cdc_model.spec.fpgas import family_of
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override
from cdc_model.support.errors import warn

_ENERGY_KEYS = {"clock_gating": True, "adders": "inverting", "late_limiters": True}
_ENERGY_DEPTHS = (5, 4, 3, 2)


class _Pipeline(NamedTuple):
    mhz: float  # the fastest clock that it meets on an ECP5 of the slowest grade
    max_adder_depth: int
    dsp_registers: int
    control_registers: bool

    @property
    def keys(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if key != "mhz"}


# benchmarks/cost/fpga.py places and routes each of these.
ECP5_PIPELINES = (
    _Pipeline(50, 2, 0, False),
    _Pipeline(80, 2, 2, False),
    _Pipeline(125, 1, 4, True),
)


def with_pipelining(spec: Spec, graph: Graph) -> Spec:
    """`spec` with these choices made for its `graph`, which none of them changes."""
    if spec.core.target == "fpga":
        return _for_an_fpga(spec)
    return _least_energy(spec, graph) if spec.core.optimize == "energy" else spec


def warn_of_few_registers(spec: Spec) -> None:
    """Warn if an FPGA's clock is too fast for any pipeline, or for the one that the spec gives."""
    wanted, family = _keys_for_the_clock(spec), family_of(spec)
    if wanted and (spec.core.clock_mhz or 0) > (most := family.speed * ECP5_PIPELINES[-1].mhz):
        message = (
            f'the deepest pipeline is meant for {most:g} MHz on "{family.name}", and may miss '
        )
        message += f"{spec.core.clock_mhz:g} MHz"
        message += '; core.fpga_family = "ultrascale" is faster' * (family.name == "ecp5")
        warn(message)
    given = {key: getattr(spec.core, key) for key in wanted}
    if short := [
        f"core.{key} = {str(given[key]).lower()}"
        for key, value in wanted.items()
        if (given[key] > value if key == "max_adder_depth" else given[key] < value)
    ]:
        message = (
            f"with {' and '.join(short)}, this core has fewer registers than "
            f"{spec.core.clock_mhz:g} MHz usually needs; leave out what the clock should set"
        )
        warn(message)


def warn_of_unused_family(spec: Spec) -> None:
    """A family alone does not make a core for an FPGA."""
    if spec.core.fpga_family and spec.core.target != "fpga":
        message = (
            f'core.fpga_family = "{spec.core.fpga_family}" has no effect on this core for '
            'standard cells; for an FPGA, set core.target = "fpga"'
        )
        warn(message)


def _keys_for_the_clock(spec: Spec) -> dict[str, Any]:
    """The fewest registers that should meet an FPGA's clock, or else the most that could help."""
    if spec.core.target != "fpga" or not spec.core.clock_mhz:
        return {}
    on_an_ecp5_mhz = spec.core.clock_mhz / family_of(spec).speed
    fast_enough = (row for row in ECP5_PIPELINES if row.mhz >= on_an_ecp5_mhz)
    return next(fast_enough, ECP5_PIPELINES[-1]).keys


def _for_an_fpga(spec: Spec) -> Spec:
    keys = {"fpga_family": family_of(spec).name} | _keys_for_the_clock(spec)
    return _with(
        spec, {key: value for key, value in keys.items() if getattr(spec.core, key) is None}
    )


def _least_energy(spec: Spec, graph: Graph) -> Spec:
    """Each stage ends in a register, where words are narrowest and glitches are at their worst.

    A register inside a stage costs far more bits. The estimate says where one pays all the same.
    """
    spec = _with(
        spec, {key: value for key, value in _ENERGY_KEYS.items() if getattr(spec.core, key) is None}
    )
    if spec.core.max_adder_depth:
        return spec
    # A multiplier's partial products are one tree. Its levels are much quicker than whole adders,
    # and it is far too wide to cut. Any delay line's multiplexer counts as one more level.
    trees = (stage for stage in graph.computes if stage.role in ("mirror", "filter"))
    whole = {stage.name: stage_depth(stage) + 1 for stage in trees}
    spec = _with(spec, {"max_adder_depth": max(*whole.values(), *_ENERGY_DEPTHS)})
    names = [stage.name for stage in graph.computes[2 * _starts_small(graph) :]]
    costs = {
        depth: stage_costs(describe(_with_depths(spec, dict.fromkeys(names, depth)), graph))
        for depth in _ENERGY_DEPTHS
    }
    best = {name: min(costs, key=lambda depth: costs[depth][name].fj) for name in names}
    return _with_depths(spec, best | whole)


def _starts_small(graph: Graph) -> bool:
    """Whether the first two stages had better share a register.

    If the first is exact and both are shallow, a register between them saves no more than it takes.
    """
    first, second = graph.computes[:2]
    shallow = stage_depth(first) + stage_depth(second) <= _ENERGY_DEPTHS[0]
    return shallow and second.role == "fft" and not first.can_overflow


def _with_depths(spec: Spec, depths: Mapping[str, int]) -> Spec:
    return _with(spec, {"stage_adder_depth": {**depths, **spec.core.stage_adder_depth}})


def _with(spec: Spec, keys: Mapping[str, Any]) -> Spec:
    return override(spec, {f"core.{key}": value for key, value in keys.items()})
