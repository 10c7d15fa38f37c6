import io

import pandas as pd
import pytest

from denguekit.cli import main

TABLE = "Strategy,Cost,Effect\nnone,0,0\n=nets,5000,1\nspray,12000,1.5\n007,10000,2\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    return tmp_path / "table.csv"


def test_prints_a_table_and_draws(path, capsys):
    assert main(["icer", str(path), "--plot", str(path.with_suffix(".svg"))]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[2].split() == ["=nets", "5,000", "1", "5,000", "frontier", "none"]
    assert lines[3].endswith("dominated by 007")
    assert "<svg" in path.with_suffix(".svg").read_text()


def test_csv_keeps_names_as_text(path, capsys):
    assert main(["icer", str(path), "--steps", "--csv"]) == 0
    steps = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(steps.strategy) == ["'=nets", "spray", "007"]
    assert list(steps.icer_1) == [5000, 14000, -4000]


def test_a_decimal_mark_settles_an_ambiguous_file(path, capsys):
    path.write_text("strategy;cost;effect\nnets;5.000;2\n")
    assert main(["icer", str(path), "--decimal", ",", "--csv"]) == 0
    assert list(pd.read_csv(io.StringIO(capsys.readouterr().out)).icer) == [2500]


def test_a_gap_is_refused_with_its_row(path, capsys):
    path.write_text(TABLE.replace("12000", ""))
    assert main(["icer", str(path)]) == 2
    assert "row 4, column 'Cost'" in capsys.readouterr().err
