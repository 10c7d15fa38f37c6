import textwrap

import numpy as np
import pytest

import denguekit as dk

# A closed SIR model, whose R0 is beta / gamma.
SIR = """\
format = 1
name = "sir"
time_unit = "week"

[states]
S = "N - 10"
I = { value = 10, about = "infected people" }
R = 0

[parameters]
N = 100_000
beta = { value = 1.0, bounds = [0.5, 5], unit = "per week", about = "contact rate" }
gamma = 1.0
rho = { value = 0.5, bounds = [0.01, 1], about = "share reported" }
C = 2000

[controls]
u = { bounds = [0, 0.3], about = "distancing" }

[definitions]
force = "(1 - u) * beta * I / N"

[equations]
S = "-force * S"
I = "force * S - gamma * I"
R = "gamma * I"

[new_infections]
I = "force * S"

[observables]
cases = { flow = "rho * force * S" }

[objective]
horizon = 30
cost = "I + C * u^2"
burden = "I"
incidence = "force * S"
"""
HEAD = 'format = 1\nmodel = "sir.toml"\ncases = "counts.csv"\n'


@pytest.fixture(scope="session")
def lay_out(tmp_path_factory):
    """Write a study beside the SIR model and Poisson counts from it, with beta = 1.6 and rho = 0.2."""
    first = tmp_path_factory.mktemp("truth") / "sir.toml"
    first.write_text(SIR)
    run = dk.simulate(dk.load_model(first).with_values({"beta": 1.6, "rho": 0.2}), np.arange(25))
    counts = np.random.default_rng(0).poisson(run["cases"][1:])
    days = np.datetime64("2024-01-01") + 7 * np.arange(24)
    table = "date,cases\n" + "".join(f"{day},{count}\n" for day, count in zip(days, counts, strict=True))

    def make(body="", head=HEAD, model=SIR):
        folder = tmp_path_factory.mktemp("study")
        (folder / "sir.toml").write_text(model, encoding="utf-8")
        (folder / "counts.csv").write_text(table)
        (folder / "study.toml").write_text(head + textwrap.dedent(body), encoding="utf-8")
        return folder / "study.toml"

    return make


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a small study's time."""
    from denguekit.present.report import Images, _painter

    monkeypatch.setattr(_painter, "_images", lambda figure: Images(b"png", b"<svg/>", (1, 1)))
