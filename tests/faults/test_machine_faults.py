"""Faults of the machine and the cluster end in one line, with finished work kept."""

import errno
import io
import os
import sys
import threading
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from fuzzrel import FuzzrelWarning
from fuzzrel.analysis import LostWorkerError, sweep
from fuzzrel.cli import main
from fuzzrel.io import Checkpoint, read_results, write_results
from fuzzrel.solvers import executors, progress

RUN = "run", "generators.toml", "--quantity", "availability", "--alpha", 1


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


def test_help_in_a_windows_pipe():
    for command in main.list_commands(None):
        assert CliRunner(charset="cp1252").invoke(main, [command, "--help"], catch_exceptions=False).exit_code == 0


def test_a_workbook_takes_any_name(tmp_path):
    write_results([{"quantity": "a\uffffb\x01c\ud800d"}], tmp_path / "r.xlsx")
    assert read_results(tmp_path / "r.xlsx") == [{"quantity": "a b c d"}]


def test_a_disk_that_fills_keeps_the_old_file_and_shows_the_work(cli, monkeypatch):
    cli("example", "generators")
    Path("r.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    done = cli(*RUN, "-o", "r.csv", code=2)
    assert "no space left" in done.stderr and "availability" in done.stdout
    assert Path("r.csv").read_text() == "old" and len(os.listdir()) == 2


def test_a_full_disk_under_the_standard_output(cli, monkeypatch):
    cli("example", "generators")
    monkeypatch.setattr("click.secho", failing(errno.ENOSPC))
    assert cli(*RUN, code=2).stderr.count("\n") == 1


@pytest.mark.parametrize("flags", [("-o", "r.csv"), ("--report", "r.html")])
def test_outputs_are_tried_before_the_work(cli, monkeypatch, flags):
    cli("example", "generators")
    monkeypatch.setattr("fuzzrel.Result.rows", lambda *_: pytest.fail("the work began"))
    with monkeypatch.context() as locked:
        locked.setattr("tempfile.TemporaryFile", failing(errno.EACCES))
        assert "permission denied" in cli(*RUN, *flags, code=2).stderr
    Path(flags[1]).touch(0o444)
    assert "is read-only" in cli(*RUN, *flags, code=2).stderr


def test_long_work_shows_a_bar_and_quick_work_none(monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    with progress.working("working"):
        executors.run(abs, range(3), progress="quantities")
    assert not stream.getvalue()

    def until_drawn(_):
        deadline = time.monotonic() + 30
        while "quantities" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)

    monkeypatch.setattr(progress, "PATIENCE", 0.01)
    with progress.working("working"):
        executors.run(until_drawn, range(3), progress="quantities")
    assert "quantities" in stream.getvalue()


@pytest.fixture
def cluster(monkeypatch):
    """A scheduler on loopback with no workers yet; those that it gets are threads of this process."""
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "_WATCH_SECONDS", 0.05)
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
    options |= {"n_workers": 0, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with distributed.LocalCluster(scheduler_kwargs=scheduler, **options) as own:
        yield own


def test_a_cluster_without_workers(cluster, monkeypatch):
    monkeypatch.setattr(executors, "_EMPTY_SECONDS", 0.1)
    with pytest.warns(FuzzrelWarning, match="no workers"), pytest.raises(LostWorkerError, match="no workers"):
        executors.run(abs, [1, 2], workers=cluster.scheduler_address)


def test_a_cluster_that_closes_leaves_the_finished_points(cluster, tmp_path):
    cluster.scale(1)
    cluster.wait_for_workers(1)
    saved = tmp_path / "sweep.csv"

    def close():
        deadline = time.monotonic() + 30
        while not saved.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        cluster.close()

    (closer := threading.Thread(target=close)).start()
    with pytest.raises(LostWorkerError, match="cluster"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(executors.warnings, "warn", lambda *_, **__: None)  # its workers go first
        sweep(
            lambda x: time.sleep(0.2) or x,
            {"x": range(200)},
            workers=cluster.scheduler_address,
            checkpoint=Checkpoint(saved),
        )
    closer.join()
    assert read_results(saved)


def test_points_that_shared_a_dying_worker_are_tried_alone():
    from concurrent.futures import Executor, Future

    class KilledWorker(Exception):
        pass

    class Blaming(Executor):
        """Blames each of the first four tasks, which it takes to be on one worker, and then the fourth alone."""

        calls = 0

        def submit(self, function, task):
            future, answer, self.calls = Future(), function(task), self.calls + 1
            future.set_exception(KilledWorker()) if self.calls <= 4 or answer[0] == 3 else future.set_result(answer)
            return future

    answers = dict(executors.completed(abs, range(5), workers=Blaming(), lost=lambda _: "lost"))
    assert answers == {0: 0, 1: 1, 2: 2, 3: "lost", 4: 4}
