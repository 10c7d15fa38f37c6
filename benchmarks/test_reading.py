"""Reading a million rows: under 5 s and 1 GB, in time that grows linearly.

Each reading runs in a new process, so that its time includes the imports and its peak memory is its own.
"""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

READ = """
import json, sys, time
import denguekit as dk
read_cases = dk.read_cases
start = time.process_time()
if sys.argv[1].endswith(".toml"):
    total = len(dk.load_model(sys.argv[1]).inputs.series["rain"].times)
else:
    total = read_cases(sys.argv[1], **json.loads(sys.argv[2])).sum().sum()
seconds = time.process_time() - start
with open("/proc/self/status") as status:
    peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024
print(json.dumps({"total": total, "reading_seconds": seconds, "peak_bytes": peak}))
"""

TANK = """
format = 1
time_unit = "day"
states = { W = 0 }
equations = { W = "rain" }
forcing = { rain = { file = "%s" } }
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")


def districts(rows):
    """A row for each of 1,000 weeks, two sexes and many districts, with the columns that offices add."""
    k = np.arange(rows)
    weeks = pd.date_range("2000-01-03", periods=1000, freq="7D").strftime("%d/%m/%Y")
    table = {
        "id": k + 1,
        "province": "JAWA BARAT",
        "district_code": 3200 + k // 2000,
        "district": np.char.add("KABUPATEN ", (k // 2000).astype(str)),
        "sex": np.array(["male", "female"])[k % 2],
        "date": weeks[k // 2 % 1000],
    }
    return pd.DataFrame(table), {"by": "sex"}


def records(rows):
    """As `districts`, but every row has a text of its own."""
    table, options = districts(rows)
    return table.assign(id=np.char.add("ID-", np.arange(rows).astype(str))), options


def days(rows):
    """Every row is a period of its own."""
    return pd.DataFrame({"day": np.arange(rows)}), {}


def persons(rows):
    """A line list, counted by week."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("2015-01-01", periods=3000).strftime("%d/%m/%Y")
    table = {
        "id": np.char.add("ID-", np.arange(rows).astype(str)),
        "onset": dates[rng.integers(3000, size=rows)],
        "age": rng.integers(90, size=rows),
        "sex": rng.choice(["F", "M"], rows),
        "district": np.char.add("KABUPATEN ", rng.integers(500, size=rows).astype(str)),
    }
    return pd.DataFrame(table), {"line_list": True, "period": "week"}


def villages(rows):
    """Few years of very many places, each of which could be a subtotal."""
    place = np.arange(rows) // 20
    table = {
        "district": np.char.add("KECAMATAN ", (place // 25).astype(str)),
        "village": np.char.add("DESA ", place.astype(str)),
        "year": 2000 + np.arange(rows) % 20,
    }
    return pd.DataFrame(table), {}


def weather(rows):
    """A forcing series of hours, in which every time and every value of 17 digits is different."""
    hours = np.datetime64("1910-01-01T00:00:00") + np.arange(rows) * np.timedelta64(1, "h")
    return pd.DataFrame({"time": hours.astype(str), "rain": np.random.default_rng(0).gamma(1, 3, rows)}), {}


def reader(folder, layout, rows):
    """A function that reads a file of so many rows, checks the total, and returns the measurements."""
    table, options = layout(rows)
    path, total = folder / f"{rows}.csv", rows
    if "line_list" not in options and layout is not weather:
        table["cases"] = np.random.default_rng(0).negative_binomial(2, 0.02, rows)
        total = table["cases"].sum()
    table.to_csv(path, index=False)
    if layout is weather:
        path = path.with_suffix(".toml")
        path.write_text(TANK % f"{rows}.csv")

    def read():
        result = json.loads(subprocess.check_output([sys.executable, "-c", READ, path, json.dumps(options)]))
        assert result.pop("total") == total
        return result

    return read


@pytest.mark.parametrize("layout", [districts, records, days, persons, villages, weather])
def test_a_million_rows(benchmark, tmp_path, layout):
    tenth = reader(tmp_path, layout, 100_000)()
    full = benchmark.pedantic(reader(tmp_path, layout, 1_000_000), rounds=3)
    growth = full["reading_seconds"] / tenth["reading_seconds"]
    benchmark.extra_info.update(full, growth_for_ten_times_the_rows=growth)
    print(f"\n{layout.__name__}: {benchmark.extra_info}")
    assert benchmark.stats["min"] < 5
    assert full["peak_bytes"] < 1e9
    assert growth < 14
