"""`fuzzrel example`."""

from __future__ import annotations

import tomllib
from importlib import resources
from pathlib import Path

import click

from fuzzrel.cli import options
from fuzzrel.cli.terminal import print_table, printable
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io import kinds
from fuzzrel.io.files import write_atomically

_LISTS = {"equipment": "A workbook to fill in with your own plant", "gas-plant": "A gas plant of 49 items"}


@click.command()
@click.argument("name", required=False)
@click.option("--output", "-o", "path", type=options.FILE, metavar="FILE", help="Where to write; - prints it instead.")
def example(name: str | None, path: Path | None) -> None:
    """List the starter models, or write one to NAME.toml. An equipment list may be written as .xlsx or .csv."""
    from fuzzrel.io.equipment.workbook import sample, workbook

    files = sorted((resources.files("fuzzrel") / "examples").iterdir(), key=lambda file: file.name)
    texts = {"equipment.xlsx": sample()} | {file.name: file.read_text("utf-8") for file in files if file.is_file()}
    starters = {Path(file).stem: file for file in texts}
    if name is None:
        print_table([{"name": key, **_described(key, texts[file])} for key, file in starters.items()])
        return
    stem, ending = Path(name).stem, Path(name).suffix.lower()
    if stem not in starters:
        raise ModelError("example", name, choose_from(stem, starters))
    text = texts[starters[stem]]
    if path == Path("-"):
        click.echo(text, nl=False)
        return
    path = path or Path(name if stem in _LISTS and ending in (".csv", ".xlsx") else starters[stem])
    as_book = stem in _LISTS and path.suffix.lower() == ".xlsx"
    content = workbook([line.split(",") for line in text.splitlines()]) if as_book else text.encode()
    if path.is_file() and (as_book or path.read_bytes() != content):
        raise ModelError(str(path), None, "exists, and is left as it is; choose another name with --output")
    write_atomically(path, content)
    click.echo(f"Wrote {printable(path)}. Next: fuzzrel run {printable(path)}")


def _described(name: str, text: str) -> dict[str, str]:
    if name in _LISTS:
        return {"kind": "equipment list", "title": _LISTS[name]}
    model = tomllib.loads(text)
    return {"kind": model.get("kind", kinds.DEFAULT), "title": model["title"]}
