"""A coefficient table as a C header, for the loader in the core's register header."""

from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph import Graph
from cdc_model.graph.graph_io import graph_signature
from cdc_model.graph.tables import CoefficientTable, word_bits

from .render import render

FORMAT_VERSION = 1


def table_checksum(graph: Graph, table: CoefficientTable) -> int:
    """What the CHECKSUM register gains as the table is written."""
    return int(table.words(graph).sum()) % (1 << 32)


def table_header(core: FixedCore, bank: int, symbol: str) -> str:
    graph, table = core.graph, core.tables[bank]
    digits = -(-word_bits(graph) // 4)
    return render(
        "table.h",
        name=core.spec.core.name,
        format_version=FORMAT_VERSION,
        symbol=symbol,
        label=core.spec.link.bank_label(bank),
        dispersion_ps_nm=table.dispersion_ps_nm,
        signature=graph_signature(graph),
        checksum=table_checksum(graph, table),
        words=[f"0x{word:0{digits}x}u" for word in table.words(graph).ravel().tolist()],
    )
