"""``denguekit models``: list the built-in models, or describe one."""

import argparse

import denguekit as dk

from .. import present
from .._text import escaped
from ..errors import InputError
from ..files import MAX_TOML_BYTES, built_in, decode, locate, read_bytes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", metavar="MODEL", help="a built-in's name, or a model file")
    parser.add_argument("--source", action="store_true", help="print the model's file, to copy and change")


def run(args: argparse.Namespace) -> None:
    if args.model is None and args.source:
        raise InputError("--source needs a model. Name one, as in: denguekit models sex --source")
    if args.model is None:
        print(present.models_text(map(dk.load_model, built_in("models"))), end="")
    elif args.source:
        source = decode(read_bytes(locate(args.model, "models", "model"), MAX_TOML_BYTES))
        print(escaped(source.replace("\r\n", "\n").replace("\r", "\n")), end="")
    else:
        print("\n".join(present.description(dk.load_model(args.model))), end="")
