"""``denguekit info``: the versions, and the build of the kernels in use."""

import argparse
import importlib.metadata
import platform
import sys

from .._version import __version__
from ..files import json_text
from ..present import text_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> None:
    from ..codegen import active_build, available_builds, cache_folder, core
    from ..runtime import thread_count

    facts = {
        "denguekit": __version__,
        "build": active_build(),
        "lanes": core().WIDTH,
        "available": available_builds(),
        "threads": thread_count(None),
        "cache": str(cache_folder()),
        "platform": platform.platform(),
        "python": platform.python_version(),
        **{
            name: importlib.metadata.version(name)
            for name in ("numpy", "scipy", "pandas", "sympy", "llvmlite")
        },
    }
    if args.json:
        sys.stdout.write(json_text({"format": 1, **facts}))
        return
    rows = [(name, ", ".join(fact) if isinstance(fact, list) else str(fact)) for name, fact in facts.items()]
    print(
        text_table(rows)
        + "\nDENGUEKIT_BUILD forces one of the available builds; DENGUEKIT_CACHE moves the cache."
    )
