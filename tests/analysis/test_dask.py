import os
import socket

import numpy as np
import pytest

import fuzzrel as fr
from fuzzrel.analysis import sensitivity, sweep

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    """Two worker processes on loopback, with no dashboard. The health pages that remain are kept to loopback too."""
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def availability():
    unit = fr.MarkovElement("unit", {"down": 0, "up": 50}, {("up", "down"): fr.Triangular(1, 2, 3), ("down", "up"): 9})
    return fr.parallel(unit, count=4).availability(t=0.1, demand=fr.Interval(90, 110))


def test_a_sweep_outlives_a_worker_that_is_lost_midway(client, tmp_path):
    result, grid, trace = availability(), {"demand": np.linspace(0, 200, 21)}, tmp_path / "lost"

    def model(demand):
        if demand == 100 and not trace.exists():
            trace.write_text(str(os.getpid()))
            os._exit(1)
        return result.given(demand=demand)

    rows = sweep(model, grid, workers=client).rows()
    assert int(trace.read_text()) != os.getpid()
    assert rows == sweep(model, grid).rows()


def test_indices_are_the_same_through_a_scheduler_address(client):
    there = sensitivity(availability(), workers=client.scheduler.address)
    assert there.rows() == sensitivity(availability()).rows()


def test_an_address_where_no_scheduler_listens_is_refused(monkeypatch):
    monkeypatch.setattr("fuzzrel.solvers.executors._CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(fr.ModelError, match="cannot be reached"):
            sweep(lambda x: x, {"x": [1]}, workers=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
