"""The ``denguekit`` command.

Each subcommand is a module ``_NAME.py`` with ``add_arguments(parser)`` and ``run(args)``, imported only when it
is the one asked for. ``run`` may return an exit status.
"""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

import denguekit as dk

from .._text import one_line
from .._version import __version__

_COMMANDS = {
    "run": "run a study, from case counts to a report",
    "models": "list the built-in models, or describe one",
    "new": "write a model file or a study to start from",
    "simulate": "solve a model once",
    "sweep": "solve a model for many parameter sets",
    "cases": "print a file of case counts as it is understood",
    "analyse": "R0, equilibria, stability and sensitivity of a model",
    "control": "optimal control strategies of a model",
    "icer": "the efficient frontier of a table of costs and effects",
    "reproduce": "recompute the five papers",
    "benchmark": "time the solvers on this machine",
    "info": "show the versions and the kernel build in use",
}


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="denguekit", description="Fit, analyse and control dengue models.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"denguekit {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words and words[0] == name:
            module = importlib.import_module(f"{__name__}._{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(words)


def _say(message: object) -> None:
    print(f"denguekit: {one_line(message)}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 2 for bad input and 1 for a failed computation."""
    # After each call, OpenBLAS's threads would spin for a tenth of a second on cores that other work needs.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal may not have every letter of a user's names.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():  # noqa: TID251 (the command has the process to itself)
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            args = _parse(sys.argv[1:] if argv is None else argv)
            status = args.run(args) or 0
            sys.stdout.flush()
            return status
    except SystemExit:
        raise  # The clauses below would make --help wait for imports.
    except dk.InputError as error:
        _say(error)
        return 2
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (dk.SolverError, OSError) as error:
        _say(error)
        return 1
    except MemoryError:
        _say("out of memory. Ask for fewer samples, times or outputs.")
        return 1
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
