"""A cache's key changes with everything that its content depends on."""

import pytest

from cdc_model.support import digest


@pytest.fixture
def key_of(tmp_path, monkeypatch):
    """The key that a new process would give, for a package in `tmp_path`."""
    (tmp_path / "toy/inner/templates").mkdir(parents=True)
    (tmp_path / "toy/__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)

    def forget():
        digest.code_digest.cache_clear()
        digest._tool_versions.cache_clear()

    def key(*parts):
        forget()
        return digest.cache_key(parts, ("toy",))

    yield key
    forget()


@pytest.mark.parametrize("name", ["top.py", "inner/deep.py", "inner/templates/page.j2"])
def test_a_file_at_any_depth_counts_by_content_and_by_name(key_of, tmp_path, name):
    file, keys = tmp_path / "toy" / name, [key_of()]
    for change in (
        lambda: file.write_text("a"),
        lambda: file.write_text("b"),
        lambda: file.rename(file.with_stem("other")),
    ):
        change()
        keys.append(key_of())
    assert len(set(keys)) == 4


def test_bytecode_and_line_ends_do_not_count(key_of, tmp_path):
    (tmp_path / "toy/top.py").write_bytes(b"a\n")
    before = key_of()
    (tmp_path / "toy/top.py").write_bytes(b"a\r\n")
    (tmp_path / "toy/__pycache__").mkdir()
    (tmp_path / "toy/__pycache__/top.pyc").write_text("x")
    assert key_of() == before


def test_a_tools_version_counts(key_of, monkeypatch):
    before = key_of()
    monkeypatch.setattr(digest, "version", lambda name: "0.0")
    assert key_of() != before


def test_parts_do_not_run_together(key_of):
    assert key_of(b"ab", b"c") != key_of(b"a", b"bc")
