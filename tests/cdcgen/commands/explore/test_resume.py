"""A search that is killed, resumed, or spread over a Dask cluster that loses a worker."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

from cdc_model.spec.spec_io import load_spec, override
from cdc_model.support.errors import CdcError
from cdcgen.commands.explore import evaluator, explore

SETTINGS = ["filter.fft_size=8", "filter.step=4", "link.length_km=4", "wordlengths.twiddle=7"]
SPEC = load_spec(None, SETTINGS)
KEEP = "guard,headroom,rounding,overflow"
OPTIONS = {"max_penalty_db": 0.25, "symbols": 1 << 14, "keep": KEEP}


@pytest.fixture(scope="module")
def local():
    return explore(SPEC, jobs=1, **OPTIONS)


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def keys_in(folder):
    path = folder / "results.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    return [json.loads(line)["key"] for line in lines if line.endswith("}}") or line.endswith("]}")]


def test_a_killed_search_resumes_and_repeats_nothing(local, tmp_path):
    script = (
        "import os, signal\n"
        "from cdc_model.spec.spec_io import load_spec\n"
        "from cdcgen import explore\n"
        "def die(task, done, total):\n"
        "    if task == 'Searching stage by stage' and done == 30:\n"
        "        os.kill(os.getpid(), signal.SIGKILL)\n"
        f"explore(load_spec(None, {SETTINGS}), output='.', jobs=1, progress=die, **{OPTIONS})\n"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -9
    finished = keys_in(tmp_path)
    with (tmp_path / "results.jsonl").open("a") as file:
        file.write('{"format_version":1,"key":"cut sho')

    resumed = explore(SPEC, output=tmp_path, jobs=1, **OPTIONS)
    assert 30 < resumed.reused == len(finished) < local.computed
    computed = resumed.computed + resumed.reused
    assert replace(resumed, computed=computed, reused=0, files=()) == local
    assert len(set(keys_in(tmp_path))) == len(keys_in(tmp_path)) == local.computed


def test_results_are_reused_only_for_the_same_spec_data_and_code(tmp_path, monkeypatch):
    spec = override(SPEC, ["wordlengths.data=9", "wordlengths.coefficient=7"])
    monkeypatch.setattr("cdcgen.commands.explore.api.write_outputs", lambda *_, **__: None)

    def reused(spec, **changes):
        options = {"max_penalty_db": 1, "symbols": 1 << 12, "jobs": 1} | changes
        return explore(spec, sweep=(), output=tmp_path, **options).reused

    assert reused(spec) == 0
    assert reused(spec) == len(keys_in(tmp_path)) > 10
    for change in ("link.length_km=5", "link.roll_off=0.05", "wordlengths.rounding=truncate"):
        assert reused(override(spec, [change])) == 0
    # Only the wordlengths and the prediction do not depend on the data.
    assert reused(spec, seed=50) == reused(spec, symbols=1 << 13) == 2
    path = tmp_path / "results.jsonl"
    path.write_text(path.read_text().replace('"format_version":1', '"format_version":2'))
    assert reused(spec) == 0
    monkeypatch.setattr("cdc_model.support.digest.code_digest", lambda _: "another generator")
    assert reused(spec) == 0


@pytest.mark.regress
def test_a_cluster_that_loses_a_worker_gives_the_local_results(local, tmp_path, monkeypatch):
    with ExitStack() as stack:

        def start(program, log, *words):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *words]
            command += [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            file = stack.enter_context((tmp_path / log).open("w"))
            process = subprocess.Popen(command, stdout=file, stderr=file, cwd=tmp_path)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        start("scheduler", "scheduler.log", "--port", "0", "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        words = [address, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
        victim, _ = (start("worker", log, *words) for log in "ab")
        wait_for(lambda: all("Registered to" in (tmp_path / log).read_text() for log in "ab"))

        def kill_midway(task, done, total):
            if task == "Searching stage by stage" and done == 3:
                victim.kill()

        assert explore(SPEC, scheduler=address, progress=kill_midway, **OPTIONS) == local
        assert victim.poll() == -9

        monkeypatch.setattr(evaluator, "code_digest", lambda: "another generator")
        with pytest.raises(CdcError, match="a Dask worker has another revision"):
            explore(SPEC, scheduler=address, **OPTIONS)
