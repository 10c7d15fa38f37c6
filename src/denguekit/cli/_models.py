"""``denguekit models``: list the built-in models, or describe one."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from .._text import escaped
from ..errors import InputError
from ..files import MAX_TOML_BYTES, built_in, decode, locate, read_bytes
from ..present import text_table

if TYPE_CHECKING:
    from ..model import Model

_FORMULAS = ("definitions", "equations", "new_infections", "observables", "objective")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", metavar="MODEL", help="a built-in's name, or a model file")
    parser.add_argument("--source", action="store_true", help="print the model's file, to copy and change")


def run(args: argparse.Namespace) -> None:
    from ..model import load_model

    if args.model is None and args.source:
        raise InputError("--source needs a model. Name one, as in: denguekit models sex --source")
    if args.model is None:
        models = map(load_model, built_in("models"))
        rows = [(m.name, len(m.states), len(m.controls), m.time_unit, m.about) for m in models]
        print(text_table([("model", "states", "controls", "time", "about"), *rows]), end="")
    elif args.source:
        source = decode(read_bytes(locate(args.model, "models", "model"), MAX_TOML_BYTES))
        print(escaped(source.replace("\r\n", "\n").replace("\r", "\n")), end="")
    else:
        print("\n".join(_description(load_model(args.model))), end="")


def _description(model: Model) -> Iterator[str]:
    from ..model import initial

    spec = model.spec
    kind = f"Caputo derivatives of order {model.order}" if model.order else "Ordinary differential equations"
    title = f"{model.name}: {model.about}" if model.about else model.name
    yield text_table([[title], [f"{kind}, in {model.time_unit}s."]])
    bounds = {
        name: f"[{low:g}, {high:g}]" for name, (low, high) in {**model.bounds, **model.controls}.items()
    }
    sections: dict[str, Mapping[str, Any]] = {
        "States at t = 0": model.states,
        "Parameters": model.parameters,
        "Controls": dict.fromkeys(model.controls, ""),
        "Forcing": dict.fromkeys(spec.forcing, ""),
    }
    for heading, values in sections.items():
        rows = [
            (
                name,
                value,
                spec.units.get(name, ""),
                bounds.get(name) or bounds.get(initial(name), ""),
                spec.about.get(name, ""),
            )
            for name, value in values.items()
        ]
        if rows:
            yield f"{heading}\n{text_table(rows, '  ')}"
    for key in _FORMULAS:
        mark = "'" if key == "equations" else ""
        if table := getattr(spec.formulas, key):
            formulas = [(name + mark, "=", _formula(entry)) for name, entry in table.items()]
            yield f"{key.replace('_', ' ').capitalize()}\n{text_table(formulas, '  ')}"


def _formula(entry: Any) -> str:
    if isinstance(entry, dict):
        return "; ".join(f"{key}: {_formula(value)}" for key, value in entry.items())
    return " ".join(str(entry).split())
