"""`make_table` in C, against the tables that cdcgen makes offline."""

import math
import subprocess

import numpy as np
import pytest

from benchmarks.cost.real_links import source_of
from benchmarks.firmware.tables import MOST_BYTES, excess_db, fibres, size_bytes
from cdc_hdl.directory.deliverables.firmware import TableConstants
from cdc_model.graph.tables import CoefficientTable
from cdc_tb.firmware.host import HostFirmware
from cdcgen.project import open_project


def test_one_tap_gives_the_offline_words_but_for_rounding(built):
    build = built("plain")
    changes = {"link.dispersion_ps_nm": -300, "link.wavelength_nm": 1530}
    offline = open_project(build, changes | {"link.carrier_offset_ghz": 2.5}).core.tables[0]
    words = HostFirmware(build).table(-300, 1530, 2.5)
    error = CoefficientTable.from_words(build.core.graph, -300, words).values - offline.values
    assert np.abs(error).max() <= 1 and np.count_nonzero(error) < 0.2 * error.size


def test_several_taps_choose_the_offline_delays(built):
    build = built("taps")
    for dispersion in (-1020, 7, 2040):
        words = HostFirmware(build).table(dispersion, 1550, 0)
        table = CoefficientTable.from_words(build.core.graph, dispersion, words)
        assert np.array_equal(table.selects, build.core.table_for(dispersion).selects)


@pytest.mark.parametrize("core", ["taps", "shaped", "folded"])
def test_a_table_costs_little_more_than_the_offline_one(built, core):
    build = built(core)
    for fibre in fibres(build, 3):
        assert excess_db(build, *fibre, symbols=1 << 15) < 0.03


def test_the_solver_converges_where_the_delay_lies_about_halfway_between_two_taps(built):
    build = built("halfway")
    assert TableConstants(build.core).centred_delay % 64 == 33
    assert excess_db(build, 0, 1550, 0, symbols=1 << 15) < 0.03


def test_a_fibre_out_of_range_is_refused(built):
    build = built("plain")
    firmware, highest = HostFirmware(build), TableConstants(build.core).range_ps_nm[1]
    assert firmware.table(highest, 1550, 3.6) is not None
    outside = [(highest + 1, 1550, 0), (highest, 1560, 0), (0, 1550, -3.7), (0, 0, 0)]
    outside += [(math.nan, 1550, 0), (0, math.inf, 0), (0, 1550, math.nan)]
    assert all(firmware.table(*fibre) is None for fibre in outside)


@pytest.mark.parametrize("core", ["odd", "taps", "shaped", "folded"])
def test_the_firmware_is_small_and_strict_c(built, core):
    build = built(core)
    assert size_bytes(build) < MOST_BYTES
    header = build.path / "firmware" / f"{build.top}_firmware.h"
    subprocess.run(["c++", "-pedantic", "-Werror", "-fsyntax-only", "-xc++", header], check=True)


@pytest.mark.regress
@pytest.mark.parametrize("name", ["monitor", "openzr_plus"])
def test_tables_at_full_size(name):
    build = open_project(source_of(name), {"core.monitor": True}).build
    assert size_bytes(build) < MOST_BYTES
    for fibre in fibres(build, 5):
        assert excess_db(build, *fibre, symbols=1 << 17) < 0.03
