"""What the manual names exists: flags, keys, files and headings. That takes no running."""

import ast
import re
import shlex

import pytest

from benchmarks import results
from cdc_model.spec.spec import Spec
from cdcgen.cli.app import COMMANDS, parameters
from tests.docs import marks
from tests.docs.pages import PAGES, ROOT, steps_of, tokens_of

STEPS = [step for page in PAGES for step in steps_of(page)]
FLAGS = {name: {flag for p in parameters(name) for flag in p.opts} for name in COMMANDS}
KEYS = {f"{name}.{key}" for name, section in Spec() for key, _ in section}


def inline(page, kind):
    children = [child for token in tokens_of(page) for child in token.children or ()]
    return [child for child in children if child.type in kind]


def faults_of(words):
    """What a command names that is not there."""
    if words[0] == "cdcgen" and words[1:] and words[1][0].islower():
        known = FLAGS[words[1]] | {"--help"}
        yield from (w for w in words if re.match(r"--?[a-z]", w) and w.split("=")[0] not in known)
    if (
        words[0] == "make"
        and words[1:2] not in ([], ["-C"])
        and f"\n{words[1]}:" not in (ROOT / "Makefile").read_text()
    ):
        yield words[1]
    for word in words:
        if found := re.match(rf"(({'|'.join(Spec.model_fields)})\.[a-z_]+)(\.\w+)?(=|$)", word):
            yield from {found[1]} - KEYS - {"core.toml", "core.load", "core.send", "core.signal"}
        path = f"{word.replace('.', '/')}.py" if word.startswith("benchmarks.") else word
        if re.match(r"(examples|benchmarks|tests)/", path) and not [*ROOT.glob(path)]:
            yield word


@pytest.mark.parametrize("page", PAGES)
def test_commands_name_real_flags_keys_and_files(page):
    commands = [step.words for step in STEPS if step.page == page and step.language == "sh"]
    quoted = [code.content for code in inline(page, ["code_inline"])]
    commands += [shlex.split(text, posix=False) for text in quoted if re.match(r"[\w.]+\b", text)]
    assert not [fault for words in commands for fault in faults_of(words)]


def test_a_wrong_name_is_found():
    wrong = "cdcgen ber examples/absent.toml --absent --set link.absent=1 --set link.roll_off=0"
    assert [*faults_of(wrong.split())] == ["--absent", "examples/absent.toml", "link.absent"]


def test_python_parses():
    blocks = [step for step in STEPS if step.language == "python"]
    assert blocks and all(ast.parse(step.text).body for step in blocks)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for link in inline(page, ["link_open", "image"]):
        name, _, anchor = (link.attrGet("href") or link.attrGet("src")).partition("#")
        if "://" not in name:
            path = PAGES[page].parent / name if name else PAGES[page]
            assert path.exists() and (not anchor or anchor in anchors(path)), f"{name}#{anchor}"


def test_every_key_of_the_spec_has_its_row():
    text = PAGES["spec.md"].read_text()
    assert not [key for key in KEYS if not re.search(rf"^\| `{key.split('.')[1]}\b", text, re.M)]


def test_the_readme_repeats_the_headline_as_it_is_measured():
    rows = re.findall(
        r"^\| .*? (\| [\d.]+ \| [\d.]+ \|) ([\d.]+ \|)$", PAGES["README.md"].read_text(), re.M
    )
    measured = PAGES["results.md"].read_text()
    assert len(rows) == 2
    assert all(re.search(f"{re.escape(a)} .* {re.escape(b)}", measured) for a, b in rows)


def test_a_benchmark_is_written_into_its_own_section(tmp_path):
    page, empty = tmp_path / "page.md", "<!-- python -m benchmarks.{} -->\n<!-- end -->\n"
    page.write_text(empty.format("a") + empty.format("a b"))
    results.record("benchmarks.a", "stale", True, "0000000", page)
    results.record("benchmarks.a", "| x |\n| 1 |\nRatio: 2", False, "abc1234", page)
    text = page.read_text()
    assert "| 1 |\n\nRatio: 2\n" in text and "abc1234" in text and "misses its target" in text
    assert "stale" not in text and text.endswith(empty.format("a b"))


def test_every_mark_has_a_step():
    patterns = [*marks.NOT_RUN, *marks.PLANTED_FAULT, *marks.SHRUNK, *marks.LONG]
    assert not [p for p in patterns if not any(marks.is_marked(step, [p]) for step in STEPS)]
