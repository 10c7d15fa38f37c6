"""The manual's pages on the papers and the built-in models say what the code computes."""

from pathlib import Path

import pytest

import denguekit as dk
from denguekit.files._paths import built_in

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def first_table(text):
    lines = text[text.index("\n|") + 1 :].partition("\n\n")[0].splitlines()
    head, _, *rows = ([cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines)
    return [dict(zip(head, row, strict=True)) for row in rows]


def test_the_outcome(results):
    assert first_table(page("papers.md")) == [
        {"Paper": name, "Inputs": inputs, **{verdict: str(count) for verdict, count in counts.items()}}
        for name, result in results.items()
        for inputs, counts in result.outcome.items()
    ]


@pytest.mark.parametrize(
    ("paper", "table", "rows", "bound"),
    [
        ("awareness", "table-4-doubled-b", None, "0.08"),
        ("sex", "table-6", None, "0.6"),
        ("sex-fractional", "table-5", ("u2", "u1+u2"), "0.14"),
        ("sex-fractional", "table-5", ("u1",), "80"),
    ],
)
def test_the_largest_gaps(entries, paper, table, rows, bound):
    gap = max(
        100 * abs(entry.relative_difference)
        for (row, column), entry in entries(paper, table).items()
        if "icer" not in column and (rows is None or row in rows)
    )
    assert f"{gap:.{len(bound.partition('.')[2])}f}" == bound
    assert f" {bound}%" in page("papers.md")


def test_the_errors_of_the_printed_values(entries):
    for paper, row in (("sex", "male"), ("sex", "female"), ("risk", "abstract")):
        assert f"{entries(paper, 'error')[row, 'mape'].ours:.2f}%" in page("papers.md")


@pytest.mark.filterwarnings("ignore:.*R0 leaves out the event")
def test_the_list_of_models():
    text = page("built-in-models.md")
    rows = first_table(text)
    assert sorted(row["Model"] for row in rows) == list(built_in("models"))
    for row in rows:
        model = dk.load_model(row["Model"])
        assert row["Time unit"] == model.time_unit
        assert int(row["States"]) == len(model.states)
        assert row["Controls"] == (", ".join(model.controls) or "none")
        assert row["R0"] == f"{dk.r0(model):.{len(row['R0'].partition('.')[2])}f}"
        assert f"\n## {model.name}\n" in text
