import json
from pathlib import Path

import pytest
from pytest import approx
from scipy import stats

from fuzzrel import FuzzrelWarning
from fuzzrel.io import read_results
from fuzzrel.io.work_orders import WorkOrders

LOG = """Order,Tag,Type,Reported,Completed
1,P-1,corrective,2023-02-01 08:00,2023-02-01 18:00
2,P-1,preventive,2023-03-01 08:00,2023-03-01 10:00
3,P-2,Corrective,2023-06-15 00:00,2023-06-16 06:00
4,P-1,corrective,2023-12-31 20:00,2024-01-01 16:00
5,K-1,corrective,2023-07-20 12:00,2023-07-22 12:00
6,K-1,corrective,2022-07-20 12:00,2022-07-22 12:00
"""
LIST = """Tag,Class,Stage,Train,Capacity (%),MTBF (years),MTTR (days)
P-1,pump,feed,A,50,1,1
P-2,pump,feed,B,50,1,1
P-3,pump,feed,C,50,1,1
K-1,compressor,gas,,100,2,3
V-1,vessel,gas,,100,20,2
"""
YEAR = "--since", "2023-01-01", "--until", "2023-12-31"
CORRECTIVE = "--where", "type=corrective"
PUMP_HOURS = 3 * 8760 - 10 - 30 - 4


@pytest.fixture
def fit(cli):
    def run(*flags, log=LOG, code=0):
        Path("log.csv").write_text(log)
        Path("plant.csv").write_text(LIST)
        return cli("fit", "log.csv", *flags, code=code)

    return run


def figures(done, group):
    return {(row[group], row["quantity"]): row["estimate"] for row in json.loads(done.stdout)["results"]}


def test_rates_by_class_count_the_assets_that_never_failed(fit):
    done = fit(*YEAR, *CORRECTIVE, "--assets", "plant.csv", "--json")
    found = figures(done, "class")
    assert [found["pump", name] for name in ("rate", "mttr", "failures")] == approx([3 / PUMP_HOURS, 20, 3])
    assert (found["compressor", "failures"], found["vessel", "rate"], found["vessel", "exposure"]) == (1, 0, 8760)
    assert "Warning" not in done.stderr and "1 row by the filter; 1 order outside the window" in done.stderr


def test_the_list_takes_the_fit_and_keeps_what_the_log_does_not_tell(fit):
    done = fit(*YEAR, "--where", "type!=preventive", "--assets", "plant.csv", "--confidence", 0.9, "--list", "new.xlsx")
    pump, *_, vessel = read_results("new.xlsx")
    assert (pump["Tag"], pump["Train"], pump["Capacity (%)"], "MTBF (years)" in pump) == ("P-1", "A", 50, False)
    ends = stats.chi2.ppf([0.05, 0.95], [6, 8]) / (2 * PUMP_HOURS) * 1e6
    assert [pump[f"Failure rate {end} (per 1e6 h)"] for end in ("low", "high")] == approx(ends, rel=1e-5)
    assert [pump["MTTR low (h)"], pump["MTTR high (h)"]] == approx(120 / stats.chi2.ppf([0.95, 0.05], 6), rel=1e-5)
    assert vessel["MTTR (h)"] == 48 and "no repair time for V-1" in done.stderr


def test_the_fitted_list_runs_as_a_plant(fit, cli):
    fit(*YEAR, *CORRECTIVE, "--assets", "plant.csv", "--list", "new.csv")
    done = cli("run", "new.csv", "--quantity", "production_availability", "--alpha", 1, "--json")
    pump, compressor = 1 / (1 + 20 * 3 / PUMP_HOURS), 1 - 48 / 8760
    feed = stats.binom(3, pump).pmf([1, 2, 3]) @ [0.5, 1, 1]
    assert json.loads(done.stdout)["results"][0]["lower"] == approx(feed * compressor) and "Warning" not in done.stderr


def test_what_is_assumed_is_said(fit):
    done = fit("--json", log=LOG + "7,p1,corrective,2023-02-01 09:00,2023-02-01 20:00\n")
    assert figures(done, "asset")["P-1", "failures"] == 3
    for words in ("window is taken from the log", "'Type' is not read", "read 'p1' as 'P-1'", "row 8 falls within"):
        assert words in done.stderr


@pytest.mark.parametrize(("flag", "failures"), [("--day-first", 1), ("--month-first", 2)])
def test_dates_with_two_readings(fit, flag, failures):
    log, window = (
        "asset,date,downtime (min)\nA,01/02/2023,90\nA,01/06/2023,30\n",
        ("--to", "2023-03-31", "--from", "2023-01-01"),
    )
    assert "--day-first or --month-first" in fit(*window, log=log, code=2).stderr
    found = figures(fit(*window, flag, "--json", log=log), "asset")
    assert (found["A", "failures"], found["A", "mttr"]) == (failures, 1.5 if failures == 1 else 1)


def test_histories_count_from_the_start_of_the_window(fit):
    done = fit(*YEAR, *CORRECTIVE, "--model", "power-law", "--by", "asset", "--json")
    assert ("P-1", "shape") in figures(done, "asset")
    with pytest.warns(FuzzrelWarning, match="assets without an order"):
        log = WorkOrders("log.csv", where={"type": "corrective"}, since="2023-01-01", until="2023-12-31")
        first = log.histories(None)["all"][0]
    assert (first.failures.tolist(), first.end) == ([31 * 24 + 8, 8756], 8760)


def test_plain_records_by_a_column(fit):
    found = figures(fit("--by", "tag", "--json", log="tag,failures,exposure\nA,1,100\nB,5,100\nA,2,200\n"), "group")
    assert (found["A", "rate"], found["B", "rate"]) == approx((0.01, 0.05))


@pytest.mark.parametrize(
    ("flags", "log", "words"),
    [
        (["--where", "type=corective"], LOG, "did you mean 'corrective'"),
        (["--since", "01/02/2023"], LOG, "the year first"),
        (["--since", "2030-01-01"], LOG, "after the start"),
        (["--by", "class"], LOG, "--column class=HEADING"),
        ([], LOG.replace("2023-02-01 18", "2023-01-01 18"), "row 2, column 'Completed'"),
        ([], LOG.replace("2023-06-15", "2023-06-31"), "row 4, column 'Reported'"),
        (["--assets", "plant.csv", "--list", "plant.csv"], LOG, "would be overwritten"),
    ],
    ids=range(7),
)
def test_bad_logs_and_flags(fit, flags, log, words):
    assert words in fit(*flags, log=log, code=2).stderr


def test_an_outage_that_began_before_the_window_is_no_time_at_risk(tmp_path):
    from fuzzrel.io import WorkOrders

    log = "asset,failed,restored\nP,2022-12-30 06:00,2023-01-03 00:00\nP,2023-01-05 06:00,2023-01-05 10:00\n"
    (tmp_path / "log.csv").write_text(log)
    (rates,) = WorkOrders(tmp_path / "log.csv", since="2023-01-01", until="2023-01-10").rates("asset").values()
    assert (rates.failures, rates.exposure) == (1, 240 - 48 - 4)
