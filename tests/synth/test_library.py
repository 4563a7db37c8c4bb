import gzip
import itertools

import pytest

from cdc_model.support.errors import CdcError
from cdc_synth.liberty import parse_function
from cdc_synth.library import load_library, osu_library


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(!((A B)+C))", lambda a, b, c: not ((a and b) or c)),
        ("A+B*C", lambda a, b, c: a or (b and c)),
        ("A & B ^ C", lambda a, b, c: a and b != c),
        ("A' B | !C", lambda a, b, c: (not a and b) or not c),
        ("(A+B)'(C)", lambda a, b, c: not (a or b) and c),
        ("A 1 + 0", lambda a, b, c: a),
    ],
)
def test_functions_follow_libertys_precedence(text, expected):
    function = parse_function(text)
    for a, b, c in itertools.product((0, 1), repeat=3):
        assert function({"A": a, "B": b, "C": c, "0": 0, "1": -1}) & 1 == expected(a, b, c)


@pytest.mark.parametrize("text", ["(A", "A)", "A +", ""])
def test_a_broken_function_is_refused(text):
    with pytest.raises(ValueError, match="the function"):
        parse_function(text)


def test_the_default_library(osu):
    assert (osu.name, osu.nand2_area) == ("osu018_stdcells", 24)
    assert osu.cells["DFFPOSX1"].flip_flop and not osu.cells["LATCH"].flip_flop


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_a_library_however_it_is_saved(round_liberty, tmp_path, save):
    (path := tmp_path / "cells.lib").write_bytes(save(round_liberty))
    library = load_library(path)
    assert library.text == round_liberty.encode()
    assert library.nand2_area == 2  # found by its function, and the smaller of two


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: "", "no library group"),
        (lambda text: "module cells(a);\nendmodule\n", "no library group"),
        (lambda text: text[: text.index("cell (flop)")], "ends in the middle"),
        (lambda text: text.replace("delay_model :", "delay_model ="), "line 3 is not understood"),
        (lambda text: text.replace("ff (S", "latch (S"), "no flip-flop"),
        (lambda text: text.replace("!A + !B", "A").replace("A & B", "A"), "no two-input NAND"),
        (lambda text: text.replace("area : 10", "area : ten"), "ten"),
    ],
)
def test_a_bad_library_is_one_line(cli, round_liberty, tmp_path, spoil, cause):
    (path := tmp_path / "bad.lib").write_text(spoil(round_liberty))
    result = cli("synth", "--liberty", path)
    assert result.status == 2
    assert result.err.startswith(f"error: {path} is not a usable Liberty file")
    assert cause in result.err and result.err.count("\n") == 1


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "cut.lib.gz").write_bytes(gzip.compress(b"library (a) {}" * 99)[:20])
    (tmp_path / "cells.db").write_bytes(bytes(range(256)))
    causes = {"none.lib": "No such file", ".": "directory", "cut.lib.gz": "ended before"}
    for name, cause in (causes | {"cells.db": "give the .lib"}).items():
        with pytest.raises(CdcError, match=cause):
            load_library(tmp_path / name)


def test_a_library_that_cannot_be_fetched(monkeypatch, tmp_path):
    monkeypatch.setattr("cdc_synth.library._OSU_FILE", "nowhere/osu.lib")
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CdcError, match="apt-get, which is missing; give a library with --liberty"):
        osu_library()
    for tool in ("apt-get", "dpkg"):
        (tmp_path / tool).write_text("#!/bin/sh\necho 'E: Unable to locate package'\nexit 100\n")
        (tmp_path / tool).chmod(0o755)
    with pytest.raises(CdcError, match=r"Unable to locate package.*run apt-get update"):
        osu_library()
    assert not list((tmp_path / "cache/libraries").iterdir())
