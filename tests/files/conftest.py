import pytest

from denguekit.cli import main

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


@pytest.fixture
def command(capsys):
    """Run a command, and give what it printed."""

    def run(*words, status=0):
        found = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.out + printed.err

    return run


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a small study's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, file, **__: file.write(b"picture"))
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: None)
