"""R's deSolve, with the model compiled in C. `with_desolve.R` solves and times the runs."""

import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from ..cache import path_for
from ..worker import Worker
from .generated import statements

METHODS = ("lsoda", "adams", "ode45", "rk78dp")
_RSCRIPT, _COMPILER = os.environ.get("RSCRIPT", "Rscript"), os.environ.get("CC", "cc")
_SOURCE = """#include <math.h>
#define mod(a, b) ((a) - (b) * floor((a) / (b)))
static double c[{count}];
void set_constants(void (*copy)(int *, double *)) {{ int count = {count}; copy(&count, c); }}
void rates(int *n, double *time, double *restrict y, double *restrict out, double *more, int *sizes) {{
    double t = *time;
    {body}
}}
"""


@functools.cache
def missing():
    """What keeps deSolve from running, if anything."""
    for program in (_RSCRIPT, _COMPILER):
        if not shutil.which(program):
            return program
    found = subprocess.run([_RSCRIPT, "-e", "library(deSolve)"], capture_output=True)
    return "the R package deSolve" if found.returncode else ""


@functools.cache
def worker():
    return Worker([_RSCRIPT, Path(__file__).with_suffix(".R")])


def _in_r(values):
    values = np.asarray(values, float)
    numbers = f"c({', '.join(map(float.hex, values.ravel('F').tolist()))})"
    return numbers if values.ndim == 1 else f"array({numbers}, c{values.shape})"


@functools.cache
def _prepared(equations, runs, sizes):
    """A folder with the compiled model, and the work as R code."""
    lines, names = statements(equations.rates, "double ")
    lines += [f"out[{k}] = {name};" for k, name in enumerate(names)]
    source = _SOURCE.format(count=equations.constants.shape[1], body="\n    ".join(lines))
    grids, counts = zip(*equations.pieces, strict=True)
    parts = {
        "starts": equations.starts[:, :runs],
        "constants": equations.constants[..., :runs].swapaxes(0, 1),
        "counts": counts,
        "kept": np.add(equations.kept, 1),
        "sizes": sizes,
    }
    work = "".join(f"{name} = {_in_r(part)},\n" for name, part in parts.items())
    work = f"list({work}grids = list({', '.join(map(_in_r, grids))}))\n"
    folder = path_for("desolve", (source, work))
    if not (library := folder / f"{folder.name}.so").exists():
        folder.mkdir(exist_ok=True)
        (folder / "work.R").write_text(work)
        options = ["-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC", "-x", "c"]
        subprocess.run([_COMPILER, *options, "-", "-o", library, "-lm"], input=source, text=True, check=True)
    return folder


def solver(equations, runs, sizes, method, rtol, floor):
    """A state's `atol` is `rtol` times `floor` times its size."""
    folder = _prepared(equations, runs, tuple(sizes))

    def run():
        with tempfile.NamedTemporaryFile() as file:
            worker().ask(folder, method, runs, rtol, floor, file.name)
            return equations.finished(
                np.fromfile(file.name).reshape(runs, len(equations.kept), -1).swapaxes(0, 1)
            )

    return run
