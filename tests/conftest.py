import json
import os
import re
import signal
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import denguekit as dk

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")

SIR = """\
format = 1
name = "sir"
time_unit = "day"

[states]
S = 990
I = { value = 10, about = "infected people" }

[parameters]
beta = { value = 0.5, about = "contact rate" }
gamma = 0.25

[equations]
S = "-beta * S * I / 1000"
I = "beta * S * I / 1000 - gamma * I"

[new_infections]
I = "beta * S * I / 1000"
"""
STUDY = """\
format = 1
model = "sir.toml"
steps = ["sweep"]
sweep = { runs = 16, end = 10, outputs = ["I"], ranges = { beta = [0.4, 0.6] } }
"""


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    os.environ["DENGUEKIT_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def _interruptible():
    # A shell's background job starts with Ctrl-C ignored, and the tests that send it would then never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def make_model(tmp_path_factory):
    """Load a model from its tables, written as TOML. The format, name and time unit are supplied."""

    def make(body, time_unit="day"):
        path = tmp_path_factory.mktemp("model") / "test.toml"
        # Tables that format 1 lacks are refused in it.
        version = 2 if re.search(r"\[(strata|functions|transitions|events|past|constraints)[].]", body) else 1
        head = f'format = {version}\nname = "test"\ntime_unit = "{time_unit}"\n'
        path.write_text(head + textwrap.dedent(body), encoding="utf-8")
        return dk.load_model(path)

    return make


@pytest.fixture(scope="session")
def format_2(tmp_path_factory):
    """Load a model of format 2 from the rest of its file."""

    def make(body):
        path = tmp_path_factory.mktemp("model") / "test.toml"
        path.write_text('format = 2\ntime_unit = "day"\n' + textwrap.dedent(body), encoding="utf-8")
        return dk.load_model(path)

    return make


@pytest.fixture(scope="session")
def reference():
    """Values computed independently of this project, beside those that the papers print."""
    return json.loads((Path(__file__).parent / "reference.json").read_text())


@pytest.fixture(scope="session")
def surveillance():
    """The folder of real surveillance files, which the project may not ship."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the surveillance files are not beside the checkout")
    return folder


@pytest.fixture
def write(tmp_path):
    """Write a file. In text, " | " ends a line."""

    def write(content, name="cases.csv"):
        if isinstance(content, str):
            content = (content.replace(" | ", "\n") + "\n").encode()
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


@pytest.fixture
def model_file(tmp_path):
    """Write the SIR model, with some of its text replaced."""

    def write(*changes):
        text = SIR
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (path := tmp_path / "sir.toml").write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def study_file(model_file, tmp_path):
    """Write a small study of that model."""

    def write(*changes, top=""):
        model_file(*changes)
        (path := tmp_path / "study.toml").write_text(top + STUDY, encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def chain(make_model):
    """x decays into y, which decays at rate 1. z explodes at t = 1 / c, and w goes negative at t = 1 / d."""
    return make_model("""
        [states]
        x = 1
        y = 0
        z = 1
        w = 1
        [parameters]
        k = { value = 2, bounds = [1.5, 3] }
        c = 0
        d = 0
        [controls]
        u = { bounds = [0, 1] }
        [equations]
        x = "-(k + u) * x"
        y = "k * x - y"
        z = "c * z^2"
        w = "-d"
        [observables]
        moved = { flow = "k * x" }
    """)


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a small study's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, file, **__: file.write(b"picture"))
    monkeypatch.setattr("denguekit.present.plots._figures.drawn_once", lambda _: (b"picture", b"picture"))
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: None)


@pytest.fixture(scope="session")
def patches(make_model):
    """Hosts and vectors in a ring of like patches. R0 is that of one patch, and so are the equilibria."""

    def make(count):
        states, equations, new = [], [], []
        for k in range(count):
            force = f"b * (0.8 * Y{k} + 0.1 * Y{(k + 1) % count} + 0.1 * Y{(k - 1) % count}) * S{k} / N"
            bites = f"b * I{k} * X{k} / N"
            states += [f"S{k} = 990", f"I{k} = 10", f"R{k} = 0", f"X{k} = 2000", f"Y{k} = 5"]
            equations += [
                f'S{k} = "mu * N - {force} - mu * S{k}"',
                f'I{k} = "{force} - (gamma + mu) * I{k}"',
                f'R{k} = "gamma * I{k} - mu * R{k}"',
                f'X{k} = "nu * M - {bites} - nu * X{k}"',
                f'Y{k} = "{bites} - nu * Y{k}"',
            ]
            new += [f'I{k} = "{force}"', f'Y{k} = "{bites}"']
        values = ["N = 1000", "M = 2000", "b = 0.2", "gamma = 0.19", "mu = 0.01", "nu = 0.1"]
        tables = ["[states]", *states, "[parameters]", *values, "[equations]", *equations]
        return make_model("\n".join([*tables, "[new_infections]", *new]))

    return make


@pytest.fixture(scope="session")
def line(make_model):
    """x = a + b c t, so that a fit is a linear regression. `idle` has no effect."""
    return make_model(
        """
        [states]
        x = "a"
        [parameters]
        a = { value = 50, bounds = [0, 200] }
        b = { value = 2, bounds = [0, 10] }
        c = 1
        idle = 1
        [equations]
        x = "b * c + 0 * idle"
        [observables]
        steady = { flow = "a" }
        """
    )


@pytest.fixture(scope="session")
def noisy_line():
    t = np.arange(25.0)
    return pd.DataFrame({"x": 50 + 2 * t + np.random.default_rng(1).normal(0, 4, len(t))}, t)


@pytest.fixture(scope="session")
def line_fit(line, noisy_line):
    return dk.fit(line, noisy_line)


@pytest.fixture(scope="session")
def sir(make_model):
    return make_model(
        """
        [states]
        S = "N - I(0)"
        I = { value = 10, bounds = [0.1, 1000] }
        [parameters]
        N = 1e5
        beta = { value = 0.3, bounds = [0.01, 2] }
        gamma = 0.2
        rho = { value = 0.2, bounds = [1e-3, 1] }
        [equations]
        S = "-beta * S * I / N"
        I = "beta * S * I / N - gamma * I"
        [observables]
        reported = { flow = "rho * beta * S * I / N" }
        """
    )


@pytest.fixture(scope="session")
def outbreak(sir):
    """Makes 24 weeks of negative binomial counts from `sir`, or their means if there is no seed."""
    means = dk.simulate(sir, 7.0 * np.arange(1, 25), rtol=1e-10)["reported"]

    def make(seed=None):
        rng = np.random.default_rng(seed)
        counts = means if seed is None else rng.negative_binomial(25, 25 / (25 + means))
        return pd.DataFrame({"cases": counts}, pd.period_range("2024-01-01", periods=24, freq="W"))

    return make


@pytest.fixture(scope="session")
def outbreak_fit(sir, outbreak):
    return dk.fit(sir, outbreak(0))


@pytest.fixture(scope="session")
def west_java():
    """Fits to West Java's running sums, as the papers make them."""

    def fit(model="sex", cases="west-java", **options):
        papers = {
            "observe": {"male": "I_m", "female": "I_f"},
            "loss": "mape",
            "cumulative": True,
            "method": "ga",
        }
        return dk.fit(model, cases, **papers | options)

    return fit
