"""`acquire` in C, against the bit-accurate model."""

import numpy as np
import pytest

from benchmarks.firmware.acquisition import Trial
from cdc_model.core import register_map as reg
from cdc_model.link.impairments import Impairments
from cdc_model.link.transmission import Transmission
from cdc_tb.firmware.boards import ModelBoard, adc_of
from cdc_tb.firmware.host import HostFirmware


def search_on(build, read):
    board = ModelBoard(build, adc_of(read, 1, build.spec.core.input_bits))
    return HostFirmware(build).acquire(board, 1550), board


def assert_not_found(search, board, verdicts):
    assert search.result == "NOT_FOUND" and search.verdict in verdicts
    assert board.table is board.core.tables[0]


@pytest.mark.parametrize(
    ("core", "dispersion_ps_nm", "impairments"),
    [
        # Half a symbol of differential delay leaves X with no correlation to itself.
        ("odd", -333, Impairments(0, 8.33, 500e3, -3.6e9, 20)),
        ("taps", 1900, Impairments(carrier_offset_hz=2e9)),
    ],
)
def test_the_fibre_is_found_and_its_table_loaded(built, core, dispersion_ps_nm, impairments):
    build = built(core)
    search, board = Trial(build.spec.link, dispersion_ps_nm, impairments, seed=1).run(build)
    assert search.result == "OK" and search.blocks == board.blocks
    assert search.dispersion_ps_nm == pytest.approx(dispersion_ps_nm, abs=20)
    assert search.carrier_offset_ghz == pytest.approx(impairments.carrier_offset_hz / 1e9, abs=0.3)
    words = HostFirmware(build).table(search.dispersion_ps_nm, 1550, search.carrier_offset_ghz)
    assert np.mean(board.table.words(build.core.graph).ravel() == words) > 0.9


@pytest.mark.parametrize(
    ("dispersion_ps_nm", "snr_db", "offset_ghz", "verdicts"),
    [
        (0, -200, 0, {"no_signal"}),
        (-700, 0, 0, {"out_of_range"}),
        (2100, 30, 0, {"out_of_range"}),  # a delay of 2N samples looks like none at its own lag
        (30_000, 30, 0, {"no_signal"}),
        (100, 0, 5, {"out_of_range"}),
    ],
)
def test_what_the_core_cannot_serve_is_not_found(
    built, dispersion_ps_nm, snr_db, offset_ghz, verdicts
):
    build, impairments = built("plain"), Impairments(carrier_offset_hz=1e9 * offset_ghz)
    trial = Trial(build.spec.link, dispersion_ps_nm, impairments, seed=2, snr_db=snr_db)
    assert_not_found(*trial.run(build), verdicts)


def test_edges_too_sharp_for_the_bins_are_not_trusted(built):
    build = built("plain")
    link = build.spec.link.model_copy(update={"roll_off": 0.05})
    trial = Trial(link, 340, Impairments(carrier_offset_hz=1.1e9), seed=2, snr_db=10)
    assert_not_found(*trial.run(build), {"no_edges"})


@pytest.mark.parametrize("kind", ["silence", "stuck", "tones", "repeating"])
def test_a_correlation_that_is_not_of_data_is_not_found(built, kind):
    build, n = built("plain"), np.arange(16)[:, None]
    block = {
        "silence": 0j * n,
        "stuck": 0 * n + 31 - 32j,
        "tones": 9 * np.cos(2 * np.pi * 7 / 16 * n) + 0j,  # one at each edge of the spectrum
        "repeating": 13 * Transmission(build.spec.link, 0, 0, 1, Impairments(), 0).read(16),
    }[kind]
    search, board = search_on(build, lambda count: np.resize(block, (count, 1)))
    assert_not_found(search, board, {"no_signal"})


def test_a_signal_that_starts_during_the_search_is_not_called_out_of_range(built):
    build = built("plain")
    signal = Transmission(build.spec.link, 100, 0.05, 1, Impairments(), 0)
    search, board = search_on(
        build, lambda count: 13 * (signal.position > 150_000) * signal.read(count)
    )
    assert_not_found(search, board, {"unsure", "no_signal"})


def test_a_fibre_that_changes_during_the_search_is_not_found(built):
    build = built("plain")
    first, second = (Transmission(build.spec.link, d, 0.05, 1, Impairments(), 0) for d in (0, 300))
    search, board = search_on(
        build, lambda count: 13 * (first if first.position < 500_000 else second).read(count)
    )
    assert_not_found(search, board, {"unsure", "no_edges"})


class Registers:
    """A core that no samples reach."""

    def __init__(self, values):
        self.values, self.writes = values, []

    def read(self, address):
        return self.values.get(address, 0)

    def write(self, address, word):
        self.writes.append((address, word))


def test_a_dead_or_foreign_core_is_named_and_its_table_left(built):
    build = built("plain")
    firmware, ours = HostFirmware(build), {reg.ID.offset: reg.IDENTITY}
    assert firmware.acquire(Registers({}), 1550).result == "NO_CORE"
    assert firmware.acquire(Registers(ours), 1550).result == "WRONG_TABLE"
    idle = Registers(ours | {reg.SIGNATURE.offset: build.manifest["signature"]})
    assert firmware.acquire(idle, 0).result == "OUT_OF_RANGE"
    assert firmware.acquire(idle, 1550).result == "NO_BLOCKS"
    started, stopped = idle.writes
    assert started[0] == reg.MONITOR_CONTROL.offset and stopped == (started[0], 0)
