"""The built-in models of format 2, against the same models written out by hand."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import denguekit as dk
from denguekit.codegen import kernel_for
from denguekit.expressions import evaluate, gradient
from denguekit.files import built_in
from denguekit.model import Model
from denguekit.model.reading import read_model

CASES = Path(__file__).parents[1] / "cases"
# It needs no compiling for a built-in model.
TIGHT = {"method": "collocation", "rtol": 1e-10}


def by_hand(name, times, values=()):
    """A long-hand model, solved by SciPy."""
    model = dk.load_model(CASES / f"{name}.toml").with_values(dict(values))
    states, rates = model.spec.states, list(model.spec.equations.values())

    def slopes(t, y):
        return evaluate(rates, {**model.parameters, **dict(zip(states, y, strict=True)), "t": t})

    start = list(model.states.values())
    found = solve_ivp(slopes, (0, times[-1]), start, "DOP853", times, rtol=1e-9, atol=1e-14)
    return model, dict(zip(states, found.y, strict=True))


def test_four_serotypes_without_deaths_are_the_long_hand_model():
    shared = {"phi": 1.7, "eps": 0.4}
    hand, truth = by_hand("four-serotypes", [0.05], shared)
    names = {name: re.sub(r"x(\d)(\d)", r"y[\1,\2]", re.sub(r"^(.)(\d)$", r"\1[\2]", name)) for name in truth}
    starts = {f"{names[name]}(0)": value for name, value in hand.states.items()}
    model = dk.load_model("four-serotypes").with_values({"mu_d": 0, **starts})
    run = dk.simulate(model.with_values(shared), [0.05], **TIGHT)
    for name, values in truth.items():
        assert run[names[name]] == pytest.approx(values, rel=1e-7)


def test_the_hopf_point_of_four_serotypes():
    """The leading eigenvalues of the symmetric endemic state cross the axis at phi = 2.010918."""
    model = dk.load_model("four-serotypes").with_values({"mu_d": 0})
    spec, growth = model.spec, []
    slopes = [node for rate in spec.equations.values() for node in gradient(rate, spec.states)]
    for phi in (2.010917, 2.010919):
        force = 200 * 0.02 / 400 * (1 + phi)
        levels = {"s": 0.005 / force, "x": 5e-5, "c": 0.005 / (3 * force + 2), "y": 5e-5 / 3}
        levels["r"] = 2 * levels["c"] / (3 * force)
        values = {**model.parameters, "phi": phi} | {name: levels[name[0]] for name in spec.states}
        assert evaluate(spec.equations.values(), values) == pytest.approx(np.zeros(25), abs=1e-15)
        growth.append(np.linalg.eigvals(np.reshape(evaluate(slopes, values), (25, 25))).real.max())
    assert growth[0] < 0 < growth[1]


def test_wolbachia_takes_over_only_with_releases():
    model = dk.load_model("wolbachia")
    unaided = dk.simulate(model.with_values({"size": 0}), [20, 365], **TIGHT)
    assert unaided["W"][0] == pytest.approx(by_hand("wolbachia", [20])[1]["W"][0], rel=1e-7)
    assert unaided["prevalence"][1] < 0.01 < 0.9 < dk.simulate(model, [365], **TIGHT)["prevalence"][0]
    assert dk.r0(model.with_values({"size": 0})) == pytest.approx(0.7146327, rel=1e-7)


def test_sterile_males_follow_their_equations():
    def slopes(_, y):
        eggs, females, males = y
        laid = 10 * females * (1 - eggs * 0.936 / 40848) * females / (females + males / 3)
        return laid - 0.08 * eggs, 0.005 * eggs - 0.04 * females, 9000 - 0.12 * males

    truth = solve_ivp(slopes, (0, 80), [40848, 5106, 0], "DOP853", rtol=1e-10).y[:, -1]
    run = dk.simulate("sterile-males", [80], controls={"u": 9000}, **TIGHT)
    assert [run[name][0] for name in ("E", "F", "M_s")] == pytest.approx(truth, rel=1e-7)


def test_the_sums_over_age_follow_the_model_without_ages():
    values = {"B": 0.8, "beta_mh": 0.375, "beta_hm": 0.375, "p": 0.5}
    truth = by_hand("vaccine", [40], values)[1]
    model = dk.load_model("age-vaccination").with_values({"p": 0.5, "immune": 100000 / 479990})
    run = dk.simulate(model, [40], **TIGHT)
    for name, levels in truth.items():
        assert run[name.removesuffix("_h")] == pytest.approx(levels, rel=1e-7)
    assert dk.r0(model.with_values({"p": 0.834267})) == pytest.approx(1, rel=1e-5)


def test_the_outbreak_that_temperature_drives():
    run = dk.simulate("temperature", [365], **TIGHT)
    assert run["R"] == pytest.approx(9996.1986, abs=1e-4)
    assert run["cases"] == pytest.approx(0.1 * (run["R"] + run["I"] - 1))


def test_patches_with_files_of_values_are_the_ten_long_hand_ones(tmp_path):
    hand = dk.load_model(CASES / "ten-patches.toml")
    texts = hand.spec.formulas.definitions
    weights = np.array([re.findall(r"([\d.e-]+)\*Z", texts[f"h{i}"]) for i in range(10)], float)
    mosquitoes = np.array([re.findall(r"\(([\d.]+) - Z", texts[f"v{i}"]) for i in range(10)], float)[:, 0]
    people = np.array([hand.states[f"S{i}"] + 1 for i in range(10)])
    # A weight is the share of time over the people present, and each patch's shares add up to 1.
    mix = weights * (people @ (weights * np.linalg.solve(weights, np.ones(10))))
    for name, values in (("people", people), ("density", mosquitoes / people), ("mix", mix)):
        header = ",".join(map(str, range(1, 11))) if name == "mix" else name
        np.savetxt(tmp_path / f"{name}.csv", values, delimiter=",", header=header, comments="")
    file = tomllib.loads(Path(built_in("models")["patches"]).read_text())
    file["strata"]["i"] = 10
    for key, name in (("N[i]", "people"), ("m[i]", "density"), ("mix[i,j]", "mix")):
        file["parameters"][key] = {"file": f"{name}.csv"}
    assert dk.r0(Model(read_model(file, "ten", str(tmp_path)))) == pytest.approx(2.30303484, rel=1e-8)


def test_seasonal_with_transitions_is_the_released_model():
    model = dk.load_model("seasonal")
    released = Model(read_model(json.loads(model.inputs.source), "seasonal.toml"))
    assert model.spec.transitions
    assert not released.spec.transitions
    assert list(model.inputs.values) == list(released.inputs.values)
    assert model.spec.new_infections == released.spec.new_infections
    assert all(kernel_for(released, for_control).built_in for for_control in (False, True))
    assert model.inputs.run_digest == released.inputs.run_digest
    # As the sweep folders of release 0.1 have it.
    assert model.inputs.run_digest.startswith("5f862509e6d8de52af56cdc5")
