"""The traces in a Touchstone file of version 1 or 2."""

import math
import re
from dataclasses import dataclass, field
from itertools import groupby, product

import numpy as np

from cdc_model.support.dialect import Line, real_number

from .headings import GHZ
from .traces import Contents, Parameter, Trace, decibels, parameters_in, polar

_OPTION_LINE = re.compile(r"(?i)\s*#(\s*([kmgt]?hz|[syzhg]|db|ma|ri|r(\s*[\d.,e+]+)+)\b)+\s*")
_MOST_PORTS = 99
_NOISE_NUMBERS = 5
# The two usual numberings of a differential pair's ports: its inputs, and its outputs.
_PAIRS = (((1, 3), (2, 4)), ((1, 2), (3, 4)))


@dataclass
class _Sections:
    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    """Those above the numbers."""
    rows: list[list[float]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def is_touchstone(name: str, lines: list[Line]) -> bool:
    """By its ending, or else by its option line. "# GHz dB" is a table's heading."""
    texts = (line.text.partition("!")[0] for line in lines if line.text.lstrip()[:1] in "#[")
    return bool(re.search(r"(?i)\.(s(\d+|n)p|ts)$", name)) or any(
        re.match(r"(?i)\s*(#\s*[kmg]?hz\s+s\s|\[number of ports\])", text)
        or (_OPTION_LINE.fullmatch(text) and re.search(r"(?i)\b(s|ma|ri|r)\b", text))
        for text in texts
    )


def read_touchstone(name: str, lines: list[Line]) -> Contents:
    found = _sections(lines)
    if found.options is None:
        raise ValueError('it has no option line, such as "# GHz S DB R 50"')
    if {"y", "z", "h", "g"} & {*found.options}:
        raise ValueError("it has no S21; save it as S-parameters")
    ports = _ports(name, found)
    places = _places(ports, found.keywords)
    records = _records(found, ports, 1 + 2 * len(places))
    ghz = records[0] * next((GHZ[word] for word in found.options if word in GHZ), 1.0)
    names = _names(ports, places, found)
    entries = dict(zip(places, zip(records[1::2], records[2::2], strict=True), strict=True))
    # Half of a matrix stands for a symmetric one.
    entries = {(j, i): pair for (i, j), pair in entries.items()} | entries
    traces = [
        _trace(names[place], ghz, *entries[place], found.options) for place in sorted(entries)
    ]
    if ports == 4 and all(name.modes == "ss" for name in names.values()):
        traces += _differential(traces)
    count = real_number(found.keywords.get("number of frequencies", ""))
    if count and count != len(ghz):
        found.doubts.append(f"it has {len(ghz)} frequencies, and says that it has {count:g}")
    return Contents(traces, doubts=tuple(found.doubts))


def _sections(lines: list[Line]) -> _Sections:
    found, keyword, is_standard = _Sections(), "network data", False
    for number, whole in lines:
        text, _, comment = (part.strip() for part in whole.partition("!"))
        text = text.lower()
        if comment and not found.rows:
            found.comments.append(comment)
        if text.startswith("#"):
            options, standard = re.findall(r"[^\s,#]+", text), bool(_OPTION_LINE.fullmatch(text))
            if found.rows and standard and options != found.options:
                raise ValueError(f"line {number} starts a second set of data; keep only one")
            if found.rows and standard:
                found.doubts.append(f"line {number} starts a second set of data")
            elif not found.options or (standard and not is_standard):
                found.options, is_standard = options, standard
        elif text.startswith("["):
            keyword, _, value = text[1:].partition("]")
            keyword = " ".join(keyword.split())
            if found.rows and keyword in found.keywords:
                raise ValueError(f"line {number} starts a second set of data; keep only one")
            found.keywords[keyword] = value.strip()
        elif keyword == "network data" and text:
            words = text.split()
            values = [v for word in words if (v := real_number(word.rstrip(","))) is not None]
            if len(values) < len(words):
                raise ValueError(f"line {number}, {text[:40]!r}, is not a row of numbers")
            found.rows.append(values)
        elif text:  # A keyword's value may go on over further lines.
            found.keywords[keyword] = f"{found.keywords[keyword]} {text}".strip()
    return found


def _ports(name: str, found: _Sections) -> int:
    """As the file says, or else as its rows show, since a file's ending is often wrong."""
    if "number of ports" in found.keywords:
        ports = real_number(found.keywords["number of ports"])
        if ports not in range(1, _MOST_PORTS + 1):
            raise ValueError(f"its [Number of Ports] must be from 1 to {_MOST_PORTS}")
        return int(ports or 0)
    # Values come in pairs, so only a line that starts with a frequency has an odd count.
    starts = [k for k, row in enumerate(found.rows) if len(row) % 2][1:2]
    pairs = (sum(map(len, found.rows[: starts[0]])) - 1) / 2 if starts else 0
    if 0 < pairs <= _MOST_PORTS**2 and math.sqrt(pairs).is_integer():
        return math.isqrt(int(pairs))
    ending = re.search(r"(?i)\.s([1-9]\d?)p\b", name)
    return int(ending[1]) if ending else 2


def _places(ports: int, keywords: dict[str, str]) -> list[tuple[int, int]]:
    """The row and column of each entry, in the file's order."""
    places = list(product(range(ports), range(ports)))
    form = keywords.get("matrix format", "full")
    if form in ("upper", "lower"):
        return [(i, j) for i, j in places if (i <= j if form == "upper" else i >= j)]
    if form != "full":
        raise ValueError(f"its [Matrix Format] must be Full, Upper or Lower, not {form[:20]!r}")
    # Two ports come as S11 S21 S12 S22, unless the file says otherwise. More come row by row.
    by_column = ports == 2 and keywords.get("two-port data order") != "12_21"
    return [(j, i) for i, j in places] if by_column else places


def _records(found: _Sections, ports: int, width: int) -> np.ndarray:
    """The frequencies, and then each of the other numbers that a frequency has."""
    numbers: list[float] = []
    starts = set()
    for k, row in enumerate(found.rows):
        after_record = ports == 2 and not found.keywords and numbers and len(numbers) % width == 0
        # In version 1, noise parameters may follow, from a lower frequency.
        is_noise = after_record and len(row) == _NOISE_NUMBERS and row[0] <= numbers[-width]
        if is_noise and all(len(rest) <= _NOISE_NUMBERS for rest in found.rows[k:]):
            break
        starts.add(len(numbers))
        numbers += row
    if not numbers or len(numbers) % width or not starts >= set(range(0, len(numbers), width)):
        raise ValueError(f"it does not have {width} numbers for each frequency; is it cut short?")
    return np.array(numbers).reshape(-1, width).T


def _names(
    ports: int, places: list[tuple[int, int]], found: _Sections
) -> dict[tuple[int, int], Parameter]:
    every = list(product(range(ports), range(ports)))
    if "mixed-mode order" in found.keywords:
        order = re.findall(r"([dcs]) ?(\d+)(?: ?, ?(\d+))?", found.keywords["mixed-mode order"])
        if len(order) != ports:
            raise ValueError(f"its [Mixed-Mode Order] does not have {ports} entries")
        # A pair of terminals is one port, and ports are numbered by their lowest terminal.
        lowest = [min(int(first), int(second or first)) for _, first, second in order]
        port = [sorted(set(lowest)).index(terminal) + 1 for terminal in lowest]
        return {(i, j): Parameter(port[i], port[j], order[i][0] + order[j][0]) for i, j in every}
    names = {(i, j): Parameter(i + 1, j + 1) for i, j in every}
    # Version 1 has no keyword for mixed modes, so analysers list the entries in a comment.
    listed = [name for name, _ in groupby(parameters_in(" ".join(found.comments)))][-len(every) :]
    if len(set(listed)) == len(places) == len(every):
        given = dict(zip(places, listed, strict=True))
        if ports == 1:  # An analyser saves any single trace in this form.
            return given if re.search(r"(?i)measurements?:", " ".join(found.comments)) else names
        is_matrix = all(given[k, k].is_reflection for k in range(ports))
        if is_matrix and any(name.modes != "ss" for name in listed):
            return given
    return names


def _trace(
    name: Parameter, ghz: np.ndarray, a: np.ndarray, b: np.ndarray, options: list[str]
) -> Trace:
    if "db" in options:
        return Trace(name, ghz, a, b)
    if "ri" in options:
        return Trace(name, ghz, *polar(a, b))
    fault = "its magnitudes are negative, and not marked DB" * bool((a < 0).any())
    return Trace(name, ghz, decibels(a), b, fault=fault)


def _differential(traces: list[Trace]) -> list[Trace]:
    """Sdd21 and Sdd12 of a single-ended four-port, with the pairs of ports that pass the most."""
    ghz = traces[0].ghz
    s = np.array([10 ** (t.db / 20) * np.exp(1j * np.radians(t.phase)) for t in traces])
    s = s.reshape(4, 4, -1)

    def path(name: Parameter, source: tuple[int, int], to: tuple[int, int]) -> Trace:
        (a, b), (c, d) = np.subtract(to, 1), np.subtract(source, 1)
        gain = (s[a, c] - s[a, d] - s[b, c] + s[b, d]) / 2
        ports = f"ports {source[0]} and {source[1]} to {to[0]} and {to[1]}"
        fault = max(trace.fault for trace in traces)
        return Trace(name, ghz, *polar(gain.real, gain.imag), fault=fault, derived_from=ports)

    both = [
        [path(Parameter(2, 1, "dd"), near, far), path(Parameter(1, 2, "dd"), far, near)]
        for near, far in _PAIRS
    ]
    return max(both, key=lambda pair: max(trace.level_db for trace in pair))
