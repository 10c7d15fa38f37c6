import json
import os
import signal
import textwrap
from pathlib import Path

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
        head = f'format = 1\nname = "test"\ntime_unit = "{time_unit}"\n'
        path.write_text(head + textwrap.dedent(body), encoding="utf-8")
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
