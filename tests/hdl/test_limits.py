"""A core at each documented limit builds, and the first one past it is refused before any work."""

import pyslang
import pytest

import cdcgen
from cdc_model import generator

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


def size(fft_size, step, fft_lanes=None):
    lanes = {"core.fft_lanes": fft_lanes} if fft_lanes else {}
    return {"filter.fft_size": fft_size, "filter.step": step} | lanes


def words(data, twiddle, coefficient):
    names = ("wordlengths.data", "wordlengths.twiddle", "wordlengths.coefficient")
    return dict(zip(names, (data, twiddle, coefficient), strict=True))


USUAL = words(9, 7, 7) | {"link.length_km": 1}
WIDEST = words(24, 24, 16) | {"wordlengths.guard": 4, "core.input_bits": 16, "core.output_bits": 24}
NARROWEST = words(4, 3, 3) | {"core.input_bits": 3, "core.output_bits": 4}
EVERY_PORT = {"core.polarizations": 2, "core.tready": True, "core.coefficients": "programmable"}
PADDED = {"core.input_bits": 9, "core.output_bits": 17}  # to the same ports as the widest
PADDED |= {"core.pad_tdata": True, "core.tuser": True, "core.tlast": True}
BANKS = {"link.length_km": list(range(64))}
FOUR_TAPS = {"filter.taps_per_bin": 4}
LONGEST_LINES = size(16, 8) | FOUR_TAPS | {"link.length_km": 14_615}  # 1,024 blocks
CORNERS = {
    "smallest": size(2, 1) | NARROWEST,
    "parallel-widest": size(512, 512) | WIDEST | EVERY_PORT,
    "parallel-padded": size(512, 512) | PADDED | EVERY_PORT,
    "parallel-step-of-1": size(512, 1),
    "parallel-odd": size(405, 404) | {"core.coefficients": "fixed"},
    "folded-widest": size(4096, 4088, 512) | WIDEST | EVERY_PORT,
    "folded-deepest": size(4096, 1024, 4) | BANKS,
    "folded-one-sample-a-clock": size(4096, 8, 512),
    "banks": size(512, 256) | BANKS,
    "taps": size(512, 256) | FOUR_TAPS | EVERY_PORT | {"link.length_km": 1000},
    "taps-widest": size(512, 256) | FOUR_TAPS | WIDEST | {"link.length_km": [-1000, 1000]},
    "lines-in-registers": LONGEST_LINES | EVERY_PORT,
    "lines-in-ram": LONGEST_LINES | {"core.target": "fpga"},
    "lines-in-ram-two-banks": LONGEST_LINES | {"link.length_km": [0, 14_615]},
    "register-after-each-adder": size(16, 8) | WIDEST | {"core.max_adder_depth": 1},
}


@pytest.mark.regress
@pytest.mark.parametrize("corner", CORNERS)
def test_a_core_at_a_limit_builds(corner, tmp_path):
    build = cdcgen.generate(cdcgen.load_spec(overrides=USUAL | CORNERS[corner]), output=tmp_path)
    if corner.startswith("lines"):
        assert build.core.program.depth > 1024
    compilation = pyslang.ast.Compilation()
    compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(build.verilog[0])))
    assert not [found for found in compilation.getAllDiagnostics() if found.isError()]
    assert [top.name for top in compilation.getRoot().topInstances] == ["cdc"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (size(1080, 256), "up to 1024"),
        (size(8192, 4096, 512), "4096"),
        (size(4096, 2048, 1024), "from 4 to 512"),
        (size(16, 8, 2), "fft_lanes"),
        (size(4096, 7, 512), "does not divide"),
        (size(16, 0), "step"),
        ({"link.length_km": list(range(65))}, "64"),
        ({"filter.taps_per_bin": 5}, "taps_per_bin"),
        (size(16, 8, 4) | FOUR_TAPS, "fully parallel"),
        (LONGEST_LINES | {"link.length_km": 14_620}, "limit is 1,024"),
        ({"core.polarizations": 3}, "polarizations"),
        ({"core.input_bits": 17}, "input_bits"),
        ({"core.output_bits": 25}, "output_bits"),
        ({"wordlengths.data": 25}, "data"),
        ({"wordlengths.twiddle": 25}, "twiddle"),
        ({"wordlengths.coefficient": 17}, "coefficient"),
        (size(16, 8) | FOUR_TAPS | EVERY_PORT | {"wordlengths.coefficient": 16}, "fit 32 bits"),
    ],
)
def test_a_core_past_a_limit_is_refused_before_any_search(settings, cause, monkeypatch, tmp_path):
    monkeypatch.setattr(generator, "resolve", lambda *_: pytest.fail("the search began"))
    with pytest.raises(cdcgen.CdcError, match=cause):
        cdcgen.generate(cdcgen.load_spec(overrides=settings), output=tmp_path)
