"""From a spec to its bit-accurate core."""

from .datapath.datapath import build_graph
from .datapath.passes import check_stage_names
from .datapath.workload import workload_of
from .graph.fixed import FixedCore
from .graph.tables import make_table, word_bits
from .performance.analytic import warn_beyond_reach
from .sizing.wordlengths import resolve_wordlengths
from .spec.sizes import check_buildable
from .spec.spec import Spec
from .support.errors import CdcError
from .support.gc_tuning import rare_collections

BUS_BITS = 32


@rare_collections()
def build_core(spec: Spec) -> FixedCore:
    """Design the filter, choose any wordlengths left open, and build the datapath and tables."""
    check_buildable(spec)
    check_stage_names(spec)
    warn_beyond_reach(spec)
    workload = workload_of(spec)
    spec = resolve_wordlengths(spec)
    graph = build_graph(spec, workload)
    if spec.core.coefficients == "programmable" and word_bits(graph) > BUS_BITS:
        raise CdcError(
            f"a programmable coefficient and its delay must fit {BUS_BITS} bits, not "
            f"{word_bits(graph)}; lower wordlengths.coefficient"
        )
    tables = tuple(make_table(graph, workload.design, bank) for bank in range(spec.banks))
    return FixedCore(spec, graph, tables, workload.design.delay_samples)
