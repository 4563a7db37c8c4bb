"""The tests of the manual fail when they should."""

import pytest

from tests.docs.output import agrees, refreshed, rewrite
from tests.docs.pages import PAGES, steps_of
from tests.docs.reader import Reader

PRINTED = ["stage  GE", "fft1  4,186", "fft2  11,978", "Passed on Icarus 11.0: 0.261 dB in 3 s"]


@pytest.mark.parametrize(
    ("shown", "right"),
    [
        (PRINTED, True),
        (["stage GE", "...", "Passed on Icarus 12.0: 0.263 dB in 40 s"], True),
        (["...", "fft1  4,100", "..."], True),
        (["...", "fft1  4,700", "..."], False),
        (["...", "Failed on Icarus 11.0: 0.261 dB in 3 s"], False),
        (PRINTED[:-1], False),
        ([*PRINTED, "more"], False),
    ],
)
def test_shown_output(shown, right):
    assert agrees(shown, PRINTED) == right
    assert agrees(refreshed(shown, PRINTED), PRINTED)


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(PAGES, "page.md", tmp_path / "page.md")
    return PAGES["page.md"]


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("sh\ntrue\ncdcgen design --set link.lenght_km=1", "did you mean"),
        ("sh\nfalse | true", "ended with 1"),
        ("console\n$ echo 2 cores\n3 cores", "now prints"),
        ("python\nassert 1 + 1 == 3, 'no sum'", "no sum"),
        ("c\nint f(void) { return absent; }", "absent"),
        ("bash\ntrue", "what runs 'bash'"),
    ],
)
def test_a_rotten_block_fails(cli, page, block, error):
    page.write_text(f"```{block}\n```\n")
    with pytest.raises(AssertionError, match=error):
        for step in steps_of("page.md"):
            Reader(cli=cli).check(step)


def test_a_page_is_refreshed_with_its_gaps(page):
    text = "Text\n\n```console\n$ seq \\\n  7 9\n...\n{}\n$ true\n$ echo new\n{}\n```\nMore\n"
    page.write_text(text.format("5", "old\nlines"))
    rewrite("page.md", {s: Reader().follow(s) for s in steps_of("page.md") if s.shown})
    assert page.read_text() == text.format("9", "new")
