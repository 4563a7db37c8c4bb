"""How long `init` takes for each preset, and its choice against a sweep on ten links.

Run as `python -m benchmarks.search.init_choice [presets] [links]`. Exits 1 if a preset takes over
25 s of CPU, 1600ZR's aside, if a choice misses its budget on unseen data, or if it costs 5% more
than the sweep's cheapest.

The sweep shares nothing with `init` but the generator. It tries every buildable size, fold and
number of taps, and has the generator size the words for all that the filter leaves. It passes over
a shape only if one that is no larger in any respect, and that had ample room for its words, cost
1.7 times the cheapest. Each shape's result is cached until the model changes.
"""

import argparse
import json
import math
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cdc_model
import cdcgen
from benchmarks.search.exploration import cpu_seconds
from benchmarks.table import markdown
from cdc_model.assess.shapes import Shape
from cdc_model.assess.verdict import judge
from cdc_model.datapath.assembly import assemble
from cdc_model.datapath.defaults import with_words
from cdc_model.estimate.cost import total_cost
from cdc_model.performance.front_end import least_front_end_db, worst_front_end_db
from cdc_model.search.wordlengths import resolve
from cdc_model.spec.sizes import check_buildable
from cdc_model.spec.spec import MAX_FFT_SIZE, Spec
from cdc_model.support.digest import cache_key
from cdc_model.support.files import cache_dir
from cdc_model.support.gc_tuning import rare_collections
from cdcgen.presets import PRESETS

MOST_SECONDS, MOST_EXCESS, HOPELESS = 25, 1.05, 1.7
FRESH_SEED = 1818


class Link(NamedTuple):
    name: str
    lanes: int
    budget_db: float
    settings: str


LINKS = (
    Link("60 GBd, 10 km", 128, 0.3, "link.length_km=10"),
    Link("10 GBd, 700 km", 16, 0.3, "link.symbol_rate_gbd=10 link.length_km=700"),
    Link(
        "32 GBd QPSK, 80 km, programmable",
        24,
        0.3,
        "link.symbol_rate_gbd=32 link.modulation=qpsk link.length_km=80 "
        "core.coefficients=programmable",
    ),
    Link("60 GBd, 40 km, least energy", 32, 0.3, "link.length_km=40 core.optimize=energy"),
    Link(
        "10 GBd, 2,000 km, FPGA",
        4,
        0.3,
        "link.symbol_rate_gbd=10 link.length_km=2000 core.target=fpga",
    ),
    Link("28 GBd, 1,500 km", 32, 0.3, "link.symbol_rate_gbd=28 link.length_km=1500"),
    Link(
        "32 GBd 64-QAM, 60 km, 8-bit ADC",
        20,
        0.2,
        "link.symbol_rate_gbd=32 link.modulation=64qam link.length_km=60 core.input_bits=8 "
        "core.output_bits=10",
    ),
    Link(
        "30 GBd, 100 km, with tolerances",
        29,
        0.4,
        "link.symbol_rate_gbd=30 link.length_km=100 core.coefficients=programmable "
        "tolerance.level_db=2 tolerance.carrier_offset_ghz=1.5 tolerance.carrier_leakage_db=-26",
    ),
    Link(
        "25 GBd, 50 km, matched, fixed",
        32,
        0.25,
        "link.symbol_rate_gbd=25 link.oversampling=2 link.length_km=50 filter.matched=true "
        "core.coefficients=fixed core.polarizations=2",
    ),
    Link("16 GBd, 300 and 1,200 km", 8, 0.5, "link.symbol_rate_gbd=16 link.length_km=[300,1200]"),
)


class Swept(NamedTuple):
    cost: float  # infinite if its words cannot keep the budget
    room_db: float


def buildable(link: Link) -> Iterator[Spec]:
    for fold in (2**power for power in range(11)):
        for size in range(link.lanes * fold, MAX_FFT_SIZE + 1, 1 if fold == 1 else fold):
            for taps in (1, 2, 3, 4):
                shape = Shape(size, link.lanes * fold, taps, size // fold)
                given = dict(each.split("=") for each in link.settings.split())
                if size <= 512 or (fold > 1 and taps == 1 and size.bit_count() == 1):
                    try:
                        spec = cdcgen.load_spec(None, given | shape.settings)
                        check_buildable(spec)
                    except cdcgen.CdcError:
                        continue
                    yield spec


@rare_collections()
def size_for(spec: Spec, budget_db: float) -> Swept:
    fibres = {*spec.link.bank_dispersions_ps_nm, *spec.dispersion_span_ps_nm}
    try:
        room_db = budget_db - worst_front_end_db(spec, sorted(fibres, reverse=True), budget_db)
    except cdcgen.CdcError:  # Its delay lines would be too long.
        room_db = 0.0
    if room_db <= 0.002:
        return Swept(math.inf, 0.0)
    core = assemble(resolve(with_words(spec, {"max_penalty_db": room_db})))
    cost = total_cost(core.description).figure_for(spec)
    return Swept(cost if judge(core).within_budget else math.inf, room_db)


def sweep(link: Link) -> dict[Shape, Swept]:
    root = Path(cdc_model.__file__).parent
    sources = [p.read_bytes() for p in sorted(root.rglob("*.py")) if p.parent.name != "choice"]
    file = cache_dir("init-sweep") / f"{cache_key([*sources, link[1:]], ())}.json"
    known: dict[str, Any] = json.loads(file.read_text()) if file.exists() else {}
    specs = {Shape.of(spec): spec for spec in buildable(link)}
    ample_db = (link.budget_db - least_front_end_db(next(iter(specs.values())))) / 2
    found: dict[Shape, Swept] = {}
    for shape in sorted(specs, key=lambda s: (s.fft_lanes * s.taps_per_bin, s.fft_size)):
        best = min((swept.cost for swept in found.values()), default=math.inf)
        if any(
            no_larger(other, shape) and room_db >= ample_db and HOPELESS * best < cost < math.inf
            for other, (cost, room_db) in found.items()
        ):
            continue
        if str(shape) not in known:
            known[str(shape)] = size_for(specs[shape], link.budget_db)
            file.write_text(json.dumps(known))
        found[shape] = Swept(*known[str(shape)])
    return found


def no_larger(one: Shape, other: Shape) -> bool:
    """Folding adds buffers, so a folded core says nothing of one that is fully parallel."""
    figures = [(s.fft_size, s.fft_lanes, s.taps_per_bin, s.fold > 1) for s in (one, other)]
    return all(ours <= theirs for ours, theirs in zip(*figures, strict=True))


def links() -> bool:
    rows, met = [], True
    for link in LINKS:
        choice = cdcgen.init(
            overrides=link.settings.split(), lanes=link.lanes, max_penalty_db=link.budget_db
        )
        penalty_db = cdcgen.ber(choice.spec, seed=FRESH_SEED, jobs=1).worst.margin.penalty_db
        # For an FPGA, both sides have the clock and the family that `init` took.
        device = choice.spec.core.model_dump(
            include={"clock_mhz", "fpga_family"}, exclude_none=True
        )
        settings = [link.settings, *(f"core.{key}={value}" for key, value in device.items())]
        found = sweep(link._replace(settings=" ".join(settings)))
        cheapest = min(found, key=lambda shape: found[shape].cost)
        excess = choice.candidates[0].cost / found[cheapest].cost
        met &= penalty_db <= link.budget_db and excess <= MOST_EXCESS
        chosen = Shape.of(choice.spec)
        rows.append(
            {
                "Link": link.name,
                "Lanes": str(link.lanes),
                "Choice": str(chosen),
                "Budget (dB)": f"{link.budget_db:g}",
                "Measured (dB)": f"{penalty_db:.3f}",
                "Shapes sized": str(sum(swept.room_db > 0 for swept in found.values())),
                "The sweep's cheapest": "The same" if cheapest == chosen else str(cheapest),
                "Cost over it": f"{excess - 1:+.1%}",
            }
        )
        print(*rows[-1].values(), f"{time.process_time():.0f} s", sep="; ", file=sys.stderr)
    print(markdown(rows), end="\n\n", flush=True)
    return met


def presets() -> bool:
    """Each in a new process, as a user runs it."""
    rows, met = [], True
    for name in PRESETS:
        start = cpu_seconds()
        command = [sys.executable, "-m", "cdcgen", "init", "--preset", name, "--json"]
        choice = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        seconds, best = cpu_seconds() - start, choice["candidates"][0]
        met &= seconds <= MOST_SECONDS or name == "1600zr"  # whose N of 1024 takes minutes
        rows.append(
            {
                "Preset": name,
                "Choice": str(Shape.of(Spec.model_validate(choice["spec"]))),
                "Measured (dB)": f"{choice['penalty_db']:.3f}",
                "Area (kGE)": f"{best['ge'] / 1000:,.0f}",
                "CPU (s)": f"{seconds:.0f}",
            }
        )
    print(markdown(rows), end="\n\n", flush=True)
    return met


def main() -> int:
    parts = {"presets": presets, "links": links}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="presets | links", default=list(parts))
    wanted = parser.parse_args().parts
    if not set(wanted) <= set(parts):
        parser.error(f"the parts are {' and '.join(parts)}")
    warnings.simplefilter("ignore", cdcgen.CdcWarning)
    return int(not all([parts[name]() for name in wanted]))  # noqa: C419 (every part must run)


if __name__ == "__main__":
    sys.exit(main())
