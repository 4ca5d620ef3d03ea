"""`python -m case_studies [NAME ...]` runs the studies and writes their gallery."""

from __future__ import annotations

import importlib
import json
import os
import pkgutil
from pathlib import Path
from typing import Any

import click

from case_studies import gallery
from fuzzrel.solvers.executors import run

FOLDER = Path(__file__).resolve().parent
NAMES = [module.name for module in pkgutil.iter_modules([str(FOLDER)]) if module.ispkg]


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--json", "as_json", is_flag=True, help="Print the numbers instead of writing the gallery.")
@click.option("--data", type=Path, default=FOLDER.parents[1] / "shared" / "data", help="The folder of public data.")
@click.option("--output", type=Path, default=Path("build/gallery"), show_default=True, help="The gallery's folder.")
@click.option("--workers", type=click.IntRange(min=1), default=min(os.cpu_count() or 1, 4), help="Processes to use.")
def main(names: tuple[str, ...], as_json: bool, data: Path, output: Path, workers: int) -> None:
    """Run the named case studies, or all. A part of a name will do."""

    def one(name: str) -> Any:
        try:
            study = importlib.import_module(f"case_studies.{name}").study(data)
        except FileNotFoundError:
            return f"its public data is not in {data}"
        except ModuleNotFoundError as error:
            return str(error)
        return gallery.numbers(name, study) if as_json else gallery.write_page(name, study, output)

    chosen = list(dict.fromkeys(name for given in names for name in matching(given))) or NAMES
    if not as_json:
        output.mkdir(parents=True, exist_ok=True)
    found = dict(zip(chosen, run(one, chosen, workers=min(workers, len(chosen)), progress="studies"), strict=True))
    for name in [name for name, outcome in found.items() if isinstance(outcome, str)]:
        click.echo(f"{name} is left out: {found.pop(name)}", err=True)
    if as_json:
        click.echo("[" + ",\n ".join(json.dumps(row, allow_nan=False) for rows in found.values() for row in rows) + "]")
    else:
        click.echo(
            f"Wrote {len(found)} of {len(chosen)} studies to {gallery.write_index(list(found.values()), output)}"
        )


def matching(given: str) -> list[str]:
    """Return the study of this name, or all that have it in theirs."""
    name = given.lower().replace("-", "_")
    if found := [name] if name in NAMES else [known for known in NAMES if name in known]:
        return found
    raise click.UsageError(f"there is no study {given!r}; choose from {', '.join(NAMES)}")


if __name__ == "__main__":
    main(prog_name="python -m case_studies")
