import os
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from geo_shelter.config.stress import Stress
from geo_shelter.errors import GeoShelterError, InputError
from geo_shelter.stress.monte_carlo import run_trial
from geo_shelter.stress.samples import simulate
from geo_shelter.tasks import cluster
from geo_shelter.tasks.running import Workers, run_tasks
from tests.stress.towns import planned, random_town

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}


@pytest.fixture(autouse=True)
def forget(tmp_path, monkeypatch):
    """Empties the cache, so that the next run cannot copy the last one."""

    def empty():
        monkeypatch.setenv("GEO_SHELTER_CACHE", str(tmp_path / os.urandom(4).hex()))

    empty()
    return empty


@pytest.fixture(scope="module")
def evacuation():
    settings = Stress(
        clustering=0.4, daytime_total=9000, informed=False, crowding=True, shelter_hit=0.1
    )
    return planned(random_town(2), settings)[2]


@pytest.fixture
def scheduler():
    # Without an address of its own, the scheduler's status page would listen on every interface.
    page = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"processes": False, "protocol": "tcp://", "scheduler_kwargs": page}
    with LocalCluster(n_workers=0, **options, **LOOPBACK) as running:
        yield running


def figures(trial):
    tally = trial.tally
    return [tally.inside, tally.by_zone, tally.fates, tally.blocked, tally.lost, trial.losses]


def test_the_number_of_threads_changes_nothing(evacuation, forget):
    one = run_trial(evacuation, 95, 7, Workers(count=1))
    forget()
    np.testing.assert_equal(figures(run_trial(evacuation, 95, 7, Workers(count=3))), figures(one))
    np.testing.assert_equal(simulate(evacuation, 7, range(33, 95)).by_zone, one.tally.by_zone[33:])


@pytest.mark.slow
def test_losing_one_of_two_dask_workers_changes_nothing(evacuation, forget, scheduler):
    local = run_trial(evacuation, 2000, 7, Workers())
    forget()
    address = scheduler.scheduler_address
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads=1"]
    command += ["--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
    command += ["--dashboard-address=127.0.0.1:0"]
    workers = [subprocess.Popen([*command, f"--name={k}"]) for k in range(2)]
    taken = []

    def kill_a_busy_worker(_message, share):
        if share >= 0.2 and not taken:
            busiest = max(scheduler.scheduler.workers.values(), key=lambda w: len(w.processing))
            taken.append(len(busiest.processing))
            workers[int(busiest.name)].kill()

    try:
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
            remote = run_trial(evacuation, 2000, 7, Workers(address), kill_a_busy_worker)
            assert len(client.nthreads()) == 1
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
    assert taken[0] > 0
    np.testing.assert_equal(figures(remote), figures(local))


def test_interrupted_sampling_resumes_unless_something_changed(evacuation, forget):
    def interrupt(_message, share):
        if share >= 0.3:
            raise KeyboardInterrupt

    def last_message(evacuation, seed):
        said = []
        trial = run_trial(evacuation, 100, seed, Workers(), lambda text, _: said.append(text))
        return said[-1], trial

    with pytest.raises(KeyboardInterrupt):
        run_trial(evacuation, 100, 7, Workers(), interrupt)
    message, resumed = last_message(evacuation, 7)
    assert message == "Sampled 100 of 100 (30 kept from an earlier run)"
    assert last_message(evacuation, 8)[0] == "Sampled 100 of 100"
    assert last_message(replace(evacuation, slowdown=2.0), 7)[0] == "Sampled 100 of 100"
    forget()
    np.testing.assert_equal(figures(resumed), figures(last_message(evacuation, 7)[1]))


def test_a_process_that_dies_loses_only_its_own_task(tmp_path, monkeypatch):
    (tmp_path / "frail.py").write_text(
        "import os\ndef divide(a, b): return os._exit(9) if b < 0 else a / b"
    )
    monkeypatch.syspath_prepend(tmp_path)
    divide = __import__("frail").divide
    outcomes = run_tasks(
        divide, 6, [2, -1, 0, 3], Workers(), isolate=True, failed=lambda _, error: str(error)
    )
    assert outcomes[::3] == [3, 2]
    assert "ended with code 9" in outcomes[1]
    assert outcomes[2] == "ZeroDivisionError: division by zero"


def test_dask_runs_isolated_tasks_in_the_callers_folder(scheduler, tmp_path, monkeypatch):
    scheduler.scale(1)
    monkeypatch.chdir(tmp_path)
    workers = Workers(scheduler.scheduler_address)
    assert run_tasks(Path.resolve, Path("x"), [False], workers, isolate=True) == [tmp_path / "x"]


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(InputError, match="another version"):
        cluster._checked("0" * 64, pow, 2, 3)


def test_a_scheduler_with_no_worker_does_not_hang(scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0)
    with pytest.raises(GeoShelterError, match="no worker"):
        run_tasks(pow, 2, [3], Workers(scheduler.scheduler_address))


def test_an_address_with_no_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run_tasks(pow, 2, [3], Workers(f"tcp://127.0.0.1:{unused.getsockname()[1]}"))
