from pathlib import Path

import pytest

import denguekit as dk

SIR = """
[states]
S = "N - 10"
I = 10
R = 0
[parameters]
N = 1000
beta = 0.5
gamma = 0.2
mu = 0.01
[equations]
S = "mu * N - beta * S * I / N - mu * S"
I = "beta * S * I / N - (gamma + mu) * I"
R = "gamma * I - mu * R"
[new_infections]
I = "beta * S * I / N"
"""


@pytest.fixture(scope="session")
def sir(make_model):
    """An SIR model with births, after some pairs of text in its file are replaced."""

    def make(*changes, head=""):
        text = SIR
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        return make_model(head + text)

    return make


@pytest.fixture(scope="session")
def closed_sir(sir):
    return sir("mu * N - ", "-", " - mu * S", "", "(gamma + mu)", "gamma", " - mu * R", "")


@pytest.fixture(scope="session")
def stored_model():
    """Load one of the files in `models`."""
    return lambda name: dk.load_model(Path(__file__).parents[1] / "cases" / f"{name}.toml")


@pytest.fixture(scope="session")
def sirs(make_model):
    """An SIRS model with the given new infections. At an equilibrium, S = N - 21 I unless I has more `removal`."""

    def make(new, parameters="", removal="0"):
        return make_model(f"""
            [states]
            S = "N - 10"
            I = 10
            [parameters]
            N = 1e4
            b = 0.15
            {parameters}
            [equations]
            S = "0.01 * (N - S - I) - {new}"
            I = "{new} - 0.2 * I - {removal}"
            [new_infections]
            I = "{new}"
            """)

    return make
