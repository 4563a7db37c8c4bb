"""A damaged entry is made again, and no name of a folder damages one."""

import os
import shutil
import tempfile

import pytest

import cdcgen
from cdc_tb.simulators.cache import cached

DAMAGE = {
    "emptied": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-3]),
    "altered": lambda path: path.write_bytes(path.read_bytes().upper()),
    "removed": os.remove,
    "not executable": lambda path: path.chmod(0o644),
    "all removed": lambda path: [file.unlink() for file in path.parent.iterdir()],
    "a file for the folder": lambda path: (shutil.rmtree(path.parent), path.parent.touch()),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_made_again_once(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path))
    made = []

    def make(folder):
        made.append(folder)
        (folder / "program").write_text("whole")
        (folder / "program").chmod(0o755)

    DAMAGE[damage](cached("test", [], make) / "program")
    for _ in range(2):
        program = cached("test", [], make) / "program"
        assert program.read_text() == "whole" and os.access(program, os.X_OK)
    assert len(made) == 2


def passes(build, simulator="icarus", **options):
    return cdcgen.verify(build, simulator=simulator, scenarios=["power_up"], **options).passed


@pytest.mark.parametrize(
    "simulator", ["icarus", pytest.param("verilator", marks=pytest.mark.regress)]
)
def test_odd_names_of_folders_and_damaged_simulations_change_nothing(
    small, tmp_path, monkeypatch, assert_engine_exact, simulator
):
    original, odd = small("plain"), tmp_path / "q\"x 'y' $HOME `z` \\µ"
    build = cdcgen.load_build(shutil.copytree(original.path, odd / "build"))
    (build.path / "cdc.v").rename(build.path / 'c"d $c.v')
    (build.path / "files.f").write_text('c"d $c.v')
    monkeypatch.chdir(odd)
    monkeypatch.setenv("CDCGEN_CACHE", str(odd / "cache"))
    monkeypatch.setenv("TMPDIR", str(odd))
    monkeypatch.setattr(tempfile, "tempdir", None)
    assert_engine_exact(build, simulator)
    for path in odd.glob("cache/simulators/*/core*"):
        DAMAGE["emptied"](path)
    assert_engine_exact(build, simulator)
    if simulator == "icarus":
        assert passes(build)


def test_a_quote_in_a_folder_does_not_spoil_the_entry_for_the_original(
    small, tmp_path, monkeypatch
):
    original = small("plain")
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path / "cache"))
    assert passes(shutil.copytree(original.path, tmp_path / 'q"x')) and passes(original)
    assert len(list(tmp_path.glob("cache/simulators/*/core.vvp"))) == 1
