"""Fits of the time, size and threshold of an event, and of a delay, with the defaults."""

import numpy as np
import pandas as pd
import pytest

import denguekit as dk
from denguekit.study._sweeps import _active

MODEL = """
[states]
x = 10
[parameters]
tau = { value = 1.5, bounds = [0, 5] }
start = { value = 6.4, bounds = [1, 19] }
size = { value = 30, bounds = [0, 100] }
level = { value = 150, bounds = [20, 400] }
[equations]
x = "0.2 * x(t - tau)"
[events]
arrival = { at = "start", set = { x = "x + size" } }
cull = { when = "x > level", set = { x = "x / 3" } }
[observables]
cases = { flow = "100 * x" }
"""


def test_a_delay_and_events_are_recovered(make_model):
    truth = make_model(MODEL)
    counts = pd.Series(np.random.default_rng(0).poisson(dk.simulate(truth, np.arange(1, 21))["cases"]))
    fit = dk.fit(truth.with_values({"tau": 4, "start": 17, "size": 1, "level": 390}), counts, loss="poisson")
    assert fit.values == pytest.approx(dict(truth.parameters), rel=0.05)
    assert _active(truth) == list(truth.parameters)
