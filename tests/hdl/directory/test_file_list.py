"""files.f, as users edit it."""

import warnings

import pytest

from cdc_hdl.directory.file_list import source_files
from cdcgen import CdcError, CdcWarning

MANIFEST = {"top": "cdc", "verilog": ["cdc.v"], "files": {"cdc.v": "", "testbench/cdc_tb.v": ""}}
FILES = ("cdc.v", "a.v", "my rtl/b.v", "ip/c.v", "o'x/$d#.v", "testbench/cdc_tb.v")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name in FILES:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"// {name}")
    (tmp_path / "ip/beside.f").write_text("c.v")
    (tmp_path / "ip/from_top.f").write_text("ip/c.v")
    monkeypatch.setenv("IP", str(tmp_path / "ip"))
    monkeypatch.delenv("d", raising=False)
    monkeypatch.delenv("UNSET", raising=False)
    return tmp_path


def listed(folder, text, encoding="utf-8"):
    (folder / "files.f").write_bytes(text.replace("HERE", str(folder)).encode(encoding))
    return [str(path.relative_to(folder)) for path in source_files(folder, MANIFEST)]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("a.v", ["a.v"]),
        ("\n  ./a.v\t\n\nHERE/cdc.v\n", ["a.v", "cdc.v"]),
        ("a.v ip//c.v\na.v", ["a.v", "ip/c.v"]),
        ("// cdc.v\n# cdc.v\na.v // it's not cdc.v\n/* cdc.v\ncdc.v */ip/c.v", ["a.v", "ip/c.v"]),
        ('"my rtl/b.v" a.v', ["my rtl/b.v", "a.v"]),
        ("'my rtl/b.v'", ["my rtl/b.v"]),
        ("my rtl/b.v // a whole line", ["my rtl/b.v"]),
        ("o'x/$d#.v", ["o'x/$d#.v"]),
        *((f"{variable}/c.v", ["ip/c.v"]) for variable in ("$IP", "${IP}", "$(IP)")),
        ("-f ip/from_top.f a.v", ["ip/c.v", "a.v"]),
        ("a.v\n-F\n$IP/beside.f", ["a.v", "ip/c.v"]),
    ],
)
def test_the_list_is_followed(folder, text, names):
    assert listed(folder, text) == names


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_editor_may_have_saved_it(folder, encoding, end):
    assert listed(folder, f"a.v{end}// 7 µm{end}cdc.v{end}", encoding) == ["a.v", "cdc.v"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cdc.v\n+define+FAST", r"line 2: .* option \+define\+FAST"),
        ("+incdir+ip cdc.v", r"option \+incdir\+ip"),
        ("/* \n */ cdc.v -v a.v", "line 2: .* option -v"),
        ("-y ip\ncdc.v", "option -y"),
        ("$UNSET/a.v", "variable UNSET is not set"),
        ("absent.v", "line 1: .*absent.v is missing"),
        ("ip", "ip is not a file"),
        ("-f ip/beside.f", "beside.f, line 1: .*c.v is missing"),
        ("cdc.v -f", "-f needs the name"),
        ("cdc.v -f files.f", "lists itself"),
        ("// cdc.v", "lists no Verilog"),
    ],
)
def test_what_is_not_followed_is_refused(folder, text, cause):
    with pytest.raises(CdcError, match=cause):
        listed(folder, text)


def test_without_a_list_the_manifest_serves(folder):
    assert source_files(folder, MANIFEST) == [folder / "cdc.v"]


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("cdc.core", '- "{}"\n- "testbench/cdc_tb.v": x'),
        ("cdc.core", "files: [{}] # not ip/c.v"),
        ("synthesis/cdc_synth.sh", 'cat "$here/../{}" > "$work/core.v"'),
    ],
)
def test_another_list_that_disagrees_is_remarked_on(folder, file, line):
    (folder / "synthesis").mkdir()
    for theirs, ours in (("cdc.v", "a.v"), ("a.v", "cdc.v")):
        (folder / file).write_text(line.format(theirs))
        with pytest.warns(CdcWarning, match=f"{file} names .*/{theirs}, which files.f does not"):
            listed(folder, ours)
        with warnings.catch_warnings(action="error"):
            listed(folder, theirs)
