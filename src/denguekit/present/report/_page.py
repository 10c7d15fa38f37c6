"""The report as one HTML page that needs no other file and no network."""

import base64
import json
import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
import pandas as pd

from ..._text import escaped, printable
from .._numbers import format_number
from .._sentences import sentence
from ._content import Chapter, Section, Table, once

MAX_ROWS = 120
_TITLES = {
    "fit": "The fit to the counts",
    "identifiability": "What the counts determine",
    "uncertainty": "Uncertainty of the fitted values",
    "forecast": "Forecast",
    "analysis": "Reproduction number and equilibria",
    "sweep": "Runs around the model's values",
    "sensitivity": "Global sensitivity",
    "control": "Optimal interventions",
    "cost_effectiveness": "Cost-effectiveness",
    "acceptability": "How sure the choice is",
}
# The questions that open the report, with the steps that answer them.
_QUESTIONS = {
    "Does the model match the counts?": ["fit"],
    "What do the counts tell us?": ["identifiability"],
    "What comes next?": ["forecast"],
    "Can infection keep spreading?": ["analysis"],
    "What matters most?": ["sensitivity"],
    "Which intervention is best?": ["control"],
    "Is it worth the cost?": ["cost_effectiveness", "acceptability"],
}


class _Column(NamedTuple):
    heading: str
    style: str  # a class of the style sheet
    cells: list[str]


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Real):
        return format_number(float(value))
    return "–" if value is None or value is pd.NA or value is pd.NaT else str(value)


def _columns(table: Table) -> list[_Column]:
    """The columns to show, without those that are empty throughout."""
    rows, columns = table.frame.iloc[:MAX_ROWS], []
    # On a phone, a symbol shares a column with its meaning.
    is_explained = "meaning" in table.headings and rows["meaning"].astype(bool).all()
    symbols = ("name", "strategy") if is_explained else ()
    for name, heading in table.headings.items():
        cells = [_cell(value) for value in rows[name]] if name in rows else []
        if any(cell not in ("", "–") for cell in cells):
            style = "symbol" if name in symbols else "long" if max(map(len, cells)) > 20 else ""
            columns.append(_Column(heading, "number" if rows[name].dtype.kind in "iuf" else style, cells))
    return columns


def page(
    title: str, about: str, overview: Section, chapters: list[Chapter], facts: Mapping[str, object]
) -> str:
    """The page, with all text escaped. `overview` holds across the models, and `facts` are the seed and versions."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {
        "columns": _columns,
        "sentence": sentence,
        "once": once,
        "base64": lambda raw: base64.b64encode(raw).decode(),
        "setting": lambda value: escaped(json.dumps(value, ensure_ascii=False)),
    }
    templates.globals |= {"max_rows": MAX_ROWS, "titles": _TITLES, "questions": _QUESTIONS}
    report = {"title": title, "about": about, "overview": overview, "chapters": chapters, "facts": facts}
    return printable(templates.get_template("report.html").render(report=report))
