"""What a file states beside its samples, and which channel each statement is about.

A variable, an attribute, a title row and a side column are all alike here: a name and numbers.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from itertools import pairwise

import numpy as np

from cdc_model.support.files import CODE_PAGE

from . import names
from .arrays import MAX_COLUMNS, SETTING_SIZE, Contents, Setting, Variable
from .channel import Channel, signals

MAX_TEXT_CHARACTERS = 4096


class Kind(Enum):
    """The names of each kind of setting, in lower case and with their words run together."""

    RATE = r"fs|fsamp(le|ling)?|srate|s(am|m)p(le|ling|l)?(rate|freq|frequency|clock)|acqrate"
    INTERVAL = (
        r"dt|delta[tx]|tsamp(le)?|sampletime|[xt](delta|step|incr?|increment)|hresolution"
        r"|(t|time|horiz|horizontal|wf|samp|sample|sampling)(interval|period|step|incr?|increment)"
    )
    # These also name other things, like a bit rate or a symbol period.
    PERHAPS_RATE = r"rate|clock|clk|sr"
    PERHAPS_INTERVAL = r"ts|dx|interval|increment|resolution"
    SAMPLES_A_SYMBOL = r"sps|samplespersymbol|oversampling"
    STEP = (
        r"y(incr?|increment|mult|multiplier|scale|gain)|verticalgain|scal(e|ing)(factor)?"
        r"|(v|volts?)per(code|count|lsb|bit)|lsb"
    )
    # An amplifier's gain or a screen's volts a division, which the codes may or may not show.
    PERHAPS_STEP = (
        r"gain|slope|dy|v(ertical)?(scale|res|resolution)|(y|v|input)range|(v|volts?)(per)?div"
    )
    ZERO_CODE = r"y(ref|reference|off)"
    ORIGIN = r"y(org|origin|zero|offset)|(add)?offset"
    NEGATED_ORIGIN = r"verticaloffset"


_RATE_UNIT = r"[kmgt]?(?:hz|sa?/s|sa?ps|samples?/s(?:ec(?:ond)?)?)|gsa?"
_UNIT = rf"{_RATE_UNIT}|[mµμunpf]?s(?:ec(?:ond)?s?)?|[mµμu]?v|[kmgt]|[unp]"
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?\.?|[.,]\d+)(?:e[-+]?\d+)?"
_STATEMENT = re.compile(
    rf"(?:(?P<name>[^\W\d][^=:;,\t]{{0,80}}?)[\s=:;,\"'\[]+|^\W*?)"
    rf"(?P<values>{_NUMBER}(?:\t{_NUMBER})*)(?:\s*[(\[]?(?P<unit>{_UNIT}))?(?![\w/.])",
    re.IGNORECASE,
)
# A unit as `names.tokens` leaves it: "GSa/s" is g, sa, s.
_UNIT_WORDS = re.compile(r"(in)?(?P<unit>[kmgt]?(hz|sa?p?s|samples?s)|gs|[munpf]?s|sec\w*|[mu]?v)")
# Words that add nothing to a setting's name but that it is the capture's.
_PLAIN = {"adc", "scope", "osc", "dso", "rx", "capture", "signal", "sig", "data", "core", "iq"}
_PLAIN |= {"ch", "chan", "channel", "c", "the", "actual", "current", "effective", "acquisition"}


def from_text(text: str, owner: str = "") -> list[Setting]:
    """The statements in a text like "Sample Rate: 80 GSa/s" or "fs=80e9, N=4096".

    Tabs divide cells. `owner` is the name of the variable or attribute that holds the text.
    """
    found = []
    for line in text[:MAX_TEXT_CHARACTERS].splitlines():
        for match in _STATEMENT.finditer(line):
            key = (match["name"] or "").replace(".", " ").strip()
            values = tuple(float(cell.replace(",", ".")) for cell in match["values"].split("\t"))
            found.append(Setting(".".join(filter(None, (owner, key))), values, match["unit"] or ""))
    return found or ([Setting(owner, ())] if owner else [])


def from_value(name: str, value: object) -> list[Setting]:
    """The statements in an attribute or a short variable: numbers, text or a record of them."""
    array = np.asarray(value)
    if not 0 < array.size <= SETTING_SIZE:
        return []
    if array.dtype.names:
        return [s for key in array.dtype.names for s in from_value(f"{name}.{key}", array[key])]
    if array.dtype.kind in "iufc":
        # By way of text, a single's 1.25e-11 stays 1.25e-11.
        return [Setting(name, tuple(float(str(number)) for number in array.real.flat))]
    texts = [t.decode(errors=CODE_PAGE) if isinstance(t, bytes) else t for t in array.flat]
    labels = tuple(text for text in texts if isinstance(text, str))
    return [replace(setting, labels=labels) for setting in from_text("\n".join(labels), name)]


@dataclass(frozen=True)
class Statement:
    """A setting of a known kind. `qualifiers` are the other words of its name, and `unit` is in
    lower case without strokes: "scope_fs [GSa/s]" has the qualifier scope and the unit gsas."""

    name: str
    kind: Kind
    values: tuple[float, ...]
    unit: str
    qualifiers: tuple[str, ...]

    @property
    def subject(self) -> list[str]:
        """The words that say what it is about."""
        return [*names.tokens(self.name.rpartition(".")[0]), *self.qualifiers]

    def is_plain_for(self, channel: Channel) -> bool:
        """Whether nothing in its name makes it something else, as in `pulse_width_fs`."""
        known = _PLAIN | set(names.tokens(channel.name))
        return all(word in known or word.isdigit() for word in self.qualifiers)


class Statements:
    """All that a file states."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        settings = [*contents.settings, *filter(None, map(as_setting, contents.variables))]
        self.all = list(filter(None, map(_understood, settings)))

    def about(self, channel: Channel, *kinds: Kind) -> list[Statement]:
        """The statements that fit no other channel better, the closest first.

        "Channel_1.YInc" shares more words with "Channel_1.Data" than with "Channel_2.Data".
        "Fs" shares none with either, and so is about both.
        """
        own, found = _features(names.tokens(channel.name)), []
        for statement in (s for s in self.all if s.kind in kinds):
            subject = _features(statement.subject)
            shared = len(subject & own)
            if not subject or all(len(subject & rival) <= shared for rival in self._rivals):
                found.append((shared, statement))
        return [statement for _, statement in sorted(found, key=lambda pair: -pair[0])]

    @cached_property
    def _rivals(self) -> list[set[str]]:
        arrays = [v for v in self._contents.variables if v.is_readable and v.size > SETTING_SIZE]
        channels = [c for v in arrays if v.width <= MAX_COLUMNS for c in signals(v)]
        return [_features(names.tokens(channel.name)) for channel in channels]


def as_setting(variable: Variable) -> Setting | None:
    """A variable with a setting's name, if it is short or is one value repeated down a table."""
    if not variable.is_numeric or not variable.size or len(variable.shape) > 2:
        return None
    if _understood(Setting(variable.name, ())) is None:
        return None
    if variable.size <= SETTING_SIZE:
        values = variable.read(0, variable.length).real.ravel()
    elif variable.width > 1 or len(values := np.unique(Channel(variable).probe().real)) > 1:
        return None
    return from_value(variable.name, values)[0]


def _features(words: list[str]) -> set[str]:
    """Words, and pairs of them, which tell "run 1 channel 2" from "run 2 channel 1"."""
    return {*words, *map(" ".join, pairwise(words))}


def _understood(setting: Setting) -> Statement | None:
    words = names.tokens(setting.name.rpartition(".")[2])
    unit = "".join(names.tokens(setting.unit))
    for start, stop in _runs(len(words)):
        phrase = "".join(words[start:stop])
        if kind := next((kind for kind in Kind if re.fullmatch(kind.value, phrase)), None):
            for cut in range(stop, len(words)):
                if match := _UNIT_WORDS.fullmatch("".join(words[cut:])):
                    words, unit = words[:cut], unit or match["unit"]
                    break
            qualifiers = (*words[:start], *words[stop:])
            return Statement(setting.name, kind, setting.values, unit, qualifiers)
    if re.fullmatch(_RATE_UNIT, setting.unit.lower()) and not unit.endswith("hz"):
        # Whatever its name, a number of samples a second is a sample rate.
        name = setting.name or "the title"
        return Statement(name, Kind.PERHAPS_RATE, setting.values, unit, tuple(words))
    return None


def _runs(count: int) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of up to three words, the longest first."""
    return ((k, k + length) for length in (3, 2, 1) for k in range(count - length + 1))
