"""Users' text stays text, wherever it is written."""

import csv
import io
import json
import os
import re
from xml.etree import ElementTree

import matplotlib
import pandas as pd
import pytest

import denguekit as dk

CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u202e\uffff]")
AWKWARD = "感\x00\x01\x1b[2J\x7f\x9b\u202e\uffff\r=1 $\\frac$ \\$ --> <script>&"


def quoted(text):
    return json.dumps(text).replace("\x7f", r"\u007f")


@pytest.mark.usefixtures("no_pictures")
def test_no_text_starts_a_row_a_cell_or_a_formula(study_file, tmp_path):
    kept = ["ok\r=1+1", "ok\n=1+1", "ok\r\n@x", "ok;=1+1", "ok\t=1+1", 'ok",=1+1', "ok\u2028=1", "a - b"]
    marked = ["=1+1", "+1", "-1", "@x", " =1", "\t1", "\r1", "\n=1", "\x00=1", "\ufeff=1", "＝1"]
    entries = "".join(
        f"p{k} = {{ value = 1, about = {quoted(text)} }}\n" for k, text in enumerate(kept + marked)
    )
    out = dk.run_study(study_file(("gamma = ", entries + "gamma = ")), out=tmp_path / "out", threads=1).folder
    text = (out / "tables/sir/values.csv").read_bytes().decode()
    rows = list(csv.DictReader(io.StringIO(text, newline="")))
    meanings = [row["meaning"] for row in rows if re.fullmatch(r"p\d+", row["name"])]
    assert meanings == kept + [f"'{text}" for text in marked]
    assert len(rows) == len(meanings) + 4
    assert not re.search("[;\t\r\u2028]", "".join(text.split('"')[::2]))


def test_headings_are_text_too(command, tmp_path):
    (tmp_path / "given.csv").write_text('year,"=1+1","a;@b"\n2020,1,2\n2021,3,4\n')
    text = command("cases", tmp_path / "given.csv", "--value", "=1+1", "--value", "a;@b")
    assert text.splitlines()[0] == 'period,\'=1+1,"a;@b"'


@pytest.mark.filterwarnings("error::UserWarning")  # The font lacks the Chinese letter.
def test_a_study_of_awkward_text_writes_sound_files(study_file, command, tmp_path):
    changes = [(f'"{old}"', quoted(AWKWARD[:30])) for old in ("infected people", "contact rate")]
    top = "".join(f"{key} = {quoted(AWKWARD)}\n" for key in ("title", "about", "caveats"))
    study = study_file(('"sir"', quoted(AWKWARD)), *changes, top=top)
    out = tmp_path / "out"
    assert not CONTROL.search(command("run", study, "--out", out, "--threads", 1))
    page, results = ((out / name).read_bytes().decode() for name in ("report.html", "results.json"))
    assert not CONTROL.search(page + results)
    assert "<script" not in page
    assert json.loads(results)["about"] == AWKWARD
    [picture] = out.glob("figures/*/*.svg")
    svg = ElementTree.parse(picture).getroot()
    identifiers = [element.get("id") for element in svg.iter() if element.get("id")]
    assert len(set(identifiers)) == len(identifiers)
    assert set(re.findall(r'(?:href="|url\()#([^")]+)', picture.read_text("utf-8"))) <= set(identifiers)


def test_labels_from_a_table_are_drawn_to_the_letter():
    table = pd.DataFrame({"strategy": ["a\x0b\x1b", "$5 or $6"], "cost\x01": [5, 9], "effect": [1, 1.5]})
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        dk.plot_frontier(table, cost="cost\x01").savefig(svg := io.BytesIO(), format="svg")
    assert "$5 or $6" in ElementTree.fromstring(svg.getvalue()).itertext()


@pytest.mark.parametrize("words", ["models", "analyse", "analyse --json", "analyse --latex"])
def test_a_name_cannot_drive_the_terminal(model_file, command, words):
    path = model_file(('"sir"', quoted(AWKWARD)), ('"contact rate"', quoted(AWKWARD)))
    text = command(*words.split(), path)
    assert "[2J" in text
    assert not CONTROL.search(text)


def test_nor_can_a_message_a_source_or_a_label(model_file, command, tmp_path):
    assert not CONTROL.search(
        command("models", model_file(("[equations]", '[equations]\n"\\u001b" = "1"')), status=2)
    )
    source = command("models", "--source", model_file(('"sir"', '"a\x9b2J"')))
    assert not CONTROL.search(source)
    (tmp_path / "copy.toml").write_text(source, encoding="utf-8")
    assert dk.load_model(tmp_path / "copy.toml").name == "a\x9b2J"
    (tmp_path / "given.csv").write_text("strategy,cost,effect\na\x1b[2J,5,1\nb,9,1.5\n")
    assert not CONTROL.search(command("icer", tmp_path / "given.csv", "--csv"))


@pytest.mark.skipif(os.name == "nt", reason="such names are not allowed")
@pytest.mark.parametrize("name", ['a"b\\c', "a\nβ = 1", "a\x1b\x7f\x85\xa0\u2028#", "{{ 1 }}"], ids=ascii)
def test_a_scaffold_holds_any_name(command, tmp_path, name):
    model = tmp_path / f"{name}.toml"
    assert not CONTROL.search(command("new", "model", model))
    assert dk.load_model(model).name == name
    (counts := tmp_path / f"{name}.csv").write_text(
        "year,cases\n" + "".join(f"{2000 + k},{k}\n" for k in range(12))
    )
    command("new", "study", tmp_path / "study.toml", "--cases", counts, "--model", model)
    assert "fit" in command("run", tmp_path / "study.toml", "--check")
