"""The steps of the manual that `make test` does not run as they are written, and why.

A mark is a pattern, which is searched for in "PAGE: TEXT OF THE STEP". A step with no mark runs in
`make test`. Even one that is not run has its flags, keys and files checked.
"""

import re
from dataclasses import replace

from .pages import Step

NOT_RUN = {
    r": (make(?! -C)|source|.*bin/pytest)\b": "It sets up or tests the checkout of this test.",
    r": .*pip install": "test_install.py installs cdcgen and its extras into new environments.",
    r": cdcgen --install-completion": "It edits the user's own shell files.",
    r": (dask |.*--scheduler)": "It names a fixed address. test_workers.py starts its own cluster.",
    r": .*(asap7/|logic\.lib\.gz)": "It needs a cell library that is not shipped.",
    r"^interface\.md: .*my_rams\.v": "It needs the reader's own RAM macros.",
    r"^regression\.md: adc = ": "Part of a cocotb test, which test_attached.py runs whole.",
}

# Shown failing, on Verilog with a planted fault. They are run on the sound core, and must pass.
PLANTED_FAULT = (
    r"^proof\.md: cdcgen prove build --verilog edited\.v$",
    r"^regression\.md: cdcgen verify core --sim icarus --scenario link$",
)

_SMALL = "--set filter.fft_size=16 --set filter.step=8 --set link.length_km=5"
# Each would add minutes, so it is run smaller: these words take the place of the pattern's group.
SHRUNK = {
    r"^README\.md: cdcgen explore .*(-o) ": "--symbols 3e4 --keep headroom --keep rounding -o",
    r"^regression\.md: .*(--seeds 100) ": "--seeds 3",
    r"^paper\.md: cdcgen (figures)": "figures --points 9",
    r"^synthesis\.md: cdcgen synth (examples/ecp5\.toml)": f"examples/ecp5.toml {_SMALL}",
}

# Full-size cores, or tools that take long: only `make regress` runs these.
LONG = (
    r"^(acquisition|captures|init|link|paper|programming|synthesis)\.md: ",
    r"^(exploration|proof|regression|verilog)\.md: ",
    r"^tutorial\.md: cdcgen (explore|synth)",
)


def is_marked(step: Step, patterns) -> bool:
    return any(re.search(pattern, f"{step.page}: {step.text}") for pattern in patterns)


def as_run(step: Step) -> Step:
    for pattern, words in SHRUNK.items():
        if found := re.search(pattern, f"{step.page}: {step.text}"):
            return replace(step, text=step.text.replace(found[1], words, 1), shown=None)
    return replace(step, shown=None) if is_marked(step, PLANTED_FAULT) else step
