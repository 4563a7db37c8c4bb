"""What the I/Q correction and another output rate add to a core of N = 256 and M = 128.

Run as `python -m benchmarks.cost.equaliser mirror ASAP7_FILE...`, or with `rates` or `resampler`.
Every core is programmable. Exits with 1 if a bound is missed.
"""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

import cdcgen
from benchmarks.cost.resampler import cheapest
from benchmarks.cost.seven_nm import LEAST_ENERGY, measure
from benchmarks.estimates.designs import CLOCK_MHZ
from benchmarks.table import markdown
from cdc_model.assess.verdict import judge
from cdc_model.estimate.cost import total_cost

BASE = {"link.length_km": 200, "core.coefficients": "programmable", "core.clock_mhz": CLOCK_MHZ}
MIRROR = {"filter.iq_correction": True, "tolerance.iq_skew_ps": 2}
MIRROR |= {"tolerance.iq_gain_db": 1, "tolerance.iq_phase_deg": 5}
MATCHED = {"link.oversampling": 2, "link.length_km": 100, "filter.matched": True}
RATES = (("8/7 to 2", {}, 2, 1.35), ("2 to 1, matched", MATCHED, 1, 0.82))
MOST_MIRROR = 1.12


def spec_of(keys: dict[str, Any]) -> cdcgen.Spec:
    return cdcgen.load_spec(overrides=BASE | keys)


def kge(keys: dict[str, Any], args: argparse.Namespace) -> float:
    return float(cdcgen.synth(spec_of(keys), area_only=True, jobs=args.jobs).area.ge) / 1e3


def mirror(args: argparse.Namespace) -> bool:
    """For ±2 ps, ±1 dB and ±5°, with the same budget at every corner."""
    plain, corrected = (measure(spec_of(LEAST_ENERGY | k), args, "timed") for k in ({}, MIRROR))
    figures = {
        "Least energy, pJ a bit": [r["energy"]["pj_per_bit"] for r in (plain, corrected)],
        "Least energy, mm²": [r["area"]["units"] / 1e6 for r in (plain, corrected)],
        "Least area, kGE": [kge(keys, args) for keys in ({}, MIRROR)],
    }
    rows = [
        {
            "Core": name,
            "Without": f"{a:.4g}",
            "With the mirror terms": f"{b:.4g}",
            "Ratio": f"{b / a:.3f}",
        }
        for name, (a, b) in figures.items()
    ]
    print(markdown(rows))
    print(mirror_terms_alone(figures["Least area, kGE"][0], args))
    return all(b <= MOST_MIRROR * a for a, b in figures.values())


def mirror_terms_alone(plain_kge: float, args: argparse.Namespace) -> str:
    """What they cost if no other word grows to make up for their rounding."""
    plain, corrected = (cdcgen.model(spec_of(keys)).spec.wordlengths for keys in ({}, MIRROR))
    words = plain.model_dump() | {"mirror": corrected.mirror}
    keys = MIRROR | {f"wordlengths.{key}": value for key, value in words.items()}
    with warnings.catch_warnings(action="ignore", category=cdcgen.CdcWarning):
        penalty_db, area = judge(cdcgen.model(spec_of(keys))).penalty_db, kge(keys, args)
    return (
        f"With every other wordlength unchanged, the least area's ratio is {area / plain_kge:.3f}, "
        f"and fixed point costs {penalty_db:.3f} dB at the worst corner."
    )


def rates(args: argparse.Namespace) -> bool:
    rows, met = [], True
    for name, keys, rate, most in RATES:
        same, other = kge(keys, args), kge(keys | {"filter.output_oversampling": rate}, args)
        sizes = {
            "At the input's rate, kGE": f"{same:,.0f}",
            "At the new rate, kGE": f"{other:,.0f}",
        }
        rows.append({"Samples a symbol": name} | sizes | {"Ratio": f"{other / same:.3f}"})
        met &= other <= most * same
    print(markdown(rows))
    return met


def resampler(args: argparse.Namespace) -> bool:
    """From 8/7 to 2. Every area is the estimate's, so that all have the same prices."""
    spec = spec_of({"filter.output_oversampling": 2})
    ours = total_cost(cdcgen.model(spec).description).ge
    found = {"A larger inverse FFT": (ours, "")}
    for name, allowed in (("removes its images", False), ("leaves images out of band", True)):
        ge, _, taps = cheapest(spec, allowed)
        found[f"A resampler that {name}"] = ge, str(taps)
    rows = [
        {
            "The core with": name,
            "Taps a lane": taps,
            "kGE": f"{ge / 1e3:,.0f}",
            "Ratio": f"{ge / ours:.2f}",
        }
        for name, (ge, taps) in found.items()
    ]
    print(markdown(rows))
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = {each.__name__: each for each in (mirror, rates, resampler)}
    parser.add_argument("command", choices=commands)
    parser.add_argument("liberty", nargs="*", type=Path)
    parser.add_argument("--jobs", type=int, default=2, help="Yosys processes")
    args = parser.parse_args()
    if args.command == "mirror" and not args.liberty:
        parser.error("mirror needs ASAP7's files")
    return int(not commands[args.command](args))


if __name__ == "__main__":
    sys.exit(main())
