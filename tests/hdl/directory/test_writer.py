"""`generate`, and what it must and must not do to a directory."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cdcgen
from cdc_model.support.output import ResultFolder
from cdcgen.project import open_project

SMALL = ["filter.fft_size=8", "filter.step=4", "link.length_km=[0, 2]"]


def flags(*settings):
    return [word for setting in (*SMALL, *settings) for word in ("--set", setting)]


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.is_file() and p.read_bytes() for p in folder.rglob("*")
    }


@pytest.fixture
def built(tmp_path, cli):
    assert cli("generate", "-o", tmp_path / "core", *flags()).status == 0
    return tmp_path / "core"


def test_the_manifest_has_the_promised_keys(tmp_path, cli):
    printed = cli("generate", "-o", tmp_path, "--json", *flags("core.name=rx")).json
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert printed == {"directory": str(tmp_path), **manifest}
    promised = {"format_version": 4, "top": "rx", "verilog": ["rx.v"], "lanes": 4, "bank_bits": 1}
    promised |= {"input_bits": 6, "output_bits": 8, "delay_samples": 2, "input_rms": 9.6}
    assert manifest.items() >= promised.items()
    assert {name for name, data in contents(tmp_path).items() if data} == {
        *manifest["files"],
        "manifest.json",
    }


def test_the_same_spec_gives_the_same_bytes(built, tmp_path, cli):
    command = [sys.executable, "-m", "cdcgen", "generate", "-o", tmp_path / "again", *flags()]
    subprocess.run(
        command, check=True, capture_output=True, env=os.environ | {"PYTHONHASHSEED": "7"}
    )
    assert contents(tmp_path / "again") == contents(built)
    for source in (built / "spec.toml", built):
        assert cli("generate", source, "-o", tmp_path / "copy").status == 0
        assert contents(tmp_path / "copy") == contents(built)


@pytest.mark.parametrize(
    "setting",
    ["filter.stepp=2", "filter.fft_size=11", "core.name=my core", "wordlengths.stages.x=9"],
)
def test_a_refusal_leaves_the_earlier_build_whole(built, cli, setting):
    before = contents(built)
    outcome = cli("generate", "-o", built, *flags(setting))
    assert outcome.status == 2 and outcome.err.splitlines()[-1].startswith("error: ")
    assert outcome.out == "" and contents(built) == before


def test_an_interrupt_leaves_one_build_or_the_other(built, cli, monkeypatch):
    retire = ResultFolder._retire

    def interrupted(*args):
        notes = retire(*args)
        signal.raise_signal(signal.SIGTERM)
        return notes

    monkeypatch.setattr(ResultFolder, "_retire", interrupted)
    assert cli("generate", "-o", built, *flags("core.name=other")).status == 130
    build = cdcgen.load_build(built)
    assert build.top == "other" and all(
        (built / name).is_file() for name in build.manifest["files"]
    )
    assert not list(built.glob(".*"))


def test_only_its_own_files_are_removed(built, cli):
    (built / "notes.txt").write_text("mine")
    (built / "coefficients" / "lab.hex").write_text("mine")
    (built / "cdc.sdc").write_text("edited, and no longer part of the build")
    (built / "files.f").write_text("edited, and about to be replaced")
    outcome = cli("generate", "-o", built, *flags("core.name=other", "link.length_km=2"))
    assert outcome.status == 0 and "files.f had been edited" in outcome.err
    after = contents(built)
    assert "cdc.v" not in after and "coefficients/bank1.hex" not in after
    assert after["notes.txt"] == after["coefficients/lab.hex"] == b"mine"
    assert after["cdc.sdc"].startswith(b"edited") and after["files.f.edited"].startswith(b"edited")


@pytest.mark.parametrize("name", ["cdc.v", "spec.toml", "manifest.json", "coefficients"])
def test_a_foreign_file_is_never_overwritten(tmp_path, cli, name):
    (tmp_path / name).write_text("{}")
    outcome = cli("generate", "-o", tmp_path, *flags())
    assert outcome.status == 2 and name in outcome.err
    assert contents(tmp_path) == {name: b"{}"}


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("graph.json", lambda text: text[:-40], "graph.json is damaged"),
        ("coefficients/bank1.hex", lambda text: "0" + text, "bank1.hex is damaged"),
        ("manifest.json", lambda text: text[:99], "manifest.json is damaged"),
        (
            "manifest.json",
            lambda text: text.replace('version": 4', 'version": 99'),
            "upgrade cdcgen",
        ),
        (
            "manifest.json",
            lambda text: text.replace('"roll_off"', '"subcarriers": 4, "roll_off"'),
            "has the key link.subcarriers, .* upgrade cdcgen",
        ),
        ("manifest.json", lambda text: text.replace('"files.f"', '"../f"'), "not this build's"),
    ],
)
def test_a_damaged_build_is_refused_by_name(built, name, change, cause):
    (built / name).write_text(change((built / name).read_text()))
    with pytest.raises(cdcgen.CdcError, match=cause):
        cdcgen.model(built)


def test_windows_line_ends_do_not_damage_a_build(built):
    codes = np.random.default_rng(0).integers(-32, 32, (40, 2))
    wanted = cdcgen.model(cdcgen.load_spec(overrides=SMALL)).stream().process(codes, 1)
    for path in filter(Path.is_file, built.rglob("*")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    np.testing.assert_array_equal(cdcgen.model(built).stream().process(codes, 1), wanted)


def test_a_build_of_an_earlier_release_is_replaced(tmp_path, cli):
    old = shutil.copytree(Path(__file__).parents[1] / "stored" / "v1-taps", tmp_path / "old")
    assert cli("generate", "-o", old, *flags("core.name=rx")).status == 0
    assert cdcgen.model(old).spec.filter.fft_size == 8 and not list(old.rglob("*.edited"))


def test_modes_and_links_last_through_a_new_build(built, tmp_path, cli):
    (built / "cdc.v").rename(tmp_path / "rtl.v")
    (built / "cdc.v").symlink_to("../rtl.v")
    (built / "spec.toml").chmod(0o600)
    before = (tmp_path / "rtl.v").read_bytes()
    assert cli("generate", "-o", built, *flags("core.output_bits=9")).status == 0
    assert (built / "cdc.v").is_symlink() and (tmp_path / "rtl.v").read_bytes() != before
    assert (built / "spec.toml").stat().st_mode & 0o777 == 0o600
    (built / "files.f").chmod(0o444)
    assert "files.f: it is read-only" in cli("generate", "-o", built, *flags()).err


@pytest.mark.filterwarnings("ignore:.*had been edited")
def test_a_cached_build_that_was_edited_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path))
    (source,) = open_project(None, SMALL).build.verilog
    text = source.read_text()
    source.write_text("// tried while debugging")
    assert open_project(None, SMALL).build.verilog[0].read_text() == text


def test_an_edited_spec_is_remarked_on_and_can_be_generated_in_place(built, cli):
    spec = built / "spec.toml"
    spec.write_text(spec.read_text().replace("output_bits = 8", "output_bits = 9"))
    with pytest.warns(cdcgen.CdcWarning, match="spec.toml has been edited"):
        assert cdcgen.model(built).spec.core.output_bits == 8
    assert cli("generate", spec, "-o", built).status == 0
    assert cdcgen.load_build(built).spec.core.output_bits == 9
    assert "been edited" not in cli("design", built, "-o", built / "filter.npz").err


def test_a_finished_core_cannot_be_changed(built, cli):
    outcome = cli("generate", built, "-o", built, "--set", "filter.step=2")
    assert outcome.status == 2 and "spec.toml" in outcome.err


def test_a_fibre_beyond_reach_gets_a_warning(tmp_path, cli):
    outcome = cli("generate", "-o", tmp_path, *flags("link.length_km=100"))
    assert outcome.status == 0
    assert "warning: 1700 ps/nm is beyond the reach" in outcome.err and "would reach" in outcome.err


@pytest.mark.parametrize("manifest", [b"", b"{}", b'{"format_version": 4, "top', None, "wrong"])
def test_a_cached_build_without_a_sound_manifest_is_made_again(manifest, tmp_path, monkeypatch):
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path))
    first = open_project(None, SMALL).build
    text, file = first.verilog[0].read_text(), first.path / "manifest.json"
    first.verilog[0].write_text(text[:100])
    if manifest == "wrong":
        manifest = json.dumps(first.manifest | {"latency_cycles": 99}).encode()
    file.unlink() if manifest is None else file.write_bytes(manifest)
    again = open_project(None, SMALL).build
    assert again.manifest == first.manifest and again.verilog[0].read_text() == text
