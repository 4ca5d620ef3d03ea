"""`python -m tests.promises` records new public names and new kinds of file. It takes no promise back."""

import json
import shutil
from pathlib import Path

import fuzzrel
from fuzzrel.io import read_model, write_results
from fuzzrel.io.schema import json_schema
from fuzzrel.io.starters import starters
from tests.promises.surface import surface

HERE = Path(__file__).parent

if __name__ == "__main__":
    listed = HERE / "public.txt"
    known = listed.read_text("utf-8").splitlines() if listed.exists() else []
    listed.write_text("\n".join(sorted({*known, *surface()})) + "\n", "utf-8")
    for starter in sorted((Path(fuzzrel.__file__).parent / "examples").glob("*.toml")):
        if not (kept := HERE / "format-1" / starter.name).exists():
            shutil.copy(starter, kept)
            write_results(read_model(kept).results()[0].rows([0, 1]), kept.with_suffix(".json"))
    for name, other in starters().items():  # those in other formats
        if not (stored := HERE / "format-1" / f"{name}.json").exists():
            copies = [shutil.copy(file, stored.parent) for file in other.files]
            write_results(read_model(*copies, spread=other.spread).results(t=other.time)[0].rows([0, 1]), stored)
    (HERE.parents[1] / "docs" / "model.schema.json").write_text(json.dumps(json_schema(), indent=1) + "\n")
