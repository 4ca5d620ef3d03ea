"""The starter models: the files of one name in `fuzzrel/examples`."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import NamedTuple

from fuzzrel.io import kinds

FOLDER = Path(__file__).parents[1] / "examples"
_KINDS = {".csv": "equipment list", ".dft": "Galileo", ".prism": "PRISM", ".xml": "Open-PSA"}
_TITLES = {"gas-plant": "A gas plant of 49 items"}  # a table has no place for one


class Starter(NamedTuple):
    """The `files` of a starter, its model first. Other formats than TOML begin with their title, as a comment."""

    files: list[Path]

    @property
    def kind(self) -> str:
        """The kind of a model file, or the name of another format."""
        return _KINDS.get(self.files[0].suffix) or tomllib.loads(self._text).get("kind", kinds.DEFAULT)

    @property
    def title(self) -> str:
        """What it describes."""
        if self.files[0].suffix == ".toml":
            return tomllib.loads(self._text)["title"]
        return _TITLES.get(self.files[0].stem) or self._text.splitlines()[0].strip("/<!-> ")

    @property
    def time(self) -> float | None:
        """A time to ask for, where the format holds none and one is needed."""
        return 1000 if self.files[0].suffix == ".dft" else None

    @property
    def spread(self) -> float:
        """A spread to ask for, where the format holds no ranges."""
        return 0 if self.files[0].suffix in (".toml", ".csv") else 0.2

    @property
    def flags(self) -> list[str]:
        """The `time` and the `spread` on a command line."""
        given = {"--time": self.time, "--spread": self.spread}
        return [word for flag, value in given.items() if value for word in (flag, str(value))]

    @property
    def _text(self) -> str:
        return self.files[0].read_text("utf-8")


def starters() -> dict[str, Starter]:
    """Return every starter by its name."""
    found: dict[str, Starter] = {}
    for path in sorted(FOLDER.glob("*.*"), key=lambda path: (path.stem, path.suffix)):
        found.setdefault(path.stem, Starter([])).files.append(path)
    return found
