"""Bands, calendars and held-out scores."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import denguekit as dk


def test_bands_are_the_quantiles_of_the_noise(outbreak_fit):
    table, k = outbreak_fit.forecast(level=0.8).table, outbreak_fit.dispersion
    exact = stats.nbinom.ppf([[0.1], [0.9]], k, k / (k + table["mean"].to_numpy()))
    assert pytest.approx(exact, rel=0.03, abs=1) == table[["low", "high"]].to_numpy().T


def test_bands_from_samples_are_the_intervals_of_regression(line_fit):
    forecast = line_fit.bootstrap(2000).forecast(20)
    last, deviation = forecast.table.iloc[-1], np.sqrt(line_fit.loss / 23)
    leverage = 1 / 25 + (44 - 12) ** 2 / ((np.arange(25) - 12) ** 2).sum()
    assert last["mean"] == pytest.approx(line_fit.values["a"] + 44 * line_fit.values["b"])
    assert last["mean_high"] - last["mean_low"] == pytest.approx(3.92 * deviation * leverage**0.5, rel=0.06)
    assert last["high"] - last["low"] == pytest.approx(3.92 * deviation * (1 + leverage) ** 0.5, rel=0.06)
    assert len(forecast.summary()["periods"]) == 20


DAYS = pd.to_datetime(["2024-01-01", "2024-01-09", "2024-01-16", "2024-01-23"])


@pytest.mark.parametrize(
    ("index", "label", "days"),
    [
        (pd.period_range("2024-10", periods=3, freq="M"), "2025-02", 28),
        (pd.date_range("2024-10-01", periods=3, freq="MS"), "2025-02-01", 28),
        (pd.to_datetime(["2024-01-01", "2024-02-01"]), "2024-04-01", 30),
        (pd.to_datetime(["2024-01-31", "2024-02-29", "2024-03-31"]), "2024-05-31", 31),
        (pd.Index(DAYS[1:].date), "2024-02-06", 7),
        (pd.IntervalIndex.from_breaks(DAYS, "left"), "2024-01-30/2024-02-05", 7),
        (
            pd.IntervalIndex.from_arrays(DAYS[:-1], DAYS[1:] - pd.Timedelta(days=1), "both"),
            "2024-01-30/2024-02-05",
            7,
        ),
        (
            pd.IntervalIndex.from_breaks(pd.date_range("2024-02", periods=4, freq="2MS"), "left"),
            "2024-10-01/2024-11-30",
            61,
        ),
        (pd.IntervalIndex.from_breaks([0, 1, 3, 6.0]), "9", 3),
        (pd.Index([1, 2, 3], name="week"), "5", 7),
    ],
)
def test_future_periods_continue_the_calendar(line, index, label, days):
    fit = dk.fit(line, pd.Series([30, 35, 28][: len(index)], index), free="a", population=8, generations=2)
    forecast = fit.forecast(2)
    assert forecast.table.index[-1] == ("cases", label)
    assert forecast.table["mean"].iloc[-1] == pytest.approx(days * fit.values["a"])
    assert forecast.table["mean"].iloc[:-2].to_numpy() == pytest.approx(fit.to_frame()["fitted"].to_numpy())


def test_held_out_months_are_scored_against_the_year_before():
    cases = dk.read_cases("east-java")
    fit = dk.fit("seasonal", cases, holdout=6)
    assert fit.values == pytest.approx(dk.fit("seasonal", cases[:30]).values)
    counts, held = cases["cases"].to_numpy(), fit.to_frame().query("held_out")
    score = fit.forecast().score.loc["cases"]
    assert (score["periods"], score["naive"]) == (5, "seasonal")
    assert score["naive_mae"] == pytest.approx(np.nanmean(np.abs(counts[30:] - counts[18:24])))
    assert score["relative_mae"] == pytest.approx(held["residual"].abs().mean() / score["naive_mae"])
    assert 0 < score["coverage"] <= 1
    assert "repeating the last season" in fit.statements[-1]


def test_without_a_past_season_the_naive_forecast_is_the_last_count(line, outbreak):
    cases = outbreak(0)[:12]
    fit = dk.fit(line, cases, free="a", holdout=6, loss="poisson")
    assert fit.score.loc["cases", "naive"] == "last count"
    assert fit.score.loc["cases", "naive_mae"] == pytest.approx(
        (cases[6:] - cases.iloc[5]).abs().mean().item()
    )
    assert any("overconfident" in caveat for caveat in fit.forecast().caveats)


def test_a_model_that_blows_up_after_the_fitted_periods(make_model):
    model = make_model('[states]\nx = 1\n[parameters]\nk = 1\n[equations]\nx = "k * x^2"')
    cases = pd.Series([*(1 / (1 - 0.13 * np.arange(6))), 5, 5, 5, 5])
    fit = dk.fit(model, cases, free={"k": (0, 0.15)}, holdout=4)
    assert fit.errors["mape"].item() < 1e-2
    assert any("cannot forecast" in caveat for caveat in fit.summary()["caveats"])
    with pytest.raises(dk.SolverError, match="fails before the last period"):
        fit.forecast()


@pytest.mark.filterwarnings("ignore::denguekit.errors.ResultWarning")
def test_a_negative_expected_count_is_a_caveat(make_model):
    body = '[states]\nx = 0\n[parameters]\na = 9\n[equations]\nx = 0\n[observables]\ncases = { flow = "a - t / 7" }'
    fit = dk.fit(
        make_model(body),
        pd.DataFrame({"cases": [60, 52, 46, 38]}, pd.period_range("2024", periods=4, freq="W")),
        free={"a": (5, 20)},
    )
    assert not any("negative count" in text for text in fit.forecast(2).caveats)
    assert any("negative count" in text for text in fit.forecast(12).caveats)
