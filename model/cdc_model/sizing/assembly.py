"""From a spec whose wordlengths are resolved to its core, with no search and no measurement."""

from collections.abc import Sequence
from functools import lru_cache

from cdc_model.datapath.datapath import build_graph
from cdc_model.datapath.workload import Workload, workload_of
from cdc_model.graph.fixed import FixedCore
from cdc_model.graph.graph import Graph
from cdc_model.graph.tables import make_table, word_bits
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

from .defaults import without_wordlengths

_BUS_BITS = 32


def assemble(spec: Spec) -> FixedCore:
    graph, design = graph_of(spec), workload(spec).design
    if not fits_the_bus(spec, graph):
        raise CdcError(
            f"a programmable coefficient and its delay must fit {_BUS_BITS} bits, not "
            f"{word_bits(graph)}; lower wordlengths.coefficient"
        )
    tables = tuple(make_table(graph, design, bank) for bank in range(spec.banks))
    return FixedCore(spec, graph, tables, design.delay_samples)


def with_banks(core: FixedCore, dispersions_ps_nm: Sequence[float]) -> tuple[FixedCore, list[int]]:
    """`core`, loaded for these dispersions if it is programmable, and the bank of each."""
    if core.spec.core.coefficients == "programmable":
        core = core.with_dispersions(dispersions_ps_nm)
    held = core.spec.link.bank_dispersions_ps_nm
    return core, [held.index(dispersion) for dispersion in dispersions_ps_nm]


def fits_the_bus(spec: Spec, graph: Graph) -> bool:
    return spec.core.coefficients != "programmable" or word_bits(graph) <= _BUS_BITS


def graph_of(spec: Spec) -> Graph:
    return _graph(spec.model_dump_json())


def workload(spec: Spec) -> Workload:
    return _workload(without_wordlengths(spec).model_dump_json())


@lru_cache(maxsize=16)
def _graph(spec_json: str) -> Graph:
    spec = Spec.model_validate_json(spec_json)
    return build_graph(spec, workload(spec))


@lru_cache(maxsize=32)
def _workload(spec_json: str) -> Workload:
    return workload_of(Spec.model_validate_json(spec_json))
