"""What a column's heading says: its quantity, its unit and its S-parameter."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

from cdc_model.support.dialect import Dialect

from .traces import Parameter, parameters_in, without_parameters

Quantity = Literal["frequency", "db", "linear", "real", "imaginary", "phase"]

GHZ = {"hz": 1e-9, "khz": 1e-6, "mhz": 1e-3, "ghz": 1.0, "thz": 1e3}
EXAMPLE = 'such as "Frequency (GHz), Magnitude (dB), Phase (deg)"'


def _spellings(quantity: Quantity, scale: float, words: str) -> dict[str, tuple[Quantity, float]]:
    return dict.fromkeys(words.split(), (quantity, scale))


# Each word's quantity, and the factor to GHz, dB or degrees. The first that a heading has counts.
UNITS: dict[str, tuple[Quantity, float]] = {
    **_spellings("db", 1, "db logmag mlog дб"),
    **_spellings("phase", 180 / math.pi, "rad radian radians рад"),
    **_spellings("phase", 1, "deg degree degrees ° grad grados gradi graus degre degres град 度"),
    **{word: ("frequency", scale) for word, scale in GHZ.items()},
    **{w: ("frequency", 1e3**k / 1e9) for k, w in enumerate(("гц", "кгц", "мгц", "ггц"))},
    **_spellings("real", 1, "re real realteil reel reelle"),
    **_spellings("imaginary", 1, "im imag imaginary imaginarteil imaginaire"),
    **_spellings("linear", 1, "lin linear linmag mlin"),
}
_PHASES = {"phase", "angle", "ang", "arg", "phi", "delay", "winkel", "fase", "фаза", "相位", "位相"}
# These are searched for in a heading's words, so that "InsertionLoss" and "Losses" match too.
_LOSS = re.compile(
    r"loss|atten|atenua|\bil\b|verlust|dae?mpfung|perte|affaibl|perdida|потер|затух|损耗|插损|損失"
)
_REFLECTION = re.compile(r"return|refle[cx]|\brl\b|swr|rue?ckfluss|match\b|反射|回波")
# Their units look like those of a response.
_OTHERS = re.compile(
    r"(?i)\btemp|(°|\bdeg) ?[cf]\b|\bohms?\b|Ω|\b(re|im)\W+[zy](\b|\d)|rad/s"
    r"|noise|cmrr|isolation|crosstalk|uncertain|\bstd|\blimit"
)
# Each changes a quantity's sign or scale: a lag, multiples of pi, -S21 and |S21|^2.
_ALTERED = re.compile(r"(?i)\blag\b|\bpi\b|π|(^|[(\[])- ?\|?s[dcs]*\d|\| ?(\^|\*\*)? ?2\b")
_A_FREQUENCY = re.compile(r"(?i)(?<![\w.])\d[\d.,]* ?[kmgt]?hz")
# Simulators write "S(2,1)" or "St(Diff2,Diff1)", and may leave the comma unquoted.
_BRACKETED = re.compile(r"(?i)(?<![a-z])st?[(\[]([a-z]*)(\d+)\w*, ?([a-z]*)(\d+)\w*[)\]]")
# R&S and scikit-rf write "mag:Trc1_S21" and "angS21", for a linear size and degrees.
_PREFIX = re.compile(r"(?i)(mag|ang)(:|\(?s[dcs]*\d)")


class Heading(NamedTuple):
    text: str
    quantity: Quantity | None = None
    scale: float = 1.0
    parameter: Parameter | None = None
    fault: str = ""
    """Why a response cannot be read from this column."""


def headings_of(line: str, above: str, dialect: Dialect) -> list[Heading]:
    """`above` is the line before, since names may stand over a row of units."""
    cells, names = _cells(line, dialect), _cells(above, dialect)
    if len(names) != len(cells):
        names = [""] * len(cells)
    return [_heading(cell, name) for cell, name in zip(cells, names, strict=True)]


def _cells(line: str, dialect: Dialect) -> list[str]:
    def plain(match: re.Match[str]) -> str:
        modes = "".join({"diff": "d", "comm": "c"}.get(match[k].lower(), "s") for k in (1, 3))
        return str(Parameter(int(match[2]), int(match[4]), modes))

    line = _BRACKETED.sub(plain, line.lstrip("#!% "))
    if dialect.delimiter is None:  # "Frequency (GHz)" is one heading.
        line = re.sub(r"\s+(?=[(\[])", "", line).replace("\t", " ").strip()
    return dialect.cells(line)


def _words(text: str) -> list[str]:
    """In lower case, with no accents. "FreqGHz" and "freq_ghz" end in the word "ghz"."""
    text = re.sub(r"([kMGT]?Hz|dB|Deg|Rad)", r" \1", without_parameters(text)).lower()
    text = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    return re.findall(r"[a-z]+|°|[^\W\d_a-z]+", re.sub(r"log[ _]mag", "logmag", text))


def _heading(cell: str, name: str) -> Heading:
    own = _words(cell)
    words, parameters = {*own, *_words(name)}, parameters_in(cell) or parameters_in(name)
    parameter = parameters[0] if len(set(parameters)) == 1 else None
    # The line above may be a mere title, so it is shown only over a bare unit.
    text = f"{name} {cell}".strip() if set(own) <= UNITS.keys() else cell
    if _OTHERS.search(text):
        return Heading(text)
    unit = next((UNITS[word] for among in (own, words) for word in UNITS if word in among), None)
    if unit is None and parameter and (prefix := _PREFIX.match(cell)):
        unit = UNITS["lin" if prefix[1].lower() == "mag" else "deg"]
    if unit is None and words & _PHASES:
        fault = f"the phase needs a heading with deg or rad in it, {EXAMPLE}"
        if "delay" in words:
            fault += "; to leave the delay out, name the other columns, as in FILE#1,2"
        return Heading(text, None, 1, parameter, fault)
    if unit is None or (unit[0] == "frequency" and _A_FREQUENCY.search(cell)):
        return Heading(text, parameter=parameter)
    fault, spelt = "", " ".join(sorted(words))
    if _REFLECTION.search(spelt) and unit[0] != "frequency":
        parameter = parameter or Parameter(1, 1)
    elif _LOSS.search(spelt) and unit[0] == "db":
        fault = (
            'a loss is written with either sign; give a gain, headed "Gain (dB)", or name the '
            "columns and the sign, as in FILE#1=GHz,2=-dB"
        )
    elif _ALTERED.search(cell) and unit[0] != "frequency":
        fault = f"{text!r} has another sign or scale than a response has, {EXAMPLE}"
    elif unit[0] == "linear" and not parameter:
        fault = f"{text!r} may be an amplitude or a power; give it in dB, or head it S21"
    return Heading(text, *unit, parameter, fault)
