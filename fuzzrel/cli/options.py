"""The flags that commands share. Each is a decorator."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from fuzzrel.cli.output import Output
from fuzzrel.errors import ModelError

if TYPE_CHECKING:
    from fuzzrel.io.model_file import ModelFile

FILE = click.Path(path_type=Path)


class ModelSource(NamedTuple):
    """The files of a model, and the flags that say how to read them."""

    paths: tuple[Path, ...]
    settings: dict[str, Any]
    options: dict[str, Any]

    def read(self, spread: float = 0) -> ModelFile:
        """Open the model."""
        from fuzzrel.io import read_model

        return read_model(*self.paths, spread=spread, settings=self.settings, **self.options)

    def __str__(self) -> str:
        return str(self.paths[0])


def numbers(flag: str, text: str, *, words: tuple[str, ...] = ()) -> list[Any]:
    """Read numbers with commas between them. START:STOP:COUNT among them stands for evenly spaced ones."""
    import numpy as np

    from fuzzrel.numerics import finite, whole
    from fuzzrel.propagation.quantity import MOST_TIMES

    found: list[Any] = []
    for item in (item.strip() for item in text.split(",")):
        if item.lower() in words:
            found.append(item.lower())
            continue
        try:
            parts = [finite(flag, float(part)) for part in item.split(":")]
        except ValueError:
            parts = []
        if len(parts) not in (1, 3):
            allowed = ", ".join(["numbers", *map(repr, words)])
            raise ModelError(flag, text, f"must be {allowed} or START:STOP:COUNT, with commas between them")
        count = whole(f"{flag}, the count", parts[2], most=MOST_TIMES - len(found)) if parts[1:] else 0
        found += np.linspace(parts[0], parts[1], count).tolist() if count else parts
    return found


def _times(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    times = numbers("--time", text, words=("steady",))
    if any(time != "steady" and time < 0 for time in times):
        raise ModelError("--time", text, "cannot be negative; use 0 or more")
    return times[0] if len(times) == 1 else times


def _alphas(context: click.Context, option: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    from fuzzrel.uncertainty.cuts import level_grid

    given = numbers("--alpha", text)
    try:
        return level_grid(given[0] if len(given) == 1 and given[0] >= 2 else given)
    except ModelError as error:
        raise error.located(field="--alpha") from None


def _names(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    return [name.strip() for text in texts for name in text.split(",")]


def _settings(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    from fuzzrel.io.settings import read_setting

    settings: dict[str, Any] = {}
    for name, value in map(read_setting, texts):
        if name in settings:
            raise ModelError("--set", name, "is set twice; keep one")
        settings[name] = value
    return settings


settings = click.option(
    "--set",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_settings,
    help="Replace a parameter, an input or a constant; may be repeated.",
)
time = click.option("--time", "t", metavar="LIST", callback=_times, help="Times, as 0.8,2,steady or START:STOP:COUNT.")
alpha = click.option("--alpha", "alphas", metavar="LIST", callback=_alphas, help="Levels, as 0,0.5,1, or their count.")
quantity = click.option(
    "--quantity", "quantities", metavar="NAME", multiple=True, callback=_names, help="What to compute; may be repeated."
)
method = click.option(
    "--method",
    metavar="NAME",
    help="For availability: extension (default), liu-huang, relative-cardinality or ding-lisnianski.",
)
spread = click.option(
    "--spread", type=float, default=0.0, metavar="S", help="Make each crisp rate or probability fuzzy: 0.2 is ±20 %."
)
seed = click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="The seed of random sampling.")


def source(command: Callable[..., None]) -> Callable[..., None]:
    """Add the files of a model, --set, --top and --deviates, which reach the command as one argument, `model`."""

    @click.argument("model", metavar="MODEL...", type=FILE, nargs=-1, required=True)
    @settings
    @click.option("--top", metavar="NAME", help="The gate, sequence or end state to analyse.")
    @click.option(
        "--deviates",
        type=click.Choice(["mean", "distribution"]),
        help="Whether Open-PSA's random deviates stand at their means or are sampled.",
    )
    @click.option(
        "--histograms",
        type=click.Choice(["weights", "values"]),
        help="Whether the bins of an Open-PSA histogram hold weights, as in SCRAM, or values, as in the standard.",
    )
    @functools.wraps(command)
    def joined(model: tuple[Path, ...], settings: dict[str, Any], **others: Any) -> None:
        given = {name: value for name in ("top", "deviates", "histograms") if (value := others.pop(name)) is not None}
        command(model=ModelSource(model, settings, given), **others)

    return joined


def workers(command: Callable[..., None]) -> Callable[..., None]:
    """Add --workers and --scheduler, which reach the command as one argument, `workers`."""

    @click.option("--workers", type=click.IntRange(min=1), default=1, metavar="N", help="Processes to use.")
    @click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to use instead.")
    @functools.wraps(command)
    def joined(workers: int, scheduler: str | None, **others: Any) -> None:
        command(workers=scheduler or workers, **others)

    return joined


def output(command: Callable[..., None]) -> Callable[..., None]:
    """Add --json, --output and --report, which reach the command as one argument, `output`."""

    @click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
    @click.option("--output", "-o", "path", type=FILE, metavar="FILE", help="Write a .csv, .json or .xlsx file.")
    @click.option("--report", type=FILE, metavar="FILE.html", help="Write a report as one page.")
    @functools.wraps(command)
    def joined(as_json: bool, path: Path | None, report: Path | None, **others: Any) -> None:
        command(output=Output(as_json, path, report), **others)

    return joined
