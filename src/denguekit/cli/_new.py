"""``denguekit new``: write a model file or a study to start from."""

import argparse
from pathlib import Path

from .. import present, study
from .._checks import check_name, options_spelled, short_repr
from ..errors import InputError
from ..files import built_in, write_text
from . import _cases

_KINDS = ("model", "study")
_DEFAULT_MODEL = "seasonal"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("kind", nargs="?", metavar="model|study", help="what to write (default: as the options imply)")
    add("file", nargs="?", metavar="FILE", help="where (default: model.toml, or study.toml)")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--cases", metavar="COUNTS", help="the study's file of counts")
    source.add_argument("--from", dest="copied", metavar="NAME", help="copy a built-in model or study")
    add("--model", metavar="MODEL", help=f"the study's model (default: {_DEFAULT_MODEL})")
    reading = parser.add_argument_group("how to read the counts, as for `denguekit cases`")
    _cases.add_reader_options(reading.add_argument)


def _target(file: str) -> Path:
    path = Path(file)
    if not path.name or path.suffix.lower() not in ("", ".toml"):
        raise InputError(
            f"{short_repr(file, 200)} is not a name for a new .toml file. "
            "Give one; a file of counts goes after --cases."
        )
    path = path.with_suffix(path.suffix or ".toml")
    if path.is_file() or path.is_dir():
        raise InputError(f"{path} exists already, and is left as it is. Name another file.")
    return path


def run(args: argparse.Namespace) -> None:
    options, library = _cases.reader_options(args), built_in("models") | built_in("studies")
    if args.copied is not None:
        check_name(args.copied, library, "--from", "built-in")
    kind, file = args.kind, args.file
    if file is None and kind not in _KINDS:
        kind, file = None, kind
    implied = "study" if args.cases is not None or args.copied in built_in("studies") else "model"
    check_name(kind := kind or implied, _KINDS, "new", "kind of file")
    if args.cases is None and (args.model or options or (kind, implied) == ("study", "model")):
        raise InputError("A study needs counts. Add --cases COUNTS, or copy one with --from west-java.")
    if kind != implied:
        raise InputError("These options are for a study, not a model. Write: denguekit new study ...")
    path, model, has_guesses = _target(file or kind), args.model or _DEFAULT_MODEL, False
    if args.copied:
        text = Path(library[args.copied]).read_text(encoding="utf-8")
    elif args.cases is None:
        text = study.model_text(path.stem)
    else:
        with options_spelled(_cases.as_flag):
            text, has_guesses = study.study_text(path.parent, model, args.cases, options)
    write_text(path, text)
    print(present.new_file_text(path, kind == "study", bool(args.cases), has_guesses))
