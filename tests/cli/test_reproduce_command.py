import json
import re

import pandas as pd
import pytest

from denguekit.cli import main


def test_it_prints_the_published_value_ours_the_difference_and_the_reason(capsys):
    assert main(["reproduce", "sex"]) == 0
    text = capsys.readouterr().out
    assert re.search(r"u1 +objective +492440 +43026\d\.\d+ +-6\.22e\+04 +-12\.63% +differs +\[1\]\n", text)
    assert "[1] A misprint of 429,440" in text
    assert "aquatic" not in text


def test_it_writes_the_tables_and_figures(tmp_path):
    assert main(["reproduce", "aquatic", "--out", str(tmp_path / "new"), "--figures", "svg"]) == 0
    folder = tmp_path / "new" / "aquatic"
    stored = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    assert (stored["format"], stored["model"]) == (1, "aquatic")
    assert {path.stem for path in folder.glob("*.csv")} == {table["name"] for table in stored["tables"]}
    assert len(list(folder.glob("figure-*.svg"))) == 6
    indices = pd.read_csv(folder / "table-3.csv", index_col="row")
    assert indices["published"]["mu_n"] == -1.01
    assert list(indices["difference"]) == pytest.approx(list(indices["ours"] - indices["published"]))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["awarness"], "Did you mean 'awareness'?"),
        (["seasonal"], "comes from no paper"),
        ([""], "Choose from: aquatic"),
        (["sex", "--figures", "svg"], "Add --out"),
        (["sex", "--out", ""], "cannot be a folder"),
        (["sex", "--out", "taken"], "cannot be a folder"),
        (["sex", "--out", "taken/below"], "cannot be a folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").write_text("kept")
    assert main(["reproduce", *words]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out
