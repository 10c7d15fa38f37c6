import copy
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguekit as dk
from denguekit.cli import main
from denguekit.present import UNEXPLAINED
from denguekit.reproduce._paper import Paper
from denguekit.reproduce._reproduction import judge, recompute


def dig(reference, path):
    for key in path.split("/"):
        reference = reference[key]
    return reference


@pytest.mark.parametrize(
    ("published", "ours", "verdict"),
    [
        ("0.50", 0.5049, "agrees"),
        ("0.500", 0.5049, "close"),
        ("0.500", 0.5051, "differs"),
        ("5.10e5", 510499, "agrees"),
        ("5.10e5", 510501, "close"),
        ("-0.240", -2.4, "differs"),
        ("0.1", -0.1, "differs"),
        ("0", 0.7, "differs"),
        ("1", math.inf, "differs"),
        ("-1.00", math.nan, "undetermined"),
        ("stable", "stable", "agrees"),
        ("stable", "unstable", "differs"),
    ],
)
def test_verdicts(published, ours, verdict):
    assert judge(published, ours)[2] == verdict


@given(st.floats(1e-9, 1e9), st.sampled_from([1, -1]), st.integers(0, 9))
def test_a_number_agrees_with_its_own_rounding_and_not_with_that_of_its_double(size, sign, digits):
    value = sign * size * (1 + math.pi * 1e-3)  # off the ties between two roundings
    assert judge(f"{value:.{digits}e}", value)[2] == "agrees"
    assert judge(f"{value:.{digits}e}", 2.5 * value)[2] == "differs"


@pytest.mark.parametrize(
    ("paper", "table", "path"),
    [
        ("sex", "table-5", "sex/indices"),
        ("sex-fractional", "table-4", "sex-fractional/indices"),
        ("awareness", "table-3", "awareness/indices"),
        ("risk", "table-5-yearly-mu_h", "risk/yearly_mu_h/indices"),
        ("aquatic", "table-3", "aquatic/indices"),
    ],
)
def test_indices_match_the_reference(entries, reference, paper, table, path):
    found, wanted = entries(paper, table), dig(reference, path)
    assert {row for row, _ in found} == set(wanted)
    for name, values in wanted.items():
        power = 0.9718 if paper == "sex-fractional" and name != "gamma" else 1
        assert found[name, "index"].ours == pytest.approx(values["expected"] / power, rel=1e-5)
        assert float(found[name, "index"].published) == values["published"]


@pytest.mark.parametrize(
    ("paper", "table", "path"),
    [
        ("sex", "table-6", "sex/strategies"),
        ("sex", "zeta", "sex/strategies_zeta"),
        ("sex-fractional", "table-6", "sex-fractional/strategies_by_alpha/0.9718"),
        ("awareness", "table-4-doubled-b", "awareness/doubled_b/strategies"),
    ],
)
def test_strategies_match_the_reference(entries, reference, paper, table, path):
    wanted, before = dig(reference, path), {"objective": 0, "burden_averted": 0}
    for (row, column), entry in entries(paper, table).items():
        if column == "icer":
            here = {name: wanted[row][name]["expected"] for name in before}
            cost, effect = (here[name] - before[name] for name in before)
            ratio, before = cost / effect if abs(effect) > 1 else math.nan, here
            assert entry.ours == pytest.approx(ratio, rel=2e-3, nan_ok=True)
        else:
            values = wanted[row][column.replace("icer_again", "acer")]
            assert entry.ours == pytest.approx(values["expected"], rel=1e-4)
            assert float(entry.published) == values["published"]


def test_objectives_by_order_match_the_reference(entries, reference):
    for (row, column), entry in entries("sex-fractional", "table-5").items():
        order = str(float(column.removeprefix("alpha = ")))
        values = reference["sex-fractional"]["strategies_by_alpha"][order][row]["objective"]
        assert entry.ours == pytest.approx(values["expected"], rel=1e-4)
        assert float(entry.published) == values["published"]


@pytest.mark.parametrize(
    ("paper", "table", "cell", "path"),
    [
        ("sex", "r0", ("printed parameters", "r0"), "sex/r0/expected"),
        ("risk", "r0", ("printed values", "r0"), "risk/r0/expected"),
        ("risk", "r0", ("printed values", "threshold"), "risk/threshold_b/expected"),
        ("risk", "r0-yearly-mu_h", ("b = 0.3891", "r0"), "risk/yearly_mu_h/r0_at_b_0.3891/expected"),
        ("aquatic", "r0", ("delta_m = 0.5", "r0"), "aquatic/r0_by_delta_m/0.5/expected"),
        ("aquatic", "bifurcation", ("delta_m", "critical_r0"), "aquatic/fold/delta_m/r0"),
    ],
)
def test_thresholds_match_the_reference(entries, reference, paper, table, cell, path):
    assert entries(paper, table)[cell].ours == pytest.approx(dig(reference, path), rel=1e-6)


def test_whatever_does_not_agree_has_a_reason_and_every_reason_is_used(results):
    for name, result in results.items():
        found = [entry for table in result.tables for entry in table.entries]
        assert all(bool(entry.reason) == (entry.verdict != "agrees") for entry in found)
        assert {entry.reason for entry in found} - {""} == set(Paper(name).file.get("reasons", {}).values())


def test_our_values_do_not_depend_on_the_published_ones(results):
    paper = Paper("aquatic")
    for listed, table in zip(copy.deepcopy(paper.tables), results["aquatic"].tables, strict=True):
        for texts in listed.published.values():
            texts[:] = ["-77" if text[-1].isdigit() else "other" for text in texts]
        found = recompute(paper, listed).entries
        assert [entry.ours for entry in found] == [entry.ours for entry in table.entries]
        assert {(entry.verdict, entry.reason) for entry in found} == {("differs", UNEXPLAINED)}


@pytest.mark.parametrize("name", ["sex", "sex-fractional", "awareness", "risk"])
def test_fitting_again_beats_the_printed_values(papers, name):
    paper = papers[name]
    loss = paper.fit.loss_name
    ours, printed = (paper.errors(model)[loss].sum() for model in (paper.fit.model, paper.model()))
    assert ours == pytest.approx(paper.fit.loss, rel=1e-4)
    assert ours < printed


def test_the_models_hold_the_published_parameters(results):
    checked = 0
    for name, result in results.items():
        model = dk.load_model(name)
        values = {**model.parameters, **{f"{state}(0)": value for state, value in model.states.items()}}
        for entry in (
            entry for table in result.tables for entry in table.entries if entry.column == "fitted"
        ):
            assert float(entry.published) == values[entry.row]
            checked += 1
    assert checked == 38


def test_without_a_model_the_command_does_all_five(results, monkeypatch, capsys):
    monkeypatch.setattr("denguekit.reproduce.reproduce_paper", lambda paper: results[paper.name])
    assert main(["reproduce"]) == 0
    text = capsys.readouterr().out
    assert all(f"{name}\n{'=' * len(name)}\n" in text for name in results)
    assert len(results) == 5
    assert not re.search(r"\bnan\b", text)
