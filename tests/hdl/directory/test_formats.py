"""A build of [format 1](build-directory.md) keeps the signature that its silicon shows."""

import json
from pathlib import Path

import cdcgen

OLD = Path(__file__).parents[1] / "stored" / "v1-taps"


def test_an_old_signature_survives_regeneration_and_new_tables(tmp_path):
    signature = json.loads((OLD / "manifest.json").read_text())["signature"]
    again = cdcgen.generate(cdcgen.generate(OLD, output=tmp_path / "a"), output=tmp_path / "b")
    assert again.manifest["signature"] == signature
    assert f"{signature:#010x}" in (again.path / "cdc_regs.h").read_text()
    assert again.core.description.register_map.signature == signature
    for build in (OLD, again):
        (table,) = cdcgen.coefficients(build, length_km=[10])
        assert table.signature == signature
