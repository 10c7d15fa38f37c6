"""One calendar for a model, its series, its counts and its results."""

import datetime
import io
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguekit as dk
from denguekit.cli import main
from denguekit.data import Timeline

CASES = Path(__file__).parents[1] / "cases" / "calendars"
TWO = '[states]\nA = 0\nB = 0\n[equations]\nA = "a"\nB = "b"\n[forcing]\na = { %s }\nb = { %s }\n'
RAMP = """
[states]
C = 0
[parameters]
k = { value = 1, bounds = [0.1, 10] }
[forcing]
rain = { times = [0], values = [0] }
[equations]
C = "k * rain"
[observables]
cases = { flow = "k * rain" }
"""


def days_of_january(first, last=31, keys=""):
    """A series whose value is the day of the month."""
    days = range(first, last + 1)
    dates = ", ".join(f"2024-01-{day:02}" for day in days)
    return f'times = [{dates}], values = {[*days]}, interpolation = "previous"{keys}'


def first_values(model):
    run = dk.simulate(model, [1])
    return str(model.start), round(run["A"][0], 6), round(run["B"][0], 6)


@pytest.fixture(scope="module")
def fit():
    return dk.fit(CASES / "rain.toml", CASES / "rain-cases.csv", loss="sse")


def test_rain_is_aligned_to_the_counts(fit):
    assert fit.values == pytest.approx({"base": 2, "k": 3}, rel=1e-5)
    assert fit.start == fit.model.start == datetime.date(2024, 1, 22)
    assert fit.summary()["start"] == "2024-01-22"
    assert dk.simulate(pickle.loads(pickle.dumps(fit.model)), ["2024-01-29"])["cases"][0] == pytest.approx(35)


def test_february_has_its_true_length():
    fit = dk.fit(CASES / "steady.toml", CASES / "steady.csv", loss="poisson")
    means = fit.forecast(12).table["mean"]["cases"]
    assert means[["2023-02", "2023-03", "2024-02"]].tolist() == pytest.approx([2800, 3100, 2900], rel=1e-5)


def test_a_zoned_file_with_a_plain_start():
    assert dk.simulate(CASES / "zoned.toml", [3])["W"][0] == pytest.approx(16)


@pytest.mark.parametrize("unit", ["day", "week", "month", "year"])
@pytest.mark.parametrize("frequency", ["M", "W"])
def test_nothing_drifts_over_ten_years(make_model, unit, frequency):
    periods = pd.period_range("2010-01-01", "2019-12-31", freq=frequency)
    rain = pd.Series(np.random.default_rng(0).uniform(1, 9, len(periods)), periods)
    days = ((periods + 1).start_time - periods.start_time).days.to_numpy()
    days = 365.25 / 12 if frequency == "M" and unit in ("month", "year") else days
    cases = (3 * rain * days / {"day": 1, "week": 7, "month": 365.25 / 12, "year": 365.25}[unit])[13:]
    series = {"times": rain.index, "values": rain, "interpolation": "previous"}
    fit = dk.fit(make_model(RAMP, unit).with_series({"rain": series}), cases, method="least-squares")
    assert fit.to_frame()["fitted"].to_numpy() == pytest.approx(cases.to_numpy(), rel=1e-6)


@given(st.sampled_from(["day", "week", "month", "year"]), st.booleans(), st.integers(-(10**9), 10**10))
def test_a_date_comes_back_from_its_time(unit, monthly, seconds):
    timeline = Timeline.of(np.datetime64("2023-02-01"), unit, monthly)
    moment = np.datetime64("2023-02-01") + np.timedelta64(seconds, "s")
    assert timeline.dates(timeline.times([moment]))[0] == moment


@pytest.mark.parametrize(
    ("top", "a", "b", "expected"),
    [
        ("", "", "", ("2024-01-05", 5, 5)),
        ("", ", start = 2024-01-10", "", ("2024-01-10", 10, 10)),
        ("start = 2024-01-20\n", "", "", ("2024-01-20", 20, 20)),
        ("", "", ", lag = 3", ("2024-01-08", 8, 5)),
    ],
)
def test_series_share_a_calendar(make_model, top, a, b, expected):
    model = make_model(top + TWO % (days_of_january(1, keys=a), days_of_january(5, keys=b)))
    assert first_values(model) == expected
    assert first_values(model.with_start("15 Jan 2024"))[:2] == ("2024-01-15", 15)


def test_series_with_different_starts_keep_their_shift(make_model):
    entries = (days_of_january(1, keys=f", start = 2024-01-{day}") for day in (20, 10))
    with pytest.warns(dk.ResultWarning, match="2024-01-20 for a, 2024-01-10 for b"):
        assert first_values(make_model(TWO % tuple(entries))) == ("2024-01-20", 20, 10)


def test_counts_overrule_a_start_and_a_lag_restores_it():
    series = {"file": str(CASES / "rain-weekly.csv"), "interpolation": "previous"}
    model, cases = dk.load_model(CASES / "rain.toml"), dk.read_cases(CASES / "rain-cases.csv")
    with pytest.warns(
        dk.ResultWarning, match="start = 2024-01-01, but the counts start on 2024-01-22.*lag = 21"
    ):
        fit = dk.fit(model.with_series({"rain": series | {"start": "2024-01-01"}}), cases, loss="sse")
    assert fit.values == pytest.approx({"base": 2, "k": 3}, rel=1e-5)
    lagged = fit.model.with_series({"rain": series | {"lag": 21}})
    assert dk.simulate(lagged, [7])["cases"][0] == pytest.approx(7 * (2 + 3 * 9))


def test_a_dated_control_does_not_move_the_start(make_model):
    body = TWO.replace("b = { %s }", "[controls]\nb = { bounds = [0, 1] }") % days_of_january(1)
    run = dk.simulate(make_model(body), [9, 20], controls={"b": (["2024-01-10", "2024-01-12"], [0, 1])})
    assert run["B"] == pytest.approx([0, 10])


@pytest.mark.parametrize(("shift", "words"), [(-4, "2023-12-25 to"), (4, "2024-02-19 to")])
def test_counts_outside_the_series_are_refused(shift, words):
    cases = dk.read_cases(CASES / "rain-cases.csv").shift(shift, freq="infer")
    with pytest.raises(dk.InputError, match=f"rain covers 2024-01-01 to 2024-.*the counts are from {words}"):
        dk.fit(CASES / "rain.toml", cases)


def test_a_forecast_past_the_series_is_refused(fit):
    with pytest.raises(dk.InputError, match="the counts and the forecast are from 2024-01-22 to 2025"):
        fit.forecast(60)


def test_runs_show_their_dates(fit):
    run = dk.simulate(fit.model, pd.date_range("2024-01-22", periods=3, freq="7D"))
    assert run.times.tolist() == [0, 7, 14]
    assert list(run.to_frame()) == ["C", "cases"]
    assert run.to_frame(dates=True)["date"].astype(str).tolist() == ["2024-01-22", "2024-01-29", "2024-02-05"]
    assert run.plot().axes[0].lines[0].get_xdata()[0] == run.dates[0] == np.datetime64("2024-01-22")
    runs = dk.sweep(fit.model, {"k": [1, 2]}, run.dates)
    assert runs.to_frame(dates=True)["date"].tolist() == [*run.dates] * 2


def test_months_are_dates_in_a_model_of_months():
    run = dk.simulate(dk.load_model("risk").with_start("2023-01-01"), [0, 1, 2])
    assert dk.effective_r(run, dates=True).index.tolist() == [*pd.date_range("2023", periods=3, freq="MS")]


def test_dates_need_a_start(fit):
    assert dk.simulate("sex", [1]).dates is None
    with pytest.raises(dk.InputError, match="no date for t = 0"):
        dk.simulate("sex", ["2024-01-01"])
    with pytest.raises(dk.InputError, match="2024-01-01 is before the model's start, 2024-01-22"):
        dk.simulate(fit.model, [datetime.date(2024, 1, 1)])


def test_the_command_adds_a_last_column(capsys):
    main(["simulate", str(CASES / "rain.toml"), "--start", "2024-01-22", "--times", "0:2024-01-29:7"])
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(table) == ["t", "C", "cases", "date"]
    assert table.iloc[-1].tolist() == [7, pytest.approx(42), pytest.approx(42), "2024-01-29"]


def test_the_command_takes_the_keys_of_a_series(capsys):
    entry = "rain={ times = [2024-05-01, 2024-05-03], values = [1, 3], lag = 1 }"
    main(["simulate", str(CASES / "rain.toml"), "--series", entry, "--times", "2", "--outputs", "C"])
    assert pd.read_csv(io.StringIO(capsys.readouterr().out)).iloc[0].tolist() == [
        2,
        pytest.approx(14),
        "2024-05-04",
    ]


def test_a_start_changes_no_hash_of_a_run_without_series():
    model = dk.load_model("seasonal")
    assert model.with_start("2024-01-01").inputs.run_digest == model.inputs.run_digest
    assert model.with_start("2024-01-01") != model.with_start("2024-01-02")


@pytest.mark.filterwarnings("ignore::denguekit.ResultWarning")
@pytest.mark.parametrize("steps", [["fit", "forecast", "sweep"], ["sweep"]])
def test_a_study_follows_its_counts_and_forecasts_as_far_as_it_can(tmp_path, steps):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    study = f'format = 1\nmodel = "rain.toml"\ncases = "rain-cases.csv"\nsteps = {steps}\n'
    (tmp_path / "study.toml").write_text(study + "forecast.periods = 60\nsweep.runs = 10\n")
    result = dk.run_study(tmp_path / "study.toml", out=tmp_path / "out", threads=1)
    found = result.results["models"]["rain"]
    assert result.ok
    assert found["model"]["start"] == "2024-01-22"
    assert pd.read_csv(next(result.folder.rglob("sweep.csv")))["date"][0] == "2024-01-29"
    if "forecast" in steps:
        assert any("of the 60 periods ahead" in caveat for caveat in found["steps"]["forecast"]["caveats"])


def with_provisional_weeks(weeks):
    """The counts of the rain model, followed by so many weeks without a count."""
    cases = dk.read_cases(CASES / "rain-cases.csv")
    return cases.reindex(pd.period_range(cases.index[0], periods=len(cases) + weeks)), len(cases)


@pytest.mark.filterwarnings("ignore::denguekit.ResultWarning")
def test_periods_after_the_last_count_are_the_future():
    cases, counted = with_provisional_weeks(0)
    cases.iloc[-2:] = np.nan
    fit = dk.fit(CASES / "rain.toml", cases, loss="sse", holdout=2)
    assert fit.score["periods"].tolist() == [2]
    assert fit.to_frame()["held_out"].tolist()[-5:] == [False, True, True, False, False]
    assert (
        fit.forecast().table["part"].tolist()
        == ["fitted"] * (counted - 4) + ["held out"] * 2 + ["future"] * 2
    )


@pytest.mark.filterwarnings("ignore::denguekit.ResultWarning")
def test_a_series_need_not_cover_the_periods_after_the_last_count(fit, tmp_path):
    cases, counted = with_provisional_weeks(60)
    found = dk.fit(CASES / "rain.toml", cases, loss="sse")
    assert found.values == pytest.approx(fit.values)
    assert found.warnings == fit.warnings
    with pytest.raises(dk.InputError, match="the counts and the forecast are"):
        found.forecast(1)
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    cases.rename(lambda week: week.start_time).to_csv(tmp_path / "late.csv", na_rep="NA")
    study = 'format = 1\nmodel = "rain.toml"\ncases = "late.csv"\nsteps = ["fit", "forecast", "sweep"]\n'
    (tmp_path / "study.toml").write_text(study + "sweep.runs = 10\n")
    result = dk.run_study(tmp_path / "study.toml", out=tmp_path / "out", threads=1)
    assert result.ok
    assert (pd.read_csv(next(result.folder.rglob("forecast-bands.csv")))["part"][counted:] == "future").all()
    report = (result.folder / "report.html").read_text()
    assert "The last 60 periods have no final count yet" in report
    assert "has no values after 2024-" in report
