"""What each technique saves: the area of a core without it, at the same penalty.

Each variant chooses its own default wordlengths. Techniques that no spec key turns off are
replaced here, by patching the generator.
"""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any
from unittest import mock

import numpy as np

import cdcgen
from cdc_hdl.rtl.datapath import stages
from cdc_hdl.rtl.datapath.kernel import KernelBlock
from cdc_model.datapath import assembly, datapath
from cdc_model.datapath.fft import passes, rotators
from cdc_model.datapath.fft.plan import decimation_in_time
from cdc_model.datapath.scaling import Precision
from cdc_model.datapath.shift_add import nearest
from cdc_model.performance.penalty import measure_penalty
from cdc_model.search import wordlengths

CASE = [
    "filter.fft_size=64",
    "filter.step=32",
    "link.length_km=50",
    "core.coefficients=programmable",
]


@contextmanager
def unit_gains() -> Iterator[None]:
    def group(turns: tuple[float, ...], _: int, price: float) -> tuple[Any, ...]:
        return tuple(nearest(complex(np.exp(2j * np.pi * turn)), price) for turn in turns)

    def choose(layers: Any, *_: Any) -> list[list[int]]:
        return [[0] * len(layer.twiddles) for layer in layers]

    with mock.patch.multiple(rotators, group=group, choose_gains=choose):
        yield


def real_multipliers(kind: str) -> AbstractContextManager[Any]:
    class Replaced(Precision):
        def __init__(self, spec: cdcgen.Spec) -> None:
            super().__init__(spec)
            self.multiplier = kind

    return mock.patch.object(datapath, "Precision", Replaced)


VARIANTS: dict[str, tuple[list[str], AbstractContextManager[Any]]] = {
    "None": ([], nullcontext()),
    "Digit-selected rows: three real multipliers instead": ([], real_multipliers("three")),
    "Free gains: unit-gain rotators instead": ([], unit_gains()),
    "Radix 4: radix 2 instead": (
        [],
        mock.patch.object(passes, "decimation_in_time", lambda n, _: decimation_in_time(n, 2)),
    ),
    "Compensated truncation: round half up instead": (
        ["wordlengths.rounding=half-up"],
        nullcontext(),
    ),
    "Unsigned carry-save sums: signed two-input adders instead": (
        [],
        mock.patch.object(
            stages, "KernelBlock", lambda k, cuts, _, late: KernelBlock(k, cuts, "separate", late)
        ),
    ),
    "Four adders between registers: two instead": (["core.max_adder_depth=2"], nullcontext()),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", action="append", default=[], metavar="section.key=VALUE")
    parser.add_argument("--jobs", type=int, help="Yosys processes; by default one for each core")
    args = parser.parse_args()
    print(
        "| Technique left out | Area (kGE) | Growth | Penalty (dB) |\n| --- | ---: | ---: | ---: |"
    )
    areas: list[float] = []
    for name, (settings, patch) in VARIANTS.items():
        wordlengths._search.cache_clear()
        assembly._graph.cache_clear()
        rotators._group.cache_clear()
        with patch, tempfile.TemporaryDirectory() as directory:
            spec = cdcgen.load_spec(overrides=[*CASE, *args.set, *settings])
            build = cdcgen.generate(spec, output=directory)
            areas.append(cdcgen.synth(build, area_only=True, jobs=args.jobs).area.ge)
            penalty = measure_penalty(build.core, 0).penalty_db
        growth = f"{areas[-1] / areas[0] - 1:+.1%}" if len(areas) > 1 else ""
        print(f"| {name} | {areas[-1] / 1e3:.1f} | {growth} | {penalty:.3f} |", flush=True)


if __name__ == "__main__":
    main()
