"""One exploration after another in a folder: nothing is lost, and nothing mixed."""

import shutil

import pytest

from cdcgen import CdcError, CdcWarning, explore, load_spec
from cdcgen.commands.explore.outputs import output_folder
from cdcgen.commands.explore.store import Store

SMALL = ["filter.fft_size=8", "filter.step=4", "link.length_km=0", "wordlengths.coefficient=7"]
SPEC = load_spec(None, [*SMALL, "wordlengths.twiddle=8", "wordlengths.data=12"])
QUICK = {"max_penalty_db": 1, "symbols": 1 << 14, "jobs": 1}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    explore(SPEC, sweep=["wordlengths.data=9"], output=folder, **QUICK)
    return folder


@pytest.fixture
def folder(first, tmp_path):
    return shutil.copytree(first, tmp_path / "out")


def test_an_earlier_winner_is_kept_apart_from_another_cores_report(folder):
    winners = [(folder / "best.toml").read_text()]
    with pytest.warns(CdcWarning, match="kept as previous-best.toml"):
        explore(SPEC, sweep=["wordlengths.data=12"], output=folder, **QUICK)
    winners.append((folder / "best.toml").read_text())
    with pytest.warns(CdcWarning, match="kept as previous1-best.toml"):
        explore(load_spec(folder / "previous-best.toml"), sweep=(), output=folder, **QUICK)
    assert [(folder / f"previous{n}-best.toml").read_text() for n in ("", 1)] == winners
    assert not (folder / "best.toml").exists()


def test_the_winner_may_be_read_only_if_it_stays(folder):
    best = folder / "best.toml"
    before = best.read_text()
    with pytest.raises(CdcError, match="would overwrite the input"):
        output_folder(folder, [best])
    output_folder(folder, [best], measured=load_spec(best))
    explore(best, sweep=(), output=folder, **QUICK)
    assert best.read_text() == before and not list(folder.glob("previous*-best.toml"))


def test_a_folder_with_no_record_is_known_by_its_files(folder):
    (folder / ".cdcgen-explore.json").unlink()
    output_folder(folder)
    (folder / "points.csv").write_text("x,y\n")
    with pytest.raises(CdcError, match=r"points\.csv is in the way"):
        output_folder(folder)


@pytest.mark.parametrize("name", ["best.toml", "points.csv", "report.html", "results.jsonl"])
def test_the_users_own_files_are_refused(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(CdcError, match=f"{name} is in the way"):
        Store(output_folder(tmp_path).path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: '{"mine": 1}'}
