"""Fits to real counts, beside the papers' and the best known."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import denguekit as dk
from denguekit.expressions import evaluate


@pytest.mark.parametrize("seed", range(5))
def test_genetic_algorithm_beats_the_paper(west_java, seed):
    assert west_java(population=100, generations=200, seed=seed).loss <= 4.20


def test_reported_loss_is_that_of_an_accurate_solve(west_java):
    fit = west_java()
    model, names = fit.model, list(fit.model.states)

    def slopes(t, y):
        return evaluate(
            model.spec.equations.values(), model.inputs.resolve() | dict(zip(names, y, strict=True))
        )

    solved = solve_ivp(slopes, (0, 9), list(model.states.values()), "DOP853", np.arange(10), rtol=1e-11).y
    sums = solved[[names.index("I_m"), names.index("I_f")]].cumsum(axis=1)
    counts = dk.read_cases("west-java").to_numpy().T.cumsum(axis=1)
    assert fit.loss == pytest.approx(100 * np.abs(sums / counts - 1).mean(), rel=1e-7)
    assert fit.errors["cumulative_mape"].mean() == pytest.approx(fit.loss)
    assert (fit.errors["mape"] > 30).all()
    assert fit.aic is None
    assert any("Running sums flatter" in caveat for caveat in fit.caveats)


@pytest.mark.parametrize("method", ["least-squares", "de", "auto"])
def test_least_sum_of_squares(west_java, method):
    assert west_java(loss="sse", method=method).loss == pytest.approx(2.023523e8, rel=1e-5)


def test_fractional_model_beats_its_paper(west_java):
    fit = west_java("sex-fractional")
    assert fit.loss < 4.41
    run = dk.simulate(fit.model, np.arange(10), method="pece", step=1 / 1024)
    sums, counts = (
        np.cumsum([run["I_m"], run["I_f"]], axis=1),
        dk.read_cases("west-java").cumsum().to_numpy().T,
    )
    assert fit.loss == pytest.approx(100 * np.abs(sums / counts - 1).mean(), abs=1e-3)


def test_risk_beats_its_paper_and_cannot_estimate_r():
    model = dk.load_model("risk").with_values({"I_h(0)": 1114})
    fit = dk.fit(
        model, dk.read_cases("east-java")[:12], observe="I_h", loss="mape", cumulative=True, method="ga"
    )
    assert fit.loss <= 1.5
    found = fit.identifiability(["r"])
    assert "r" in found.no_effect
    assert found.table.loc["r", "status"] == "undetermined"
    assert "r cannot be estimated: it has no effect on what was counted." in found.statements
    assert any("14 values were fitted to only 12 counts" in caveat for caveat in fit.caveats)


@pytest.mark.parametrize(
    "options",
    [
        {"seed": 0},
        {"seed": 1},
        {"loss": "sse", "method": "auto"},
        {"loss": None, "cumulative": False, "method": "auto"},
    ],
)
def test_west_java_cannot_tell_three_rates_apart(west_java, options):
    found = west_java(**options).identifiability()
    assert ("Lambda_v", "beta_v", "beta_h") in found.groups
    assert any(
        text.startswith("Lambda_v, beta_v and beta_h cannot be told apart") for text in found.statements
    )
    assert "determined" not in set(found.table["status"])


def test_awareness_keeps_its_constraint_over_a_missing_month():
    model = dk.load_model("awareness").with_values({"P_h(0)": 1114})
    options = {"observe": "P_h", "loss": "mape", "cumulative": True, "method": "ga"}
    fit = dk.fit(model, "east-java", constraints="beta_hu > beta_ha", **options)
    assert fit.values["beta_hu"] > fit.values["beta_ha"]
    counts = dk.read_cases("east-java")["cases"].to_numpy()
    counted = ~np.isnan(counts)
    sums = dk.simulate(fit.model, np.arange(36), rtol=1e-10)["P_h"][counted].cumsum()
    assert fit.loss == pytest.approx(100 * np.abs(sums / counts[counted].cumsum() - 1).mean())


def test_the_health_office_file_gives_the_same_fit(west_java, surveillance):
    path = surveillance / "jabar_cases_by_sex_2014_2023.csv"
    cases = dk.read_cases(path, time="tahun", value="jumlah_kasus", by="jenis_kelamin")
    assert (
        west_java(cases=cases, observe={"LAKI-LAKI": "I_m", "PEREMPUAN": "I_f"}).values == west_java().values
    )


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("yap_2011.csv", {"time": "onset_date", "value": "value"}),
        (
            "san_juan_testing_data.csv",
            {"time": "week_start_date", "value": "total_cases", "where": {"season": "1994/1995"}},
        ),
    ],
)
def test_seasonal_fits_real_outbreaks_by_default(surveillance, file, options):
    fit = dk.fit("seasonal", dk.read_cases(surveillance / file, **options))
    table = fit.forecast().table
    assert fit.converged
    assert table["mean"].sum() == pytest.approx(table["observed"].sum(), rel=0.05)
    assert table["mean"].corr(table["observed"]) > 0.85
    assert table["observed"].between(table["low"], table["high"]).mean() > 0.88


def test_a_long_genetic_search_takes_fixed_steps_but_is_judged_without_them():
    model, cases = dk.load_model("sex"), dk.read_cases("west-java")
    options = {
        "observe": {"male": "I_m", "female": "I_f"},
        "loss": "mape",
        "cumulative": True,
        "method": "ga",
    }
    fit, exact = dk.fit(model, cases, **options), dk.fit(model, cases, **options, rtol=1e-10)
    assert fit.optimum.search_settings[0].method == "rk4"
    assert fit.optimum.working.chain.settings[0].step is None
    assert fit.loss == pytest.approx(exact.loss, abs=0.02)
