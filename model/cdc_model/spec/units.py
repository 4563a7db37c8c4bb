"""Units. A name ends with its own: `dispersion_slope_ps_nm2_km` is in ps/(nm² km)."""

import re
import unicodedata
from collections import Counter
from decimal import Decimal

Factors = list[tuple[str, int]]
"""Each unit with its power: ps/nm² is [("ps", 1), ("nm", -2)]."""

# Each unit's kind, and its size as a power of ten.
_UNITS = {
    **{f"{p}m": ("m", n) for p, n in {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3}.items()},
    **{
        f"{p}s": ("s", n) for p, n in {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0}.items()
    },
    **{f"{p}{kind}": (kind, 3 * n) for kind in ("hz", "bd") for n, p in enumerate(["", *"kmgt"])},
    "db": ("db", 0),
    "deg": ("deg", 0),
    "samples": ("samples", 0),
    "bits": ("bits", 0),
}
_SPELLINGS = (
    *(("μ", "u"), ("baud", "bd"), (r"(bit|sample)\b", r"\1s"), (r"\^|\*\*", "")),
    ("°|degrees?", "deg"),
)
# Letter case is ignored, except in these, where it could mean mega in place of milli.
_UNSURE = re.compile(r"\b(M|Mm|Ms|MS|mHz|mBd)\b")


def unit_of(name: str) -> Factors:
    """The unit that ends `name`, or none. Its first word is divided by the others."""
    words = name.split("_")[1:]
    while words and not _factors(words):
        del words[0]
    return _factors(words)


def convert(number: Decimal, typed: str, unit: Factors) -> Decimal:
    """`number`, whose unit the user `typed`, in `unit`."""
    if typed == "%" and not unit:
        return number / 100
    text = unicodedata.normalize("NFKC", typed).lower()
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    # A "-" may join two units, as in ps/nm-km. Whatever follows the first "/" divides.
    given = _factors(re.findall(r"[^\s/()*·⋅.-]+", text))
    sure = not _UNSURE.search(typed) and (len(given) == 1 or re.match(r"\w+\s*/", text))
    # ps/km has the dimensions of ps/nm, but is another quantity. Only s/m is the same one.
    divisors = given[1:] == unit[1:] or all(name == "m" for name, _ in given[1:])
    if not given or not sure or not divisors or _dimensions(given) != _dimensions(unit):
        raise ValueError(f"cannot be given in {typed}" + (f"; use {_shown(unit)}" if unit else ""))
    return number.scaleb(_exponent(given) - _exponent(unit))


def _factors(words: list[str]) -> Factors:
    found = [re.fullmatch(r"([a-z]+)([23]?)", word) for word in words]
    known = [(match[1], int(match[2] or 1)) for match in found if match and match[1] in _UNITS]
    if len(known) < len(words):
        return []
    return known[:1] + [(name, -power) for name, power in known[1:]]


def _dimensions(unit: Factors) -> Counter[str]:
    powers: Counter[str] = Counter()
    for name, power in unit:
        powers[_UNITS[name][0]] += power
    return powers


def _exponent(unit: Factors) -> int:
    return sum(_UNITS[name][1] * power for name, power in unit)


def _shown(unit: Factors) -> str:
    names = [name + ("", "²", "³")[abs(power) - 1] for name, power in unit]
    text = "/".join(names).replace("db", "dB")
    return re.sub(r"([mgt]?)(hz|bd)", lambda match: match[1].upper() + match[2].title(), text)
