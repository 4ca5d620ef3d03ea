"""Text and tables for the terminal."""

from __future__ import annotations

import codecs
import logging
import re
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

from fuzzrel.errors import FuzzrelWarning
from fuzzrel.solvers import progress

_NEAREST = {"−": "-", "α": "alpha", "λ": "lambda", "≤": "<=", "≥": ">=", "±": "+-", "×": "x", "…": "...", "–": "-"}
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """Return text that cannot steer the terminal, and that its encoding can hold."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return _CONTROL.sub(" ", str(text)).encode(encoding, errors="fuzzrel-nearest").decode(encoding)


def _nearest(error: Any) -> tuple[str, int]:
    return "".join(_NEAREST.get(letter, "?") for letter in error.object[error.start : error.end]), error.end


codecs.register_error("fuzzrel-nearest", _nearest)


def tolerate_encodings() -> None:
    """Let all output, help included, pass through a stream whose encoding lacks some of its signs."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="fuzzrel-nearest")


def say(text: object) -> None:
    """Print a line beside the results, on standard error."""
    with progress.paused():
        click.echo(printable(text), err=True)


class _Said(logging.Handler):
    """Prints each line once."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())

    def show(self, line: str) -> None:
        if line not in self.shown:
            self.shown.add(line)
            say(line)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print each warning, and each account of a table that was read, once and as a plain line."""
    said, log = _Said(), logging.getLogger("fuzzrel")
    level = log.level
    log.addHandler(said)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FuzzrelWarning)
            warnings.showwarning = lambda message, *_, **__: said.show(f"Warning: {message}")
            yield
    finally:
        log.removeHandler(said)
        log.setLevel(level)


def print_table(rows: Sequence[Mapping[str, Any]], title: str = "") -> None:
    """Print rows under their keys, leaving out empty columns. No digit is cut to fit the window."""
    from fuzzrel.propagation.presentation import aligned, entry

    keys = [
        key
        for key in dict.fromkeys(key for row in rows for key in row)
        if any(row.get(key) is not None for row in rows)
    ]
    cells = [[printable(entry(row.get(key))) for key in keys] for row in rows]
    worded = [all(isinstance(row.get(key), str | bool | None) for row in rows) for key in keys]
    grid = [list(map(printable, keys)), *cells]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    grid = [
        [x.ljust(width) if left else x for x, width, left in zip(line, widths, worded, strict=True)] for line in grid
    ]
    lines = [f"  {line}".rstrip() for line in aligned(grid)] if keys else []
    progress.finish()
    if title:
        click.secho(printable(title), bold=True)
    if lines:
        click.secho(lines[0], dim=True)
        click.echo("\n".join(lines[1:]) + "\n")
