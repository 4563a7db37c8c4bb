"""From a spec to its bit-accurate core.

The steps are: check the spec, design the filter, choose the wordlengths and the pipelining, build
the graph and its tables, and measure the penalty.
"""

from .assess.verdict import warn_over_budget
from .datapath.assembly import assemble, check_bus_width
from .datapath.fft.passes import check_stage_names
from .execute.fixed import FixedCore
from .performance.analytic import warn_beyond_reach
from .search.pipelining import warn_of_few_registers, warn_of_unused_family
from .search.wordlengths import resolve
from .spec.sizes import check_buildable
from .spec.spec import Spec
from .support.gc_tuning import rare_collections


@rare_collections()
def build_core(spec: Spec) -> FixedCore:
    """Raises `CdcError` for a spec that cannot be built, and warns if it misses its budget."""
    check_buildable(spec)
    check_stage_names(spec)
    check_bus_width(spec)
    warn_of_unused_family(spec)
    warn_beyond_reach(spec)
    core = assemble(resolve(spec))
    warn_over_budget(core)
    warn_of_few_registers(core.spec)
    return core
