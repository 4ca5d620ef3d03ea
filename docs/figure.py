"""`python docs/figure.py` redraws the figure of the README."""

from pathlib import Path

from matplotlib import pyplot
from matplotlib.ticker import PercentFormatter

import fuzzrel as fr
from fuzzrel.analysis import pinching
from fuzzrel.plotting.style import INK, colour, prepare

if __name__ == "__main__":
    plant = fr.load(Path(fr.__file__).parent / "examples" / "gas-plant.csv")
    sheet, (band, losses, bars) = pyplot.subplots(1, 3, figsize=(11, 3.1), layout="constrained")
    production = plant.production_availability()
    production.plot(band)
    band.xaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    band.set(title="What will it produce?")

    lost = plant.lost_production("class")[:6]
    usual, (low, high) = lost.nominal(), lost.cut(0)
    prepare(losses, x="lost production", y="")
    names = [row["class"] for row in lost.rows([1])]
    losses.barh(names, usual, 0.6, xerr=[usual - low, high - usual], color=colour(0), ecolor=INK, error_kw={"lw": 1})
    losses.invert_yaxis()
    losses.grid(axis="y", visible=False)
    losses.xaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    losses.set(title="Where is it lost?")

    pinching(production).plot(bars, top=6)
    bars.set_yticks(bars.get_yticks(), [x.get_text().removesuffix(".failure_rate") for x in bars.get_yticklabels()])
    bars.set(xlabel="share in the width", title="Which rate should be measured?")
    sheet.savefig(Path(__file__).with_suffix(".png"), dpi=120, metadata={"Software": None})
