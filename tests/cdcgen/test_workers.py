"""Tasks in this process, in local processes, and on a real Dask cluster on loopback."""

import json
import math
import os
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import psutil
import pytest

from cdc_model.spec.spec_io import load_spec
from cdc_model.support.errors import CdcError, CdcWarning
from cdcgen import workers
from cdcgen.commands.ber import ber
from cdcgen.workers import Workers, run_tasks

SPEC = load_spec(
    None,
    {"filter.fft_size": 32, "filter.step": 16, "link.length_km": [0, 20]}
    | {"wordlengths.data": 10, "wordlengths.twiddle": 8, "wordlengths.coefficient": 8},
)
OPTIONS = {"ebn0_db": [6, 7, 8, 9, 10], "symbols": 1 << 15}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


@pytest.fixture
def cluster(tmp_path):
    """A scheduler, and a function that starts a worker. All end with the test."""
    processes = []

    def start(program, *words):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *words]
        log = tmp_path / f"{len(processes)}.log"
        with log.open("w") as file:
            processes.append(subprocess.Popen(command, stdout=file, stderr=file, cwd=tmp_path))
        return processes[-1], log

    def add_workers(count):
        words = [address, "--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path)]
        started = [start("worker", *words) for _ in range(count)]
        wait_for(lambda: all("Registered to" in log.read_text() for _, log in started))
        return [process for process, _ in started]

    try:
        file = tmp_path / "scheduler.json"
        scheduler, _ = start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        yield SimpleNamespace(address=address, scheduler=scheduler, add_workers=add_workers)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_quick_tasks_stay_in_this_process():
    assert dict(run_tasks(lambda _: os.getpid(), range(5))) == dict.fromkeys(range(5), os.getpid())
    assert list(run_tasks(abs, [])) == []


def test_slow_tasks_spread_over_the_cores(monkeypatch):
    monkeypatch.setattr(workers, "_START_SECONDS", 0)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    results = dict(run_tasks(lambda task: (task, os.getpid()), "abcd"))
    assert [results[index][0] for index in range(4)] == list("abcd")
    assert [results[index][1] == os.getpid() for index in range(4)] == [True, False, False, False]


def test_a_pool_is_reused_passes_errors_on_and_reports_a_dead_worker():
    with Workers(jobs=2) as pool:
        pids = {pid for _ in range(3) for _, pid in pool.run(lambda _: os.getpid(), range(4))}
        assert len(pids) <= pool.size == 2
        assert os.getpid() not in pids
        with pytest.raises(ValueError, match=r"math domain error|nonnegative"):
            list(pool.run(math.sqrt, [1, -1]))
        assert dict(pool.run(math.sqrt, [4, 9])) == {0: 2, 1: 3}
        with pytest.raises(CdcError, match="a worker process died"):
            list(pool.run(os._exit, [1, 1]))


def test_a_plain_script_can_use_the_pool_and_its_workers_die_with_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, signal\n"
        "from cdcgen.workers import run_tasks\n"
        "for _, pid in run_tasks(lambda _: os.getpid(), range(2), jobs=2):\n"
        "    print(pid, flush=True)\n"
        "    os.kill(os.getpid(), signal.SIGKILL)\n"
    )
    # The pipe closes only when every process that inherited it has ended.
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    pid = int(ran.stdout)
    wait_for(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie")


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(cluster):
    victim, _ = cluster.add_workers(2)

    def kill_midway(task, done, total):
        if done == 2:
            victim.kill()

    remote = ber(SPEC, scheduler=cluster.address, progress=kill_midway, **OPTIONS)
    assert victim.wait() == -9
    assert remote == ber(SPEC, jobs=1, **OPTIONS)


def test_an_empty_cluster_is_waited_for_and_a_lost_one_is_an_error(cluster, monkeypatch):
    with pytest.warns(CdcWarning, match="to get a worker"):
        pool = Workers(scheduler=cluster.address).__enter__()
    try:
        cluster.add_workers(1)
        assert dict(pool.run(len, ["ab", "ab", (1, 2, 3)])) == {0: 2, 1: 2, 2: 3}
        with monkeypatch.context() as patch:
            patch.setattr(workers, "_RELEASE", "0.0")
            with pytest.raises(CdcError, match=r"install cdcgen 0\.0 there"):
                list(run_tasks(abs, [1], scheduler=cluster.address))
        with pytest.raises(CdcError, match="lost the Dask scheduler"):
            for _ in pool.run(time.sleep, [0.2] * 20):
                cluster.scheduler.kill()
    finally:
        pool.__exit__()


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_is_a_clear_error(cli, monkeypatch, listening):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = cli("ber", "--engine", "float", "--scheduler", address)
    assert outcome.status == 2
    assert outcome.err.splitlines()[-1].startswith(
        f"error: cannot reach a Dask scheduler at '{address}'"
    )


def test_bad_choices_are_refused_before_any_connection(monkeypatch):
    with pytest.raises(CdcError, match="`jobs` or `scheduler`, not both"):
        Workers(jobs=2, scheduler="")
    with pytest.raises(CdcError, match="the address is empty"):
        list(run_tasks(abs, [1], scheduler=" "))
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(CdcError, match=r"extra 'cluster'; install it with: .*distributed"):
        list(run_tasks(abs, [1], scheduler=" "))
