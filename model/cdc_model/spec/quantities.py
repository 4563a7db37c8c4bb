"""Numbers and lists as people type them: "1e6", "80 km", "59,84", "80,120 km".

A comma may part two numbers, mark decimals or group thousands. Text that is unclear gets a
ValueError whose message goes on from the text itself: '80,5' could be ...
"""

import re
from decimal import Decimal
from itertools import pairwise

from cdc_model.support.errors import warn

from .units import convert, unit_of

_QUANTITY = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d\s,.].*|)")
# "1.000,5" and "1,000.5"
_GROUPED_DECIMAL = re.compile(
    r"(?<![\d.,eE])(?<![eE][-+])"
    r"(?:([1-9]\d{0,2})\.(\d{3}),(\d+)|([1-9]|[1-9]\d{1,2}(?=,0)),(\d{3})\.(\d+))(?![\d.])"
)
_RUN = re.compile(r"[\d.]+(?:[eE][-+]?\d+)?(?:,[\d.]+(?:[eE][-+]?\d+)?)+")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def parse_number(name: str, text: str, unit: str = "") -> float:
    """`text` in the unit that ends `name`. `unit` stands in if `text` has none of its own."""
    digits, own = _split(text)
    if _THOUSANDS.fullmatch(digits):
        raise ValueError(f"could be {digits.replace(',', '')} or {digits.replace(',', '.')}")
    number = Decimal(digits.replace(",", "."))
    return float(convert(number, own or unit, unit_of(name)) if own or unit else number)


def parse_numbers(name: str, text: str) -> list[float]:
    """A list, in which a unit after the last number applies to those that have none."""
    text = text.strip().removeprefix("[").replace("]", " ", 1)
    separator = ";" if ";" in text else ","
    if separator == "," and (doubt := comma_doubt(text)):
        raise ValueError(doubt)
    items = text.split(separator)
    unit = _split(items[-1])[1]
    numbers = [parse_number(name, item, unit) for item in items]
    if separator == "," and _may_be_one(text):
        message = f"{name} = {text} is taken as two values; write a decimal point if it is one"
        warn(message)
    return numbers


def comma_doubt(text: str) -> str | None:
    """Why the commas of a list look like part of a number, as in "80,5", "1,700" or "0, 2,5"."""
    if both := _GROUPED_DECIMAL.search(text):
        one = f"{both[1] or both[4]}{both[2] or both[5]}.{both[3] or both[6]}"
        return f"could mean {one}; write that, or put a space after each comma of a list"
    mixed = re.search(r",\s+[-+\d]", text)
    runs = [run for run in _RUN.findall(text) if "." not in run]
    for first, second in (pair for run in runs for pair in pairwise(run.split(","))):
        if not first.isdecimal():  # No decimals follow an exponent.
            continue
        grouped = _THOUSANDS.fullmatch(f"{first},{second}")
        digits = second.lower().partition("e")[0]
        padded = len(digits) > 1 and digits[0] == "0"
        falls = float(second) < float(first) and digits[-1] != "0"
        if mixed or padded or falls or (grouped and len(first) == 1):
            one = f"{first}{'' if grouped else '.'}{second}"
            return f"could mean {one}; write that, or put a space after each comma of a list"
    return None


def _may_be_one(text: str) -> bool:
    """Nobody ends decimals with 0, and in "80,120" the two are too alike to be thousands."""
    pair = re.fullmatch(r"\D?((\d+),(\d+))(?![\d.])[^,]*", text)
    if not pair:
        return False
    grouped = _THOUSANDS.fullmatch(pair[1]) and float(pair[3]) > 4 * float(pair[2])
    return bool(grouped) or pair[3][-1] != "0"


def _split(text: str) -> tuple[str, str]:
    match = _QUANTITY.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if not match:
        raise ValueError("is not a number")
    if re.match(r"[-:–] ?\d", match[2]):
        raise ValueError("is a range; list each value, with commas between")
    return match[1], match[2]
