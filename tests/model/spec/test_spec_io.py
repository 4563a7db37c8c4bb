"""A spec file as editors save it."""

import pytest

from cdc_model.spec.spec_io import load_spec, spec_to_toml
from cdc_model.support.errors import CdcError, CdcWarning

TEXT = """\
# 400ZR, at 1.55 µm
[link]
symbol_rate_gbd = 59.84375
length_km = [0, 80.5]

[core]
name = "zr"
"""
WANTED = {"link.symbol_rate_gbd": 59.84375, "link.length_km": [0, 80.5], "core.name": "zr"}
SAVED = {
    "utf-8": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "windows line ends": TEXT.replace("\n", "\r\n").encode(),
    "both": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac line ends": TEXT.replace("\n", "\r").encode(),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "code page": TEXT.encode("cp1252"),
    "no-break spaces from a web page": TEXT.replace(" ", "\xa0").encode(),
    "no last line end": TEXT.rstrip().encode(),
    "end-of-file mark": TEXT.encode() + b"\x1a",
    "units, in quotes": TEXT.replace("59.84375", '"59,84375 GBd"')
    .replace("[0, 80.5]", '"0; 80,5 km"')
    .encode(),
    "written by cdcgen": spec_to_toml(load_spec(None, WANTED)).encode(),
}


@pytest.mark.parametrize("variant", SAVED)
def test_the_same_spec(tmp_path, variant):
    (tmp_path / "spec.toml").write_bytes(SAVED[variant])
    assert load_spec(tmp_path / "spec.toml") == load_spec(None, WANTED) != load_spec()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT[:-4], "spec.toml is not valid TOML"),
        (TEXT.replace("59.84375", "59,84375"), "spec.toml is not valid TOML.*line 3"),
        (TEXT.replace('"zr"', "“zr”"), "spec.toml is not valid TOML.*line 7"),
        (TEXT.replace("59.84375", '"59.84375 GHz"'), "link.symbol_rate_gbd.*use GBd"),
        (TEXT.replace("length_km", "lenght_km"), "did you mean link.length_km"),
        (TEXT.replace("[link]", "[Link]"), "did you mean link"),
        (TEXT.replace("[link]", ""), "did you mean link.symbol_rate_gbd"),
        (TEXT + "#" * 2**20, "larger than 1 MiB"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "spec.toml").write_text(text, encoding="utf-8")
    with pytest.raises(CdcError, match=cause):
        load_spec(tmp_path / "spec.toml")


@pytest.mark.parametrize("typed", ["[0, 80,5]", "[80,5]", "[1,700]", "[\n  0,\n  2,5,\n]"])
def test_a_list_that_may_hold_a_decimal_comma_is_never_silent(tmp_path, typed):
    (tmp_path / "spec.toml").write_text(TEXT.replace("[0, 80.5]", typed), encoding="utf-8")
    for arguments in ([tmp_path / "spec.toml"], [None, f"link.length_km={typed}"]):
        with pytest.warns(CdcWarning, match="length_km = .* is split at every comma"):
            load_spec(*arguments)


def test_an_empty_file_is_remarked_on(tmp_path):
    (tmp_path / "spec.toml").touch()
    with pytest.warns(CdcWarning, match="is empty"):
        assert load_spec(tmp_path / "spec.toml") == load_spec()


def test_a_missing_file(tmp_path):
    with pytest.raises(CdcError, match=r"cannot read .*spec.toml: No such file"):
        load_spec(tmp_path / "spec.toml")
