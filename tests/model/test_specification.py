import gc
import json
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import denguekit as dk
from denguekit.codegen import kernel_for
from denguekit.model import ModelSpec, in_logarithms, initial, per_spec, state_of, with_ramps

EVERY_KEY = Path(__file__).parents[1] / "stored" / "format-1" / "model.toml"
SWITCHED = """
[states]
y = 1
[controls]
u = { bounds = [0, inf] }
[equations]
y = "u - y * step(y - 0.5)"
"""


def test_the_names_of_initial_values():
    assert state_of(initial("I_h")) == "I_h"
    assert state_of("I_h") is None


def test_a_specification_is_strict_json_and_comes_back_whole(make_model):
    for spec in (dk.load_model(EVERY_KEY).spec, make_model(SWITCHED).spec):
        data = json.loads(json.dumps(spec.to_data(), allow_nan=False))
        again = ModelSpec.from_data(data, spec.place)
        for name, part in vars(again).items():
            own = getattr(spec, name)
            assert (vars(part) == vars(own)) if name == "objective" and part else (part == own), name
    with pytest.raises(dk.InputError, match="upgrade"):
        ModelSpec.from_data(data | {"format": 99}, "here")


def test_a_long_chain_pickles_without_recursion(make_model):
    chain = "".join(f'd{i} = "sin(d{i + 1})"\n' for i in range(3000))
    model = make_model(f'[states]\ny = 1\n[equations]\ny = "d0"\n[definitions]\nd3000 = "y"\n{chain}')
    assert pickle.loads(pickle.dumps(model)).spec.equations == model.spec.equations


def test_derived_models_pickle_and_differ(make_model):
    model = make_model(SWITCHED)
    models = [model, in_logarithms(model), with_ramps(model, 1e-3), with_ramps(model, 1e-4)]
    copies = pickle.loads(pickle.dumps(models))
    assert copies == models
    assert len({*models, *copies}) == len({each.inputs.run_digest for each in models}) == 4
    np.testing.assert_array_equal(dk.simulate(copies[2], [2])["y"], dk.simulate(models[2], [2])["y"])


def test_a_model_that_is_sent_again_is_compiled_once(make_model):
    model = make_model(SWITCHED)
    first, second = (pickle.loads(pickle.dumps(model.with_values({"u": u}))) for u in (1, 2))
    assert kernel_for(first) is kernel_for(second)


def test_what_is_derived_from_a_model_is_freed_with_it(make_model):
    model = make_model(SWITCHED)
    kept = [weakref.ref(part) for part in (model.spec, kernel_for(model), kernel_for(in_logarithms(model)))]
    del model
    gc.collect()
    assert [part() for part in kept] == [None] * 3


def test_threads_get_one_result(make_model):
    spec, work = make_model(SWITCHED).spec, per_spec(lambda _: object())
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(work, [spec] * 50))) == 1
