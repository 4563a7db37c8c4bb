"""The rules of AXI4-Lite, against pins played in Python."""

import pytest

from cdc_tb.bench.bus_checker import Access, BusWatch
from cdc_tb.bench.plan import Mismatch

WRITE = {"awvalid": 1, "awready": 1, "awaddr": 8, "wvalid": 1, "wready": 1, "wdata": 5, "wstrb": 15}
READ = {"arvalid": 1, "arready": 1, "araddr": 4}


def play(*clocks):
    watch = BusWatch()
    for pins in clocks:
        levels = {f"s_axil_{k}": v if isinstance(v, str) else f"{v:b}" for k, v in pins.items()}
        watch.observe(lambda port, levels=levels: levels.get(port, "0"))
    return watch


def test_a_write_is_followed_when_its_data_comes_first():
    early, late = WRITE | {"awvalid": 0}, WRITE | {"wvalid": 0}
    assert play(early).requested is None
    assert play(early, late).requested == Access(8, 5, whole=True)
    assert play(early, late, {"bvalid": 1, "bresp": 2}).written == Access(8, 5, True, refused=True)


def test_a_response_that_waits_counts_once():
    answer = {"rvalid": 1, "rdata": 9}
    assert play(READ, answer).read == Access(4, 9, whole=True)
    assert play(READ, answer, answer | {"rready": 1}).read is None


@pytest.mark.parametrize(
    ("clocks", "cause"),
    [
        ([READ, {"rvalid": 1, "rdata": 9}, {"rvalid": 1}], "R channel's payload changed"),
        ([READ, {"rvalid": 1}, {}], "R channel's valid fell"),
        ([WRITE, {"bvalid": 1}, {"bvalid": 1, "bresp": 2}], "B channel's payload changed"),
        ([WRITE | {"bvalid": 1}], "no write is waiting"),
        ([READ, *[{"rvalid": 1, "rready": 1}] * 2], "no read is waiting"),
        ([READ, {"rvalid": 1, "rdata": "0X"}], "s_axil_rdata holds X or Z"),
        ([READ, *[{}] * 40], "a read was accepted, and is not answered"),
        ([WRITE, *[{}] * 40], "a write was accepted, and is not answered"),
        ([{"bvalid": "Z"}], "s_axil_bvalid is Z"),
    ],
)
def test_a_broken_rule_fails(clocks, cause):
    with pytest.raises(Mismatch, match=cause):
        play(*clocks)
