"""Reading a study file. Everything in it is checked here, before any step runs."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .._checks import check_int, check_level, check_name, finite, listing, options_spelled, short_repr
from .._findings import Caveat, Finding
from ..api import cases_for, read_cases
from ..errors import InputError, collected_warnings
from ..files import PathLike, beside, built_in, check_format, locate, read_toml, toml_entry
from ..model import aligned_to_counts, load_model, slots_of
from ..present import sentence
from . import _analysis, _control, _fitting, _sweeps
from ._step import ModelRun, Settings, names, options_of, table, text, texts

FORMAT = 1
MAX_MODELS = 50

STEPS = {
    step.name: step
    for step in (
        _fitting.FIT,
        _fitting.IDENTIFIABILITY,
        _fitting.UNCERTAINTY,
        _fitting.FORECAST,
        _analysis.ANALYSIS,
        _sweeps.SWEEP,
        _sweeps.SENSITIVITY,
        _control.CONTROL,
        _control.COST_EFFECTIVENESS,
        _control.ACCEPTABILITY,
    )
}
_TABLES = {"cases": ("file", *options_of(read_cases)), **{name: step.keys for name, step in STEPS.items()}}
# What a model's entry may hold. At the top of the file, the same keys are the defaults of every entry.
_ENTRY = ("model", "steps", "caveats", "values", *_TABLES)
_TOP = ("format", "title", "about", "seed", "level", "models", *_ENTRY)
# A name becomes a folder's, so it must be one that every system allows.
_NAME = re.compile(r"(?!(?:con|prn|aux|nul|com\d|lpt\d)\Z)\w[\w-]{0,59}", re.IGNORECASE)


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    about: str
    seed: int
    level: float
    runs: list[ModelRun]


@contextmanager
def _at(place: str) -> Iterator[None]:
    """Say where in the study a refusal comes from, and spell its advice as TOML does."""
    try:
        with options_spelled(toml_entry):
            yield
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def read_study(source: PathLike) -> Study:
    """A study by a built-in's name or by its path, with its models loaded and its counts read."""
    path = Path(locate(source, "studies", "study"))
    place = str(source) if path == Path(source) else path.name
    top = read_toml(path, place)
    if "equations" in top and "states" in top:
        raise InputError(
            f"{place}: this is a model file, not a study. Write a study for it with: denguekit new study "
            f"--model {place} --cases FILE"
        )
    _check_keys(top, _TOP, place, "")
    check_format(top, FORMAT, place)
    seed = check_int(top.get("seed", 0), f"{place}, seed", 0)
    level = check_level(top.get("level", 0.95), f"{place}, level")
    title, about = (text(top.get(key, ""), f"{place}, {key}") for key in ("title", "about"))
    runs = []
    for name, entry in _entries(top, place).items():
        where = f"{place}, model {name}," if name else f"{place},"
        run = _model_run(name, _merged(top, entry), path.parent, where, seed, level)
        _plan(run, where)
        runs.append(run)
    return Study(path.stem, title.strip() or path.stem, about, seed, level, runs)


def _check_keys(entry: Settings, known: tuple[str, ...], place: str, prefix: str) -> None:
    """Refuse unknown keys, here and in the tables below. A bare file name becomes a [cases] table."""
    where = f"{place}, [{prefix[:-1]}]" if prefix else place
    if isinstance(entry.get("cases"), str):
        entry["cases"] = {"file": entry["cases"]}
    for key, value in entry.items():
        _check_key(key, known, where)
        if key in _TABLES or key == "values":
            table(value, f"{where}, {key}", f"[{prefix}{key}], with its keys on the lines below")
        if key in _TABLES:
            for option in value:
                _check_key(option, tuple(_TABLES[key]), f"{place}, [{prefix}{key}]")


def _check_key(key: str, known: tuple[str, ...], place: str) -> None:
    # In TOML a key falls to the last heading above it, so a right key often lands in the wrong table.
    homes = [f"under [{name}]" for name, keys in _TABLES.items() if key in keys]
    if key in _TOP:
        homes.insert(0, "at the top of the file, before any [table]")
    if key not in known and homes:
        raise InputError(f"{place}: the key {key!r} does not belong here. Put it {' or '.join(homes)}.")
    check_name(key, known, place, "key")


def _entries(top: Settings, place: str) -> dict[str, Settings]:
    """Each model's own entries by its name, which is "" in a study without [models]."""
    if "models" not in top:
        if "model" not in top:
            known = listing(built_in("models"))
            raise InputError(f'no model is named. Add model = "FILE.toml", or one of: {known}.', place)
        return {"": {}}
    entries = table(top["models"], f"{place}, models", "[models.NAME], once for each model")
    check_int(len(entries), f"{place}, the number of models", 1, MAX_MODELS)
    for position, (name, entry) in enumerate(entries.items()):
        if not _NAME.fullmatch(name) or name.casefold() in map(str.casefold, list(entries)[:position]):
            raise InputError(
                f"{place}, [models]: {short_repr(name)} cannot name a folder of results. Use up to 60 letters, "
                'digits, - and _, unlike any other model\'s, and give a file as model = "FILE.toml" below it.'
            )
        table(entry, f"{place}, [models] {name}", f"[models.{name}], with its keys on the lines below")
        _check_keys(entry, _ENTRY, place, f"models.{name}.")
    return entries


def _merged(top: Settings, entry: Settings) -> Settings:
    """An entry over the file's defaults. Tables are merged key by key, and caveats are added together."""
    merged = {key: top[key] for key in _ENTRY if key in top}
    for key, value in entry.items():
        both = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both else value
    given = (part.get("caveats", []) for part in (top, entry))
    merged["caveats"] = [item for part in given for item in (part if isinstance(part, list) else [part])]
    return merged


def _beside(value: object, folder: Path, library: str, place: str) -> str | Path:
    """A built-in's name as it is, and a path as seen from the study file."""
    name = text(value, place)
    if name in built_in(library):
        return name
    if os.path.isfile(path := beside(folder, name)):
        return path
    nearby = [path.name for path in folder.iterdir() if path.is_file()]
    check_name(name, [*built_in(library), *nearby], place, "file or built-in (paths start at the study file)")
    return folder / name


def _model_run(name: str, given: Settings, folder: Path, where: str, seed: int, level: float) -> ModelRun:
    with _at(where), collected_warnings() as caught:
        model = load_model(_beside(given.setdefault("model", name), folder, "models", "model"))
        own = texts(given["caveats"], "caveats")
    caveats: list[Finding] = [Caveat("study.own_caveat", text=each) for each in own]
    caveats += caught
    with _at(f"{where} [values]"):
        for slot, value in given.get("values", {}).items():
            if slot in _TOP and slot not in model.inputs.values and slot not in model.spec.families:
                _check_key(slot, (), slot)
            if slots_of(model.spec, slot, slot) == (slot,):
                finite(value, slot)
        model = model.with_values(given.get("values", {}))
    cases = None
    if "cases" in given:
        options = dict(given["cases"])
        if "file" not in options:
            raise InputError(f'{where} [cases]: no file is named. Add file = "counts.csv".')
        with _at(f"{where} [cases]"), collected_warnings() as caught:
            file = _beside(options.pop("file"), folder, "cases", "file")
            cases = cases_for(model.spec, file, options, given.get("fit", {}).get("observe"))
            model = aligned_to_counts(model, cases)
        caveats += caught
    name = name or re.sub(r"[^\w-]+", "-", model.name)[:60].strip("-")
    return ModelRun(name if _NAME.fullmatch(name) else "model", model, cases, given, seed, level, caveats)


def _plan(run: ModelRun, where: str) -> None:
    """Choose the steps: those listed, or else all that the model and the counts allow."""
    listed = "steps" in run.given
    wanted = names(run.given["steps"], STEPS, f"{where} steps", "step") if listed else list(STEPS)
    for name, step in STEPS.items():
        if name not in wanted:
            continue
        lacking = [need for need in step.needs if need not in run.plan]
        obstacle = step.obstacle(run)
        if lacking and not obstacle:
            obstacle = run.left_out.get(lacking[0]) or Finding("study.needs_step", step=lacking[0])
        if obstacle and listed:
            problem = f"{name!r} cannot be done: {sentence(obstacle)} Add that, or drop the step."
            raise InputError(problem, f"{where} steps")
        if obstacle:
            run.left_out[name] = obstacle
            continue
        with _at(f"{where} [{name}]"):
            run.plan[name] = step.plan(run, dict(run.given.get(name, {})))
