import gzip
import itertools

import pytest

from cdc_model.support.errors import CdcError
from cdc_synth.library.cells import load_library, osu_library
from cdc_synth.library.liberty import parse, parse_function
from cdc_synth.library.tables import tables_of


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
    assert (library.name, len(library.cells)) == ("round", 6)
    assert tables_of(library.cells["nor2"], library).arcs["Z"]["B"].rise.at(0, 50) == 600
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
        (lambda text: text.replace('"1ps"', '"soon"'), "no valid time_unit"),
        (lambda text: text.replace("(buffer) {", "(buffer) { dont_use : TRUE;"), "no buffer"),
    ],
)
def test_a_bad_library_is_one_line(cli, round_liberty, tmp_path, spoil, cause):
    (path := tmp_path / "bad.lib").write_text(spoil(round_liberty))
    result = cli("synth", "--liberty", path)
    assert result.status == 2
    assert result.err.startswith(f"error: {path} is not a usable Liberty file")
    assert cause in result.err and result.err.count("\n") == 1


def second_file(round_liberty, cells):
    """Another file of the round library, in ns, pF and nW, with its own `by_load`."""
    head = round_liberty[: round_liberty.index("cell (buffer)")].replace("(round)", "(round_more)")
    for old, new in {"1ps": "1ns", "1, ff": "1, pf", "1uW": "1nW", "0, 1000": "0, 2"}.items():
        head = head.replace(old, new)
    return head.replace('100");', '0.2");') + cells + "}"


RAILS = """cell (railed) { area : 4;
  leakage_power () { when : "A & B"; related_pg_pin : VDD; value : 4000; }
  leakage_power () { when : "!(A & B)"; related_pg_pin : VDD; value : 8000; }
  leakage_power () { related_pg_pin : VDD; value : 7000; }
  leakage_power () { related_pg_pin : VSS; value : 1000; }
  pin (A) { direction : input; capacitance : 0.003;
    internal_power () { when : "!B & !Z"; related_pg_pin : VDD;
      power (scalar) { values ("0.002"); } } }
  pin (B) { direction : input; capacitance : 0.003; }
  pin (Z) { direction : output; function : "A & B";
    timing () { related_pin : "A B"; cell_rise (by_load) { values ("0.1, 0.3", "0.5, 0.7"); } }
    internal_power () { related_pin : "A"; related_pg_pin : VDD;
      rise_power (scalar) { values ("0.006"); } fall_power (scalar) { values ("0"); } }
    internal_power () { related_pin : "A"; related_pg_pin : VSS;
      rise_power (scalar) { values ("0"); } fall_power (scalar) { values ("0.004"); } } } }
"""


@pytest.mark.parametrize("order", [1, -1])
def test_files_in_other_units_are_joined_and_rails_are_added(round_liberty, load_text, order):
    library = load_text(*[round_liberty, second_file(round_liberty, RAILS)][::order])
    cell = library.cells["railed"]
    tables = tables_of(cell, library)
    assert (library.name, library.capacitance(cell.inputs["A"])) == ("round", 3)
    assert tables.arcs["Z"]["B"].rise.at(1000, 100) == pytest.approx(400)
    assert tables_of(library.cells["nor2"], library).arcs["Z"]["B"].rise.at(1000, 100) == 1100
    assert tables.arcs["Z"]["A"].energy.at(0, 0) == pytest.approx((6 + 4) / 2)
    assert tables.input_energy["A"].at(0, 0) == pytest.approx(2 / 2)  # B is low half of the time
    assert tables.leakage == pytest.approx(4 / 4 + 8 * 3 / 4 + 1)


def test_files_of_two_corners_are_refused(round_liberty, load_text):
    with pytest.raises(CdcError, match="both have buffer; give one corner only"):
        load_text(round_liberty, round_liberty.replace("(round)", "(slow)"))
    other = second_file(round_liberty, RAILS).replace("nom_voltage : 2", "nom_voltage : 1.8")
    with pytest.raises(CdcError, match="its nom_voltage differs"):
        load_text(round_liberty, other)


def test_mapping_gets_only_usable_cells_and_no_power(round_liberty, load_text):
    marked = round_liberty.replace("cell (nor2) {", "cell (nor2) { dont_use : true;")
    library = load_text(marked, avoid=["small_*"])
    kept = [cell.name for cell in parse(library.text.decode()).all("cell")]
    assert kept == ["buffer", "invert", "big_nand", "flop"]
    assert b"internal_power" not in library.text and library.nand2_area == 2


def test_a_library_is_parsed_once(round_liberty, load_text, monkeypatch, tmp_path):
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path))
    text = load_text(round_liberty).text
    (entry,) = (tmp_path / "libraries").iterdir()
    entry.write_bytes(entry.read_bytes()[:99])  # a damaged entry is made again
    assert load_text(round_liberty).text == text
    monkeypatch.delattr("cdc_synth.library.files._parsed")
    assert load_text(round_liberty).text == text


@pytest.mark.parametrize("recorded", [False, True])
def test_a_damaged_copy_of_the_default_library_is_fetched_again(monkeypatch, tmp_path, recorded):
    whole = osu_library().read_bytes()

    def fetch(tool, _, folder):
        (folder / "osu.deb").touch()
        (folder / "package").mkdir(exist_ok=True)
        (folder / "package/osu.lib").write_bytes(whole)

    monkeypatch.setattr("cdc_synth.library.cells._OSU_FILE", "package/osu.lib")
    monkeypatch.setattr("cdc_synth.library.cells.run_tool", fetch)
    monkeypatch.setattr("shutil.which", str)
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path))
    path = osu_library()
    if not recorded:
        path.with_suffix(".sha256").unlink()
    path.write_bytes(whole.replace(b"area : 24", b"area : 25") if recorded else whole[:9999])
    assert path.read_bytes() != whole and osu_library().read_bytes() == whole


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "cut.lib.gz").write_bytes(gzip.compress(b"library (a) {}" * 99)[:20])
    (tmp_path / "cells.db").write_bytes(bytes(range(256)))
    causes = {"none.lib": "No such file", ".": "directory", "cut.lib.gz": "ended before"}
    for name, cause in (causes | {"cells.db": "give the .lib"}).items():
        with pytest.raises(CdcError, match=cause):
            load_library(tmp_path / name)


def test_a_library_that_cannot_be_fetched(monkeypatch, tmp_path):
    monkeypatch.setattr("cdc_synth.library.cells._OSU_FILE", "nowhere/osu.lib")
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CdcError, match="apt-get, which is missing; give a library with `liberty`"):
        osu_library()
    for tool in ("apt-get", "dpkg"):
        (tmp_path / tool).write_text("#!/bin/sh\necho 'E: Unable to locate package'\nexit 100\n")
        (tmp_path / tool).chmod(0o755)
    with pytest.raises(CdcError, match=r"Unable to locate package.*run apt-get update"):
        osu_library()
    assert not list((tmp_path / "cache/libraries").iterdir())
