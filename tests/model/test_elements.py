"""Results, values and fits by stratum or summed."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import denguekit as dk
from denguekit.api import cases_for
from denguekit.cli import main
from denguekit.fitting._columns import matched_columns

# The built-in models have this method compiled.
QUICK = {"method": "collocation"}
PLACES = ("north", "centre", "south")
WEEKS = np.arange(0.0, 141, 7)


@pytest.fixture(scope="module")
def model():
    return dk.load_model("patches")


@pytest.fixture(scope="module")
def run(model):
    return dk.simulate(model, WEEKS, **QUICK)


@pytest.fixture(scope="module")
def counts(run):
    noisy = {name.title(): np.random.default_rng(1).poisson(run[f"cases[{name}]"][1:]) for name in PLACES}
    return pd.DataFrame(noisy, pd.period_range("2024-01-01", periods=len(WEEKS) - 1, freq="W"))


def test_a_family_is_the_sum_of_its_strata(model, run):
    assert np.array_equal(run["I"], run["I[north]"] + run["I[ centre ]"] + run["I[south]"])
    assert run["S"] + run["I"] + run["R"] == pytest.approx(330_000)
    assert [name in run for name in ("I", "I[north]", "I[east]", "N", 3)] == [True, True, False, False, False]
    assert list(run.to_frame(["cases", "Z[south]"])) == ["cases", "Z[south]"]
    some = dk.simulate(model, WEEKS, outputs=["cases", "I[north]"], **QUICK)
    assert list(some.to_frame()) == ["cases", "I[north]"]
    assert np.array_equal(some["cases"], run["cases"])
    with pytest.raises(dk.InputError, match="unknown state or observable 'I'"):
        some["I"]


def test_a_slice_sums_over_one_index():
    run = dk.simulate("four-serotypes", [0.1], **QUICK)
    assert run["y[*, 2]"] == run["y[1,2]"] + run["y[3,2]"] + run["y[4,2]"]


def test_the_peak_of_a_sum_is_not_the_sum_of_peaks(model, tmp_path):
    samples = {"b": [0.15, 0.2, 0.3]}
    whole = dk.sweep(model, samples, WEEKS, **QUICK)
    for outputs in (["I", "cases"], None):
        runs = pickle.loads(pickle.dumps(dk.sweep(model, samples, WEEKS, outputs, summaries=True, **QUICK)))
        assert "I_peak" in runs
        assert np.array_equal(runs["I_peak"], whole["I"].max(axis=1))
        assert runs["cases_integral"] == pytest.approx(whole["cases"].sum(axis=1))
    assert (runs["I_peak"] < sum(runs[f"I[{name}]_peak"] for name in PLACES))[0]
    folder = dk.sweep_to_folder(model, samples, WEEKS, folder=tmp_path / "runs", summaries=True, **QUICK)
    assert folder.to_frame(["I_final"])["I_final"].to_numpy() == pytest.approx(whole["I"][:, -1])
    assert folder.to_frame()["I[north]_peak"].to_numpy() == pytest.approx(whole["I[north]"].max(axis=1))
    with pytest.raises(dk.InputError, match="Sweep again with I among the outputs"):
        folder.to_frame(["I_peak"])


def test_sums_do_not_depend_on_how_the_runs_are_cut(model):
    samples, times = {"m": np.linspace(0.5, 3, 70)}, np.arange(1500) / 100
    each = [f"I[{name}]" for name in PLACES]
    summed, whole = (dk.sweep(model, samples, times, outputs, **QUICK) for outputs in (["I"], each))
    assert np.array_equal(summed["I"], whole["I"])


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (2, [2, 2, 2]),
        ([1, 2, 3], [1, 2, 3]),
        (np.arange(3), [0, 1, 2]),
        ({"south": 7}, [1, 2.5, 7]),
        (pd.Series([3, 2, 1], PLACES[::-1]), [1, 2, 3]),
        (pd.Series([3, 2, 1]), [3, 2, 1]),
    ],
)
def test_values_for_a_family(model, given, expected):
    changed = model.with_values({"m": given, "I(0)": given})
    assert [changed.parameters[f"m[{name}]"] for name in PLACES] == expected
    assert changed.states["I[south]"] == expected[2] == 8e4 - changed.states["S[south]"]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1), min_size=16, max_size=16), st.permutations(range(4)))
def test_a_matrix_is_the_same_in_any_form(entries, order):
    model, matrix = dk.load_model("four-serotypes"), np.reshape(entries, (4, 4))
    frame = pd.DataFrame(matrix, range(1, 5), range(1, 5)).iloc[order, order[::-1]]
    each = {f"y[{i + 1}, {j + 1}](0)": matrix[i, j] for i in range(4) for j in range(4) if i != j}
    rows = {f"y[{i + 1},*](0)": {j + 1: matrix[i, j] for j in order if j != i} for i in order}
    forms = [{"y(0)": form} for form in (matrix, matrix.tolist(), frame, frame.stack(), pd.DataFrame(matrix))]
    assert all(model.with_values(form) == model.with_values(each) for form in [*forms, rows])


def test_one_element_overrides_its_family(model):
    values = model.with_values({"m[north]": 9, "m": 1}).parameters
    assert (values["m[north]"], values["m[south]"]) == (9, 1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"m": [1, 2]}, "not one value for each of the 3 strata north, centre, south"),
        ({"mix": [1, 0, 0]}, "not a matrix of 3 by 3"),
        ({"m": {"nort": 1}}, "unknown stratum 'nort'. Did you mean 'north'"),
        ({"mix": 2}, r"mix\[north,north\] is 2, outside its valid range"),
        ({"I": 1}, r"is a state. Its initial value is 'I\(0\)'"),
        ({"m[east]": 1}, r"unknown parameter 'm\[east\]'"),
        ({"m": "many"}, "not a finite number"),
    ],
)
def test_wrong_values_are_refused(model, values, message):
    with pytest.raises(dk.InputError, match=message):
        model.with_values(values)


def test_controls_for_a_family():
    def vaccinated(controls):
        return dk.simulate("age-vaccination", [10], controls=controls, **QUICK)["V[child]"]

    expected = vaccinated({"u[infant]": 0.01, "u[child]": 0.01, "u[adult]": 0.01})
    for same in (0.01, [0.01] * 3, dict.fromkeys(("infant", "child", "adult"), 0.01)):
        assert vaccinated({"u": same}) == expected
    assert vaccinated({"u": ([0, 10], [0.01, 0.01])}) == pytest.approx(expected)


def test_sampling_a_family(model):
    one = dk.simulate(model.with_values({"m": 3}), [50], **QUICK)["I"]
    for samples in ({"m": [1, 3]}, {"m": [[1, 2, 3], [3, 3, 3]]}, dk.Design.grid({"m": (1, 3)}, 2)):
        assert dk.sweep(model, samples, [50], ["I"], **QUICK)["I"][1] == one
    assert dk.r0(model, {"m": [1, 3]})[1] == pytest.approx(dk.r0(model.with_values({"m": 3})))
    with pytest.raises(dk.InputError, match=r"m\[north\] is given twice"):
        dk.sweep(model, {"m": [1], "m[north]": [2]}, [50])


def test_sensitivity_of_a_sum_to_a_family(model):
    ranges = {"m": (1, 2), "rho": (0.1, 0.2)}
    found = dk.prcc(model, ranges, output="I_peak", times=WEEKS, runs=24, **QUICK)["prcc"]
    assert found["m"] > 0.99
    assert found["rho"] == 0


@pytest.mark.parametrize(
    ("name", "columns", "expected"),
    [
        ("patches", ["SOUTH", " North"], ["cases[south]", "cases[north]"]),
        ("patches", ["Cases_north", "cases [centre]"], ["cases[north]", "cases[centre]"]),
        ("patches", ["I[north]", "cases"], ["I[north]", "cases"]),
        ("patches", ["north"], ["cases[north]"]),
        ("patches", ["everywhere"], ["cases"]),
        ("four-serotypes", ["DENV-2", "DENV-1"], ["cases[2]", "cases[1]"]),
        ("four-serotypes", [4, 3], ["cases[4]", "cases[3]"]),
    ],
)
def test_columns_are_matched_with_strata(name, columns, expected):
    assert list(matched_columns(dk.load_model(name).spec, columns, None).values()) == expected


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (["<15", "15+"], ["cases[<15,*]", "cases[15+,*]"]),
        (["DENV1 / 15+", "DENV2 / <15"], ["cases[15+,1]", "cases[<15,2]"]),
    ],
)
def test_columns_are_matched_along_one_index_or_both(make_model, columns, expected):
    model = make_model("""
        [strata]
        a = ["<15", "15+"]
        k = 2
        [states]
        x = 1
        [equations]
        x = "-x"
        [observables]
        "cases[a,k]" = { flow = "x" }
        """)
    assert list(matched_columns(model.spec, columns, None).values()) == expected


def test_a_column_without_a_stratum_is_refused(model, counts):
    with pytest.raises(dk.InputError, match=r"column East\. Its strata are north, centre, south.*observe="):
        dk.fit(model, counts.rename(columns={"South": "East"}))


def test_a_fit_recovers_each_stratum(model, counts):
    start = model.with_values({"m": 1.2, "rho": 0.3})
    fit = dk.fit(
        start, counts, free=["m", "rho"], loss="poisson", method="least-squares", solver="collocation"
    )
    assert dict(fit.observe) == {name.title(): f"cases[{name}]" for name in PLACES}
    assert list(fit.values.values()) == pytest.approx([1, 2.5, 1.5, 0.1], rel=0.1)
    assert len(fit.forecast(2).table) == 3 * 22


def test_a_fit_of_the_sum(model, counts):
    options = {"loss": "poisson", "method": "least-squares", "solver": "collocation"}
    fit = dk.fit(model, counts.sum(axis=1).rename("all"), free={"b": (0.1, 0.4)}, **options)
    assert dict(fit.observe) == {"all": "cases"}
    assert fit.values["b"] == pytest.approx(0.2, rel=0.01)


def test_a_picture_has_a_panel_for_each_family(run):
    axes = run.plot().axes
    assert [len(axis.lines) for axis in axes] == [4] * 5
    assert [text.get_text() for text in axes[0].get_legend().texts] == [*PLACES, "sum"]


def test_commas_within_brackets_on_the_command_line(capsys):
    flags = ["--outputs", "y[1, 2],x", "--set", "x(0)=[0, 0.001, 0, 0.002]", "--method", "collocation"]
    assert not main(["simulate", "four-serotypes", "--times", "0", *flags])
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table.to_dict("records") == [{"t": 0, "y[1,2]": 7e-6, "x": 0.003}]


def test_a_file_is_read_by_the_strata_of_the_model(model, counts, tmp_path):
    wide = counts.set_axis(counts.index.start_time).rename_axis("date").reset_index().assign(rain=3)
    wide.to_csv(tmp_path / "wide.csv", index=False)
    long = wide.drop(columns="rain").melt("date", var_name="district", value_name="cases")
    long.to_csv(tmp_path / "long.csv", index=False)
    for name in ("wide", "long"):
        read = cases_for(model.spec, tmp_path / f"{name}.csv", {}, None)
        assert np.array_equal(read[counts.columns], counts)
    for name, options in (("wide", {"value": "North"}), ("long", {"where": {"district": "North"}})):
        assert list(cases_for(model.spec, tmp_path / f"{name}.csv", options, None)) == ["North"]
