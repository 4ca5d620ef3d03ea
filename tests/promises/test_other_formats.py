"""Models in other formats than TOML, and unfinished sweeps, that were stored with a release."""

import json
import shutil
from pathlib import Path

import pytest

from fuzzrel.io import read_results

KEPT = Path(__file__).parent / "format-1"
RUNS = {
    "backup-power": ["backup-power.dft", "--time", 1000, "--spread", 0.2],
    "gas-plant": ["gas-plant.csv"],
    "loss-of-feed": ["loss-of-feed.xml", "--spread", 0.2],
    "server-room": ["server-room.prism", "server-room.props", "--spread", 0.2],
}


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_model_gives_its_stored_result(cli, name):
    stored = read_results(KEPT / f"{name}.json")
    for file in KEPT.glob(f"{name}.*"):
        shutil.copy(file, ".")
    printed = cli("run", *RUNS[name], "--quantity", stored[0]["quantity"], "--alpha", "0,1", "--json").stdout
    for old, new in zip(stored, json.loads(printed)["results"], strict=True):
        assert (new["lower"], new["upper"]) == pytest.approx((old["lower"], old["upper"]), rel=1e-5)
        assert new["proved"] >= old["proved"]


@pytest.mark.parametrize("stored", sorted(KEPT.glob("unfinished-sweep*")), ids=lambda path: path.name)
def test_an_unfinished_sweep_is_resumed(cli, stored):
    shutil.copy(KEPT / "generators.toml", ".")
    sweep = ["sweep", "generators.toml", "--quantity", "availability", "--vary", "demand=100,200,300", "--output"]
    resumed = cli(*sweep, shutil.copy(stored, "."))
    cli(*sweep, "whole.csv")
    assert "2 of 3" in resumed.stderr
    for own, right in zip(read_results(stored.name), read_results("whole.csv"), strict=True):
        assert own == pytest.approx(right)
