"""From a spec whose wordlengths are resolved to its core, with no search and no measurement."""

from collections.abc import Sequence
from functools import lru_cache

from cdc_model.core.description import describe
from cdc_model.core.register_map import WORD_BITS
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph import Graph, Taps
from cdc_model.graph.tables import make_tables
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

from .datapath import build_graph
from .defaults import arithmetic_of, without_wordlengths
from .workload import Workload, workload_of


def check_bus_width(spec: Spec) -> None:
    """Refuse coefficients too wide for the bus, which needs no graph."""
    bits = spec.wordlengths.coefficient
    if bits and not fits_the_bus(spec):
        raise CdcError(
            f"a programmable coefficient and its delay must fit {WORD_BITS} bits, not "
            f"{_word_bits(spec, bits)}; lower wordlengths.coefficient"
        )


def assemble(spec: Spec) -> FixedCore:
    check_bus_width(spec)
    graph = graph_of(spec)
    return FixedCore(spec, describe(spec, graph), make_tables(graph, spec))


def with_banks(core: FixedCore, dispersions_ps_nm: Sequence[float]) -> tuple[FixedCore, list[int]]:
    """`core`, loaded for these dispersions if it is programmable, and the bank of each."""
    if core.description.store.programmable:
        core = core.with_dispersions(dispersions_ps_nm)
    held = core.spec.link.bank_dispersions_ps_nm
    return core, [held.index(dispersion) for dispersion in dispersions_ps_nm]


def fits_the_bus(spec: Spec) -> bool:
    programmable = spec.core.coefficients == "programmable"
    return not programmable or _word_bits(spec, spec.wordlengths.coefficient or 0) <= WORD_BITS


def _word_bits(spec: Spec, coefficient_bits: int) -> int:
    served = workload(spec)
    choices = tuple(served.choices[k] for k in served.frequencies % spec.filter.fft_size)
    return 2 * coefficient_bits + Taps("", (), choices).select_bits


def graph_of(spec: Spec) -> Graph:
    return _graph(arithmetic_of(spec).model_dump_json())


def workload(spec: Spec) -> Workload:
    return _workload(without_wordlengths(spec).model_dump_json())


@lru_cache(maxsize=16)
def _graph(spec_json: str) -> Graph:
    spec = Spec.model_validate_json(spec_json)
    return build_graph(spec, workload(spec))


@lru_cache(maxsize=32)
def _workload(spec_json: str) -> Workload:
    return workload_of(Spec.model_validate_json(spec_json))
