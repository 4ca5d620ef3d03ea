import io
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from fuzzrel import FuzzrelWarning, LimitError, ModelError
from fuzzrel.analysis import LostWorkerError
from fuzzrel.solvers.executors import completed, run


def test_a_closure_runs_in_other_processes_and_its_warnings_come_back():
    offset = 10

    def work(x):
        if x == 3:
            warnings.warn("three", FuzzrelWarning, stacklevel=1)
        return x + offset, os.getpid()

    with pytest.warns(FuzzrelWarning, match="three"):
        values, processes = zip(*run(work, range(9), workers=2), strict=True)
    assert values == tuple(range(10, 19))
    assert os.getpid() not in processes


def test_an_executor_that_is_given_stays_open_and_passes_errors_on():
    def refuse(x):
        raise ModelError("x", x, "is refused")

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(ModelError, match="is refused"):
            run(refuse, range(5), workers=pool)
        assert run(lambda x: x * x, range(700), workers=pool) == [x * x for x in range(700)]


def test_only_the_task_that_ends_its_process_is_lost():
    def work(x):
        return os._exit(1) if x == 2 else x

    answers = dict(completed(work, range(8), workers=2, lost=lambda reason: None))
    assert answers == {x: None if x == 2 else x for x in range(8)}
    with pytest.raises(LostWorkerError, match="stopped"):
        run(work, [2, 2], workers=2)


@pytest.mark.parametrize(
    ("workers", "error"), [(0, ModelError), (1.5, ModelError), ("two", ModelError), (999, LimitError)]
)
def test_bad_workers_are_refused(workers, error):
    with pytest.raises(error, match="workers"):
        run(abs, [1], workers=workers)


@pytest.mark.skipif(os.name != "posix", reason="only there does an orphan know that it is one")
def test_workers_end_when_their_parent_is_killed():
    script = """
import os, signal, time
from fuzzrel.solvers.executors import run
parent = os.getpid()
run(lambda first: first and os.kill(parent, signal.SIGKILL) or time.sleep(90), [True, False], workers=2)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)  # they share its pipes
    assert done.returncode == -9


def test_work_that_cannot_travel_says_so():
    lock = threading.Lock()
    with pytest.raises(ModelError, match="workers=1"):
        run(lambda x: lock.locked(), [1, 2], workers=2)


@pytest.mark.parametrize("terminal", [True, False])
def test_the_bar_is_drawn_on_a_terminal_only_and_its_label_stays_text(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    run(abs, range(4), progress="[bold]pumps")
    assert ("[bold]pumps" in stream.getvalue()) == terminal
