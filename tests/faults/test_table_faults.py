"""Whatever in a table could change the answer is used, or is named in a warning or a refusal."""

import json
import re
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

UNITS = "name,capacity,FOR\nA,100,0.04\nB,100,0.05\nC,100,0.05\n"
RISK = 1 - 0.96 * 0.95 * 0.95  # of a load of 220, which needs all three


def stamped(hours, form="%Y-%m-%d %H:%M"):
    return "timestamp,load\n" + "".join(f"{datetime(2024, 3, 1) + timedelta(hours=h):{form}},220\n" for h in hours)


def numbered(header, rows):
    return f"{header},load\n" + "".join(",".join(map(str, row)) + ",220\n" for row in rows)


LOAD = stamped(range(48))


def workbook(name, merged=(), hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
        for line in hidden:
            sheet.row_dimensions[line].hidden = True
    book.save(name)
    return Path(name)


def file(name, content):
    if isinstance(content, Path):
        return content
    Path(name).write_text(content, encoding="utf-8")
    return name


def warned(outcome):
    return "\n".join(line for line in outcome.stderr.splitlines() if line.startswith(("Warning", "Error")))


@pytest.fixture
def lole(cli):
    def run(units=UNITS, load=LOAD, *flags, code=0):
        tables = file("units.csv", units), file("load.csv", load)
        done = cli("adequacy", *tables, "--quantity", "lole", "--alpha", 1, "--json", *flags, code=code)
        return None if code else json.loads(done.stdout)["results"][0]["lower"], warned(done)

    return run


@pytest.fixture
def fit(cli):
    def run(text, *flags, code=0):
        done = cli("fit", file("records.csv", text), "--alpha", 1, "--json", *flags, code=code)
        rows = [] if code else json.loads(done.stdout)["results"]
        return {row["quantity"]: row["estimate"] for row in rows}, warned(done)

    return run


def test_a_clean_case_says_what_it_read_and_warns_of_nothing(cli):
    done = cli(
        "adequacy", file("u.csv", UNITS.replace("FOR", "FOR,fuel").replace("4\n", "4,gas\n")), file("l.csv", LOAD)
    )
    assert done.stderr.splitlines() == [
        "Read u.csv: 3 units from 'name', 'capacity', 'FOR'; left out column 'fuel'",
        "Read l.csv: 48 steps of 1 h from 'timestamp', 'load'",
    ]
    assert "6.4128" in done.stdout


@pytest.mark.parametrize(
    "units",
    [
        *(
            UNITS + f"{label},300,0.047\n"
            for label in ("System total", "All units", "Fleet", "", "Kraftwerkspark", "合计")
        ),
        UNITS.replace("A,", "TOTAL THERMAL,300,\nA,"),
        "name,capacity,FOR\nA,100,0.04\nB,100,0.05\nCoal subtotal,200,\nC,100,0.05\nGas subtotal,100,\nOverall,300,\n",
        "name,capacity,FOR,count\nA,100,0.04,1\nB,100,0.05,2\nSum of units,300,,3\n",
    ],
)
def test_a_summary_row_however_labelled(lole, units):
    value, warning = lole(units)
    assert value == approx(48 * RISK) and "passed over as a total" in warning


@pytest.mark.parametrize(("name", "doubted"), [("D", False), ("Nuclear", True), ("Total Energies", True)])
def test_a_unit_that_resembles_a_total_is_kept(lole, name, doubted):
    size = 250 if "Total" in name else 300
    value, warning = lole(UNITS + f"{name},{size},0.1\n")
    assert value == approx(4.8 * RISK) and ("row 5 looks like a total" in warning) == doubted


def test_a_word_in_another_column_makes_no_total(lole, fit):
    assert lole("name,kind,capacity,FOR\nA,base,100,0.1\nB,base,100,0.1\nC,peak,200,0.1\n") == (approx(48 * 0.109), "")
    assert fit("age,note\n100,\n200,\n300,total loss\n", "--model", "rate")[0]["failures"] == 3


@pytest.mark.parametrize("foot", ["Peak,220", "Annual average,220", ",10560"])
def test_a_summary_of_loads(lole, foot):
    assert lole(load=LOAD + foot)[0] == approx(48 * RISK)


def test_a_total_of_parts_and_rates_in_another_unit(cli):
    file("parts.toml", 'kind = "ageing"\ntables = "parts.csv"\n[system]\nstructure = "f"\n')
    file("parts.csv", "subsystem,part,count,rate 1\nf,belt,1,0.1\nf,roller,44,0.09\nf,Total,45,4.06\n")
    done = cli("run", "parts.toml", "--quantity", "mean", "--json")
    assert json.loads(done.stdout)["results"][0]["lower"] == approx(1 / 4.06)
    file("parts.csv", "subsystem,part,count,rate 1 (%/year)\nf,belt,1,10\n")
    assert "not converted" in warned(cli("run", "parts.toml", "--quantity", "mean"))


@pytest.mark.parametrize(
    ("heading", "cell"), [("Area", "north"), ("Reservoir (MWh)", 400), ("Status", "retired"), ("Anzahl", 2)]
)
def test_a_column_of_units_that_is_not_used_is_named(lole, heading, cell):
    value, warning = lole(UNITS.replace("FOR", f"FOR,{heading}").replace("4\n", f"4,{cell}\n"))
    assert value == approx(48 * RISK) and repr(heading) in warning


def test_columns_of_records(fit):
    rows = "\n410,F,1\n620,F,2\n700,F,1\n850,F,1\n1000,S,47\n"
    assert fit("hours,status,No. of units" + rows) == (approx(fit("hours,status,count" + rows)[0]), "")
    assert fit("hours,status,count" + rows)[0]["scale"] == approx(2846.06, abs=0.005)
    assert "'Stück'" in fit("hours,status,Stück" + rows)[1]
    assert "'Equipment'" in fit("Equipment,age,event\nA,5,F\nA,9,F\nB,7,F\n")[1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("capacity,MTTF (yrs),MTTR (wks)", "100,1,2"),
        ("capacity_kw,mttf_s,mttr_mins", "100000,31536000,20160"),
        ("capacity (1000 kW),MTTF (1000 h),MTTR in days", "100,8.76,14"),
        ("capacity (kVA),failure rate (1/yr),MTTR", "100000,1,336"),
        ("capacity,failure rate (%/year),MTTR", "100,100,336"),
        ("capacity,failure rate (FIT),MTTR", "100,114155.2511,336"),
    ],
)
def test_units_in_headings(lole, header, row):
    value, _ = lole(f"name,{header}\n" + "".join(f"{name},{row}\n" for name in "ABC"))
    assert value == approx(48 * (1 - (8760 / 9096) ** 3), rel=1e-2 if "rate" in header else 1e-9)


def test_a_unit_that_is_not_known_or_does_not_fit(lole):
    assert "'shifts' is no known unit" in lole("name,capacity,MTTF,MTTR (shifts)\nA,300,900,10\n")[1]
    assert "where a time belongs" in lole("name,capacity,MTTF (1/yr),MTTR\nA,300,1,10\n", code=2)[1]
    assert "not a probability" in lole("name,capacity,outage rate (%/year)\nA,300,5\n", code=2)[1]


def test_times_of_records_in_two_units(fit):
    assert fit("entry (days),age (h)\n1,48\n2,96\n", "--model", "rate")[0]["exposure"] == approx(72)


@pytest.mark.parametrize(
    ("load", "hours", "words"),
    [
        (
            numbered("SETTLEMENT_DATE,SETTLEMENT_PERIOD", [(f"2024-03-0{d}", p + 1) for d in "123" for p in range(48)]),
            72,
            "",
        ),
        (numbered("Year,Month,Day,Period", [(2024, 3, d, p + 1) for d in (1, 2) for p in range(96)]), 48, ""),
        (numbered("hour,minute", [(h, m) for h in range(24) for m in (0, 30)]), 24, ""),
        (numbered("day,hour", [(d, h) for d in (1, 2) for h in range(24)]), 48, ""),
        (stamped([h / 2 for h in range(96)], "%m/%d/%Y %I:%M %p"), 48, ""),
        (stamped(range(48), "%d/%m/%Y %H:%M"), 48, ""),
        (stamped(range(48), "%Y-%m-%d"), 48, ""),
        (stamped(range(47, -1, -1)), 48, ""),
        (stamped([*range(24), *range(48, 72)]), 48, "24 h are skipped"),
        (numbered("hour", [(h,) for h in (1, 2, 3, 7, 8)]), 5, "3 h are skipped"),
        (stamped([0, 1, 2, *range(2, 47)]), 48, "row 5: a time repeats"),
        (numbered("time", [(0,), (15,), (30,)]), 3, "cannot all be read"),
    ],
    ids=range(12),
)
def test_times_that_set_the_step(lole, load, hours, words):
    value, warning = lole(load=load)
    assert value == approx(hours * RISK) and words in warning and bool(words) == bool(warning)


@pytest.mark.parametrize(
    ("load", "words"),
    [
        (stamped([*range(48), *range(48)]), "repeats its times"),
        (numbered("hour", [(h,) for h in [*range(48), *range(48)]]), "repeats its times"),
        (stamped([*range(24), *(24 + h / 2 for h in range(48))]), "bring the rows to one step"),
        (stamped(range(0, 240, 24)), "24 hours apart"),
        (stamped(range(0, 240, 24), "%d %b %Y"), "24 hours apart"),
        (stamped([h / 2 for h in range(96)], "%Y-%m-%d"), "48 rather than 24 rows"),
    ],
    ids=range(6),
)
def test_times_that_leave_the_step_in_doubt(lole, load, words):
    assert words in lole(load=load, code=2)[1]
    assert lole(UNITS, load, "--step-hours", 2)[0] == approx(2 * (load.count("\n") - 1) * RISK)


def test_a_sheet_or_a_hidden_row_is_named(lole):
    thermal, hydro = (
        [["name", "capacity", "FOR"], ["A", 100, 0.04]],
        [["name", "capacity", "FOR", "MTTR"], ["H", 150, 0.01, 20]],
    )
    assert "sheet 'Thermal' has like columns" in lole(workbook("two.xlsx", Thermal=thermal, Hydro=hydro))[1]
    assert "row 2 is hidden" in lole(workbook("one.xlsx", hidden=[2], Thermal=thermal))[1]


@pytest.mark.parametrize("stored", ["<v></v>", "<v>0</v>"])
def test_a_formula_with_no_stored_value(cli, stored):
    cli("example", "generators")
    workbook("draft.xlsx", Sheet=[["scenario", "demand"], ["base", 200], ["more", "=B2*1.5"]])
    with zipfile.ZipFile("draft.xlsx") as draft, zipfile.ZipFile("s.xlsx", "w") as book:
        for name in draft.namelist():
            book.writestr(name, re.sub(r"<v ?/>|<v></v>", stored, draft.read(name).decode()))
    assert "cell B3 is a formula" in cli("sweep", "generators.toml", "--scenarios", "s.xlsx", code=2).stderr


def test_formulas_that_do_not_matter_are_no_reason_to_refuse(lole):
    rows = [["name", "capacity", "FOR", "cost"], ["A", 300, 0.1, "=B2*7"], [None, "=SUM(B2:B2)"]]
    assert lole(workbook("units.xlsx", Sheet=rows))[0] == approx(4.8)


@pytest.mark.parametrize("other", ["p-101", "P 101", "P101", "P–101"])
def test_one_name_spelt_two_ways(fit, other):
    found, warning = fit(
        f"system,age,event\nP-101,400,failure\nP-101,700,failure\n{other},900,failure\nP-101,1000,end\n"
    )
    assert found["scale"] == approx(603.657, rel=1e-6) and repr(other) in warning


def test_marks_of_thousands(fit, lole):
    assert "part thousands" in fit("hours\n1.410\n620\n850\n2.300\n990\n", code=2)[1]
    assert "part thousands" in fit("hours;event\n1,410;F\n620;F\n850;F\n", code=2)[1]
    assert fit("hours\n1.125\n2\n3\n", "--model", "rate")[0]["exposure"] == 6.125
    assert lole("name,capacity,FOR\nA,1700,0.1\n", 'hour,load\n1,"1,620"\n2,"1,800"\n3,960\n') == (approx(1.2), "")


@pytest.mark.parametrize("flags", [["load,-wind"], ["load", "--load-column", "−wind"]])
def test_a_sign_subtracts_and_a_surplus_counts_as_no_load(lole, flags):
    value, warning = lole(UNITS, "hour,load,wind\n1,250,30\n2,100,130\n", "--load-column", *flags)
    assert value == approx(RISK) and "negative in 1 step" in warning


def test_a_flag_with_two_readings(fit):
    text = "time,cens\n410,1\n620,1\n700,1\n850,1\n980,1\n1000,0\n1200,0\n1500,0\n"
    assert "gives 3 failures" in fit(text)[1]
    found, warning = fit(text, "--column", "event=cens")
    assert found["shape"] == approx(2.14455, rel=1e-5) and not warning


LATE = [(400, 520), (300, 900), (600, 700), (500, 1100), (0, 350), (0, 640), (0, 810), (800, 1200), (700, 1000)]
EVENTS = ["failure"] * 7 + ["end"] * 2


@pytest.mark.parametrize(
    "text",
    [
        "entry,age,event\n" + "".join(f"{a},{b},{event}\n" for (a, b), event in zip(LATE, EVENTS, strict=True)),
        "tag,age,event\n" + "".join(f"u{n},{a},start\nu{n},{b},{EVENTS[n]}\n" for n, (a, b) in enumerate(LATE)),
    ],
    ids=["column", "rows"],
)
def test_late_entry(fit, text):
    found, warning = fit(text, "--model", "weibull")
    assert (found["shape"], found["scale"], warning) == (approx(2.069955), approx(803.257), "")
    assert fit(text, "--model", "rate")[0]["exposure"] == sum(b - a for a, b in LATE)


def test_rows_that_are_pooled(fit):
    assert "'C' has 30 failures" in fit("tag,failures,exposure\nA,1,1e4\nB,5,1e4\nC,30,1e4\n")[1]
    assert not fit("tag,failures,exposure\nA,10,1e4\nB,13,1e4\nC,21,2e4\n")[1]
    ages = "".join(f"B,{30 * n},failure\n" for n in range(1, 31))
    assert "pooled" in fit(f"system,age,event\nA,500,failure\nA,1000,end\n{ages}B,1000,end\n")[1]


@pytest.mark.parametrize("form", ["merged", "text", "group above"])
def test_two_rows_of_headings(cli, form):
    rows = [["Unit", "Capacity", "FOR", "", ""], ["", "", "low", "best", "high"], ["A", 300, 0.01, 0.04, 0.08]]
    if form == "group above":
        rows[0][:2], rows[1][:2] = rows[1][:2], rows[0][:2]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    units = workbook("u.xlsx", ["A1:A2", "B1:B2", "C1:E1"], Sheet=rows) if form == "merged" else file("u.csv", text)
    done = cli("adequacy", units, file("load.csv", LOAD), "--quantity", "lolp", "--alpha", "0,1", "--json")
    ends = [row[end] for row in json.loads(done.stdout)["results"] for end in ("lower", "upper")]
    assert ends == approx([0.01, 0.08, 0.04, 0.04])


def test_merged_group_cells(fit):
    rows = [
        ["system", "age", "event"],
        ["P", 400, "failure"],
        [None, 700, "failure"],
        [None, 900, "failure"],
        [None, 1000, "end"],
    ]
    assert fit(workbook("r.xlsx", ["A2:A5"], Sheet=rows))[0]["scale"] == approx(603.657, rel=1e-6)


def test_scenario_headings_in_another_letter_case(cli):
    file(
        "m.toml",
        '[elements.Pump]\nperformance = 1\nlifetime = { law = "exponential", rate = 1 }\n[system]\ndemand = 1\n',
    )
    flags = "--time", 1, "--quantity", "availability", "--json"
    done = cli("sweep", "m.toml", "--scenarios", file("s.csv", "Scenario,PUMP.Lifetime.Rate\nworse,2\n"), *flags)
    assert json.loads(done.stdout)["results"][0]["lower"] == approx(0.13533528)


def test_one_bad_reading_costs_its_own_row(cli):
    cli("example", "pump-faults")
    signals = file("s.csv", "time,vibration,heat,flow\n08:00,2.5,61,100\n09:00,Bad,61,100\n10:00,2.5,,100\n")
    done = cli("diagnose", "pump-faults.toml", signals, "--json")
    assert [(row["row"], row["class"]) for row in json.loads(done.stdout)["results"]] == [(2, "healthy")]
    assert "'Bad'" in done.stderr and "row 3, 4" in done.stderr
