"""The pages of the gallery, in the style of the report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from case_studies.study import Study, Subject
from fuzzrel.io.files import write_atomically
from fuzzrel.report import page
from fuzzrel.report.diagrams import diagrams

TEMPLATES = Path(__file__).parent / "templates"
FIRST = "liu_huang"


def numbers(name: str, study: Study) -> list[dict[str, Any]]:
    """Return a record for each number of a study, fit for strict JSON."""
    return [
        {
            "study": name,
            "quantity": row.quantity,
            "printed": None if row.printed is None else float(row.printed),
            "computed": row.computed if math.isfinite(row.computed) else str(row.computed),
        }
        for row in study.rows
    ]


def write_page(name: str, study: Study, folder: Path) -> dict[str, Any]:
    """Write the page of one study, and return its entry for the index."""
    verdicts = [row.agrees for row in study.rows if row.printed is not None]
    entry = {"name": name, "title": study.title, "citation": study.citation, "errata": list(study.errata)}
    entry |= {"computed": len(study.rows), "printed": len(verdicts), "agree": sum(verdicts)}
    drawn = list(dict.fromkeys(figure for model in study.models for figure in diagrams(model)))
    figures = [page.figure(caption, draw) for caption, draw in study.figures.items()]
    html = page.render(TEMPLATES / "study.html", study=study, diagrams=drawn, figures=figures, **entry)
    write_atomically(folder / f"{name}.html", html)
    return entry | {"subject": str(study.subject), "figure": next(iter([*figures, *drawn]), None)}


def by_subject(entries: Sequence[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """Group the entries under their headings. A study's own heading comes after the usual ones."""
    usual = [subject for subject in Subject if subject != Subject.OTHER]
    own = sorted({entry["subject"] for entry in entries} - set(Subject))
    ordered = sorted(entries, key=lambda entry: (entry["name"] != FIRST, entry["name"]))
    groups = {str(x): [entry for entry in ordered if entry["subject"] == x] for x in (*usual, *own, Subject.OTHER)}
    return {subject: group for subject, group in groups.items() if group}


def write_index(entries: Sequence[dict[str, Any]], folder: Path) -> Path:
    """Write the list of studies."""
    html = page.render(TEMPLATES / "index.html", title="Case studies", entries=entries, subjects=by_subject(entries))
    write_atomically(folder / "index.html", html)
    return folder / "index.html"
