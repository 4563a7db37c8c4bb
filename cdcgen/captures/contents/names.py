"""What the name of a variable or a column says about it."""

import re
from collections.abc import Iterable

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
SECONDS |= {
    f"{prefix}{word}": SECONDS[f"{symbol}s"]
    for symbol, prefix in (("", ""), ("u", "micro"), ("n", "nano"), ("p", "pico"), ("f", "femto"))
    for word in ("sec", "second", "seconds")
}
_TIME = {"t", "time", "times", "timestamp", "timebase", "tvec", "second", "seconds", "sec"}
_INDEX = {"n", "k", "idx", "index", "sample", "no", "nr", "number", "row"}
_FILLER = {"data", "values", "samples", "volt", "volts", "mv", "codes", "pol"}
_SYMBOLS = {"symbols", "symbol", "symb", "syms", "sym"}
_SENT = _SYMBOLS | {"tx", "sent", "ref", "reference"}
POWER = {"power", "pow", "pwr", "intensity"}
_MAGNITUDE = POWER | {"mag", "magnitude", "abs", "amp", "ampl", "amplitude", "modulus", "level"}
_MAGNITUDE |= {"envelope", "r", "rho"}
_PHASE = {"phase", "ph", "phi", "theta", "angle", "ang", "arg", "argument"}
DEGREES, RADIANS = {"deg", "degree", "degrees"}, {"rad", "radian", "radians"}

_POLARIZATIONS = {"x": 1, "h": 1, "y": 2, "v": 2}
_PART = r"(?P<part>i|q|re|im|real|imag|imaginary)"
_IN_PHASE = ("i", "re", "real")
_POLARIZATION = r"(?P<pol>[xyhv])"
_REAL_ROLES = [
    re.compile(f"(?P<stem>.*?){ending}")
    for ending in (
        _POLARIZATION + _PART,
        _PART + _POLARIZATION,
        _PART + r"(?P<pol>\d{1,2})",
        r"(?P<pol>\d{1,2})" + _PART,
        _PART + "(?P<pol>)",
    )
]
_COMPLEX_ROLES = [
    re.compile(f"(?P<stem>.*?){_POLARIZATION}"),
    re.compile("(?P<pol>[xy])(?P<stem>.+)"),
]


def tokens(name: str) -> list[str]:
    """The words and numbers of a name, in lower case: "rxSig_1" gives rx, sig, 1."""
    # Whatever a code page has made of it, the only prefix of a unit that is not ASCII is µ.
    name = re.sub(r"[µμ]|(?<=[(\[])[^\0-\x7f]+(?=[VsW][)\]])", "u", name)
    name = name.replace("°", " deg ").replace("π", " pi ")
    name = re.sub(r"((?<![a-z])in|In|IN)[-_ ]?(?i:phase)", " I ", name)
    name = re.sub(r"(?i)quadrature([-_ ]?phase)?", " Q ", name)
    name = re.sub(r"(?<![a-z])(dBm?|mV|uV)(?![a-z])", lambda unit: f" {unit[0].lower()} ", name)
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def _without_units(name: str) -> str:
    return re.sub(r"[(\[][^\d)\]]*[)\]]", "", name)


def _essence(name: str) -> str:
    """A name without its units and filler: "Channel_1.Data" and "Channel 1 (V)" are the same."""
    words = tokens(_without_units(name))
    if len(words) > 1 and words[-1] == "v" and (words[-2].isdigit() or words[-2][-1] in "iq"):
        words = words[:-1] if len(words) > 2 or len(words[0]) > 1 else words
    return "".join(word for word in words if word not in _FILLER)


def role(name: str, is_complex: bool) -> tuple[str, int, int] | None:
    """The stem, polarisation and part (0 for I or complex, 1 for Q) of a name like "rx_YQ"."""
    patterns = _COMPLEX_ROLES if is_complex else _REAL_ROLES
    # The last letter of "y_rx" is not its polarisation.
    for pattern in (
        patterns[::-1] if is_complex and tokens(name)[:1] in (["x"], ["y"]) else patterns
    ):
        if match := pattern.fullmatch(_essence(name)):
            polarization = _POLARIZATIONS.get(match["pol"]) or int(match["pol"] or 1)
            quadrature = not is_complex and match["part"] not in _IN_PHASE
            return match["stem"], polarization, int(quadrature)
    return None


def mentioned_role(name: str) -> tuple[int, int, tuple[str, ...]] | None:
    """The part, the polarisation or 0, and the other words, of a name like "CH2 (YI)"."""
    words: list[str] = []
    for word in tokens(name):
        words += word if re.fullmatch("[xyhv][iq]|[iq][xyhv]", word) else [word]
    parts = [word for word in words if re.fullmatch(_PART, word)]
    if len(parts) != 1:
        return None
    others = [word for word in words if word not in parts and not word.isdigit()]
    # V is a polarisation only if nothing else is, since it is also a unit.
    named = [n for label, n in (_POLARIZATIONS | {"te": 1, "tm": 2}).items() if label in others]
    return int(parts[0] not in _IN_PHASE), min(named, default=0), tuple(others)


def is_power(name: str) -> bool:
    """Whether a name is in watts, or is that of a square, as "|E|^2" is."""
    in_watts = "".join(tokens(name)[-2:]).endswith("w") and re.search(r"W[)\]]?\s*$", name)
    return bool(in_watts or re.search(r"(\^|\*\*) ?2|²", name))


def is_phase(words: Iterable[str]) -> bool:
    return not (_PHASE | DEGREES | RADIANS).isdisjoint(words)


def as_cartesian(name: str) -> str:
    """The name with I for a magnitude and Q for a phase, which pair in the same ways."""
    words = tokens(_without_units(name))
    words = [word for word in words if word not in DEGREES | RADIANS | {"db", "dbm"}]
    return " ".join("i" if w in _MAGNITUDE else "q" if w in _PHASE else w for w in words)


def ordinal(name: str) -> tuple[str, int] | None:
    """The stem and number of a name like "CH3" or "Channel C"."""
    essence = _essence(name)
    if re.search(r"(seg|segment|frame)\d+\D*$", essence):
        return None  # These follow one another in time.
    if match := re.fullmatch(r"(.*?)(\d{1,3})(\D*)", essence):
        # HDF5 may give the number twice: "Channel 2/Channel 2Data".
        return f"{match[1].replace(match[2], '#')}#{match[3]}", int(match[2])
    if match := re.fullmatch(r"(ch|chan|channel)([a-h])", essence):
        return match[1], ord(match[2]) - ord("a") + 1
    return None


def is_time(name: str) -> bool:
    """Whether a name is that of a time axis or a running index."""
    words = tokens(name.rpartition(".")[2] or name)
    if words[:2] == ["x", "axis"]:
        return True
    if not words:
        return False
    return words[0] in _TIME - {"t"} or all(
        word in _TIME or word in _INDEX or (k and word in SECONDS) for k, word in enumerate(words)
    )


def seconds_per_unit(name: str) -> float:
    """The unit in a name like "Time (ns)". With none, it is the second."""
    words = tokens(name.rpartition(".")[2])
    return next((SECONDS[word] for word in reversed(words) if word in SECONDS), 1.0)


def is_sent(name: str) -> bool:
    """Whether a name is that of what the transmitter sent."""
    words = set(tokens(name))
    return bool(words & _SENT) and not words & {"rx", "received"}


def is_symbols(name: str) -> bool:
    return not _SYMBOLS.isdisjoint(tokens(name))


def is_role(name: str) -> bool:
    """Whether a name is a role and nothing more, as "XI" is."""
    found = role(name, is_complex=False)
    return found is not None and not found[0]


def is_known(name: str) -> bool:
    """Whether a cell of a title row is a usual name for a column."""
    channel = re.fullmatch(r"(c|ch|chan|channel)\d|[xy]", _essence(name))
    known = is_time(name) or bool(channel) or not _PHASE.isdisjoint(tokens(name))
    return known or is_role(name)


def standard_names(polarizations: int) -> list[str]:
    if polarizations > 2:
        return [f"{part}{k + 1}" for k in range(polarizations) for part in "IQ"]
    return ["I", "Q"] if polarizations == 1 else ["XI", "XQ", "YI", "YQ"]
