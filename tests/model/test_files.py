import importlib.util
import pickle
from pathlib import Path

import pytest

import denguekit as dk
from denguekit.files._paths import built_in

SIR = """format = 1
name = "sir"
time_unit = "day"

[states]
S = "N - I(0)"
I = 1

[parameters]
N = 1000
β = { value = 0.5, bounds = [0.1, 1] }
gamma = 0.2

[definitions]
lambda = "β * I / N"

[equations]
S = "-lambda * S"
I = "lambda * S − gamma × I"
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "sir.toml"
    path.write_bytes(text.encode(encoding))
    return dk.load_model(path)


def test_values_are_in_order_and_initial_values_follow_parameters(tmp_path):
    model = load(tmp_path, SIR)
    assert list(model.parameters.items()) == [("N", 1000), ("β", 0.5), ("gamma", 0.2)]
    assert dict(model.with_values({"N": 50, "I(0)": 5}).states) == {"S": 45, "I": 5}
    assert dict(model.with_values({"S(0)": 7}).with_values({"N": 50}).states) == {"S": 7, "I": 1}
    assert dict(model.states) == {"S": 999, "I": 1}


def test_no_value_outside_a_valid_range_is_accepted(tmp_path):
    text = SIR.replace("gamma = 0.2", "gamma = { value = 0.2, valid = [0, 1] }")
    model = load(tmp_path, text.replace('"N - I(0)"', '{ value = "N - I(0)", valid = [0, inf] }'))
    assert model.valid["gamma"] == (0, 1)
    assert dk.sweep(model, {"gamma": [0, 1]}, [1]).ok.all()
    for attempt, words in [
        (lambda: model.with_values({"gamma": 1.5}), r"gamma is 1.5, outside its valid range \[0, 1\]"),
        (lambda: model.with_values({"I(0)": 1001}), r"S\(0\) is -1, outside"),
        (lambda: dk.sweep(model, {"I(0)": [5, 1001]}, [1]), r"S\(0\) is -1, outside"),
        (lambda: dk.sweep(model, {"gamma": [0.5, -0.1]}, [1]), "gamma is -0.1, outside"),
        (lambda: load(tmp_path, text.replace("0.2,", "2,")), "gamma is 2, outside"),
        (lambda: load(tmp_path, text.replace("valid", "bounds = [0, 2], valid")), "Narrow the bounds"),
    ]:
        with pytest.raises(dk.InputError, match=words):
            attempt()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_load_however_they_were_saved(tmp_path, encoding, newline):
    assert load(tmp_path, SIR.replace("\n", newline), encoding) == load(tmp_path, SIR)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("gamma × I", "gama * I", r"\[equations\] I: unknown name 'gama'.*Did you mean 'gamma'"),
        ('S = "-lambda * S"\n', "", "state 'S' has no equation"),
        ('"β * I / N"', '"2 * k"\nk = "lambda"', "circular definitions"),
        ("I = 1", 'I = "S(0)"', "circular"),
        ("gamma = 0.2", "gamma = nan", r"\[parameters\] gamma: nan is not a finite number"),
        ("gamma = 0.2", "gamma = true", "not a finite number"),
        ("gamma = 0.2", 'gamma = "N / 2"', "depends on 'N'"),
        ("gamma = 0.2", "gamma = 0,2", "not valid TOML.*gamma = 0,2"),
        ("gamma = 0.2", "gamma = 0.2\nI = 3", r"'I' is in \[states\] too"),
        ("gamma = 0.2", "gamma = 0.2\nt = 3", "fixed meaning"),
        ("[0.1, 1]", "[1, 0.1]", "reversed"),
        ("I = 1", 'I = "S"', "depends on 'S'"),
        ("[equations]", "[equation]", "Did you mean 'equations'"),
        ("format = 1", "format = 3", "upgrade"),
        ("format = 1", "", "format version is missing"),
        ('"day"', '"dya"', "Did you mean 'day'"),
        ('"day"', '"day"\norder = "N"', r"outside \(0, 1\]"),
        ("I = 1", "I = 1\n" + "".join(f"x{i} = 0\n" for i in range(1000)), "limit is 1,000"),
        ("I = 1", "I = 1\n#" + "x" * 3_000_000, "larger than the limit"),
        ("I = 1", "I = " + "[" * 10_000 + "]" * 10_000, "nested too deeply"),
    ],
    ids=lambda text: text[:24],
)
def test_mistakes_are_named(tmp_path, old, new, words):
    assert old in SIR
    with pytest.raises(dk.InputError, match=words):
        load(tmp_path, SIR.replace(old, new))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"beta": 1}, "Did you mean 'beta_"),
        ({"I_v": 1}, r"I_v\(0\)"),
        ({"beta_h": float("inf")}, "not a finite number"),
        ({"alpha": 0}, r"outside \(0, 1\]"),
        ({"u1": 2}, "outside its bounds"),
    ],
)
def test_bad_values_are_refused(values, words):
    with pytest.raises(dk.InputError, match=words):
        dk.load_model("sex-fractional").with_values(values)


def test_a_long_chain_of_definitions_loads_and_runs(tmp_path):
    chain = "".join(f'd{i} = "d{i + 1} + d{i + 1} * 0.0001"\n' for i in range(1500)) + 'd1500 = "gamma"\n'
    text = SIR.replace("[definitions]\n", "[definitions]\n" + chain).replace("gamma × I", "d0 * I")
    direct = load(tmp_path, SIR).with_values({"gamma": 0.2 * 1.0001**1500})
    assert dk.simulate(load(tmp_path, text), [9])["I"] == pytest.approx(dk.simulate(direct, [9])["I"])


@pytest.mark.parametrize("name", built_in("models"))
def test_models_are_immutable_and_pickle(name):
    model = dk.load_model(name)
    assert pickle.loads(pickle.dumps(model)) == model
    with pytest.raises(AttributeError):
        model.name = "other"
    with pytest.raises(TypeError):
        model.parameters["N"] = 1


def test_the_generated_cython_is_not_stale():
    path = Path(__file__).parents[2] / "csrc" / "generate.py"
    spec = importlib.util.spec_from_file_location("generate", path)
    generate = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(generate)
    committed = {file.name: file.read_text() for file in generate.FOLDER.iterdir()}
    assert committed == generate.sources(), "run python csrc/generate.py"
