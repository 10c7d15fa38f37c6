"""A sweep of one seasonal model under each kind of derivative. Every run has its own orders."""

import numpy as np
import pytest

import denguekit as dk

RUNS, WEEKS = 1000, np.arange(7, 729, 7.0)
MODEL = """
format = 2
time_unit = "day"
order = "a"
derivative = "{derivative}"
{fractal}

[states]
S = 99990
E = 0
I = 10
R = 0
U = {{ value = 2e5, order = "{order}" }}
W = {{ value = 0, order = "{order}" }}
V = {{ value = 50, order = "{order}" }}

[parameters]
a = 0.9
b = 0.9
d = 0.9

[equations]
S = "4e-5 * (1e5 - S) - 0.5 * S * V / 1e5"
E = "0.5 * S * V / 1e5 - (0.2 + 4e-5) * E"
I = "0.2 * E - (0.15 + 4e-5) * I"
R = "0.15 * I - 4e-5 * R"
U = "2e4 * (1 + 0.3 * cos(2 * pi * t / 365)) - 0.5 * U * I / 1e5 - 0.1 * U"
W = "0.5 * U * I / 1e5 - 0.2 * W"
V = "0.1 * W - 0.1 * V"

[observables]
cases = {{ flow = "0.3 * 0.5 * S * V / 1e5" }}
"""


@pytest.mark.parametrize("rtol", [1e-6, 1e-9])
@pytest.mark.parametrize("form", ["one order", "two orders", "fractal"])
@pytest.mark.parametrize("derivative", ["caputo", "atangana-baleanu", "caputo-fabrizio"])
def test_a_sweep(benchmark, tmp_path, derivative, form, rtol):
    fractal, order = 'fractal = "d"' if form == "fractal" else "", "b" if form == "two orders" else "a"
    path = tmp_path / "model.toml"
    path.write_text(MODEL.format(derivative=derivative, fractal=fractal, order=order), encoding="utf-8")
    model, random = dk.load_model(path), np.random.default_rng(0)
    samples = {name: random.uniform(0.75, 0.99, RUNS) for name in model.parameters}

    def sweep():
        return dk.sweep(model, samples, WEEKS, outputs=["cases"], rtol=rtol, threads=1)

    assert benchmark.pedantic(sweep, rounds=5, warmup_rounds=1).ok.all()
