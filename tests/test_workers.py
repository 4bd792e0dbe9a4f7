import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pandas as pd
import pytest
from samples import ADMISSIONS, FORTY, KNOWN, SMALL_OUTBREAK, regions, weekly

import kermack as km


def shared_work(**where):
    sir = km.model("sir", N=500, I=2, beta=1, gamma=0.4)
    return [
        km.forecast("sir", regions(), **KNOWN, by="land", **where).table,
        km.backtest("sir", weekly(), **KNOWN, window=10, origins=3, **where).table,
        km.sweep(sir, range="beta=0.1..2", **where).table,
        km.simulate(sir, dynamics="gillespie", runs=70, seed=1, until=9, **where).table,
    ]


def test_any_executor_gives_the_local_result():
    with ThreadPoolExecutor(2) as pool:
        for there, here in zip(shared_work(executor=pool), shared_work(), strict=True):
            pd.testing.assert_frame_equal(there, here)


def as_json(verb, *arguments, **options):
    return lambda **where: verb(*arguments, **options, **where).to_dict()


def pooled():
    options = {"set_from": "N=population", "incidence": "admissions", "by": "region"}
    return as_json(km.forecast, "seir", ADMISSIONS, sigma=0.5, gamma=1 / 3, **options)


def with_verdicts():
    return as_json(km.fit, "sir", regions(), **KNOWN, by="land")


def by_particles():
    counts = pd.read_csv(SMALL_OUTBREAK)
    both = pd.concat([counts.assign(place=place) for place in "abc"])
    options = {"gamma": 0.25, "incidence": "exact", "noise": "none", "likelihood": "particle"}
    return as_json(km.fit, "sir", both, **FORTY, **options, seed=1, by="place", no_verdict=True)


@contextmanager
def losing_a_worker(cluster):
    killed = []

    def kill_one_at_work():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            for nanny in cluster.workers.values():
                state = cluster.scheduler.workers.get(nanny.worker_address)
                if state and state.processing and not killed:
                    killed.append(nanny.pid)
                    os.kill(nanny.pid, 9)
            time.sleep(0.01)

    killer = threading.Thread(target=kill_one_at_work)
    killer.start()
    yield
    killer.join()
    assert killed


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options, silence_logs=50) as cluster:
        local = shared_work()
        with losing_a_worker(cluster):
            remote = shared_work(scheduler=cluster.scheduler_address)
        for there, here in zip(remote, local, strict=True):
            pd.testing.assert_frame_equal(there, here)
        for work in (pooled(), with_verdicts(), by_particles()):
            on_one_core = work(workers=1)
            with losing_a_worker(cluster):
                assert work(scheduler=cluster.scheduler_address) == on_one_core


def test_an_unreachable_scheduler_and_a_missing_extra_are_explained(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("kermack.workers._CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        options = {
            "N": 9,
            "gamma": 1,
            "range": "beta=1..2",
            "scheduler": f"tcp://127.0.0.1:{deaf.getsockname()[1]}",
        }
        with pytest.raises(km.InputError, match="No Dask scheduler answers"):
            km.sweep("sir", **options)
        monkeypatch.setitem(__import__("sys").modules, "distributed", None)
        with pytest.raises(km.InputError, match=r"pip install '\.\[cluster\]'"):
            km.sweep("sir", **options)
