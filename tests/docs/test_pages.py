"""The manual's commands and code work, and print what it shows. marks.py has the exceptions.

`REFRESH_DOCS=1 pytest -m regress tests/docs -k tutorial` rewrites the output that a page shows.
A page with no long step needs no `-m regress`.
"""

import os

import pytest

from tests.docs.marks import LONG, NOT_RUN, as_run, is_marked
from tests.docs.output import rewrite
from tests.docs.pages import PAGES, steps_of
from tests.docs.reader import Reader


def readings():
    """A page's short steps, and in the long tests all of it."""
    for page in PAGES:
        steps = [step for step in steps_of(page) if not is_marked(step, NOT_RUN)]
        if short := [step for step in steps if not is_marked(step, LONG)]:
            yield pytest.param(page, short, id=page)
        if short != steps:
            yield pytest.param(page, steps, id=f"{page}-whole", marks=pytest.mark.regress)


@pytest.mark.parametrize(("page", "steps"), [*readings()])
def test_a_page_works_as_written(cli, tmp_path, monkeypatch, page, steps):
    monkeypatch.chdir(tmp_path)
    reader, steps = Reader(cli=cli), [as_run(step) for step in steps]
    if os.environ.get("REFRESH_DOCS"):
        outputs = {step: reader.follow(step) for step in steps}
        rewrite(page, {step: lines for step, lines in outputs.items() if step.shown})
    else:
        for step in steps:
            reader.check(step)
