"""The keys that say which derivative a model has: how they are read, stored and fitted."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import denguekit as dk
from denguekit.model import ModelSpec

BODY = """
[states]
S = 990
I = 10
V = { value = 5, order = "b" }
[parameters]
a = 0.9
b = 0.7
d = 0.8
[transitions]
infection = { from = "S", to = "I", rate = "0.001 * S * V" }
recovery = { from = "I", rate = "0.1 * I" }
bites = { to = "V", rate = "0.3 * I" }
death = { from = "V", rate = "0.1 * V" }
[observables]
"""
MIXED = 'order = "a"' + BODY


@pytest.mark.parametrize(
    ("head", "order", "orders"),
    [
        ('order = "a"', "a", [0.9, 0.9, 0.7]),
        ("order = 0.5", 0.5, [0.5, 0.5, 0.7]),
        ('order = "(a + b) / 2"', 0.8, [0.8, 0.8, 0.7]),
        ("", None, [1, 1, 0.7]),
    ],
)
def test_a_state_without_an_order_takes_the_models(make_model, head, order, orders):
    model = make_model(head + BODY)
    assert (model.order, list(model.orders.values()), model.derivative) == (order, orders, "caputo")


def test_a_model_is_pickled_with_its_derivative(make_model):
    model = make_model('derivative = "Atangana-Baleanu"\nfractal = "d"\n' + MIXED)
    copy = pickle.loads(pickle.dumps(model))
    assert (copy, copy.orders, copy.fractal) == (model, model.orders, 0.8)
    assert "Atangana-Baleanu orders 0.7 to 0.9, fractal dimension 0.8" in repr(copy)


def test_a_specification_that_was_stored_with_the_name_of_its_order():
    spec = dk.load_model("sex-fractional").spec
    stored = json.loads(spec.content) | {"order": "alpha"}
    del stored["own_orders"], stored["fractal"]
    assert ModelSpec.from_data(stored, spec.place).content == spec.content


@pytest.mark.parametrize(
    ("entry", "order"),
    [
        ('flow = "0.2 * infection"', "a"),
        ('flow = "V * S / 1000"', "a"),
        ('flow = "recovery"', "a"),
        ('flow = "bites"', "b"),
        ('flow = "death"', "b"),
        ('flow = "V^2"', "b"),
        ('flow = "1"', "a"),
        ('flow = "infection + death", order = "d"', "d"),
    ],
)
def test_a_flow_has_the_order_of_the_states_that_it_moves_people_between(make_model, entry, order):
    assert make_model(MIXED + f"count = {{ {entry} }}").spec.orders["count"].name == order


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            MIXED + 'count = { flow = "infection + death" }',
            r"\[observables\] count: .* S and V, whose orders differ",
        ),
        (MIXED + 'count = { level = "I", order = 0.5 }', "a level has no order"),
        ("order = 1.2" + BODY, r"the order is 1\.2, outside \(0, 1\]"),
        ('order = "S"' + BODY, "depends on 'S'"),
        (BODY.replace('"b"', '"2 * b"'), r"the order of V is 1\.4, outside"),
        ("fractal = 0" + BODY, "the fractal dimension is 0, outside"),
        ('derivative = "atangana"' + BODY, "atangana-baleanu"),
        ('derivative = "caputo-fabrizio"' + BODY.replace(', order = "b"', ""), "needs an order"),
    ],
)
def test_a_faulty_key_is_refused(make_model, text, message):
    with pytest.raises(dk.InputError, match=message):
        make_model(text)


def test_orders_and_the_dimension_are_swept_and_fitted_within_their_range(make_model):
    head = 'derivative = "caputo-fabrizio"\nfractal = "d"\n'
    model = make_model(head + MIXED + 'cases = { flow = "infection" }')
    with pytest.raises(dk.InputError, match=r"the fractal dimension d is 1\.5"):
        dk.sweep(model, {"d": [0.5, 1.5]}, [1])
    counts = dk.simulate(model, np.arange(1, 21))["cases"]
    cases = pd.DataFrame({"cases": counts}, pd.period_range("2024-01-01", periods=20, freq="D"))
    fit = dk.fit(model.with_values({"a": 1, "b": 1, "d": 1}), cases, free=["a", "b", "d"], loss="sse")
    assert dict(fit.values) == pytest.approx({"a": 0.9, "b": 0.7, "d": 0.8}, rel=1e-3)
