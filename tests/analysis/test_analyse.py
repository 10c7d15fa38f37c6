import io
import json

import numpy as np
import pytest

import denguekit as dk
from denguekit.cli import main


def drawn(figure):
    figure.savefig(io.BytesIO(), format="svg")
    return figure.axes[0]


def test_json(capsys, reference):
    assert main(["analyse", "aquatic", "--json"]) == 0
    found, expected = json.loads(capsys.readouterr().out), reference["aquatic"]
    assert (found["format"], found["refused"], found["notes"]) == (1, {}, [])
    assert found["r0"] == pytest.approx(expected["r0"]["expected"])
    assert [row["stable"] for row in found["equilibria"]] == [row["stable"] for row in expected["equilibria"]]
    assert found["threshold"]["critical_r0"] == pytest.approx(expected["fold"]["b"]["r0"])
    assert [point["kind"] for point in found["bifurcation"]["points"]] == ["fold", "transcritical"]


def test_text_with_other_values(capsys):
    assert main(["analyse", "aquatic", "--set", "delta_m=0", "--parameter", "K", "--span", "100", "900"]) == 0
    text = capsys.readouterr().out
    for part in ("R0 = 1.663971", "is forward", "For K from 100 to 900", "mu_n      -1.005634"):
        assert part in text


def test_latex_to_a_file(tmp_path):
    assert main(["analyse", "aquatic", "--latex", "--out", str(tmp_path / "a.tex")]) == 0
    assert (tmp_path / "a.tex").read_text() == dk.latex("aquatic")


def test_refused_steps_carry_their_reason():
    found = dk.analyse("seasonal")
    assert set(found.refused) == {"r0_formula", "equilibria", "bifurcation"}
    assert (found.equilibria, found.to_dict()["r0_method"]) == (None, "monodromy")
    assert found.threshold.value == pytest.approx(0.5 / found.r0)
    assert "depend on time" in str(found)


def test_a_reason_names_the_entry_but_not_the_file(sir):
    model = sir('(gamma + mu) * I"', '(gamma + mu) * I + 1"')
    found = dk.analyse(model)
    assert found.refused["r0"].startswith(f"{model.spec.place}, [equations] I: there is no")
    assert "Not given: [equations] I: there is no" in str(found)


def test_warnings_become_notes(closed_sir):
    found = dk.analyse(closed_sir)
    assert found.r0 == pytest.approx(2.5)
    assert "continuum" in found.notes[0]
    assert found.equilibria["eigenvalues"].iloc[0] == pytest.approx([0.3, 0])


def test_without_new_infections_the_equilibria_are_printed_and_the_status_is_2(sir, capsys):
    model = sir('[new_infections]\nI = "beta * S * I / N"', "")
    assert main(["analyse", model.spec.place]) == 2
    out, err = capsys.readouterr()
    assert "top eigenvalue" in out
    assert "no [new_infections]" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--parameter bb", "Did you mean 'b'"),
        ("--parameter b --span 1 1", "empty"),
        ("--parameter b --span 0 x", "not a number"),
        ("--span 0 1", "needs a parameter"),
        ("--latex --parameter b", "Leave out"),
    ],
)
def test_bad_input(words, message, capsys):
    assert main(["analyse", "aquatic", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_bars_are_the_indices_by_size(sir):
    axis = drawn(dk.plot_indices(dk.sensitivity_indices(sir())))
    assert [label.get_text() for label in axis.get_yticklabels()] == ["beta", "gamma", "mu"]
    assert [bar.get_width() for bar in axis.patches] == pytest.approx([1, -0.2 / 0.21, -0.01 / 0.21])


def test_global_indices_as_bars_and_lines(sir):
    ranges = {"beta": (0.4, 0.8), "gamma": (0.1, 0.2)}
    assert len(drawn(dk.plot_indices(dk.sobol_indices(sir(), ranges, runs=16))).patches) == 4
    assert (
        len(drawn(dk.plot_indices(dk.prcc(sir(), ranges, output="I", times=[0, 1, 2], runs=20))).lines) == 2
    )


def test_the_contour_of_1_is_the_threshold(sir):
    axis = drawn(dk.plot_r0(sir(), {"beta": (0.1, 1), "gamma": (0.1, 0.5)}, points=30))
    beta, gamma = axis.collections[1].get_paths()[0].vertices.T
    assert beta == pytest.approx(gamma + 0.01, abs=1e-3)


def test_families_of_r0_and_of_runs(sir):
    x, y = drawn(dk.plot_r0(sir(), {"beta": (0, 1)}, family={"gamma": [0.09, 0.49]})).lines[1].get_data()
    assert y == pytest.approx(2 * x)
    times = np.linspace(0, 50, 11)
    line = drawn(dk.plot_family(sir(), {"beta": [0.3, 0.5]}, times)).lines[1]
    assert line.get_label() == "beta = 0.5"
    assert line.get_ydata() == pytest.approx(dk.simulate(sir(), times)["I"], rel=1e-5)


@pytest.mark.parametrize("states", ["SI", "SIR"])
def test_phase_portraits_mark_the_equilibria(sir, states):
    axis = drawn(dk.plot_phase(sir(), list(states), np.arange(300), starts={"I": [1, 50]}))
    (mark,) = (line for line in axis.lines if line.get_label() == "stable equilibrium")
    assert (mark.get_data_3d() if len(states) == 3 else mark.get_data())[0] == pytest.approx([420])


def test_unstable_branches_are_dashed(make_model):
    model = make_model('[states]\nx = -1\n[parameters]\np = 0\n[equations]\nx = "p + x - x^3"')
    lines = drawn(dk.bifurcation(model, "p", (-1, 1)).plot()).lines
    assert [line.get_linestyle() for line in lines[:3]] == ["-", "--", "-"]
    assert sorted(lines[1].get_ydata()[[0, -1]]) == pytest.approx([-(3**-0.5), 3**-0.5])


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: dk.plot_r0("sex", {}), "Give two"),
        (lambda: dk.plot_r0("sex", {"gamma": (1, 1)}), "empty"),
        (lambda: dk.plot_family("sex", {"gamma": []}, [1]), "from 1 to"),
        (lambda: dk.plot_phase("sex", ["I_m"], [1]), "two or three"),
        (lambda: dk.plot_phase("sex", ["I_m", "I_x"], [1]), "unknown name"),
        (lambda: dk.plot_indices([1, 2]), "not the result"),
    ],
)
def test_bad_pictures(draw, message):
    with pytest.raises(dk.InputError, match=message):
        draw()


def test_names_with_strata_stand_for_their_elements():
    model, ranges = dk.load_model("patches"), {"m": (1, 3), "b": (0.1, 0.2)}
    assert (dk.prcc(model, ranges, runs=20)["prcc"] > 0.8).all()
    assert dk.plot_r0(model, ranges, points=3).axes
    [marked] = dk.plot_phase(model, ["S", "I"], [0, 50, 100]).axes[0].lines[2:3]
    assert marked.get_xdata()[0] == pytest.approx(dk.equilibria(model).filter(like="S[").iloc[-1].sum())
