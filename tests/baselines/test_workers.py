"""Studies on real worker processes: this machine's, and a Dask cluster's on loopback."""

import csv
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from own_agents import Counter, Dies, Fixed, trapped_process, wait_until

import agents
import exact

pytestmark = pytest.mark.usefixtures("no_report")
SCRIPT = """
import agents, own_agents

class InScript(own_agents.Fixed):
    pass

counter = {"agent": own_agents.Counter, "settings": {"trap": "trap"}, "steps": 120}
agents.compare("two-loops", [{"agent": own_agents.Counter, "name": "quick", "steps": 40}, counter, InScript],
               out="out", seeds=1, workers=1)
"""


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def statuses(out):
    with (out / "results.csv").open() as file:
        return {row["agent"]: row["status"] for row in csv.DictReader(file)}


def test_a_worker_that_dies_loses_only_its_own_run(tmp_path):
    study = agents.compare(
        "two-loops", [Dies, Fixed, lambda observation: 1], out=tmp_path, seeds=1, workers=1
    )
    assert study.failures == ["two-loops, Dies, seed 0: its worker died, with exit status 7"]
    assert [row["value"] for row in study.rows] == [None, pytest.approx(2.71), pytest.approx(1.9, rel=0.01)]


def test_a_script_with_no_guard_stops_on_ctrl_c_leaves_no_worker_when_killed_and_resumes(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}}

    def stop_with(number):
        (tmp_path / "trap.pid").unlink(missing_ok=True)
        (tmp_path / "trap").touch()
        # A test run in the background inherits Ctrl-C ignored.
        with subprocess.Popen(
            command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **options
        ) as study:
            try:
                worker = trapped_process(tmp_path / "trap")
            finally:
                study.send_signal(number)
        wait_until(lambda: is_gone(worker))

    stop_with(signal.SIGINT)
    assert statuses(tmp_path / "out") == {"quick": "ok"}
    (checkpoint,) = tmp_path.glob("out/*/*/*/checkpoint.npz")
    checkpoint.unlink()  # so that it walks into the trap again
    stop_with(signal.SIGKILL)
    subprocess.run(command, check=True, **options)
    assert statuses(tmp_path / "out") == {"quick": "ok", "Counter": "ok", "InScript": "ok"}
    assert agents.load_run(checkpoint.parent).record.resumed == 1


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, jobs_run, monkeypatch):
    from distributed import LocalCluster

    trap = tmp_path / "trap"
    trap.touch()
    entries = [
        {"agent": Counter, "settings": {"trap": str(trap)}, "steps": 120},
        {"agent": "q-learning", "steps": 20_000, "settings": {"rewards": "sampled"}},
        "optimal",
        "only_here:Mine",
    ]
    with (
        LocalCluster(
            n_workers=2,
            host="127.0.0.1",
            protocol="tcp://",
            processes=True,
            threads_per_worker=1,
            dashboard_address="127.0.0.1:0",
        ) as cluster,
        ThreadPoolExecutor(1) as killer,
    ):
        # The workers are running already, so they cannot import this.
        (tmp_path / "only_here.py").write_text("from own_agents import Fixed\nclass Mine(Fixed): pass\n")
        monkeypatch.syspath_prepend(tmp_path)
        killed = killer.submit(lambda: os.kill(trapped_process(trap), signal.SIGKILL))
        remote = agents.compare(
            "two-loops", entries, out=tmp_path / "remote", seeds=2, scheduler=cluster.scheduler_address
        )
        killed.result()
    local = agents.compare("two-loops", entries, out=tmp_path / "local", seeds=2)

    assert not remote.failures
    assert [row | {"seconds": 0} for row in remote.rows] == [row | {"seconds": 0} for row in local.rows]
    for row in remote.rows[:4]:
        run = agents.load_run(tmp_path / "remote" / row["folder"])
        assert run.record.resumed == 0  # the killed worker left nothing in the study's folder
        assert exact.evaluate("two-loops", run.policy()).value == row["value"]
