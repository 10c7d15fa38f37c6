"""Whole studies, against the values that their counts were made from."""

import base64
import html.parser
import json
import re
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import denguekit as dk
from denguekit.cli import main
from denguekit.study import _analysis, _fitting, read_study


@pytest.fixture(scope="module")
def whole(lay_out):
    """A study that names only a model and counts, but for a hold-out and a price."""
    path = lay_out("fit.holdout = 3\ncost_effectiveness.willingness = 5\n")
    return dk.run_study(path, out=path.parent / "out", threads=2)


def test_every_step_runs_by_default(whole):
    steps = whole.results["models"]["sir"]["steps"]
    assert whole.ok
    assert [step["status"] for step in steps.values()] == ["done"] * 10
    assert json.loads((whole.folder / "results.json").read_text(encoding="utf-8")) == whole.results


def test_the_results_hold_the_truth(whole):
    found = whole.results["models"]["sir"]
    assert found["fit"]["values"] == pytest.approx({"beta": 1.6, "rho": 0.2}, rel=0.03)
    assert found["fit"]["values"] == whole.fits["sir"].values
    analysis = found["analysis"]
    assert analysis["r0"] == pytest.approx(found["fit"]["values"]["beta"], rel=1e-9)
    assert analysis["r0_interval"]["low"] < 1.6 < analysis["r0_interval"]["high"]
    samples = pd.read_csv(whole.folder / "tables/sir/uncertainty-samples.csv")
    assert analysis["r0_interval"]["high"] == pytest.approx(samples["beta"].quantile(0.975), rel=1e-6)
    assert found["forecast"]["score"]["cases"]["periods"] == 3
    indices = found["sensitivity"]["indices"]["cases_integral"]
    assert set(indices) == {"N", "beta", "gamma", "rho"}  # C has no effect without control
    assert indices["beta"]["low"] > 0 > indices["gamma"]["high"]
    assert found["sweep"]["ranges"]["beta"] == pytest.approx(analysis["r0"] * np.array([0.9, 1.1]))


def test_the_words_follow_the_numbers(whole):
    found = whole.results["models"]["sir"]
    r0, steps = found["analysis"]["r0"], found["steps"]
    assert f"R₀ is {r0:.2f} " in steps["analysis"]["findings"][0]
    assert "That is above 1" in steps["analysis"]["findings"][0]
    assert f"contact rate (beta) were {100 * (1 - 1 / r0):.0f}% lower" in steps["analysis"]["findings"][-1]
    # The final-size equation gives the infections without control.
    infections = 1e5 * brentq(lambda z: 1 - z - np.exp(-r0 * z), 0.1, 1)
    averted = found["control"]["strategies"]["u"]["infections_averted"]
    share = int(re.search(r"or (\d+)% of them", steps["control"]["findings"][0])[1])
    assert share == pytest.approx(100 * averted / infections, abs=1)
    ratio = found["control"]["strategies"]["u"]["control_cost"] / averted
    assert found["cost_effectiveness"]["views"]["economic"]["strategies"]["u"]["icer"] == pytest.approx(ratio)
    assert ratio < 5
    assert found["cost_effectiveness"]["choice"] == found["acceptability"]["at"]["strategy"] == "u"


def test_the_note_on_the_threshold_is_in_plain_words(tmp_path, no_pictures):
    (study := tmp_path / "study.toml").write_text('format = 1\nmodel = "aquatic"\nsteps = ["analysis"]\n')
    found = dk.run_study(study, out=tmp_path / "out", threads=1).results["models"]["aquatic"]
    threshold, notes = found["analysis"]["threshold"], found["steps"]["analysis"]["notes"]
    at = f"R₀ is 1 at {threshold['parameter']} = {threshold['value']:.6g}."
    assert f"{at} The bifurcation there is {threshold['direction']}." in notes
    assert not any("R0" in note for note in notes)


class _Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def test_the_page_is_whole_and_needs_no_network(whole):
    page = _Page(whole.report)
    anchors = {attrs["id"] for _, attrs in page.tags if "id" in attrs}
    for link in (attrs["href"] for tag, attrs in page.tags if tag == "a"):
        assert link[1:] in anchors if link.startswith("#") else link in whole.results["files"]
    images = [attrs["src"] for _, attrs in page.tags if "src" in attrs]
    assert len(images) == sum(file.endswith(".svg") for file in whole.results["files"]) > 10
    for source in images:
        svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        assert ET.fromstring(svg).tag.endswith("svg")
    assert {"math", "table"} <= {tag for tag, _ in page.tags}
    order = [
        "Does the model match",
        "Costs are the weights",
        "Fitted values",
        "Equations",
        "Seed and versions",
    ]
    assert sorted(order, key=page.text.index) == order


def test_the_listed_files_are_the_folder(whole):
    files = sorted(p.relative_to(whole.folder).as_posix() for p in whole.folder.rglob("*") if p.is_file())
    assert files == whole.results["files"]
    for file in files:
        if file.endswith(".png"):
            assert (whole.folder / file).read_bytes().startswith(b"\x89PNG")
        if file.endswith(".csv"):
            assert len(pd.read_csv(whole.folder / file))


def test_threads_change_no_file(lay_out):
    path = lay_out('steps = ["fit", "sweep"]\nseed = 3\nsweep.runs = 50\n')
    one, two = (dk.run_study(path, out=path.parent / str(n), threads=n) for n in (1, 2))
    assert len(one.results["files"]) > 15
    for file in one.results["files"]:
        assert (one.folder / file).read_bytes() == (two.folder / file).read_bytes(), file


@pytest.mark.parametrize(
    ("study", "name", "most"),
    [("west-java", "sex", 4.20), ("west-java", "sex-fractional", 4.41), ("east-java", "risk", 1.5)],
)
def test_built_in_studies_beat_the_papers(study, name, most):
    (run,) = (run for run in read_study(study).runs if run.name == name)
    assert len(run.plan) >= 7
    assert _fitting.FIT.run(run, run.plan["fit"]).results["loss"] < most


def test_the_seasonal_study_tests_its_forecast():
    (run,) = read_study("east-java-seasonal").runs
    assert (run.plan["fit"]["loss"], len(run.plan)) == ("negbin", 10)
    assert run.plan["fit"]["holdout"] > 0


@pytest.mark.usefixtures("no_pictures")
def test_a_study_without_counts(lay_out):
    path = lay_out(head='format = 1\nmodel = "aquatic"\n')
    found = dk.run_study(path, out=path.parent / "out", threads=1).results["models"]["aquatic"]
    done = [name for name, step in found["steps"].items() if step["status"] == "done"]
    assert done == ["analysis", "sensitivity"]
    assert "no [cases]" in found["steps"]["forecast"]["reason"]
    assert len(found["analysis"]["equilibria"]) == 4
    assert "not enough" in found["steps"]["analysis"]["findings"][-1]
    assert "Nothing was fitted" in found["caveats"][0]


@pytest.mark.usefixtures("no_pictures")
def test_models_are_compared_only_on_the_same_counts(lay_out):
    body = """
        steps = ["fit"]
        [models.free]
        [models.pinned]
        fit.free = ["rho"]
        values.beta = 1.3
    """
    path = lay_out(body)
    assert "“free” best" in dk.run_study(path, out=path.parent / "out", threads=1).results["findings"][0]
    path = lay_out(body + "    cases = { end = 2024-04-28 }\n")
    result = dk.run_study(path, out=path.parent / "out", threads=1)
    assert "cannot be compared" in result.results["findings"][0]
    assert result.results["models"]["pinned"]["cases"]["settings"]["end"] == "2024-04-28"


@pytest.mark.usefixtures("no_pictures")
def test_mcmc_and_sobol(lay_out):
    path = lay_out("""
        steps = ["fit", "uncertainty", "sensitivity"]
        uncertainty = { method = "mcmc", steps = 20 }
        [sensitivity]
        method = "sobol"
        outputs = ["r0"]
        ranges = { beta = [1, 2], rho = [0.1, 0.2] }
    """)
    with pytest.warns(dk.ResultWarning, match="sir, uncertainty: .*not converged"):
        found = dk.run_study(path, out=path.parent / "out", threads=1).results["models"]["sir"]
    assert any("not converged" in caveat for caveat in found["caveats"])
    indices = found["sensitivity"]["indices"]["r0"]
    assert (indices["beta"]["total"], indices["rho"]["total"]) == pytest.approx((1, 0), abs=0.02)


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("error", [dk.SolverError("no <luck>"), ZeroDivisionError("no <luck>")])
def test_a_failed_step_keeps_the_others(lay_out, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(_analysis, "analyse", fail)
    path = lay_out('steps = ["fit", "analysis", "control"]\n')
    out = path.parent / "out"
    with pytest.warns(dk.ResultWarning, match="sir, analysis: the step failed"):
        assert not dk.run_study(path, out=out, threads=1).ok
    results = json.loads((out / "results.json").read_text(encoding="utf-8"))
    assert [(entry["step"], entry["reason"][-9:]) for entry in results["failed"]] == [
        ("analysis", "no <luck>")
    ]
    assert results["models"]["sir"].keys() & {"fit", "analysis", "control"} == {"fit", "control"}
    text = _Page(out / "report.html").text
    assert text.index("no <luck>") < text.index("Does the model match")


@pytest.mark.filterwarnings("default::denguekit.errors.ResultWarning")
def test_nothing_follows_a_failed_fit(lay_out, capsys):
    path = lay_out()
    model = path.with_name("sir.toml")
    model.write_text(model.read_text().replace('R = "gamma * I"', 'R = "1 + R^2"'))
    assert main(["run", str(path), "--out", str(path.parent / "out"), "--threads", "1"]) == 1
    printed = capsys.readouterr()
    assert printed.out.splitlines()[-1] == f"Incomplete report: {path.parent / 'out' / 'report.html'}"
    assert "fit: the step failed" in printed.err
    steps = json.loads((path.parent / "out/results.json").read_text(encoding="utf-8"))["models"]["sir"][
        "steps"
    ]
    assert [step["status"] for step in steps.values()] == ["failed"] + ["skipped"] * 9


def test_users_text_stays_text(lay_out):
    nasty = "=1+1 <script>alert(1)</script> $\\\\oops{$ {{ 7*7 }}"
    path = lay_out(
        f'title = "{nasty}"\nsteps = ["control"]\ncaveats = "{nasty}"\n[control]\ncurrency = "{nasty}"\n'
        f'strategies = {{ "{nasty}" = ["u"] }}\n[values]\nbeta = 1.6\n'
    )
    model = path.with_name("sir.toml")
    model.write_text(re.sub('(about|name) = "[^"]*"', lambda m: f'{m[1]} = "{nasty}"', model.read_text()))
    result = dk.run_study(path, out=path.parent / "out", threads=1)
    page, meant = _Page(result.report), nasty.replace("\\\\", "\\")
    assert result.ok
    assert "script" not in {tag for tag, _ in page.tags}
    assert page.text.count(meant) > 5
    (name,) = result.results["models"]
    assert re.fullmatch(r"[\w-]+", name)
    assert pd.read_csv(result.folder / f"tables/{name}/strategies.csv")["strategy"][1] == f"'{meant}"
