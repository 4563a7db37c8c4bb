"""Every key of every command's JSON is a name of its function's result, with the same value."""

import math
import pickle
from collections.abc import Mapping
from functools import wraps
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import cdcgen
from cdc_model.link.channel import transmit
from cdcgen.cli import COMMANDS

SMALL = ["filter.fft_size=8", "filter.step=4", "link.length_km=2", "core.coefficients=programmable"]
MONITOR = "--set core.monitor=true --set core.coefficients=programmable --set link.length_km=20"
QUICK = {
    "init": "core --set filter.fft_size=8 -o chosen.toml",
    "generate": "core -o copy",
    "design": "core -o filter.npz",
    "run": "core -i x.npy -o y.npy --symbols sent.npy",
    "estimate": "core -i x.npy",
    "coefficients": "core",
    "ber": "core --symbols 2048 --jobs 1",
    "explore": "core --no-search --symbols 2048 --jobs 1",
    "verify": "core --sim icarus --scenario link --blocks 2",
}
LONG = {
    "acquire": f"{MONITOR} --set filter.fft_size=64 --set filter.step=32",
    "prove": "core",
    "synth": "core",
    "figures": "core --points 2 --jobs 1",
}
# In Python these are objects, and in JSON what a manifest says of them.
RICHER = {"generate.verilog", "generate.spec", "init.spec"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("json")
    spec = cdcgen.generate(cdcgen.load_spec(None, SMALL), output=folder / "core").spec
    received, sent = transmit(spec.link, 34, 4000, 14, seed=0)
    np.save(folder / "x.npy", received)
    np.save(folder / "sent.npy", sent)
    return folder


def assert_same(shown, value, place):
    if place in RICHER:
        return
    if isinstance(shown, dict):
        for key in shown.keys() - {"format_version"}:
            part = value[key] if isinstance(value, Mapping) else getattr(value, key)
            assert_same(shown[key], part, f"{place}.{key}")
    elif isinstance(shown, list):
        parts = [value.real, value.imag] if isinstance(value, complex) else value
        for each, part in zip(shown, parts, strict=True):
            assert_same(each, part, place)
    elif shown is None:
        assert value is None or not math.isfinite(value), place
    elif not place.endswith((".reason", ".limit")):  # whose advice names flags
        assert shown == (str(value) if isinstance(value, Path) else value), place


@pytest.mark.parametrize(
    "command",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.regress) for name in COMMANDS],
)
def test_python_has_the_names_of_the_json(cli, folder, monkeypatch, command):
    name = "run_file" if command == "run" else command
    function, results = getattr(cdcgen, name), []

    @wraps(function)
    def recorded(*args, **keywords):
        results.append(function(*args, **keywords))
        return results[-1]

    for module in (function.__module__, f"cdcgen.commands.{command}"):
        monkeypatch.setattr(import_module(module), name, recorded)
    monkeypatch.chdir(folder)
    outcome = cli(command, *(QUICK | LONG)[command].split(), "--json")
    assert outcome.status == 0, outcome.err
    assert_same(outcome.json, results[-1], command)
    assert_same(outcome.json, pickle.loads(pickle.dumps(results[-1])), command)
