"""`fuzzrel fit`."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from fuzzrel.cli import options
from fuzzrel.cli.output import Output
from fuzzrel.cli.terminal import print_table, printable, say
from fuzzrel.errors import ModelError
from fuzzrel.io.results import check_results_path, write_results
from fuzzrel.solvers.progress import bar

if TYPE_CHECKING:
    from fuzzrel.io.records import Records
    from fuzzrel.io.work_orders import Rates

_LAWS = ("weibull", "exponential", "lognormal", "gamma")
_MODELS = (*_LAWS, "mixture", "rate", "power-law", "grey", "demr")
_LEVELS = [0, 0.05, 0.5, 1]
_ONLY_FOR = {"fix": _LAWS, "bounds": _MODELS[-2:], "steps": _MODELS[-2:], "forcing": ("demr",), "list": ("rate",)}
_OF_LOGS = ("since", "until", "assets", "day_first")

_Found = list[tuple[str, float | None, Any]]  # quantities, each with its time and its crisp or fuzzy value


class _Fits(NamedTuple):
    """What was fitted to each group, which is named "" where there is only one."""

    model: str
    found: dict[str, _Found]
    entry: dict[str, Any] | None = None
    """What a model file writes for it."""
    rates: dict[str, Rates] | None = None


@click.command()
@click.argument("table", type=options.FILE)
@click.option("--model", type=click.Choice(_MODELS, case_sensitive=False), help="By default, what the table suits.")
@click.option("--confidence", type=float, default=0.999, metavar="C", help="That of the support (0.999).")
@options.alpha
@click.option("--fix", multiple=True, metavar="NAME=VALUE", help="A parameter that is known, as shape=2.")
@click.option("--by", metavar="COLUMN", help="Fit each asset, each class, or each name in another column.")
@click.option("--where", multiple=True, metavar="HEADING=A,B", help="Keep the rows with one of these; != drops them.")
@click.option("--since", "--from", metavar="DATE", help="For work orders: the first day of observation.")
@click.option("--until", "--to", metavar="DATE", help="For work orders: the last day of observation.")
@click.option("--assets", type=options.FILE, metavar="FILE", help="For work orders: a list of all assets.")
@click.option("--day-first/--month-first", default=None, help="For work orders: how to read 01/02/2024.")
@click.option("--list", type=options.FILE, metavar="FILE", help="Write the rates as an equipment list has them.")
@click.option("--steps", type=click.IntRange(1, 10_000), metavar="N", help="How many values to forecast (1).")
@click.option("--bounds", metavar="LOW,HIGH", help="Fit a repair effect to the residuals, within these bounds.")
@click.option("--forcing", metavar="GROWTH,FREQUENCY,PHASE", help="DEMR's forcing term; constant by default.")
@click.option("--column", "columns", multiple=True, metavar="ROLE=HEADING", help="Name a column, as age=Hours.")
@click.option("--sheet", metavar="NAME", help="The worksheet that holds the table.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option("--output", "-o", "path", type=options.FILE, metavar="FILE", help="Write a .csv, .json or .xlsx file.")
def fit(
    table: Path,
    model: str | None,
    alphas: list[float] | None,
    columns: tuple[str, ...],
    where: tuple[str, ...],
    sheet: str | None,
    as_json: bool,
    path: Path | None,
    **flags: Any,
) -> None:
    """Estimate fuzzy parameters from a table of failure records, or from a log of work orders.

    The table has a column of ages, and may have columns for the event (failure or end), the system, a count and the
    age at entry. It may instead have the columns failures and exposure; or after, by and count; or gap; or value.

    A log has an asset and a date in each row, and may have a class, and a finish or a downtime. With --assets, --list
    writes that list again with the fitted rates and repair times in it.
    """
    output, inputs = Output(as_json, path), [table, *filter(None, [flags["assets"]])]
    output.check(inputs)
    if flags["list"]:
        check_results_path(flags["list"], inputs=inputs)
    flags["fix"] = {name: _numbers("--fix", text, 1)[0] for name, text in _pairs("--fix", flags["fix"]).items()}
    reading = {"columns": _pairs("--column", columns), "sheet": sheet, "where": _filter(where)}
    fits = (_of_log if _is_log(table, reading, flags) else _of_records)(table, model, reading, flags)
    group = _group_column(flags["by"])
    rows = [
        ({group: owner} if owner else {}) | row
        for owner, found in fits.found.items()
        for name, time, value in found
        for row in _rows(name, time, value, fits.model, alphas or _LEVELS)
    ]
    output.rows(rows, lambda: _show(fits, rows, table, flags, levels=bool(alphas)))
    if fits.rates and flags["list"]:
        _write_list(fits.rates, flags)


def _group_column(by: str | None) -> str:
    return by.lower() if by and by.lower() in ("asset", "class") else "group"


def _show(fits: _Fits, rows: list[dict[str, Any]], table: Path, flags: dict[str, Any], *, levels: bool) -> None:
    from fuzzrel.io.rate_lists import rate_table

    title, confidence = f"{fits.model} fit to {table.name}", flags["confidence"]
    if fits.rates and not levels:
        short = {"Failure rate ": "rate ", " (per 1e6 h)": "", " (h)": ""}
        lines = rate_table(fits.rates, flags["by"] or "")
        for long, word in short.items():
            lines = [{heading.replace(long, word): cell for heading, cell in line.items()} for line in lines]
        print_table(lines, f"{title} (rates per 1e6 h, times in h)")
        click.echo(f"From low to high is an interval of confidence {confidence:.10g}.")
    else:
        print_table([{key: x for key, x in row.items() if key not in ("state", "method")} for row in rows], title)
        if any(row["alpha"] is not None for row in rows) and fits.model not in ("grey", "demr"):
            click.echo(f"The cut at alpha is an interval of confidence 1 - alpha, up to {confidence:.10g}.")
    if fits.entry:
        click.echo(f"In a model file: {printable(_inline(fits.entry))}")


def _write_list(rates: dict[str, Rates], flags: dict[str, Any]) -> None:
    from fuzzrel.io.rate_lists import into_list, rate_table

    by = flags["by"] or "class"
    heading = {"asset": "Tag", "class": "Class"}.get(by, by)
    write_results(
        into_list(rates, by, flags["assets"]) if flags["assets"] else rate_table(rates, heading), flags["list"]
    )
    say(f"Wrote the list to {flags['list']}")


def _is_log(table: Path, reading: dict[str, Any], flags: dict[str, Any]) -> bool:
    from fuzzrel.io.work_orders import ROLES, is_log

    if any(flags[flag] is not None for flag in _OF_LOGS) or reading["columns"].keys() & ROLES.keys():
        return True
    return not reading["columns"] and is_log(table, reading["sheet"])


def _check_flags(model: str, flags: dict[str, Any]) -> None:
    for flag, models in _ONLY_FOR.items():
        if flags[flag] and model not in models:
            raise ModelError(f"--{flag}", None, f"does not go with the model {model}; use --model {models[0]}")


def _each(groups: dict[str, Any], fit_one: Callable[[Any], _Found]) -> dict[str, _Found]:
    """Fit every group. One whose records are too few is named, and costs the others nothing."""
    found, errors = {}, []
    with bar("groups", len(groups)) as advance:
        for name, group in groups.items():
            try:
                found[name] = fit_one(group)
            except ModelError as error:
                if error.source or len(groups) == 1:  # a fault of the table
                    raise
                errors.append(error.located(source=name))
            advance()
    if not found:
        raise errors[0]
    for failure in errors:
        say(f"Warning: no fit for {failure}")
    return found


def _of_log(table: Path, model: str | None, reading: dict[str, Any], flags: dict[str, Any]) -> _Fits:
    from fuzzrel.estimation import fit_lifetime, fit_power_law
    from fuzzrel.io.records import renewals
    from fuzzrel.io.work_orders import WorkOrders

    model, confidence = model or "rate", flags["confidence"]
    _check_flags(model, flags)
    if model not in (*_LAWS, "rate", "power-law"):
        raise ModelError("--model", model, "does not go with work orders; use rate, power-law or a law of life")
    log = WorkOrders(table, **reading, **{flag: flags[flag] for flag in _OF_LOGS})
    flags["by"] = by = flags["by"] or log.usual_grouping
    if model == "rate":
        rates = log.rates(by, confidence=confidence)
        return _Fits(model, {name: _of_rates(own) for name, own in rates.items()}, rates=rates)

    def law(histories: Any) -> _Found:
        if model == "power-law":
            return _law(fit_power_law(histories, confidence=confidence))
        lives = renewals(histories, from_new=False)
        return _law(fit_lifetime(grouped=lives, family=model, fixed=flags["fix"], confidence=confidence))

    return _Fits(model, _each(log.histories(by), law))


def _of_rates(rates: Rates) -> _Found:
    figures = {"rate": rates.rate, "mttr": rates.mttr, "failures": rates.failures, "exposure": rates.exposure}
    return [(name, None, value) for name, value in figures.items() if value is not None]


def _of_records(table: Path, model: str | None, reading: dict[str, Any], flags: dict[str, Any]) -> _Fits:
    from fuzzrel.io.records import Records

    records = Records(table, **reading, time_unit="hour" if flags["list"] else None)
    model, confidence = model or _suited(records), flags["confidence"]
    _check_flags(model, flags)
    groups = records.groups(flags["by"]) if flags["by"] else {"": records}
    if model in ("grey", "demr"):
        return _Fits(model, _each(groups, lambda group: _trend(group, model, flags)))
    if model == "mixture":
        return _Fits(model, _each(groups, _mixture))
    if model == "rate":
        return _rates(groups, confidence, as_list=bool(flags["list"]))
    found = _each(groups, lambda group: _law(group.fit(model, fixed=flags["fix"], confidence=confidence)))
    entry = {"law": model, "records": table.as_posix(), "fixed": flags["fix"], **reading, "confidence": confidence}
    return _Fits(model, found, None if flags["by"] else entry)


def _suited(records: Records) -> str:
    roles = records.columns
    if "value" in roles:
        return "demr" if "age" in roles else "grey"
    if "by" in roles:
        return "weibull"
    return "rate" if "failures" in roles else "power-law" if records.repairable else "weibull"


def _rates(groups: dict[str, Records], confidence: float, *, as_list: bool) -> _Fits:
    from fuzzrel.estimation import fit_rate
    from fuzzrel.io.work_orders import Rates

    rates, entry = {}, None
    for name, group in groups.items():
        failures, exposure, ended = group.exposure()
        rate = fit_rate(failures, exposure, confidence=confidence, ended_at_failure=ended)
        rates[name] = Rates(1, failures, exposure, rate, None)
        if not name:
            entry = {
                "failures": failures,
                "exposure": exposure,
                "ended_at_failure": ended or None,
                "confidence": confidence,
            }
    return _Fits("rate", {name: _of_rates(own) for name, own in rates.items()}, entry, rates if as_list else None)


def _mixture(records: Records) -> _Found:
    from fuzzrel.estimation import fit_mixture

    law = fit_mixture(grouped=records.lifetimes())
    found: _Found = []
    for number, (weight, estimates) in enumerate(zip(law.weights, law.estimates, strict=True), start=1):
        found += [(f"{name}_{number}", None, value) for name, value in {"weight": weight, **estimates}.items()]
    return [*found, ("log_likelihood", None, law.log_likelihood), ("aic", None, law.aic)]


def _law(law: Any) -> _Found:
    found = {**law.parameters, "log_likelihood": law.log_likelihood, "aic": law.aic}
    if law.family == "power-law" and (trend := _laplace(law)):
        found |= {"trend_statistic": trend.statistic, "trend_p_value": trend.p_value}
    return [(name, None, value) for name, value in found.items()]


def _laplace(law: Any) -> Any:
    try:
        return law.trend
    except ModelError:  # every failure ended the observation of its system
        return None


def _trend(records: Records, model: str, flags: dict[str, Any]) -> _Found:
    from fuzzrel.estimation import fit_demr, fit_grey, fit_repair_effect

    times, values = records.series()
    if model == "grey":
        trend = fit_grey(values)
    else:
        terms = _numbers("--forcing", flags["forcing"], 3) if flags["forcing"] else []
        wave = dict(zip(("growth", "frequency", "phase"), terms, strict=False))
        trend = fit_demr(range(1, len(values) + 1) if times is None else times, values, **wave)
    found: _Found = [(name, None, getattr(trend, name)) for name in ("forcing", "decay", "relative_error")]
    for name, series in (("fitted", trend.fitted[1:]), ("residual", trend.residuals)):
        found += [(name, time, value) for time, value in zip(trend.times[1:].tolist(), series.tolist(), strict=True)]
    spacing = float(trend.times[-1] - trend.times[0]) / (len(values) - 1)
    for step, value in enumerate(trend.forecast(flags["steps"] or 1).tolist(), start=1):
        found.append(("forecast", float(trend.times[-1]) + step * spacing, value))
    if flags["bounds"]:
        low, high = _numbers("--bounds", flags["bounds"], 2)
        effect = fit_repair_effect(trend.residuals, bounds=(low, high))
        found += [("repair_effect", None, effect), ("empirical_entropy", None, effect.empirical_entropy)]
    return found


def _rows(name: str, time: float | None, value: Any, model: str, alphas: list[float]) -> list[dict[str, Any]]:
    row = {"quantity": name, "state": None, "time": time, "alpha": None, "method": model}
    row |= dict.fromkeys(["lower", "upper", "outer_lower", "outer_upper", "proved"])
    if not hasattr(value, "cut"):
        return [row | {"estimate": value}]
    estimate = value.estimate if hasattr(value, "estimate") else value.cut(1).lower
    return [row | {"alpha": float(alpha), **value.cut(alpha)._asdict(), "estimate": estimate} for alpha in alphas]


def _numbers(flag: str, text: str, count: int) -> list[float]:
    if len(numbers := options.numbers(flag, text)) != count:
        raise ModelError(flag, text, "must be one number" if count == 1 else f"must be {count} numbers, with commas")
    return numbers


def _pairs(flag: str, texts: tuple[str, ...]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise ModelError(flag, text, "must be a name, = and a value, with no spaces between them")
    return dict(text.split("=", 1) for text in texts)


def _filter(texts: tuple[str, ...]) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for text in texts:
        [(heading, values)] = _pairs("--where", (text,)).items()
        mark = "!" if heading.endswith("!") else ""
        wanted.setdefault(heading.removesuffix("!").strip(), []).extend(mark + x.strip() for x in values.split(","))
    return wanted


def _inline(value: Any) -> str:
    """Write a value as TOML on one line, without the keys that are empty."""
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    return (
        "{ "
        + ", ".join(
            f"{key if key.isascii() and key.isidentifier() else _inline(key)} = {_inline(x)}"
            for key, x in value.items()
            if x not in (None, {})
        )
        + " }"
    )
