"""The rules for every file and result folder that cdcgen writes."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from cdc_model.support.errors import CdcError, CdcWarning
from cdc_model.support.output import ResultFolder, check_file, whole_file, whole_files


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, text="new", **options):
    with whole_file(path, **options) as scratch:
        scratch.write_text(text)


def shown(folder="."):
    return {p.name: p.read_text() for p in Path(folder).glob("[!.]*") if p.is_file()}


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("", "name is empty"),
        (7, "must be a path"),
        (".", "is a directory"),
        ("new/", "is a directory"),
        ("input/below", "input/below: Not a directory"),
        ("locked", "locked: it is read-only"),
        ("pipe", "not an ordinary file"),
        ("loop", "loop: Too many levels"),
        ("x" * 300, "too long"),
        *((name, "overwrite the input") for name in ("input", "soft", "hard", "dot/input")),
    ],
)
@pytest.mark.parametrize("attempt", [check_file, write])
def test_a_bad_destination_is_refused(attempt, path, cause):
    Path("input").write_text("capture")
    Path("locked").touch(0o444)
    os.mkfifo("pipe")
    os.link("input", "hard")
    for link, target in (("soft", "input"), ("loop", "loop"), ("dot", ".")):
        os.symlink(target, link)
    before = sorted(os.listdir())
    with pytest.raises(CdcError, match=cause):
        attempt(path, read=["missing", "input"])
    assert sorted(os.listdir()) == before and Path("input").read_text() == "capture"


def test_a_check_leaves_nothing_and_knows_the_room():
    check_file("a/b/c", size_bytes=1)
    with pytest.raises(CdcError, match=r"a/b/c: it needs .* MB, and the disk has"):
        check_file("a/b/c", size_bytes=1 << 60)
    assert os.listdir() == []


def test_a_full_disk_is_named_and_costs_nothing():
    write("out", "old")
    with pytest.raises(CdcError, match="cannot write out: No space"), whole_file("out"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert os.listdir() == ["out"] and shown() == {"out": "old"}


def test_modes_are_kept_and_links_followed():
    Path("private").touch(0o600)
    os.symlink("private", "link")
    os.symlink("later/file", "dangling")
    write("link")
    write("dangling")
    assert Path("link").is_symlink() and Path("private").stat().st_mode & 0o777 == 0o600
    assert Path("private").read_text() == Path("later/file").read_text() == "new"


def test_two_outputs_cannot_be_one_file():
    os.symlink("a", "b")
    with pytest.raises(CdcError, match="b: it is also a"), whole_files(["a", "b"]):
        pass


def test_a_killed_runs_partial_file_is_cleared_and_a_live_ones_is_not():
    script = (
        "from cdc_model.support.output import whole_file\n"
        "with whole_file('slow') as scratch: print(scratch, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as other:
        partial = Path(other.stdout.readline().strip())
        write("quick")
        assert partial.exists()
        other.send_signal(signal.SIGKILL)
    assert partial.exists()
    for name in (".partial-0123abcd-old.npy", ".partial-notes"):
        Path(name).touch()
        os.utime(name, (0, 0))
    write("quick")
    assert sorted(os.listdir()) == [".partial-notes", "quick"]


def test_a_folder_holds_one_run_and_all_that_is_the_users():
    ResultFolder("out", "test").write({"a": b"1", "b": b"1", "c": b"1"})
    ResultFolder("out", "other").write({"other": b"1"})
    Path("out/notes").write_text("mine")
    Path("out/c").write_text("edited")
    Path("out/a").rename("elsewhere")
    Path("elsewhere").chmod(0o600)
    os.symlink("../elsewhere", "out/a")
    with pytest.warns(CdcWarning, match="c had been edited"):
        ResultFolder("out", "test").write({"a": b"2", "c": b"2"})
    assert shown("out") == {"a": "2", "c": "2", "c.edited": "edited", "notes": "mine", "other": "1"}
    assert shown() == {"elsewhere": "2"} and Path("elsewhere").stat().st_mode & 0o777 == 0o600


def test_a_folder_refuses_before_the_work_and_again_after_it():
    ResultFolder("out", "test").write({"a": b"1"})
    with pytest.raises(CdcError, match="overwrite the input"):
        ResultFolder("out", "test", read=["out/a"])
    folder = ResultFolder("out", "test", ["a", "b"])
    Path("out/b").write_text("mine")
    with pytest.raises(CdcError, match="b is in the way"):
        ResultFolder("out", "test", ["a", "b"])
    with pytest.raises(CdcError, match="b is in the way"):
        folder.write({"a": b"2", "b": b"2"})
    assert shown("out") == {"a": "1", "b": "mine"}


def test_files_from_before_records_are_accepted_and_kept():
    for name in ("same", "changed", "stale", "previous-stale"):
        Path(name).write_text("old")
    folder = ResultFolder(".", "test", ["same", "changed", "stale"], recognise=lambda *_: True)
    with pytest.warns(CdcWarning, match="kept as previous1-changed, previous1-stale"):
        folder.write({"same": b"old", "changed": b"new"})
    old = ("same", "previous-stale", "previous1-changed", "previous1-stale")
    assert shown() == {"changed": "new", **dict.fromkeys(old, "old")}
