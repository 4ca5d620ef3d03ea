"""Progress bars, drawn on standard error where that is a terminal. All bars share one display."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

PATIENCE = 1.0  # the seconds of work after which a command shows that it is busy


class _Display:
    """The bars under way. Nothing is imported or drawn until `show`."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.tasks: dict[object, dict[str, Any]] = {}
        self.bars: Any = None
        self.timer: threading.Timer | None = None

    def show(self) -> None:
        with self.lock:
            if self.bars is None and self.tasks:
                self.bars = _rich_bars()
                self.draw()
                self.bars.start()

    def draw(self) -> None:
        """Bring the bars into line with the tasks. One without a total shows only if it is the innermost."""
        for place, task in enumerate(self.tasks.values() if self.bars else (), start=1):
            if task.get("bars") is not self.bars:
                task["bars"], task["id"] = self.bars, self.bars.add_task(task["label"], total=task["total"], count="")
                self.bars.tasks[-1].start_time = task["began"]
            count = f"{task['done']:,}/{task['total']:,}" if task["total"] else ""
            visible = bool(task["total"]) or place == len(self.tasks)
            self.bars.update(task["id"], completed=task["done"], count=count, visible=visible)

    def hide(self) -> None:
        with self.lock:
            if self.bars is not None:
                self.bars.stop()
                self.bars = None

    def remove(self, token: object) -> None:
        with self.lock:
            task = self.tasks.pop(token, {})
            if not self.tasks:
                self.hide()
            elif self.bars is not None and task.get("bars") is self.bars:
                task["bars"].remove_task(task["id"])
                self.draw()


_DISPLAY = _Display()


def _rich_bars() -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[count]}"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        get_time=time.monotonic,
    )


def _on_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def bar(label: str | None, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show a bar of `total` steps, or one that only pulses, and give the function that counts a step as done."""
    if not label or (total is not None and total < 2) or not _on_terminal():
        yield lambda: None
        return
    token = object()
    task: dict[str, Any] = {"label": label, "total": total, "done": 0, "began": time.monotonic()}

    def advance() -> None:
        with _DISPLAY.lock:
            task["done"] += 1
            _DISPLAY.draw()

    with _DISPLAY.lock:
        _DISPLAY.tasks[token] = task
        _DISPLAY.draw()
    try:
        if _DISPLAY.timer is None or _DISPLAY.timer.finished.is_set():
            _DISPLAY.show()
        yield advance
    finally:
        _DISPLAY.remove(token)


@contextmanager
def working(label: str) -> Iterator[None]:
    """Show that work goes on, once it has taken a while. Bars within it wait as long, so quick work draws nothing."""
    if not _on_terminal():
        yield
        return
    _DISPLAY.timer = timer = threading.Timer(PATIENCE, _DISPLAY.show)
    timer.daemon = True
    try:
        with bar(label):
            timer.start()
            yield
    finally:
        timer.cancel()
        _DISPLAY.timer = None


@contextmanager
def paused() -> Iterator[None]:
    """Take the bars off the screen while a line is printed."""
    with _DISPLAY.lock:
        shown = _DISPLAY.bars is not None
        _DISPLAY.hide()
        yield
        if shown:
            _DISPLAY.show()


def finish() -> None:
    """Take the bars away for good, as the results are about to be printed."""
    with _DISPLAY.lock:
        _DISPLAY.tasks.clear()
        _DISPLAY.hide()
