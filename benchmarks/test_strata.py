"""The speed of models with strata. Each test prints its figure; run with -s to see them."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import denguekit as dk

from .targets.contest import Entry, race
from .test_claims import noted

MODELS = Path(__file__).parent / "models"
FIRST_RESULT = """
import sys
import numpy as np
import denguekit as dk
model = dk.load_model(sys.argv[1])
assert dk.simulate(model, np.linspace(0, 365 if model.time_unit == "day" else 5, 366)).ok
"""


@pytest.mark.parametrize("path", sorted((MODELS / "large").glob("*.toml")), ids=lambda path: path.stem)
def test_a_thousand_states_give_a_first_result_within_ten_seconds(benchmark, path):
    def in_a_new_process():
        with tempfile.TemporaryDirectory() as empty:
            command = [sys.executable, "-c", FIRST_RESULT, path]
            subprocess.check_call(command, env=os.environ | {"DENGUEKIT_CACHE": empty})

    benchmark.pedantic(in_a_new_process, rounds=3)
    assert noted(benchmark, "seconds", benchmark.stats["median"]) < 10


def serotypes():
    """Both forms, with the same values; what varies; the times; and the states to add."""
    hand = dk.load_model(MODELS / "four-serotypes.toml")
    names = {x: re.sub(r"x(\d)(\d)", r"y[\1,\2]", re.sub(r"^(.)(\d)$", r"\1[\2]", x)) for x in hand.states}
    starts = {f"{names[name]}(0)": value for name, value in hand.states.items()}
    model = dk.load_model(MODELS / "strata" / "four-serotypes.toml").with_values(starts)
    return hand, model, {"phi": np.linspace(0.5, 1.5, 512)}, np.arange(1, 261) / 52, "x"


def patches():
    hand, model = (dk.load_model(folder / "ten-patches.toml") for folder in (MODELS, MODELS / "strata"))
    return hand, model, {"b": np.linspace(0.1, 0.3, 512)}, np.arange(1.0, 366), "I"


@pytest.mark.parametrize("is_summed", [False, True], ids=["every state", "a sum"])
@pytest.mark.parametrize("pair", [serotypes, patches])
def test_strata_are_no_slower_than_the_same_model_by_hand(benchmark, pair, is_summed):
    hand, model, samples, times, family = pair()
    parts = [name for name in hand.states if re.fullmatch(rf"{family}\d", name)]

    def by_hand():
        runs = dk.sweep(hand, samples, times, parts if is_summed else None, threads=1)
        return sum(runs[name] for name in parts) if is_summed else runs

    def with_strata():
        runs = dk.sweep(model, samples, times, [family] if is_summed else None, threads=1)
        return runs[family] if is_summed else runs

    if is_summed:
        np.testing.assert_allclose(with_strata(), by_hand(), rtol=1e-3, atol=1e-5 * by_hand().max())
    entries = {form: Entry(form.__name__, form, lambda _: 0) for form in (by_hand, with_strata)}
    results = benchmark.pedantic(race, (entries, 15, True))
    assert noted(benchmark, "ratio", results[with_strata].median / results[by_hand].median) <= 1.05
