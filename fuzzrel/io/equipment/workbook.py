"""An equipment list as a workbook to fill in."""

from __future__ import annotations

import io
from collections.abc import Sequence

from fuzzrel.io.tables.cells import either_number

HINTS = {
    "Tag": "A name for this one item.",
    "Description": "Shown in the report. Optional.",
    "Class": "Items of one class share their figures, which need to be written in one of their rows only.",
    "Stage": "Stages are in series: the plant needs each of them.",
    "Train": "The trains of a stage are in parallel, and their capacities add. A train needs all its items. "
    "Leave it empty in a stage that has one train.",
    "Capacity (%)": "What the train gives, in per cent of the demand. Any other unit will do, such as (t/h).",
    "Count": "How many of this item the train has, all of them needed. Empty means 1.",
    "Standby": "cold or warm, for a train that runs only when the others fall short. Empty means on duty.",
    "Failure rate low (per 1e6 h)": "The least that the rate can be. Optional. For the 5 % point of a handbook, "
    "write P05 in place of low in the heading.",
    "Failure rate (per 1e6 h)": "The most plausible rate. The heading may have any unit, or be MTBF (years).",
    "Failure rate high (per 1e6 h)": "The greatest that the rate can be. Optional. For the 95 % point of a handbook, "
    "write P95 in place of high in the heading.",
    "MTTR (h)": "The mean time to repair. Any figure may have two more columns, as MTTR low and MTTR high.",
    "Crew": "Who mends it. A crew has no limit until one is set: --set crews.mech=1",
    "Lead time (h)": "The time to get a spare. It counts once a stock is set: --set spares.pump=1",
    "Failure to start": "The probability that an item in standby fails when it is called.",
    "Dormant": "For warm standby: the share of its rate at which the item fails while it waits.",
    "Common cause": "The share of the failures that strike every item of the class at once.",
    "Source": "Where the figures come from. Shown in the report.",
}
SAMPLE = """\
V-100,Inlet separator,separator,inlet,,100,,,3,28,75,14,mech,,,,,made up
XV-100,Shutdown valves,valve,inlet,,100,2,,0.4,6,18,8,inst,,,,,made up
K-200A,Compressor A,compressor,compression,A,50,,,12,170,480,60,mech,720,,,0.02,made up
K-200B,Compressor B,compressor,compression,B,50,,,,,,,mech,,,,,
K-200C,Compressor C,compressor,compression,C,50,,,,,,,mech,,,,,
P-300A,Export pump,pump,export,A,100,,,5,70,200,36,mech,168,,,,made up
P-300B,Spare export pump,pump,export,B,100,,cold,,,,,mech,,,,,
"""


def sample() -> str:
    """Return a small list that has every column, as CSV."""
    return ",".join(HINTS) + "\n" + SAMPLE


def workbook(rows: Sequence[Sequence[str]]) -> bytes:
    """Return a header and its rows as a workbook, with a hint on each heading."""
    import openpyxl
    from openpyxl.comments import Comment
    from openpyxl.styles import Alignment, Font, PatternFill

    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "Equipment", "B2"
    for row in rows:
        sheet.append([(cell or None) if (number := either_number(cell)) is None else number for cell in row])
    for cell, column in zip(sheet[1], zip(*rows, strict=True), strict=True):
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="EAF3F9")
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        cell.comment = Comment(HINTS[cell.value], "fuzzrel", height=110, width=300)
        sheet.column_dimensions[cell.column_letter].width = max(12, *map(len, column[1:])) + 2
    sheet.row_dimensions[1].height = 48
    book.save(out := io.BytesIO())
    return out.getvalue()
