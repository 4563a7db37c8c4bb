"""Cutting a text table into blocks, each of which is a row of headings and the rows under it."""

import re
from dataclasses import dataclass, field, replace

from cdc_model.support.dialect import Dialect, Line, dialect_of, is_blank, real_number, sniff

from .headings import Heading, headings_of
from .traces import MAX_BLOCKS, Parameter, parameter_named, parameters_in

_HEAD_LINES = 1000
_JUDGED_ROWS = 8
_NAMES_TRACES = re.compile(r"(?i)(?!.*\bcal).*\b(begin|param|trace|trc|meas|chan|log ?mag)")


@dataclass
class Block:
    dialect: Dialect
    headings: list[Heading]
    titled: list[Parameter]
    """The S-parameters that its titles name, for headings that name none."""
    lines: list[Line] = field(default_factory=list)

    def cells(self, line: Line) -> list[str]:
        return [cell.lstrip("'") for cell in self.dialect.cells(line.text)]

    def has_row(self, line: Line) -> bool:
        return any(real_number(cell) is not None for cell in self.cells(line))

    def has_only_numbers(self, line: Line) -> bool:
        shape = self.dialect.fitted_to(line.text)
        return len(shape.columns) > 1 and not shape.notes


def blocks_in(lines: list[Line], headed: bool) -> list[Block]:
    """Unless the table must be `headed`, its first block may be any rows of numbers."""
    lines = [line for line in lines if re.search(r"\w", line.text)]
    blocks = _cut(lines, [])
    if blocks or headed:
        return [part for block in blocks for part in _by_label(block)]
    lines = [line for line in lines if not line.text.lstrip().startswith("!")]
    dialect, first = sniff(lines[:_HEAD_LINES], "it")
    headings = headings_of(lines[first - 1].text, "", dialect) if first else []
    blocks = _cut(lines[first:], [Block(dialect, headings, [])])
    return [part for block in blocks for part in _by_label(block)]


def _by_label(block: Block) -> list[Block]:
    """A block for each S-parameter, if a column of text says which one each row belongs to."""
    groups: dict[Parameter | None, list[Line]] = {}
    for line in block.lines:
        cells = (cell for cell in block.cells(line) if cell[:1] in "sS")
        groups.setdefault(next(filter(None, map(parameter_named, cells)), None), []).append(line)
    if groups.keys() <= {None}:
        return [block]
    return [replace(block, titled=[p] if p else [], lines=lines) for p, lines in groups.items()]


def _is_comment(text: str) -> bool:
    return is_blank(text) or text.lstrip(' \t"').startswith("!")


def _cut(lines: list[Line], blocks: list[Block]) -> list[Block]:
    titles: list[str] = []  # all the text since the last row
    for k, line in enumerate(lines):
        if not blocks and k > _HEAD_LINES:
            break
        if len(blocks) > MAX_BLOCKS:
            raise ValueError(f"it has more than {MAX_BLOCKS} blocks; keep one")
        if _is_comment(line.text):
            titles.append(line.text)
            continue
        if titles and (block := _headed(titles, lines[k : k + _JUDGED_ROWS])):
            blocks.append(block)
        elif not blocks or not blocks[-1].has_row(line):
            titles.append(line.text)
            continue
        elif titles and (block := _continued(titles, blocks[-1], line)):
            blocks.append(block)
        blocks[-1].lines.append(line)
        titles = []
    return blocks


def _headed(titles: list[str], below: list[Line]) -> Block | None:
    """The block that starts with `below`, if the last of `titles` heads a frequency."""
    rows = [line.text.replace("'", "") for line in below if not _is_comment(line.text)]
    for k in reversed(range(len(titles))):
        dialect = dialect_of(rows, titles[k])
        if dialect and len(dialect.fitted_to(rows[0]).columns) > 1:
            headings = headings_of(titles[k], titles[k - 1] if k else "", dialect)
            known = [heading.quantity for heading in headings if heading.quantity]
            # A comment may mention a unit in passing.
            if "frequency" in known and (len(known) > 1 or not _is_comment(titles[k])):
                return Block(dialect, headings, _titled(titles[:k]))
        if not _is_comment(titles[k]) or len(titles) - k > _JUDGED_ROWS:
            break
    return None


def _continued(titles: list[str], last: Block, line: Line) -> Block | None:
    """The block that follows text in the middle of a table, unless that is a mere comment.

    A comment beside a blank line is taken as a title.
    """
    titled = _titled(titles)
    set_apart = last.lines and line.number - last.lines[-1].number > len(titles) + 1
    if not titled and not set_apart and all(map(_is_comment, titles)):
        return None
    headings = headings_of(titles[-1], "", last.dialect)
    # Headings that are not understood still differ from one another, as "N/A" and "" do not.
    count = len({heading.text for heading in headings} - {""})
    if _is_comment(titles[-1]) or count < max(2, len({h.text for h in last.headings} - {""})):
        headings = [h._replace(parameter=None) if titled else h for h in last.headings]
        titled = titled or last.titled
    return Block(last.dialect, headings, titled)


def _titled(titles: list[str]) -> list[Parameter]:
    """As in "!PARAMETER: S11, S21" or "# S21". A title such as "Calibration: S11" names none."""
    for title in reversed(titles):
        is_list = _NAMES_TRACES.match(title) or parameter_named(title.strip('#!%[]",;: \t'))
        if is_list and (found := parameters_in(title)):
            return found
    return []
