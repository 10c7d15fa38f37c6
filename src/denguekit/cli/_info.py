"""``denguekit info``: the versions, and the build of the kernels in use."""

import argparse
import platform

from .. import codegen, present, runtime
from .._version import __version__
from ..files import json_text

_HELP = "DENGUEKIT_BUILD forces one of the available builds; DENGUEKIT_CACHE moves the cache."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> None:
    facts = {
        "denguekit": __version__,
        "build": codegen.active_build(),
        "lanes": codegen.core.WIDTH,
        "available": codegen.available_builds(),
        "threads": runtime.thread_count(None),
        "cache": str(codegen.cache_folder()),
        "platform": platform.platform(),
        **runtime.library_versions(),
    }
    if args.json:
        print(json_text({"format": 1, **facts}), end="")
    else:
        facts["available"] = ", ".join(codegen.available_builds())
        print(present.text_table((name, str(fact)) for name, fact in facts.items()), _HELP, sep="\n")
