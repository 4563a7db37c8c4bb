"""Build directories of each released format still give the model that they gave then.

Each folder in stored/ is a real build without its Verilog and deliverables. Its `stream.npz` holds
what that Verilog did, in simulation. Never regenerate one: add a folder for each new format.
"""

from pathlib import Path

import numpy as np
import pytest

import cdcgen
from cdc_hdl.directory.reader import FORMAT_VERSION
from cdc_model.graph.graph_io import graph_signature

STORED = sorted((Path(__file__).parent / "stored").iterdir())


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_a_stored_build_gives_the_stream_that_its_verilog_gave(path):
    build, stream = cdcgen.load_build(path), np.load(path / "stream.npz")
    out = cdcgen.run(build, samples=stream["codes"], raw=True, bank=1).samples
    np.testing.assert_array_equal(out, stream["out"])
    assert graph_signature(build.core.graph) == build.manifest["signature"]
    if build.spec.core.coefficients == "programmable":
        stored = build.core.tables[1]
        again = build.core.table_for(stored.dispersion_ps_nm)
        np.testing.assert_array_equal(again.words(build.core.graph), stored.words(build.core.graph))


def test_every_format_has_a_stored_build():
    versions = {cdcgen.load_build(path).manifest["format_version"] for path in STORED}
    assert versions == set(range(1, FORMAT_VERSION + 1))
