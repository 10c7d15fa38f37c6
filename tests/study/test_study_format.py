"""Every fault in a study file is refused before any step runs."""

import contextlib
import re

import pytest

import denguekit as dk
from denguekit.cli import main
from denguekit.present import sentence
from denguekit.study import read_study
from denguekit.study._format import _TABLES, _TOP


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('titel = "x"', "unknown key 'titel'. Did you mean 'title'?"),
        ("[sensitivty]", "Did you mean 'sensitivity'?"),
        ("[control]\nhorizn = 3", "[control]: unknown key 'horizn'. Did you mean 'horizon'?"),
        ("[fit]\nseed = 3", "Put it at the top of the file"),
        ("[values]\nseed = 3", "Put it at the top of the file"),
        ("holdout = 3", "Put it under [fit]"),
        ('steps = ["fit", "controls"]', "Did you mean 'control'?"),
        ('steps = ["forecast"]', "needs the step 'fit'"),
        ("steps = []", "the list is empty"),
        ("level = 95", "from 0.5 to 0.999"),
        ("values.gama = 1", "Did you mean 'gamma'?"),
        ('values.gamma = "1,5"', "not a finite number"),
        ("fit.free.beta = [2, 1]", "reversed"),
        ('fit.loss = "negbinn"', "Did you mean 'negbin'?"),
        ('fit.observe = { case = "I" }', "Did you mean 'cases'?"),
        ('fit.constraints = "beta > gama"', "Did you mean 'gamma'?"),
        ("fit.holdout = 24", "from 0 to 23"),
        ('fit.solver = "rk4"', "step"),
        ('identifiability.names = ["gamma"]', "unknown free value 'gamma'"),
        ("uncertainty.walkers = 64", "'bootstrap' has no such option"),
        ("forecast.periods = -1", "periods: -1 will not do"),
        ("analysis.span = [1, 2]", "needs a parameter"),
        ('analysis = { parameter = "beta", span = [1, 1] }', "empty"),
        ("sweep.runs = 1e9", "runs: 1000000000 will not do"),
        ('sweep.outputs = ["i"]', "Did you mean 'I'?"),
        ("sweep.spread = 10", "between 0 and 1"),
        ('sensitivity = { method = "sobol", runs = 1000 }', "power of two"),
        ('sensitivity.outputs = "I_peek"', "Did you mean 'I_peak'?"),
        ('control.strategies = ["v"]', "unknown control 'v'"),
        ("control.horizon = 0", "not positive"),
        ('cost_effectiveness.view = "economy"', "Did you mean 'economic'?"),
        ("acceptability.samples = 0", "samples: 0 will not do"),
        ('[models."../up"]', "cannot name a folder"),
        ("[models.a]\n[models.A]", "cannot name a folder"),
        ("[[models]]\nname = 'a'", "[models.NAME]"),
        ("[models.a]\n[models.b]\nfit.los = 'sse'", "[models.b.fit]: unknown key 'los'"),
        ("[models.a]\n[models.b]\nfit.loss = 'x'", "model b, [fit] loss"),
        ("[models.a]\ncases = 'count.csv'", "Did you mean 'counts.csv'?"),
        ("[models.a]\nmodel = 'seasonl'", "Did you mean 'seasonal'?"),
        ("[models.a]\ncases.time = 'dat'", "Did you mean 'date'?"),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(lay_out, capsys, body, message):
    path = lay_out(body)
    assert main(["run", str(path), "--out", str(path.parent / "out")]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "study.toml" in error
    assert not (path.parent / "out").exists()


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ('model = "sex"', "format = 1"),
        ('format = 2\nmodel = "sex"', "upgrade"),
        ("format = 1", "no model is named"),
        ('format = 1\nmodel = "sex"\n[cases]\nyear = 2020', "no file is named"),
        ('format = 1\nmodel = "sex"\ncases = "west-java"', 'observe = { column = "output" }'),
        ('format = 1\nmodel = "sex"\ncontrol.bounds = 1', "such as bounds = { u1 = [0, 0.5] }"),
        ('format = 1\nmodel = "sex"\ncases = { file = "east-java", year = 2020 }', "give start = 2020"),
        ('format = 1\nmodel = "aquatic"\nsteps = ["control"]', "no [controls]"),
    ],
)
def test_what_is_missing(lay_out, head, message):
    with pytest.raises(dk.InputError, match=re.escape(message)):
        dk.run_study(lay_out(head=head))


def test_a_fits_keys_are_its_options_but_those_that_the_study_sets():
    search = {"method", "population", "generations", "crossover", "mutation"}
    problem = {"observe", "free", "constraints", "loss", "cumulative", "holdout"}
    assert set(_TABLES["fit"]) == search | problem | {"solver", "step", "rtol", "atol", "history"}


def test_a_model_file_is_not_a_study(lay_out):
    with pytest.raises(dk.InputError, match="a model file, not a study"):
        dk.run_study(lay_out().with_name("sir.toml"))


@pytest.mark.parametrize("junk", ["[[1], {}]", "{ a = [] }", "2024-01-01"])
def test_a_value_of_any_type_is_taken_or_refused_in_words(lay_out, junk):
    path, refused = lay_out(), 0
    keys = [*_TOP, *(f"{table}.{key}" for table, keys in _TABLES.items() for key in keys)]
    for key in keys:
        lines = {"format": "1", "model": '"sir.toml"', "cases.file": '"counts.csv"'}
        lines = {name: value for name, value in lines.items() if not name.startswith(f"{key}.")} | {key: junk}
        path.write_text("".join(f"{name} = {value}\n" for name, value in lines.items()))
        refused += 1
        with contextlib.suppress(dk.InputError):
            read_study(path)
            refused -= 1
    assert refused >= len(keys) - 3


def test_entries_inherit_key_by_key(lay_out, monkeypatch, tmp_path):
    path = lay_out("""
        caveats = "shared"
        values = { gamma = 2, C = 1 }
        fit = { loss = "poisson", holdout = 2 }
        [models.one]
        [models.two]
        caveats = ["own"]
        values.C = 5
        fit.holdout = 4
        cases.end = "2024-04-28"
    """)
    monkeypatch.chdir(tmp_path)  # Paths start at the study file, not here.
    one, two = read_study(path).runs
    assert [(s.plan["fit"]["loss"], s.plan["fit"]["holdout"]) for s in (one, two)] == [
        ("poisson", 2),
        ("poisson", 4),
    ]
    assert [(s.model.parameters["gamma"], s.model.parameters["C"]) for s in (one, two)] == [(2, 1), (2, 5)]
    assert (len(one.cases), len(two.cases)) == (24, 17)
    assert list(map(sentence, two.caveats)) == ["shared", "own"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(lay_out, encoding):
    path = lay_out('title = "São Paulo"\n')
    path.write_text(path.read_text(encoding="utf-8").replace('"sir', r'".\\sir'), encoding, newline="\r\n")
    assert read_study(path).title == "São Paulo"


def test_check_lists_the_steps(capsys):
    assert main(["run", "east-java", "--check"]) == 0
    risk, awareness = capsys.readouterr().out.splitlines()
    assert risk.endswith("sweep, sensitivity")
    assert awareness.endswith("acceptability")
