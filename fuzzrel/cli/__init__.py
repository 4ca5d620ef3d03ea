"""The `fuzzrel` command."""

from __future__ import annotations

import atexit
import errno
import gc
import importlib
import os
import pkgutil
import sys
from typing import Any

import click

from fuzzrel import __version__
from fuzzrel.cli import commands
from fuzzrel.cli.terminal import plain_messages, printable, tolerate_encodings
from fuzzrel.errors import FuzzrelError
from fuzzrel.solvers.progress import working


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Finds each command in a module of its name, and turns errors and warnings into plain lines."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as a program of its own. A short run would spend a quarter of its time on the three things set here."""
        gc.set_threshold(100_000)  # imports and models make many objects and little garbage
        atexit.register(gc.freeze)  # nothing is worth collecting on the way out
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # idle threads sleep after 2²⁰ cycles of spinning
        return super().__call__(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return getattr(importlib.import_module(f"{commands.__name__}.{cmd_name}"), cmd_name)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        tolerate_encodings()
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with plain_messages(), working("working"):
                return super().invoke(ctx)
        except FuzzrelError as error:
            raise _BadInput(printable(error)) from None
        except MemoryError:
            raise _BadInput("the machine ran out of memory; ask for fewer times, levels or quantities") from None
        except OSError as error:
            if error.errno == errno.EPIPE:  # click ends quietly when the reader of a pipe has had enough
                raise
            _drop_unwritable_output()
            place = f" ({error.filename})" if error.filename else ""
            raise _BadInput(
                printable(f"the machine failed: {error.strerror or error}{place}; mend that and run again")
            ) from None


def _drop_unwritable_output() -> None:
    """Python would try the output again on its way out, and end with a second message and another code."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="fuzzrel")
def main() -> None:
    """Reliability analysis when the numbers are not known exactly.

    To start, write a model with `fuzzrel example generators` and analyse it with `fuzzrel run generators.toml`.
    """
