# SPDX-License-Identifier: GPL-3.0-or-later
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import distributed
import pytest
from support.sweeps import counts, saved_trials, small_sweep

from gnuradio.jpdf.simulation.batches import Batch, run_batch
from gnuradio.jpdf.simulation.workers import open_pool

LONG = {"algorithms": ["lms"], "errors": 10**6, "max_trials": 100}
# Workers need no GNU Radio, so these cannot import it. Each is killed when it comes to one trial.
WORKER = """
import asyncio, signal, sys, distributed
sys.modules["gnuradio.gr"] = sys.modules["pmt"] = None
from gnuradio.jpdf.simulation import batches, link
def trial(its_link, number):
    if number == int(sys.argv[3]):
        signal.raise_signal(signal.SIGKILL)
    return link.Trial(its_link, number)
batches.Trial = trial
async def work():
    async with distributed.Worker(sys.argv[1], nthreads=1, host="127.0.0.1", dashboard=False,
            dashboard_address="127.0.0.1:0", local_directory=sys.argv[2]) as worker:
        await worker.finished()
asyncio.run(work())
"""


@pytest.fixture
def cluster():
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_port=0
    ) as started:
        yield started


@pytest.fixture
def start_worker(cluster, tmp_path):
    started = []

    def start(dies_at=-1):
        command = [sys.executable, "-c", WORKER, cluster.scheduler_address, tmp_path / "scratch"]
        started.append(subprocess.Popen([*command, str(dies_at)]))
        return started[-1]

    yield start
    for worker in started:
        worker.kill()
        worker.wait()


def test_the_number_of_workers_changes_nothing():
    assert counts(small_sweep(workers=2)) == counts(small_sweep(workers=1))


def test_ctrl_c_waits_until_the_pool_holds_no_lock():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    carried_on = False
    try:
        with pytest.raises(KeyboardInterrupt), open_pool(2, None) as pool:
            signal.raise_signal(signal.SIGINT)
            carried_on = True
            pool.capacity()
            pytest.fail("Ctrl-C was not let through")
        assert carried_on
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_cluster_gives_the_same_results_though_a_worker_dies(cluster, start_worker, tmp_path):
    with ThreadPoolExecutor(1) as background:
        running = background.submit(
            small_sweep, scheduler=cluster.scheduler_address, output=tmp_path, **LONG
        )
        start_worker(dies_at=55).wait()
        assert saved_trials(tmp_path) < 200
        start_worker()
        assert counts(running.result()) == counts(small_sweep(**LONG))


def test_a_scheduler_that_goes_away_ends_the_sweep(cluster, tmp_path):
    with ThreadPoolExecutor(1) as background:
        running = background.submit(small_sweep, scheduler=cluster.scheduler_address)
        while not cluster.scheduler.tasks and not running.done():
            time.sleep(0.01)
        cluster.close()
        with pytest.raises(OSError, match=r"^lost the Dask scheduler at \S+127\.0\.0\.1:\d+$"):
            running.result()


def test_a_worker_with_another_version_refuses():
    with pytest.raises(ValueError, match=r"the sweep has 0\.1"):
        run_batch(Batch({}, "0.1"))


@pytest.mark.parametrize(
    "where", [{"workers": 0}, {"scheduler": " "}, {"workers": 2, "scheduler": " "}]
)
def test_a_bad_place_to_run_is_named(where):
    with pytest.raises(ValueError, match=next(iter(where))):
        small_sweep(**where)
