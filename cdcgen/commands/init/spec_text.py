"""The spec that `init` writes: the user's own keys, and its choices with their reasons."""

import os
import textwrap
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from cdc_model.search.shape.candidates import Candidate
from cdc_model.search.shape.requirements import BUDGET
from cdc_model.spec.receiver_response import FILE_KEYS, names_files, with_paths
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import dotted
from cdc_model.support.plurals import counted

from .request import Request

_WIDTH = 98


def spec_text(request: Request, winner: Candidate, folder: Path) -> str:
    """`folder` is where the file will be."""
    requirements, spec = request.requirements, winner.spec
    values, notes = dotted(spec.model_dump(exclude_none=True)), _notes(winner) | request.added
    wanted = {*request.written, *notes}
    if not wanted & {"link.length_km", "link.dispersion_ps_nm"}:
        wanted.add("link.length_km")
    for key in FILE_KEYS:
        if names_files(given := request.written.get(key)):
            values[key] = with_paths(given, partial(_from, folder))

    heading = (
        f"cdcgen chose this core for {counted(requirements.lanes, 'sample')} a clock "
        f"({winner.summary.link_clock_mhz:,.0f} MHz) and a whole penalty of "
        f"{requirements.budget_db:g} dB. "
        "To choose again for another link, delete the keys that have comments."
    )
    lines = [f"# {line}" for line in [request.title, *textwrap.wrap(heading, _WIDTH)] if line]
    for section in Spec.model_fields:
        keys = [key for key in values if key in wanted and key.startswith(f"{section}.")]
        lines += ["", f"[{section}]"] * bool(keys)
        for key in keys:
            note = f"  # {notes[key]}" if key in notes and key not in request.written else ""
            lines.append(f"{key.partition('.')[2]} = {_toml(values[key])}{note}")
    return "\n".join(lines) + "\n"


def _notes(winner: Candidate) -> dict[str, str]:
    """The keys that `init` sets, each with its comment."""
    shape, summary = winner.shape, winner.summary
    notes = {
        "filter.fft_size": "N, the samples in a block",
        "filter.step": f"M, the new ones: the other {shape.fft_size - shape.step} overlap",
        BUDGET: f"for fixed point: the filter takes {summary.filter_penalty_db:z.3f} dB, "
        f"and the ADC {summary.adc_penalty_db:.3f} dB",
    }
    if shape.taps_per_bin > 1:
        notes["filter.taps_per_bin"] = "taps on each bin's delay line, which gives the reach"
    if shape.lanes:
        shared = ": X and Y share one datapath" * (
            winner.datapaths < winner.spec.core.polarizations
        )
        notes["core.lanes"] = f"samples a clock{shared}"
    if shape.fold > 1:
        notes["core.fft_lanes"] = f"folded: a block takes {shape.fold} clocks"
    return notes


def _from(folder: Path, file: Path) -> str:
    """A spec's paths start at its own folder. An absolute one is kept."""
    return str(file if file.is_absolute() else os.path.relpath(file.resolve(), folder.resolve()))


def _toml(value: Any) -> str:
    """On one line, and as plainly as it may be typed: 80 rather than [80.0]."""
    if isinstance(value, dict):
        pairs = (f"{_toml(key)} = {_toml(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, tuple):
        return _toml(value[0]) if len(value) == 1 else f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return tomli_w.dumps({"key": value}).removeprefix("key = ").rstrip("\n")
