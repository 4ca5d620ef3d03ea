"""What a report holds."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from fuzzrel.errors import FuzzrelError, ModelError
from fuzzrel.io.files import FilePath, check_output, write_atomically
from fuzzrel.io.model_file import ModelFile
from fuzzrel.numerics import Array
from fuzzrel.plotting.section import Section
from fuzzrel.plotting.style import literal
from fuzzrel.propagation import presentation
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.parameter import Note, notes_of
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.slopes import BySlopes
from fuzzrel.report import answers, page
from fuzzrel.report.answers import Answer, words
from fuzzrel.report.diagrams import diagrams
from fuzzrel.report.sketches import MANY_INPUTS, Sketch, is_dear, is_searched, pinched
from fuzzrel.report.verdict import verdict
from fuzzrel.uncertainty.cuts import Fuzzy, outline
from fuzzrel.uncertainty.values import nominal, support

_MOST_ANSWERS, _MOST_PLOTTED, _MOST_CURVES = 12, 6, 8
_MOST_PINCHED, _MOST_PINCHED_RANDOM, _MOST_RANKED = 5000, 30, 40
_FEW_RANKED, _LEAST_SHARE = 10, 0.005  # after so many inputs, those of a smaller share are summed up
_MOST_INPUTS = 300
_MOST_TIMES = 6  # in a table of bounds
_FAN_TIMES, _DRAWN_LEVELS = 41, np.arange(21) / 20
_SKETCHED = ", from the points found so far; the true range may be wider"
_ESTIMATED = "These figures are estimates: each input was moved alone, from the points that give the ends of the range."


def write_report(
    subject: Any,
    path: FilePath,
    *,
    results: Iterable[Result] | None = None,
    title: str = "",
    summary: str = "",
    alphas: Sequence[float] | None = None,
    sections: Mapping[str, Any] | None = None,
    t: Any = None,
    time_unit: str = "",
    target: float | None = None,
) -> None:
    """Write one self-contained HTML page about a model, a model file from `read_model`, or some results.

    The first result is the chief one: its answer opens the page, and its inputs are ranked. A model file brings its
    title, units and hash, and its usual quantities unless `results` names others. `alphas` are the levels in the
    tables. `sections` adds, under each heading, a list of rows or anything with `rows()` and `plot(ax)`, such as a
    sensitivity analysis or a sweep. A `summary`, such as the text of a decision, stands first on the page. A model
    gives its usual quantities at the times `t`, with its units in terms of the `time_unit`. The chief result is
    judged against a `target`, which an availability or a life must reach, and a risk or a loss must not pass.
    """
    is_model = hasattr(subject, "questions")
    opened = subject if isinstance(subject, ModelFile) else _as_file(subject if is_model else None, t, time_unit)
    check_output(path, inputs=opened.sources)
    given = results if results is not None else opened.results(t=t) if is_model or subject is opened else subject
    chosen = list(given) if isinstance(given, Iterable) and not isinstance(given, Result) else [given]
    if not chosen or not all(isinstance(result, Result) for result in chosen):
        fix = "must be a model, results such as plant.availability(...), or read_model(path)"
        raise ModelError("subject", subject, fix)
    if opened.model is None:
        opened = _as_file(chosen[0]._space.quantity.model, t, time_unit)
    judged = None if target is None else verdict(chosen[0], target)
    chosen = getattr(opened.model, "_report_results", list)(chosen)
    report = _Report(opened, chosen, opened.alphas if alphas is None else alphas)
    title = title or opened.title or (opened.sources[0].name if opened.sources else "Reliability report")
    added = [_section(heading, content) for heading, content in (sections or {}).items()]
    text = page.render(
        "report.html", title=title, summary=summary.splitlines(), report=report, added=added, verdict=judged
    )
    write_atomically(path, text, inputs=opened.sources)


def _as_file(model: Any, t: Any, time_unit: str) -> ModelFile:
    """Return a model with the quantities and units that it declares, as if it came from a file."""
    curves = t is not None and bool(np.isfinite(time_axis(t)).any())
    questions = model.questions(curves=curves) if hasattr(model, "questions") else {}
    return ModelFile(model, questions, time_unit=time_unit, times=t)


class _Report:
    """The parts of the page, for its template."""

    def __init__(self, opened: ModelFile, results: list[Result], alphas: Sequence[float] | None) -> None:
        self.opened, self.results, self.alphas = opened, results, alphas
        self.model = opened.model
        single = [cell for result in results for cell in answers.cells(result)][:_MOST_ANSWERS]
        self.answers = [Answer(cell, opened.unit(cell.name), opened.time_unit) for cell in single]
        self.graded = any(answer.result._graded for answer in self.answers)
        self.inputs = {name: value for result in results for name, value in result.parameters.items()}
        self._notes = {name: note for result in results for name, note in notes_of(result).items()}
        first = [answer for answer in self.answers if answer.result.name == self.answers[0].result.name]
        self.chief = max(first, key=lambda answer: np.ptp(answer.result.cut(0)), default=None)
        self._sections = list(getattr(self.model, "_report_sections", lambda results: ())(results))

    def sections(self, place: str) -> list[dict[str, Any]]:
        """Lay out what the model adds in one place."""
        return [_laid_out(section) for section in self._sections if section.place == place]

    def label(self, name: str) -> str:
        """Name an input as its user did."""
        return self._notes.get(name, Note()).label or name

    def drivers(self) -> tuple[list[dict[str, Any]], str]:
        """Rank the inputs of the chief answer by their share in its width, or say why not."""
        if self.chief is None or self.chief.result.crisp:
            return [], ""
        result = self.chief.result
        if (count := len(result._space.uncertain)) > (_MOST_PINCHED_RANDOM if result.random else _MOST_PINCHED):
            return [], f"The {count:,} uncertain inputs are too many to rank here; fuzzrel sensitivity does it."
        estimated = count > MANY_INPUTS and is_searched(result) and np.isfinite(result.cut(0)).all()
        try:
            rows = pinched(result) if estimated else _pinched_in_full(result)
        except FuzzrelError as error:
            return [], f"The inputs cannot be ranked: {error}."
        if not rows[0]["share"]:
            return [], "No single input would narrow the range if it became known."
        shown = min(max(sum(row["share"] >= _LEAST_SHARE for row in rows), _FEW_RANKED), _MOST_RANKED)
        remark = _ESTIMATED if estimated else ""
        if len(rest := rows[shown:]) < 2:
            return rows, remark
        others = f"The other {len(rest):,} inputs share {100 * sum(row['share'] for row in rest):.1f} %."
        return rows[:shown], f"{others} {remark}".strip()

    def figures(self) -> Iterator[page.Figure]:
        """Draw each result at one time, and over time."""
        names = [result.name for result in self.results]
        plotted = [r for r in self.results if not (r.name.startswith("un") and r.name[2:] in names)]
        for index, result in enumerate(plotted[:_MOST_PLOTTED]):
            now = answers.at_one_time(result)
            if any(np.size(now.axes.get(axis, ())) > 1 for axis in result._space.quantity.labels if axis != "state"):
                continue  # named things make no curve, and their tables rank them
            if math.prod(now.shape) > _MOST_CURVES and not ("state" not in now.axes and len(now.shape) == 1):
                continue
            name, unit = words(result.name), self.opened.unit(result.name)
            label = f"{name} ({unit})" if unit else name
            if not result.crisp:
                yield self._plot(
                    f"The {name} {answers.when(now, self.opened.time_unit)}".strip(),
                    _drawn(self._as_answered(now)),
                    label,
                )
            if math.prod(now.shape) <= _MOST_CURVES and (curve := _over_time(result, extend=index < 2)) is not None:
                try:
                    values = curve.nominal()
                    if curve._space is result._space or (values != values[0]).any():  # time may play no part
                        yield self._plot(f"The {name} over time", curve, label)
                except FuzzrelError:
                    if curve._space is result._space:  # only times of our own choosing may have no answer
                        raise

    def _as_answered(self, result: Result) -> Result:
        """Return the headline that is this same value, if there is one, as it knows more levels."""
        for known in (answer.result for answer in self.answers if not result.shape):
            own, other = result._space, known._space
            same = own.quantity.function is other.quantity.function and own.changes == other.changes
            if same and (known.name, known.axes, known._options) == (result.name, result.axes, result._options):
                return known
        return result

    def diagrams(self) -> list[page.Figure]:
        """Draw the model, unless it has drawn its own stages."""
        return [] if any(section.stages for section in self._sections) else list(diagrams(self.model))

    def input_table(self) -> page.Table:
        """List the inputs, the uncertain ones first."""
        ordered = sorted(self.inputs.items(), key=lambda item: isinstance(item[1], float))
        rows = [self._noted(_described(*item)) for item in ordered[:_MOST_INPUTS]]
        return page.table(rows, most=_MOST_INPUTS)._replace(omitted=len(ordered) - len(rows))

    def _noted(self, row: dict[str, Any]) -> dict[str, Any]:
        label, source, unit = self._notes[row["input"]]
        unit = unit.replace("{time}", self.opened.time_unit) if self.opened.time_unit or "{time}" not in unit else ""
        return {"input": row["input"], "meaning": label or None, **row, "unit": unit or None, "source": source or None}

    def bounds(self) -> Iterator[dict[str, Any]]:
        """Tabulate each result, and count its proved bounds."""
        for result in self.results:
            rows = result.rows(self.alphas)
            times = list(dict.fromkeys(row["time"] for row in rows))
            kept = {times[place] for place in np.linspace(0, len(times) - 1, _MOST_TIMES).round().astype(int)}
            shown = presentation.telling([row for row in rows if row["time"] in kept], self.opened.time_unit)
            listed = page.table(shown, most=70)
            yield {
                "name": words(result.name),
                "unit": self.opened.unit(result.name),
                "method": rows[0].get("solver", rows[0]["method"]),
                "proved": sum(row["proved"] for row in rows),
                "count": len(rows),
                "table": listed._replace(omitted=len(rows) - len(listed.lines)),
            }

    def digest(self) -> str:
        """Hash the model's files or, without any, its structure and inputs."""
        if self.opened.sources:
            return self.opened.digest
        form = self.model.outline() if hasattr(self.model, "outline") else type(self.model).__name__
        values = [
            (_described(name, value), repr(value) * (not isinstance(value, Result)))
            for name, value in self.inputs.items()
        ]
        return hashlib.sha256(repr((form, values)).encode()).hexdigest()

    def _plot(self, caption: str, result: Result, label: str) -> page.Figure:
        def draw(ax: Any) -> None:
            result.plot(ax, alphas=_levels_drawn(result))
            names = {
                result.name.replace("_", " "): label,
                "time": f"time ({self.opened.time_unit})".removesuffix(" ()"),
            }
            for axis in (ax.xaxis, ax.yaxis):
                if axis.get_label_text() in names:
                    axis.set_label_text(literal(names[axis.get_label_text()]))

        known = result._known.keys() >= set(answers.LEVELS.tolist())
        sketched = isinstance(result, Sketch) and not (known and result.proved)
        return page.figure(caption + _SKETCHED if sketched else caption, draw)


def _pinched_in_full(result: Result) -> list[dict[str, Any]]:
    from fuzzrel.analysis import pinching

    quick = result._rough() if hasattr(result, "_rough") else result._quick
    return pinching(quick, progress=len(result._space.uncertain) > MANY_INPUTS).rows()


def _levels_drawn(result: Result) -> Array | None:
    """Choose the levels of a membership function: a few, and more at each jump. None leaves it to the result."""
    if len(result._space.uncertain) > MANY_INPUTS and not result.shape:
        return answers.LEVELS
    if result.shape or result.random or result._sparse or type(result).plot is not Result.plot:
        return None
    return answers.LEVELS if is_dear(result) else outline(result._quick._cuts, _DRAWN_LEVELS)[0]


def _drawn(result: Result) -> Result:
    """Return what to draw of a result: a sketch, if a search at each level and time would be long or prove nothing."""
    return Sketch(result) if is_dear(result) or (is_searched(result) and not result.proved) else result


def _is_costly(result: Result) -> bool:
    """Tell whether its model spares the search where it can, so that a fan by search could take minutes."""
    return isinstance(result._space.quantity.bounder, BySlopes) and is_searched(result)


def _is_slow_mean(result: Result) -> bool:
    """Tell whether it is a mean over time that no theorem bounds, so that even a sketch of it would be slow."""
    quantity = result._space.quantity
    directions = {quantity.directions.get(variable) for variable in result._space.scenario.variables}
    if not isinstance(quantity.bounder, BySlopes) or directions <= {RISING, FALLING}:
        return False
    return any(word in result.name for word in ("mean", "average", "avg"))


def _over_time(result: Result, *, extend: bool) -> Result | None:
    """Return a result on a grid of times: its own or, to `extend` a few, one from 0 to beyond the last."""
    times = np.ravel(result.axes.get("time", []))
    times = times[np.isfinite(times)]
    if len(times) > 3:
        return _drawn(result)
    if not extend or not times.any() or _is_slow_mean(result):
        return None
    drawn = Sketch(result) if _is_costly(result) else _drawn(result)
    return drawn._quick._on(time=np.linspace(0, times.max() * (2 if len(times) == 1 else 1), _FAN_TIMES))


def _described(name: str, value: Any) -> dict[str, Any]:
    if isinstance(value, float):
        return {"input": name, "kind": "number", "least": None, "typical": value, "greatest": None}
    low, high = map(float, support(value))
    kind = type(value).__name__.replace("BeliefStructure", "belief structure").lower()
    if isinstance(value, Fuzzy):
        core = " to ".join(dict.fromkeys(presentation.number(float(end)) for end in value.cut(1)))
        kind = kind if kind in ("interval", "triangular", "trapezoidal", "handbook") else "fuzzy"
        typical = None if kind == "interval" else core if " " in core else nominal(value)
    else:
        kind, typical = repr(value) if kind == "distribution" else kind, nominal(value)
    return {"input": name, "kind": kind, "least": low, "typical": typical, "greatest": high}


def _laid_out(section: Section) -> dict[str, Any]:
    return section._asdict() | {
        "plots": [page.figure(*plot) for plot in section.plots],
        "drawings": [page.Figure(caption, Markup(svg)) for caption, svg in section.drawings],
        "table": page.table(section.rows),
    }


def _section(heading: str, content: Any) -> dict[str, Any]:
    plots = [(heading, content.plot)] if hasattr(content, "plot") else []
    rows = content.rows() if hasattr(content, "rows") else list(content)
    if rows and all(row.get("proved") for row in rows):  # these columns then repeat others
        rows = [{key: row[key] for key in row if key not in ("outer_lower", "outer_upper")} for row in rows]
    text = [content.note] if getattr(content, "note", "") else []
    return _laid_out(Section(heading, text, plots=plots, rows=rows))
