"""From a spec to its bit-accurate core."""

from .allocation import rare_collections
from .budget import warn_beyond_reach
from .datapath import build_graph, check_stage_names
from .errors import CdcError
from .fixed import FixedCore
from .sizes import check_buildable
from .spec import Spec
from .tables import make_table, word_bits
from .wordlengths import resolve_wordlengths
from .workload import workload_of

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
