"""The rows that `compare.py` runs. Each yields its contests."""

import os

# Every contender has one thread. CasADi reads these when it loads its BLAS.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from . import control, delays, fitting, fractional, ordinary, own_models, release

ROWS = {
    "ordinary": ordinary.ordinary,
    "fractional": fractional.fractional,
    "delays": delays.delays,
    "others": ordinary.others,
    "rk4": ordinary.rk4,
    "rules": fractional.rules,
    "genetic": fitting.genetic,
    "control": control.strategies,
    "release": release.release,
    "own": own_models.own,
    "first": own_models.first,
    "growth": own_models.growth,
}
