"""Links that `init` knows by name.

The standards' figures are from module datasheets and summaries, not from the agreements themselves.
"""

import re
from typing import Any, NamedTuple

from cdc_model.support.errors import CdcError


class Preset(NamedTuple):
    summary: str
    lanes: int  # unless the user gives samples a clock, or a clock rate
    settings: dict[str, Any]
    is_standard: bool = True  # A standard leaves the transmitter's roll-off open.
    remark: str = ""  # on anything else that it assumes


# The tolerances are OpenZR+'s.
_PLUGGABLE = {
    "tolerance.level_db": 2,
    "tolerance.carrier_offset_ghz": 3.6,
    "tolerance.carrier_leakage_db": -26,
    "core.coefficients": "programmable",
}

PRESETS = {
    "400zr": Preset(
        "400ZR: firmware loads any dispersion up to 2,400 ps/nm",
        128,
        {
            "link.symbol_rate_gbd": 59.84375,
            "link.dispersion_ps_nm": 2400,
            "link.target_ber": 1.25e-2,
            **_PLUGGABLE,
        },
    ),
    "800zr": Preset(
        "800ZR: firmware loads any dispersion up to 2,400 ps/nm",
        192,
        {
            "link.symbol_rate_gbd": 118.203350603,
            "link.dispersion_ps_nm": 2400,
            "link.target_ber": 2e-2,
            **_PLUGGABLE,
        },
    ),
    "1600zr": Preset(
        "1600ZR, from second-hand figures: firmware loads any length up to 120 km",
        512,
        {
            "link.symbol_rate_gbd": 236,
            "link.length_km": 120,
            "link.target_ber": 2e-2,
            **_PLUGGABLE,
        },
        remark="1600ZR's figures are second-hand: about 236 GBd, over up to 120 km. No FEC "
        "threshold was found for it, so the preset assumes that of 800ZR, a BER of 2e-2.",
    ),
    "openzr_plus": Preset(
        "OpenZR+ 400G: firmware loads any dispersion up to 20,000 ps/nm, on any C-band channel",
        128,
        {
            "link.symbol_rate_gbd": 60.138546798,
            # Delay lines cover a range of dispersion times λ², and the last channel is 1567.1 nm.
            "link.dispersion_ps_nm": 20450,
            "link.target_ber": 2e-2,
            **_PLUGGABLE,
        },
    ),
    "tutorial": Preset(
        "A small core to learn on: 10 GBd over 700 km",
        16,
        {"link.symbol_rate_gbd": 10, "link.length_km": 700},
        is_standard=False,
    ),
}


def preset_named(name: str) -> Preset:
    """Case and punctuation are free, so "OpenZR+" is "openzr_plus"."""
    for known, preset in PRESETS.items():
        if _plain(known) == _plain(str(name)):
            return preset
    raise CdcError(f"there is no preset {name!r}; the presets are {', '.join(PRESETS)}")


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower().replace("+", "plus"))
