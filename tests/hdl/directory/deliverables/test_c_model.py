"""The C model against the Python model, and its gateway to Octave."""

import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import cdcgen
from benchmarks.faults.random_specs import RULES, random_overrides
from cdc_hdl.directory.deliverables.c_model import model_files
from cdcgen.project import open_project

from .builds import CORES, built, run, spec_of

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")

ROOT = Path(__file__).parents[4]
EXAMPLES = [*sorted(ROOT.glob("examples/*.toml")), *sorted(ROOT.glob("examples/*/core.toml"))]
STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror")
SANITISED = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")


def compiled(core, folder, *options):
    for name, text in model_files(core).items():
        (folder / Path(name).name).write_text(text)
    sources = Path(__file__).with_name("model_driver.c"), "cdc_model.c", "cdc_dpi.c"
    assert run("gcc", *STRICT, *options, "-I.", *sources, "-o", "driver", cwd=folder) == (0, "")
    return folder / "driver"


def script(core):
    """The driver's input and its right output: pieces of any length, overloads and new tables."""
    rng, graph, store = np.random.default_rng(0), core.graph, core.description.store
    pols, half = core.description.polarizations, 1 << graph.input_bits - 1
    streams, bank = [core.stream(n) for n in range(pols)], 0
    steps, wanted, saturated = [], [], []
    memory = core.description.memory_blocks + 1
    for n, blocks in enumerate([0, 0.3, memory + 0.5, 70, 1, memory + 2, 0.9, 17, 3]):
        shape = (int(blocks * graph.step), pols, 2)
        codes = rng.normal(0, core.input_rms * (1, 1, 4)[n % 3], shape) + 2 * half * (n == 7)
        codes = np.clip(np.rint(codes), -half, half - 1).astype(int)
        out = np.stack([each.process(codes[:, k], bank) for k, each in enumerate(streams)], axis=1)
        saturated.append(np.any([each.flags for each in streams], axis=0))
        steps += [0, len(codes), codes, 0, 2, [0] * (4 * pols - 1), [half, -half - 1][n % 2]]
        wanted += [len(out), out, saturated[-1].any(axis=1), -1]
        if n < 4:
            bank = (bank + 1) % len(core.tables)
            steps, wanted = [*steps, 1, bank], [*wanted, 0]
            continue
        words = rng.integers(1 << 32, size=graph.table_words)
        steps, wanted = [*steps, 2, len(words), words], [*wanted, 0 if store.programmable else -1]
        for each in streams if store.programmable else ():
            each.load(words)
            bank = 0
    flags = np.concatenate(saturated)
    wanted += [flags.any(axis=1).sum(), flags.sum(axis=0)]
    return (np.concatenate([*map(np.ravel, x)]).astype(np.int32) for x in (steps, wanted))


def assert_equal_models(core, folder, *options):
    steps, wanted = script(core)
    done = subprocess.run(
        compiled(core, folder, *options), input=steps.tobytes(), capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    np.testing.assert_array_equal(np.frombuffer(done.stdout, np.int32), wanted)
    return wanted[-1 - len(core.stage_names)]


@pytest.mark.parametrize("name", CORES)
def test_it_equals_the_python_model_through_overloads_and_new_tables(name, tmp_path):
    core = cdcgen.model(spec_of(name, **{"core.name": "cdc"}))
    assert assert_equal_models(core, tmp_path, *SANITISED) > 0


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(n, marks=pytest.mark.regress) for n in range(12, 100))]
)
def test_it_equals_the_python_model_on_random_cores(seed, tmp_path):
    plain = ["-DCDC_MODEL_NO_VECTORS"] * (seed % 2)
    for attempt in range(20):
        keys = random_overrides(100 * seed + attempt, RULES.keys() - {"core.name"}, 0)
        try:
            core = cdcgen.model(cdcgen.load_spec(overrides=keys))
        except cdcgen.CdcError:
            continue
        assert_equal_models(core, tmp_path, *(["-O2"] if seed % 3 == 0 else SANITISED), *plain)
        return
    pytest.fail("no core could be built")


@pytest.mark.regress
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_equals_the_python_model_on_every_example(path, tmp_path):
    core = open_project(path).core
    renamed = replace(core, description=replace(core.description, name="cdc"))
    assert_equal_models(renamed, tmp_path, "-O2", *SANITISED)


def test_it_is_cpp_too_and_has_no_writable_globals(tmp_path):
    source = built("taps").path / "model/taps_model.c"
    assert run("g++", *STRICT[1:], "-x", "c++", "-fsyntax-only", source, cwd=tmp_path) == (0, "")
    assert run("gcc", "-O1", "-fno-pie", "-c", source, "-o", "model.o", cwd=tmp_path) == (0, "")
    kinds = {line.split()[-2] for line in run("nm", "model.o", cwd=tmp_path)[1].splitlines()}
    assert kinds <= {*"TtRrU"}


def test_the_python_stream_takes_any_length_and_complex_codes():
    core = built("rom").core
    pairs = np.random.default_rng(0).integers(-9, 9, (83, 2))
    whole, stream = core.stream().process(pairs[:80]), core.stream()
    pieces = [stream.process(part) for part in np.split(pairs @ [1, 1j], [0, 3, 8, 9, 50])]
    assert [*map(len, pieces)] == [0, 0, 8, 0, 40, 32]
    np.testing.assert_array_equal(np.concatenate(pieces), whole @ [1, 1j])
    for wrong in (0.5j, np.nan + 0j, 32 + 0j):
        with pytest.raises(cdcgen.CdcError, match=r"whole numbers|from -32 to 31"):
            stream.process([wrong])


_OCTAVE = """
load in.mat;
mex cdc_mex.c cdc_model.c
[first, flags] = cdc_mex(x(1:43, :));
cdc_mex('select', 1);
second = cdc_mex(x(44:60, :));
cdc_mex('load', words);
third = cdc_mex(x(61:end, :));
cdc_mex('reset');
again = cdc_mex(x(1:43, :));
refusals = 0;
for bad = {{x + 0.5}, {x(:, 1)}, {int8(1)}, {100 * x}, {'select', 9}, {'load', 1}, {'other'}, {}}
  try, cdc_mex(bad{1}{:}); catch e, refusals += strcmp(e.identifier, 'cdcgen:model'); end
end
save -v6 out.mat first second third again flags refusals
"""


@pytest.mark.regress
def test_the_mex_gateway_in_octave(tmp_path):
    core = cdcgen.model(spec_of("taps", **{"core.name": "cdc", "core.polarizations": 2}))
    compiled(core, tmp_path)
    rng = np.random.default_rng(0)
    x = rng.integers(-32, 32, (90, 2, 2)) @ [1, 1j]
    words = rng.integers(1 << 32, size=core.graph.table_words, dtype=np.uint32)
    savemat(tmp_path / "in.mat", {"x": x, "words": words})
    status, log = run("octave-cli", "--no-init-file", "--eval", _OCTAVE, cwd=tmp_path)
    assert status == 0, log
    got, flags = loadmat(tmp_path / "out.mat"), []
    for k in range(2):
        stream = core.stream(k)
        np.testing.assert_array_equal(got["first"][:, k], stream.process(x[:43, k]))
        flags.append(stream.flags.any(axis=1))
        np.testing.assert_array_equal(got["second"][:, k], stream.process(x[43:60, k], 1))
        stream.load(words)
        np.testing.assert_array_equal(got["third"][:, k], stream.process(x[60:, k]))
    np.testing.assert_array_equal(got["flags"].ravel(), np.any(flags, axis=0))
    np.testing.assert_array_equal(got["again"], got["first"])
    assert got["refusals"] == 8
