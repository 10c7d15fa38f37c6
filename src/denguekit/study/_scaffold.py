"""The text of a model file or a study to start from."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from .._checks import listing, short_repr
from .._text import one_line
from ..api import cases_for, strata_options
from ..data import period_labels
from ..errors import InputError
from ..files import LIBRARY, built_in, toml_entry, toml_value
from ..fitting import Observations
from ..model import Model, family_of, in_brief, load_model, state_of
from ._ranges import valid_ranges

_MOST_LISTED = 60


def _render(template: str, fields: Mapping[str, object]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(f"{LIBRARY}/templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"toml": toml_value, "entry": toml_entry}
    return re.sub(r"(?m) +$", "", templates.get_template(template).render(fields))


def model_text(name: str) -> str:
    """A commented model file."""
    return _render("model.toml", {"name": name})


def _from(folder: Path, source: str, library: str) -> str:
    """A built-in's name, or a path as a study in the folder must give it."""
    if source in built_in(library):
        return source
    if source != source.encode(errors="replace").decode():
        raise InputError(
            f"{short_repr(source, 200)}: a study cannot name this file, whose name is not in UTF-8. Rename it."
        )
    try:
        path = Path(os.path.relpath(Path(source).resolve(), folder.resolve())).as_posix()
    except ValueError:  # It is on another drive.
        return Path(source).resolve().as_posix()
    return f"./{path}" if path in built_in(library) else path


def _observe(model: Model, cases: pd.DataFrame) -> tuple[dict[str, str], bool]:
    """What each column counts, and whether that is a guess."""
    outputs = [*model.spec.flows, *model.observables, *model.spec.new_infections, *model.states]
    try:
        return Observations(model, cases, None, 0).observe, False
    except InputError:
        # Counts that no model could be fitted to are refused here.
        return Observations(model, cases, {cases.columns[0]: family_of(outputs[0])}, 0).observe, True


def study_text(folder: Path, source: str, file: str, options: Mapping[str, Any]) -> tuple[str, bool]:
    """A commented study for `folder`, of the model `source` and the counts in `file`; and whether it holds guesses."""
    model = load_model(source)
    options = strata_options(model.spec, file, options)
    cases = cases_for(model.spec, file, options, None)
    observe, guessed = _observe(model, cases)
    values, spec, labels = model.parameters, model.spec, period_labels(cases)
    around = {name: (v / 10, v * 10) if v > 0 else (v * 10, v / 10) for name, v in values.items() if v}
    around |= dict.fromkeys(spec.exponent_parameters, (0.5, 1.0))
    free = dict(model.bounds) or valid_ranges(model, dict(list(around.items())[:_MOST_LISTED]), jointly=False)
    if not free:
        raise InputError(f"{spec.place}: there is nothing to fit. Give a parameter bounds = [low, high].")

    def about(name: str) -> str:
        notes = (notes.get(state_of(name) or name) for notes in (spec.about, spec.units))
        return one_line(", ".join(filter(None, notes)))

    reading = (
        f"{len(cases):,} periods from {labels[0].split('/')[0]} to {labels[-1].split('/')[-1]}, with "
        f"{cases.sum().sum():,.0f} in all, in the columns: {listing(cases.columns)}"
    )
    fixed = [(name, value, about(name)) for name, value in values.items() if name not in free]
    fields = {
        "title": Path(file).stem,
        "source": _from(folder, source, "models"),
        "reading": one_line(reading),
        "cases": {"file": _from(folder, file, "cases"), **options},
        "fixed": fixed[:_MOST_LISTED],
        "observe": observe,
        "guessed": guessed,
        "outputs": listing(in_brief([*model.observables, *model.states])),
        "holdout": max(1, len(cases) // 6),
        "free": [(name, bounds, about(name)) for name, bounds in free.items()],
        "model": model,
    }
    return _render("study.toml", fields), guessed or not model.bounds
