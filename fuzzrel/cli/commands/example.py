"""`fuzzrel example`."""

from __future__ import annotations

from pathlib import Path

import click

from fuzzrel.cli import options
from fuzzrel.cli.terminal import print_table, printable
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.files import write_atomically
from fuzzrel.io.starters import starters

_BLANK = {"name": "equipment", "kind": "equipment list", "title": "A workbook to fill in with your own plant"}


@click.command()
@click.argument("name", required=False)
@click.option("--output", "-o", "path", type=options.FILE, metavar="FILE", help="Where to write; - prints it instead.")
def example(name: str | None, path: Path | None) -> None:
    """List the starter models, or write the files of one. An equipment list may be written as .xlsx or .csv."""
    from fuzzrel.io.equipment.workbook import sample

    known = starters()
    if name is None:
        print_table([_BLANK, *({"name": key, "kind": own.kind, "title": own.title} for key, own in known.items())])
        return
    stem = Path(name).stem
    if stem == _BLANK["name"]:
        texts, flags = {".xlsx": sample()}, []
    elif stem in known:
        texts, flags = {file.suffix: file.read_text("utf-8") for file in known[stem].files}, known[stem].flags
    else:
        raise ModelError("example", name, choose_from(stem, [_BLANK["name"], *known]))
    if path == Path("-"):
        click.echo("".join(texts.values()), nl=False)
        return
    contents = _contents(Path(name), path, texts)
    for file, content in contents.items():
        if file.is_file() and (file.suffix.lower() == ".xlsx" or file.read_bytes() != content):  # a book holds its date
            raise ModelError(str(file), None, "exists, and is left as it is; choose another name with --output")
    for file, content in contents.items():
        write_atomically(file, content)
    names = [printable(file) for file in contents]
    click.echo(f"Wrote {' and '.join(names)}. Next: fuzzrel run {' '.join([*names, *flags])}")


def _contents(name: Path, path: Path | None, texts: dict[str, str]) -> dict[Path, bytes]:
    """Return what goes into each file, from the `texts` by their endings. The others lie beside the first."""
    from fuzzrel.io.equipment.workbook import workbook

    (ending, text), *others = texts.items()
    is_list = ending in (".csv", ".xlsx")
    if path is None:
        path = name if is_list and name.suffix.lower() in (".csv", ".xlsx") else Path(name.stem + ending)
    if is_list and path.suffix.lower() == ".xlsx":
        return {path: workbook([line.split(",") for line in text.splitlines()])}
    if any(path.suffix == own for own, _ in others):
        raise ModelError("--output", str(path), f"is the name of the starter's second file; end it with {ending}")
    return {path: text.encode()} | {path.with_suffix(own): more.encode() for own, more in others}
